"""The distributions of an error, and of the error in a mean of readings."""
