"""The design-based variance of an estimate.

The general route is linearisation. An estimator states each unit's influence, and `design_variance`
centres those values within strata and adds up their squares. They reach it through `influence_sums`
for a few estimates, or through `curve_influence` for a curve at every time. `pooled_influence`
derives them for the pooled Kaplan–Meier curve, and `raking` amends them for adjusted weights.

The rank average combines independent curves, and so has a closed form, in `rank_terms`. `jackknife`
and `multiplier` are the resampling alternatives.
"""
