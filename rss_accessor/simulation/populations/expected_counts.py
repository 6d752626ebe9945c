"""The exits that each rank would have in a vast sample, and the variances that follow from them.

A rank's variance σ_r² is that of one unit's influence on the estimate. For the rank average it is
Greenwood's formula with fractions in place of counts. For the pooled estimator a unit that leaves
at T has the influence A(T) − δ b(T), where A = Σ b d/R runs along the whole population's curve.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from rss_accessor.core.arrays.basics import Floats, ratio
from rss_accessor.core.arrays.segments import Segments
from rss_accessor.core.table.product_limit import ProductLimit
from rss_accessor.core.table.risk_table import TIE_TOLERANCE
from rss_accessor.core.table.timeline import look_up


def one_curve(times: Floats, events: Floats, censored: Floats) -> ProductLimit:
    """The curve of the fractions that leave at each time."""
    whole = Segments.sized(np.array([times.size]))
    return ProductLimit(whole, times, np.arange(times.size), events, censored)


@dataclass(frozen=True)
class Exits:
    """The fractions of each rank that fail, and that are censored next (ranks × times)."""

    times: Floats
    events: Floats
    censored: Floats

    @classmethod
    def of(cls, times: Floats, survival: Floats, followed: Floats) -> "Exits":
        """From S_r before the first time and after each, and the share still followed at each."""
        survival = np.minimum.accumulate(survival, axis=-1)
        followed = np.minimum.accumulate(followed, axis=-1)
        censored = survival[:, 1:] * -np.diff(followed, append=0) + 1e-42  # no risk set is empty
        return cls(times, -np.diff(survival) * followed, censored)

    def ranks(self) -> Iterator[ProductLimit]:
        """Each rank's curve."""
        for events, censored in zip(self.events, self.censored, strict=True):
            yield one_curve(self.times, events, censored)

    def whole(self) -> ProductLimit:
        """The population's curve."""
        return one_curve(self.times, self.events.mean(axis=0), self.censored.mean(axis=0))


def curve_variances(
    ranks: Iterable[ProductLimit], times: Floats, pooled: ProductLimit | None = None
) -> Floats:
    """σ_r² of survival (times × ranks): of the rank average, or of the given pooled curve."""

    def of(rank: ProductLimit) -> Floats:
        if pooled is None:
            variance = rank.variance
        else:
            variance = pooled.survival**2 * _influence_variance(rank, pooled, 1.0)
        row = rank.times.searchsorted(times * (1 + TIE_TOLERANCE), "right") - 1
        return look_up(variance, row, 0.0)

    return np.stack([of(rank) for rank in ranks], axis=-1)


def area_variances(
    ranks: Iterable[ProductLimit], tau: float, pooled: ProductLimit | None = None
) -> Floats:
    """σ_r² of restricted mean life, likewise."""
    if pooled is None:
        return np.concatenate([rank.area_variance(rank.areas(0, tau)[1]) for rank in ranks])
    remaining = pooled.areas(0, tau)[1]
    return np.array([_influence_variance(rank, pooled, remaining)[-1] for rank in ranks])


def _influence_variance(rank: ProductLimit, pooled: ProductLimit, g: Floats | float) -> Floats:
    """The variance within a rank of the influence up to each time, for b = g/(R − d)."""
    b = ratio(g, pooled.survivors)
    a = np.cumsum(b * pooled.hazard)

    def moment(power: int) -> Floats:
        left = rank.events * (a - b) ** power + rank.censored * a**power
        return np.cumsum(left) + rank.beyond * a**power

    return np.maximum(moment(2) - moment(1) ** 2, 0.0)
