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
from .register import correction

_LAST_EVENTS = 0.5
_SIEGMUND = 0.5826
"""−ζ(½) / √(2π): by how many of its steps' standard deviations a random walk's maximum falls short
of that of the Brownian motion that it samples."""


def corrected_hazard(
    hazard: Estimate, survival: CorrectedEstimate, grid: EvaluationGrid, follows_survival: bool
) -> CorrectedEstimate:
    """Carry the corrections of S over to the cumulative hazard H, at the rows of a grid.

    By the delta method dH = −dS / S, so the added variance is divided by S².

    If H `follows_survival`, as the population's hazard does, the limits' starts move likewise. The
    mean of the ranks' hazards does not, and the pooled curve's starts have not moved.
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


@correction(
    "last unit",
    of="hazard",
    applies="to a ranked sample's default cumulative hazard, where at most one unit is at risk",
    needed_in="2 × 20, rho 0.9, 70% censored, at S = 0.25",
)
def last_unit(grid: EvaluationGrid) -> Floats:
    """The upper limit of the cumulative hazard starts higher by ½.

    Notes:
        The last unit's event adds at most 1 to the estimate, while −log S rises without bound.
    """
    return grid.domains.view(grid.table.design.is_ranked) * (grid.at_risk <= 1) * _LAST_EVENTS


def still_filling(grid: EvaluationGrid, curve: CorrectedEstimate) -> Bools:
    """The rows before the first event at which late entry is still adding to the effective size.

    The exact lower limit of so small a risk set would decide every quantile's lower limit. So
    quantiles go without that correction there, and take the curve's lower limit to be 1, as R does.
    """
    if grid.table.entered is None:
        return np.zeros(curve.value.size, bool)
    units = _units_while_positive(curve)
    most_to_come = grid.domains.accumulate(np.maximum, units, backward=True)
    return (curve.value == 1) & (most_to_come > units)


@correction(
    "quantile before the data",
    of="quantiles",
    applies="to the early quantiles of small samples, ranked or not",
    needed_in="3 × 10, rho 0.7, 30% censored: the 5% quantile",
)
def may_precede_data(grid: EvaluationGrid, curve: CorrectedEstimate, q: Floats, z: float) -> Bools:
    """The lower limit of the q-quantile is 0 if a^(1/n) < 1 − q.

    Notes:
        The sample is then too small to rule out 0, for a^(1/n) is the exact lower limit of S before
        any event. Here n is the number of units over the largest relative weight. With late entry,
        a complex sample counts only the mean number at risk until its first event.

        The result says whether the limit is 0, for each domain and each `q`.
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


@correction(
    "step of the band",
    of="band",
    applies="to every band",
    needed_in="4 × 20, rho 0.9: from S = 0.9 to 0.1",
)
def band_step(grid: EvaluationGrid, survival: Floats) -> Floats:
    """Each limit moves outward by S / R, the step of one more event.

    Notes:
        The limits are step functions, and have to hold a smooth curve between the events.
    """
    return ratio(survival, grid.at_risk)


@correction(
    "grid of the band",
    of="band",
    applies="to curves of over 5,000 times, with plain limits too",
    source="Chernoff (1965); Siegmund (1985)",
    needed_in="2 × 2,000 with late entry, rho 0.5: from S = 0.9 to 0.25",
)
def band_grid(pools: Segments, log_variance: Floats) -> Floats:
    """The critical value gains 0.5826 √Δ if the band was computed on a grid of times.

    Δ is the grid's mean step in log Var(log S).

    Notes:
        A maximum over a grid falls short of the maximum over all times. The standardised curve is
        stationary in the time log Var(log S).

        `log_variance` is Var(log S) at the rows of the `pools`, and 0 outside the window.
    """
    largest_over_least = pools.largest(log_variance) * pools.largest(ratio(1.0, log_variance))
    points = pools.total((log_variance > 0).astype(float))
    return _SIEGMUND * np.sqrt(ratio(np.log(np.maximum(largest_over_least, 1)), points))
