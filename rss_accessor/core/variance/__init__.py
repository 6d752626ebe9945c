"""Variances, and the intervals made from them. It imports `table` and `arrays`."""
