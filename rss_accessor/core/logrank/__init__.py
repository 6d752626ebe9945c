"""Tests and hazard ratios that compare groups through the risk sets that they share.

`risk_sets` lays those out, `scores` computes the log-rank scores, and `tests` turns scores into
p-values. docs/methods/comparing.md gives the theory. The notation throughout is:

    d, R     the weight of events, and the weight at risk, at one time (all groups together)
    p_g      group g's share of R
    W        the test's weight for that time
    w        a unit's weight, which is 1 in a balanced sample
    T, δ, x  a unit's exit time, its event indicator, and the vector that marks its group

Every function works on all subgroups at once.
"""
