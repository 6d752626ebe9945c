"""The pandas side: `accessor` and `base`, then `methods`, `results` and `design`, `reading`.

Each imports only those after it, and anything outside `frame` but `dask`.
"""
