"""The corrections of what follows from the survival curve: its hazard, quantiles and band.

Each inherits the survival curve's corrections, and adds those here.
"""

from dataclasses import replace

import numpy as np
import scipy

from rss_accessor.core.arrays.basics import Bools, Floats, ratio
from rss_accessor.core.arrays.segments import Segments
from rss_accessor.core.table.evaluation_grid import EvaluationGrid

from .estimate import CorrectedEstimate, Estimate

_SIEGMUND = 0.5826
"""−ζ(½) / √(2π): by how many of its steps' standard deviations a random walk's maximum falls short
of that of the Brownian motion that it samples."""


def corrected_hazard(
    hazard: Estimate, survival: CorrectedEstimate, grid: EvaluationGrid, follows_survival: bool
) -> CorrectedEstimate:
    """Carry the corrections of S over to the cumulative hazard H, at the rows of a grid.

    By the delta method dH = −dS / S, so the added variance is divided by S².

    If H `follows_survival`
    as the population's hazard does, the limits' starts move likewise. The mean of the ranks'
    hazards does not, and the pooled curve's starts have not moved.
    """
    lower_start = upper_start = hazard.value
    if follows_survival:
        lower_start = hazard.value - ratio(survival.upper_start - survival.value, survival.value)
        upper_start = hazard.value + ratio(survival.value - survival.lower_start, survival.value)
        upper_start += last_unit(grid)
    return replace(
        survival,
        **vars(hazard),
        added_variance=ratio(survival.added_variance, survival.value**2),
        lower_start=lower_start,
        upper_start=upper_start,
        effective_size=grid.effective_size(np.zeros(grid.domains.length, bool)),
    )


def last_unit(grid: EvaluationGrid) -> Floats:
    """Half an event, added to a ranked hazard's upper start where at most one unit is at risk.

    The last unit's event adds at most 1 to the estimate, while −log S rises without bound. The
    rule is ours.
    """
    return grid.domains.view(grid.table.design.is_ranked) * (grid.at_risk <= 1) / 2


def still_filling(grid: EvaluationGrid, curve: CorrectedEstimate) -> Bools:
    """The rows before the first event at which late entry is still adding to the effective size.

    The exact lower limit of so small a risk set would decide every quantile's lower limit, so the
    quantiles take it to be 1 there. The rule is ours.
    """
    if grid.table.entered is None:
        return np.zeros(curve.value.size, bool)
    units = _units_while_positive(curve)
    most_to_come = grid.domains.accumulate(np.maximum, units, backward=True)
    return (curve.value == 1) & (most_to_come > units)


def may_precede_data(grid: EvaluationGrid, curve: CorrectedEstimate, q: Floats, z: float) -> Bools:
    """Whether a quantile's lower limit is 0 (domains × q), where R gives the first event's time.

    It is, if the exact lower limit of S with no event, a^(1/n), is already under 1 − q. Here n
    is the domain's units over its largest relative weight. The rule is ours.
    """
    table, domains = grid.table, grid.domains
    units = _units_while_positive(curve)
    n = domains.largest(units)
    if table.entered is not None:
        # If the risk set grows, a complex sample counts only the units watched until its first
        # event. A simple random sample departs from R only where it must.
        at_risk, pools = table.unweighted.at_risk, table.timeline.pools
        grows = pools.largest(at_risk) > at_risk[pools.first_where(at_risk > 0)]
        first_event = domains.first_where(curve.value < 1)
        n = np.where(grows & table.design.is_complex & (first_event >= 0), units[first_event], n)
    n = np.maximum(n, 1) / table.design.largest_weight
    return scipy.special.ndtr(-z) ** (1 / n[:, None]) < 1 - q


def _units_while_positive(curve: CorrectedEstimate) -> Floats:
    return np.where(curve.value > 0, curve.effective_size, 0.0)


def band_step(grid: EvaluationGrid, survival: Floats) -> Floats:
    """S / R, the step of one more event, by which each limit of a band moves outward.

    The limits are step functions, and have to hold a smooth curve between events. The rule is ours.
    """
    return ratio(survival, grid.at_risk)


def band_grid(pools: Segments, log_variance: Floats) -> Floats:
    """What a band's critical value gains, for each domain, if the maximum was sought on a grid.

    This is Siegmund's correction, 0.5826 √Δ. The standardised curve is stationary in the time
    log Var(log S), and Δ is the mean step of the grid in that time. `log_variance` is Var(log S) at
    the rows of the `pools`, and 0 outside the window.
    """
    largest_over_least = pools.largest(log_variance) * pools.largest(ratio(1.0, log_variance))
    points = pools.total((log_variance > 0).astype(float))
    return _SIEGMUND * np.sqrt(ratio(np.log(np.maximum(largest_over_least, 1)), points))
