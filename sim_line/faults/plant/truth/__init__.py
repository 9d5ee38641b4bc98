"""What really happened at a gauge, and the audit of a journal against it. Nothing here comes from `inspector`."""
