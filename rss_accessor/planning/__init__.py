"""Sample sizes and budgets, from large-sample theory. It imports `simulation` and `core`."""
