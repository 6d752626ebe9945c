"""The width that an interval is expected to have in a planned study.

The width does not follow from the variance alone. One event weighs much in a rank that has few
units, and the default interval is corrected for that even if no such event was seen. So the
allocation with the least variance can have a wide interval. Here the functions that compute real
intervals are applied to the true value and its expected variance.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from rss_accessor.core.arrays.basics import Floats, ratio
from rss_accessor.core.intervals.areas import EVENT_SHARE
from rss_accessor.core.intervals.estimate import CorrectedEstimate
from rss_accessor.core.intervals.limits import area_limits, limits
from rss_accessor.core.intervals.small_samples import STABLE_CYCLES, small_sample_factor
from rss_accessor.core.intervals.thin_ranks import Pooled

from .populations.expected_counts import Exits
from .populations.lifetime import Censoring, FollowUp, Lifetime
from .populations.pilot import Pilot

_BEYOND = np.exp(-0.5) / np.sqrt(2 * np.pi)
"""E[(Z² − 1)₊; Z < 0] for a standard normal Z.

Let g be the pooled curve's variance less the rank average's. The two curves differ by about Z √g.
On one side the interval adds that squared difference in place of g, if it is larger. On average
this adds g times this constant.
"""


@dataclass(frozen=True)
class ExpectedInterval:
    """The true value that one group's interval is for, over scenarios × times.

    `value` is survival, or the restricted mean life if `tau` is given.
    """

    value: Floats
    uncensored: Floats
    """The share of the units that is not censored before the time: E K(min(X, t))."""
    tau: float | None = None

    @classmethod
    def of_model(
        cls, life: Lifetime, censors: Sequence[Censoring], times: Floats
    ) -> "ExpectedInterval":
        """For a model's survival, over censoring × times. K is the censoring survival function."""
        nodes, weight = life.nodes
        uncensored = [[weight @ x.survival(np.minimum(nodes, t)) for t in times] for x in censors]
        return cls(life.survival(times), np.array(uncensored))

    @classmethod
    def of_pilot(cls, pilot: Pilot, follow_up: FollowUp, times: Floats) -> "ExpectedInterval":
        """For a pilot's survival, over times.

        A unit is uncensored at t if it was seen to fail before t, or is still at risk at t.
        """
        curve, cut = pilot.whole, pilot.table.n_times_before(times)
        failed = np.r_[0, np.cumsum(curve.events * follow_up.survival(curve.times))][cut]
        at_risk = np.r_[curve.at_risk, 0][cut] * follow_up.survival(times)
        return cls(pilot.survival(times), failed + at_risk)

    def only(self, mean_life: float | None, tau: float | None) -> "ExpectedInterval":
        """Drop the axis of times, which has length 1. With `tau`, the value becomes `mean_life`."""
        value = self.value[..., 0] if tau is None else np.array(mean_life)
        return ExpectedInterval(value, self.uncensored[..., 0], tau)

    def width(self, variance: Floats, n: Floats, sizes: Floats | None, z: float) -> Floats:
        """The width of the default interval around the true value, given the estimate's variance.

        n is the number of units and z the critical value. `sizes` holds n_r / m for each rank; None
        leaves out the correction for unequal weights. The result has the broadcast shape of the
        value, the variance and n.
        """
        largest_weight = np.ones(()) if sizes is None else 1 / sizes.min(axis=-1)
        parts = np.broadcast_arrays(self.value, variance, largest_weight, n * self.uncensored)
        value, variance, largest_weight, effective_size = (each.flatten() for each in parts)
        estimate = CorrectedEstimate(
            value=value,
            variance=variance,
            unresolved=np.zeros(value.size),
            inflation=np.ones(value.size),
            added_variance=np.zeros(value.size),
            lower_start=value,
            upper_start=value,
            effective_size=effective_size,
            is_complex=np.ones(value.size, bool),
            largest_weight=largest_weight,
            span=self.tau or 1.0,
            event_share=EVENT_SHARE if self.tau else 1.0,
        )
        lower, upper = (
            area_limits(estimate, None, z) if self.tau else limits(estimate, "log-log", z)
        )
        return (upper - lower).reshape(parts[0].shape)


@dataclass(frozen=True)
class Borrowing:
    """The expected correction to the rank average's variance where few units are left at risk.

    There the default interval borrows the pooled curve's larger variance; see `core.intervals`.
    """

    survival: Floats
    """Each rank's survival at the target time, over scenarios × ranks."""
    at_risk: Floats
    """The share of each rank that is still at risk, over scenarios × ranks."""
    simple: Floats
    """n times the variance of a simple random sample, over scenarios."""

    @staticmethod
    def ends(exits: Exits) -> Floats:
        """Each rank's survival, and its share at risk, at the end of the exits."""
        return np.array([[rank.survival[-1] for rank in exits.ranks()], exits.censored[:, -1]])

    def variance(self, own: Floats, n: Floats, sizes: Floats) -> Floats:
        """The variance that the interval uses on average, given the estimate's `own`.

        It is f × (own + p g (1 + `_BEYOND`)). Here f is the small-sample factor, g is the excess of
        the pooled variance over `own`, and p is the chance that few enough units are at risk for
        the correction to apply, by a normal approximation to their count. The approximation is
        ours.
        """
        k, spread = sizes.shape[-1], self.survival * (1 - self.survival)
        if k == 1:
            return own
        uncensored = np.mean(spread / sizes, axis=-1) / n
        at_risk = n * np.mean(self.at_risk * sizes, axis=-1)
        weight = ratio(uncensored, spread.mean(axis=-1))
        pooled = Pooled(self.survival.mean(axis=-1), self.simple, 1, at_risk, uncensored, weight)
        enough = STABLE_CYCLES * k / sizes.min(axis=-1)
        chance = scipy.special.ndtr((enough - at_risk) / np.sqrt(enough))
        gap = np.maximum(pooled.variance() - own, 0)
        return small_sample_factor(n, k) * (own + chance * gap * (1 + _BEYOND))
