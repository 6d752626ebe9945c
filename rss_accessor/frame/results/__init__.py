"""Labelled tables, one file for each family of methods. It imports `reading` and `core`."""
