"""Rules that move finished limits where events are rare, and a normal approximation fails.

They are written for the *loss* F: that is 1 − S for a falling curve, such as survival or a mean
life's share of its window, and the value itself for a `rising` one, the cumulative hazard. σ is its
standard error, and a = (1 − level) / 2.

Each rule changes an `Interval` in place, and works only at the rows that need it.
"""

import numpy as np
import scipy

from rss_accessor.core.arrays.basics import Floats

from .estimate import CorrectedEstimate, Interval
from .register import OURS, correction

# The Poisson limit holds in full below the first of each pair, and has faded out by the second.
_EVENTS = (6, 12)
_LOSS = (0.2, 0.3)
_HANDFUL = 10


@correction(
    "exact limits at the bounds",
    of="curves",
    applies="before the first event, and once the curve has reached 0",
    source=f"{OURS}, after Clopper and Pearson (1934)",
    needed_in="4 × 25, rho 0.5, 20% censored, at S = 0.98",
)
def exact_at_bounds(
    interval: Interval, estimate: CorrectedEstimate, ci: str, rising: bool = False
) -> None:
    """An estimate of 1 gets the lower limit a^(1/n), for n units not yet censored.

    An estimate of 0 gets the upper limit 1 − a^(1/n), where 1/n is the largest final drop.

    Notes:
        Such estimates have no variance. The limits are Clopper and Pearson's exact binomial ones,
        and the choice of n is ours. With no event, the upper limit of the cumulative hazard is
        −log(a) / n. A final drop is one that the last event of a rank's curve caused.

        With late entry, n counts the events so far and the units at risk, up to their mean number
        until then. Quantiles go without the exact limit while that number is still growing.
    """
    rows = ((interval.value <= 0) | (interval.value >= (np.inf if rising else 1))).nonzero()
    if not rows[0].size:
        return
    with np.errstate(divide="ignore"):
        hazard = -scipy.special.log_ndtr(-interval.z[rows]) / estimate.effective_size[rows]
    if rising:
        interval.lower[rows], interval.upper[rows] = 0.0, estimate.upper_start[rows] + hazard
        return
    no_event, exact = interval.value[rows] >= 1, np.exp(-hazard)
    if ci in ("log", "linear") and estimate.span == 1:
        # R's survfit defines these two as [1, 1] before the first event.
        exact[no_event & ~estimate.is_complex[rows]] = 1.0
    interval.lower[rows] = exact * (estimate.lower_start[rows] / estimate.span).clip(0, 1)
    interval.upper[rows] = np.where(no_event, 1.0, 1 - exact)


@correction(
    "few events",
    of="curves",
    applies="to complex samples, and never narrows an interval",
    source=f"{OURS}, after Garwood (1936)",
    needed_in="4 × 25, rho 0.5, 20% censored, at S = 0.995",
)
def few_events(interval: Interval, estimate: CorrectedEstimate, rising: bool = False) -> None:
    """The lower limit of F = 1 − S moves toward the Poisson limit for D = (F / σ)² events.

    That limit is F q / D, where q is the quantile of the Gamma(D) distribution at a. The move fades
    out between D = 6 and 12, and between F = 0.2 and 0.3.

    Notes:
        The estimate is as precise as a count of D events, and the limit is Garwood's exact one for
        that count. With n < 10 units, F counts as F n / 10 in the fading, which is ours.
    """
    loss = interval.value if rising else 1 - interval.value
    few = loss < _EVENTS[1] ** 0.5 * interval.error
    rows = (few & (loss > 0) & estimate.is_complex).nonzero()
    loss = loss[rows]
    events = (loss / interval.error[rows]) ** 2
    # Among a handful of units, two events are few though they are a large share.
    share = loss * np.minimum(estimate.effective_size[rows] / _HANDFUL, 1)
    weight = np.interp(events, _EVENTS, (1, 0)) * np.interp(share, _LOSS, (1, 0))

    kept = weight > 0  # the Gamma quantile is slow
    rows = tuple(axis[kept] for axis in rows)
    loss, events, weight = loss[kept], events[kept], weight[kept]
    exact = loss * scipy.special.gammaincinv(events, scipy.special.ndtr(-interval.z[rows])) / events
    if rising:
        interval.lower[rows] -= weight * np.maximum(interval.lower[rows] - exact, 0)
    else:
        interval.upper[rows] += weight * np.maximum(1 - interval.upper[rows] - exact, 0)


@correction(
    "unequal weights",
    of="curves",
    applies="to complex samples whose units differ in weight, and never narrows an interval",
    source=f"{OURS}, after Wilson (1927)",
    needed_in="20/100, rho 0.5, 20% censored, at S = 0.95",
)
def unequal_weights(interval: Interval, estimate: CorrectedEstimate, rising: bool = False) -> None:
    """The upper limit of F = 1 − S is at least F + x, where x solves

        x² = z² (σ² + e (1 − 2F) x),    e = (w − 1) / n.

    Here w is the largest weight over the mean weight.

    Notes:
        A heavy unit adds nothing to the variance until it fails, though its event would weigh much.
        So the variance is taken to grow with x, as in a score limit. Past the median the survivors
        are the rare ones, and the rule widens the other side. It never narrows an interval. For a
        mean life, F is the share of the window that is lost, and e has the factor 0.6, because an
        event costs only a part of the window.
    """
    uneven = estimate.largest_weight > 1 + 1e-9
    if not uneven.any():
        return
    rows = (uneven & estimate.is_complex).nonzero()
    value, error, z = interval.value[rows], interval.error[rows], interval.z[rows]
    units = np.maximum(estimate.effective_size[rows], 1)
    excess = estimate.event_share * (estimate.largest_weight[rows] - 1) / units
    if rising:
        reach = _score_reach(value.clip(max=0.5), error, excess, z)
        interval.upper[rows] = np.maximum(interval.upper[rows], value + reach * (value < 0.5))
        return
    loss = (1 - value).round(12)  # a half is on neither side, however it was summed
    reach = _score_reach(np.minimum(loss, 1 - loss), error, excess, z)
    low = estimate.lower_start[rows] / estimate.span
    high = np.minimum(value, estimate.upper_start[rows] / estimate.span)
    interval.lower[rows] = np.minimum(interval.lower[rows], low - reach * (loss < 0.5))
    interval.upper[rows] = np.maximum(interval.upper[rows], high + reach * (loss > 0.5))


def _score_reach(loss: Floats, error: Floats, excess: Floats, z: Floats) -> Floats:
    """The positive root x of x² = z² (error² + excess (1 − 2 loss) x)."""
    half = z**2 * excess * (1 - 2 * loss) / 2
    return half + np.sqrt(half**2 + (z * error) ** 2)
