"""One thin file for each command of `sim-line`."""
