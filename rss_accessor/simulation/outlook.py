"""The width that a planned interval will have.

It is not a matter of variance alone. One event in a thin rank weighs much, and an interval allows
for that even if none was seen. So the allocation with the least variance can have a wide interval.
"""

from dataclasses import dataclass

import numpy as np

from rss_accessor.core.arrays.basics import Floats
from rss_accessor.core.curves.areas import TAKEN, area_limits
from rss_accessor.core.variance.intervals import Estimate, limits


@dataclass(frozen=True)
class Outlook:
    """The truth that one group's interval is for: survival, or mean life to `tau`."""

    value: Floats | float
    uncensored: Floats | float
    """The share of the units that is not censored before the time."""
    tau: float | None = None

    def width(self, variance: Floats, heaviest: Floats | float, n: Floats, z: float) -> Floats:
        """That of the default interval around the truth, for an estimate with this variance."""
        parts = np.broadcast_arrays(self.value, variance, heaviest, n * self.uncensored)
        value, variance, heaviest, informative = (each.astype(float).ravel() for each in parts)
        estimate = Estimate(
            value=value,
            variance=variance,
            unresolved=np.zeros(value.size),
            inflation=np.ones(value.size),
            allowance=np.zeros(value.size),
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
