"""Confidence limits, and every correction that moves a limit or a p-value.

An estimator hands over an `Estimate`: a value and its variance. *Plain* limits come from those two
alone, and cover too little in small ranked samples. The default limits take two more stages.

1. `survival`, `areas` or `other_curves` turns it into a `CorrectedEstimate`, which has a wider
   variance and the points at which its two limits start.
2. `limits` forms the interval on one of the `scales`, and then widens it where events are rare.

Each correction is one function, whose docstring gives its formula, when it applies, and its source
or "ours". Estimators, simulations and planning call the same function, so a change there holds
everywhere. No correction touches a reported estimate or standard error.

    of            correction                        function
    ------------  --------------------------------  -------------------------------------------
    all curves    lost degrees of freedom           small_samples.inflation, student_factor
                  a variance of 0                   small_samples.interval_variance
                  an estimate of 0 or 1             rare_events.exact_at_bounds
                  few cycles                        few_cycles.share
                  few events                        rare_events.few_events
                  unequal weights                   rare_events.unequal_weights
    rank average  few at risk                       thin_ranks.borrowed_variance, shifted_starts
                  drop-out that follows the rank    thin_ranks.half_events
    mean life     a variance from few events        areas.few_events_factor
                  a curve that ends in a big step   areas.overhang
    hazard        the last unit                     other_curves.last_unit
    quantile      too few units for a lower limit   other_curves.may_precede_data
    band          steps around a smooth curve       other_curves.band_step
                  a maximum sought on a grid        other_curves.band_grid
    contrasts     few events or survivors           contrasts.pseudo_events
                  groups of unequal size            contrasts.smaller_group_floor
                  a variance of 0                   contrasts.exact_stand_in
                  estimated variances               contrasts.welch_df
    tests         an event that was not seen        unseen_event
    models        see those modules                 fits, regression

The notation is the paper's. Sets have k units. Of the n units followed, n_r have rank r (m, the
number of cycles, if the sample is balanced). Rank r has the share π_r of the population and the
Kaplan–Meier curve S_r. At a time with d events, R units are at risk. z is the normal quantile,
and a = (1 − level) / 2 is the probability beyond it.
"""
