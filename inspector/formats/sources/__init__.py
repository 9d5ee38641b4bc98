"""Readings, scans and answers in the shapes that a plant already uses."""
