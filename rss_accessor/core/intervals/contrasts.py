"""The corrections of a difference or a ratio between two groups.

A contrast's Wald interval takes each group's corrected variance and starts, and the rules here add
to them. A group may then have one variance for moving down and another for moving up.

`own` and `other` are positions among the estimates (pairs of groups × horizons): of the group in
question, and of the one that it is compared with.
"""

from dataclasses import dataclass

import numpy as np

from rss_accessor.core.arrays.basics import Floats, Ints, ratio

from .estimate import CorrectedEstimate, Estimate
from .limits import limits
from .small_samples import interval_variance

_PSEUDO_EVENTS = 1.0
_FADE = 10.0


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
    down = (variance + pseudo_events(estimate, variance, seen=loss, room=value))[own]
    up = (variance + pseudo_events(estimate, variance, seen=value, room=loss))[own]
    down = np.maximum(down, smaller_group_floor(estimate, variance, own, other))
    has_none = (variance[own] == 0) & ((variance[other] == 0) | (value[own] == 0))
    down = np.where(has_none, exact_stand_in((lower_start - lower)[own], z), down)
    up = np.where(has_none, exact_stand_in((upper - value)[own], z), up)
    return (
        Bound(lower_start[own], down, lower[own]),
        Bound(estimate.upper_start[own], up, upper[own]),
    )


def pseudo_events(
    estimate: CorrectedEstimate, variance: Floats, seen: Floats, room: Floats
) -> Floats:
    """The variance of one more event (downward) or one more survivor (upward), in a complex sample.

    A Wald interval is too short where either are few. The idea is that of Agresti and Caffo's
    interval, and the formula is ours: e² / (1 + (D / 10)²). Here e is the step of one event, and
    D = `seen`² / `variance` is the number of events, or survivors, that the estimate is worth.
    Nothing is added where the estimate has no `room` to move that way.
    """
    full = _PSEUDO_EVENTS * estimate.is_complex * _one_event(estimate) ** 2
    return full * (room > 0) / (1 + (ratio(seen**2, variance) / _FADE) ** 2)


def smaller_group_floor(
    estimate: CorrectedEstimate, variance: Floats, own: Ints, other: Ints
) -> Floats:
    """The least downward variance of a group: V_other (n_other / n_own − 1), up to one event's.

    A small group may have no event by chance, so it gets the variance that the larger group's rate
    implies. The floor is negative for the larger group. The rule is ours.
    """
    units = np.maximum(estimate.effective_size, 1)
    implied = variance[other] * (units[other] / units[own] - 1)
    return np.minimum(implied, _one_event(estimate)[own] ** 2)


def exact_stand_in(distance: Floats, z: float) -> Floats:
    """(distance / z)²: the variance with which a Wald limit reaches the group's own exact limit.

    It applies to a group without variance, if the other has none either or its own estimate is 0.
    The rule is ours.
    """
    return (distance / z) ** 2


def welch_df(estimate: Estimate, own: Ints, other: Ints) -> Floats | None:
    """Welch's degrees of freedom, (V₁ + V₂)² / (V₁² / df₁ + V₂² / df₂), or None for a normal test.

    They apply where the groups have their own: with weights, clusters or adjustment.
    """
    if not isinstance(estimate, CorrectedEstimate) or estimate.df is None:
        return None
    first, second = estimate.variance[own], estimate.variance[other]
    noise = first**2 / estimate.df[own] + second**2 / estimate.df[other]
    return ratio((first + second) ** 2, noise, np.inf)


def inflated_covariance(estimate: Estimate, covariance: Floats, own: Ints, other: Ints) -> Floats:
    """Inflate two groups' covariance as their variances are, where `welch_df` applies."""
    if not isinstance(estimate, CorrectedEstimate) or estimate.df is None:
        return covariance
    return covariance * np.sqrt(estimate.inflation[own] * estimate.inflation[other])


def _one_event(estimate: CorrectedEstimate) -> Floats:
    """How far one more event, of the heaviest kind of unit, would move the estimate."""
    share = estimate.event_share * estimate.largest_weight / np.maximum(estimate.effective_size, 1)
    return estimate.span * share
