"""A recipe's rule for people."""
