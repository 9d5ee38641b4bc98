"""What a rule will do before it is run: its outcome, its rivals, and the readings that a risk needs."""
