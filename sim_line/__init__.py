"""A simulated production line that knows the true value of every part."""
