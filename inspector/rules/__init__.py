"""When to stop measuring a part, and what that costs."""
