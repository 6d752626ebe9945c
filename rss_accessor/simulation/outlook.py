"""The width that a planned interval will have.

It is not a matter of variance alone. One event weighs much in a rank that has few units, or few
left, and an interval allows for that even if none was seen. So the allocation with the least
variance can have a wide interval.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rss_accessor.core.arrays.basics import Floats, ratio
from rss_accessor.core.curves.areas import TAKEN, area_limits
from rss_accessor.core.variance.allowances import allowance_weight, half_event
from rss_accessor.core.variance.intervals import Estimate, limits

from .populations.lifetime import Censoring, FollowUp, Lifetime
from .populations.pilot import Pilot


@dataclass(frozen=True)
class Outlook:
    """The truth that one group's interval is for, over scenarios × times.

    It is survival, or the mean life to `tau`.
    """

    value: Floats
    uncensored: Floats
    """The share of the units that is not censored before the time: E K(min(X, t))."""
    piled: Floats
    """The mass that censoring has piled on a unit at risk, over its own: 1/K(t) − 1."""
    tau: float | None = None

    @classmethod
    def of_model(
        cls, life: Lifetime, censors: Sequence[Censoring], times: Floats, pooled: bool = False
    ) -> "Outlook":
        """For survival, over censoring × times."""
        nodes, weight = life.nodes
        uncensored = [[weight @ x.survival(np.minimum(nodes, t)) for t in times] for x in censors]
        piled = np.array([1 / each.survival(times) - 1 for each in censors])
        # Drop-out alone piles little, and plans without accrual keep their customary sizes.
        counts = censors[0].follow_up.accrual > 0 and not pooled
        return cls(life.survival(times), np.array(uncensored), piled * counts)

    @classmethod
    def of_pilot(cls, pilot: Pilot, follow_up: FollowUp, times: Floats, pooled: bool) -> "Outlook":
        """For survival, over times."""
        curve, cut = pilot.whole, pilot.table.ticks_before(times)
        failed = np.r_[0, np.cumsum(curve.events * follow_up.survival(curve.times))][cut]
        at_risk = np.r_[curve.at_risk, 0][cut] * follow_up.survival(times)
        piled = ratio(np.r_[1, curve.survival][cut], at_risk, 1.0) - 1
        return cls(pilot.survival(times), failed + at_risk, piled * (not pooled))

    def only(self, mean_life: float | None, tau: float | None) -> "Outlook":
        """That of a single time, without its axis; for the mean life to it, if one is given."""
        value, uncensored, piled = (x[..., 0] for x in (self.value, self.uncensored, self.piled))
        if tau is None:
            return Outlook(value, uncensored, piled)
        return Outlook(np.array(mean_life), uncensored, 0 * piled, tau)

    def width(self, variance: Floats, n: Floats, sizes: Floats | None, z: float) -> Floats:
        """That of the default interval around the truth, for an estimate with this variance.

        `sizes` are the ranks', relative to their mean. With none, thin ranks are not allowed for.
        """
        heaviest: Floats = np.ones(())
        allowance: Floats = np.zeros(())
        if sizes is not None and sizes.shape[-1] > 1:
            heaviest = 1 / sizes.min(axis=-1)
            by_rank = half_event((self.piled / n)[..., None] / sizes)
            allowance = by_rank.sum(axis=-1) * allowance_weight(self.value)
        parts = np.broadcast_arrays(self.value, variance, allowance, heaviest, n * self.uncensored)
        value, variance, allowance, heaviest, informative = (each.flatten() for each in parts)
        estimate = Estimate(
            value=value,
            variance=variance,
            unresolved=np.zeros(value.size),
            inflation=np.ones(value.size),
            allowance=allowance,
            informative=informative,
            is_ranked=np.ones(value.size, bool),
            heaviest=heaviest,
            span=self.tau or 1.0,
            taken=TAKEN if self.tau else 1.0,
        )
        lower, upper = (
            area_limits(estimate, None, z) if self.tau else limits(estimate, "log-log", z)
        )
        return (upper - lower).reshape(parts[0].shape)
