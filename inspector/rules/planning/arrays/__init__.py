"""The rules for many parts at once, as plans and trials need them."""
