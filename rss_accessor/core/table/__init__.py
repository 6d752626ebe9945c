"""The sampling design and the risk table, from which the estimators start.

`design` says how the units were sampled, and defines the words that the core uses. `risk_table`
counts their events and censorings, `product_limit` turns counts into Kaplan–Meier curves,
`timeline` combines the ranks' curves, and `evaluation_grid` reads the result at chosen times.
`spells`, `unit_design` and `raking` add late entry, weights and clusters, and adjustment.
"""
