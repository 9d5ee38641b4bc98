"""Generated input for the parsers that we wrote. Each target is a module with SEEDS, TOKENS and `check(data)`."""
