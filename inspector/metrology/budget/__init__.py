"""Uncertainty budgets (the GUM and JCGM 101)."""
