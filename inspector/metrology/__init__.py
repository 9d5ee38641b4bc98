"""Numbers only: laws, conformity, budgets, global risk and gauge studies."""
