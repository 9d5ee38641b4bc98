"""The benchmark, `python -m tests.benchmark`. It is no part of the test run."""
