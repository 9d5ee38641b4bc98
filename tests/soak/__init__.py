"""Long runs of the real daemon, outside the test run: `python -m tests.soak --help`."""
