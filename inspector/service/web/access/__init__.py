"""Who may change things from the page."""
