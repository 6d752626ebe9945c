"""The pandas side: `accessor` and `base`, then `methods`, `regression`, `results` and `design`,
and `reading`. Each imports only those after it, and anything outside `frame` but `dask`.
"""
