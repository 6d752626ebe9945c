"""The corrections of a difference or a ratio between two groups.

A contrast's Wald interval takes each group's corrected variance and starts, and the rules here add
to them. A group may then have one variance for moving down and another for moving up.

`own` and `other` are positions among the estimates (pairs of groups × horizons): of the group in
question, and of the one that it is compared with.
"""

from dataclasses import dataclass

import numpy as np

from rss_accessor.core.arrays.basics import Bools, Floats, Ints, ratio

from .estimate import CorrectedEstimate, Estimate
from .limits import limits
from .register import correction
from .small_samples import interval_variance
from .unseen_event import unseen_event


@dataclass(frozen=True)
class Bound:
    """How a group's estimate enters a contrast in one direction, down or up."""

    start: Floats
    variance: Floats
    limit: Floats
    """The group's own confidence limit in that direction."""


def bounds(estimate: Estimate, own: Ints, other: Ints, z: float) -> tuple[Bound, Bound]:
    """The downward and the upward `Bound` of the estimates at `own`."""
    if not isinstance(estimate, CorrectedEstimate):
        # The limits serve only ratios with a part of 0, which have no plain interval.
        plain = Bound(estimate.value[own], estimate.variance[own], np.full(own.shape, np.nan))
        return plain, plain
    value, variance = estimate.value, interval_variance(estimate)
    # A start that is 0 but for rounding must be 0, since a ratio takes its logarithm.
    lower_start = np.where(estimate.lower_start > 1e-12 * value, estimate.lower_start, 0.0)
    lower, upper = limits(estimate, "logit", z)

    loss = estimate.span - value
    down = (variance + _one_more(estimate, variance, seen=loss, room=value))[own]
    up = (variance + _one_more(estimate, variance, seen=value, room=loss))[own]
    down = np.maximum(down, smaller_group_floor(estimate, variance, own, other))
    has_none = (variance[own] == 0) & ((variance[other] == 0) | (value[own] == 0))
    down = np.where(has_none, exact_stand_in((lower_start - lower)[own], z), down)
    up = np.where(has_none, exact_stand_in((upper - value)[own], z), up)
    return (
        Bound(lower_start[own], down, lower[own]),
        Bound(estimate.upper_start[own], up, upper[own]),
    )


def _one_more(estimate: CorrectedEstimate, variance: Floats, seen: Floats, room: Floats) -> Floats:
    """The `unseen_event` of a complex sample: one more event (downward) or survivor (upward).

    Its weight is the step by which it would move the estimate. The estimate is worth
    `seen`² / `variance` events, or survivors. Nothing is added where it has no `room` to move.
    """
    step = _one_event(estimate) * (estimate.is_complex & (room > 0))
    return unseen_event(step, 0.0, ratio(seen**2, variance))


@correction(
    "smaller group",
    of="contrasts",
    applies="to the smaller of two groups, while it has next to no events",
    needed_in="random samples of 800 and 100, at S = 0.98",
)
def smaller_group_floor(
    estimate: CorrectedEstimate, variance: Floats, own: Ints, other: Ints
) -> Floats:
    """A small group's variance is at least min(V_other (n_other / n_own − 1), e²).

    Here e is the step by which one event would move its estimate.

    Notes:
        The group may have no event by chance, so it gets the variance that the larger group's rate
        implies. That serves only the limit that takes it to have more events.
    """
    units = np.maximum(estimate.effective_size, 1)
    implied = variance[other] * (units[other] / units[own] - 1)
    return np.minimum(implied, _one_event(estimate)[own] ** 2)


@correction(
    "no variance in a contrast",
    of="contrasts",
    applies="to a group without variance, if the other has none either or its own estimate is 0",
    needed_in="random samples of 100, at S = 0.99 and a hazard ratio of 2",
)
def exact_stand_in(distance: Floats, z: float) -> Floats:
    """A group's variance becomes (x / z)², where x is the distance to its own exact limit.

    Notes:
        Two groups with no event would otherwise differ by exactly 0. With this variance, a Wald
        limit reaches the exact one.
    """
    return (distance / z) ** 2


@correction(
    "Welch",
    of="contrasts",
    applies="with unequal weights, clusters or adjustment",
    source="Welch (1947)",
    needed_in="2 × 3 litters an arm, at S = 0.5",
)
def welch_df(estimate: Estimate, own: Ints, other: Ints, together: Floats | float) -> Floats | None:
    """A contrast uses Student's t on (V₁ + V₂)² / (V₁² / f₁ + V₂² / f₂) degrees of freedom.

    Each group has the variance V on f degrees of freedom.

    Notes:
        The contrast gets no more than the two groups have together, since they may share clusters.
        `together` is that bound. The result is None, or infinite, for a normal reference.
    """
    if not isinstance(estimate, CorrectedEstimate) or estimate.df is None:
        return None
    first, second = estimate.variance[own], estimate.variance[other]
    noise = first**2 / estimate.df[own] + second**2 / estimate.df[other]
    df = np.minimum(ratio((first + second) ** 2, noise, np.inf), together)
    return np.where(_has_df(estimate.df, own, other), df, np.inf)


def inflated_covariance(estimate: Estimate, covariance: Floats, own: Ints, other: Ints) -> Floats:
    """Inflate two groups' covariance as their variances are, where `welch_df` applies."""
    if not isinstance(estimate, CorrectedEstimate) or estimate.df is None:
        return covariance
    factor = np.sqrt(estimate.inflation[own] * estimate.inflation[other])
    return covariance * np.where(_has_df(estimate.df, own, other), factor, 1.0)


def _has_df(df: Floats, own: Ints, other: Ints) -> Bools:
    """Whether either group has a t reference."""
    return np.isfinite(df[own]) | np.isfinite(df[other])


def _one_event(estimate: CorrectedEstimate) -> Floats:
    """How far the estimate would move with one more event, on a unit of the largest weight."""
    share = estimate.event_share * estimate.largest_weight / np.maximum(estimate.effective_size, 1)
    return estimate.span * share
