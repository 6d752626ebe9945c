"""Monte Carlo grids of a statistic that the user supplies.

`study` draws the samples and runs the statistic. `tables` reads what it returns, `truth` finds what
it should be in each cell, and `measures` adds up the replicates into bias, coverage and the rest.
"""
