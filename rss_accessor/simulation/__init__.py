"""Studies over grids, returned as Datasets. They import `engine`, `populations` and `core`."""
