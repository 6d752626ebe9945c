"""The numerical core, on NumPy and SciPy alone. It knows nothing of columns or labels.

From the bottom up:

- `arrays`: sorting, and running sums over many curves at once.
- `table`: the sampling design, and the risk table from which the estimators start.
- `variance`: from each unit's influence on an estimate to the design-based variance.
- `intervals`: from a variance to confidence limits, with the corrections for small samples.
- `curves`, `logrank` and `regression`: the estimators and tests.
- `sampling`: drawing ranked sets.

To follow the statistics, read `table/design.py`, `table/risk_table.py` and
`variance/design_variance.py`, in that order.
"""
