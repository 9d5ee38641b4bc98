"""Long runs of the real daemon: `python -m tests.soak --help`. The test run has only a short form."""
