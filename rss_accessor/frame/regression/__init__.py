"""Fitted models, for pandas. Each file imports only those after it:

`cox` and `aft`, `model`, `figures`, `fitting`, `doubts`, `formulas`, `terms`, `covariates`.
"""
