"""Confidence limits, and every correction that moves a limit or a p-value.

An estimator hands over an `Estimate`: a value and its variance. *Plain* limits come from those two
alone, and cover too little in small ranked samples. The default limits take two more stages.

1. `survival`, `areas` or `other_curves` turns it into a `CorrectedEstimate`, which has a wider
   variance and the points at which its two limits start.
2. `limits` forms the interval on one of the `scales`, and then widens it where events are rare.

Each correction is one function, which is entered in the `register` with its formula, its source and
the study that needs it. The manual prints them all, in docs/methods/corrections.md. Estimators,
simulations and planning call the same function, so a change there holds everywhere. No correction
touches a reported estimate or standard error.

The notation is the paper's. Sets have k units. Of the n units followed, n_r have rank r (m, the
number of cycles, if the sample is balanced). Rank r has the share π_r of the population and the
Kaplan–Meier curve S_r. At a time with d events, R units are at risk. z is the normal quantile,
and a = (1 − level) / 2 is the probability beyond it.
"""
