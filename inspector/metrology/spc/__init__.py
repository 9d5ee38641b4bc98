"""Statistical process control: what a series of parts says of the process that made them."""
