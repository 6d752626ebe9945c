"""Planning a study: its sample size, the design that a budget buys, and the allocation to ranks.

Every plan follows one path. The user's arguments become targets (`targets`). A model population or
a pilot table gives the variance σ_r² that rank r contributes to each target (`model_or_pilot`).
Then `sample_size`, `budget` or `allocate` searches over designs with those variances.

A design has k ranks and m cycles, so it follows n = km units in each group. The rules of allocation
and the expected width of an interval are in `simulation`, which needs them too.
"""
