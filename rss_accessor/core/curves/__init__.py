"""Estimators of the survival curve, and of what follows from it, for all domains at once.

Each reads a `RiskTable` and returns an `Estimate`, from which `core.intervals` makes limits. The
notation is given there. No correction is defined in this folder.

To add an estimator, compute its value and variance for each domain, and wrap them in an `Estimate`
with their `span`. `intervals.limits.limits` then gives plain limits, or the default ones after
`intervals.small_samples.corrected`. `areas.estimate` is a short example.
"""
