"""Recipes, messages and a line's open parts. No I/O: time is an argument."""
