"""Sample sizes, budgets and allocations, from a model or a pilot table, and the field sheet.

It imports `simulation` and `core`.
"""
