"""The numerical core, on NumPy and SciPy alone. Each folder imports only those after it:

`regression`, `logrank` and `curves`, `variance`, `table`, `arrays`.
"""
