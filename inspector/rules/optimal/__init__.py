"""The rule that costs least."""
