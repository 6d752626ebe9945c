"""Studies of a design over a grid of settings, returned as labelled Datasets.

`efficiency` is exact large-sample theory. `curves`, `rejection` and `statistic` are Monte Carlo
studies. Each checks its axes (`grid`), draws samples (`sources`) from one of the
`populations`, and has the `engine` add up the results.
"""
