"""A gauge study for people."""
