"""The expected fractions of each rank that fail or are censored, and the variances that follow.

A rank's σ_r² is the variance of one unit's influence on the estimate. For the rank average it is
Greenwood's formula with fractions in place of counts. For the pooled estimator it is the variance,
within the rank, of the influence on the whole population's curve.

As in a risk table, R is the fraction at risk and d the fraction that fails at a time.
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
    """The product-limit curve of the fractions that fail and are censored at each time."""
    whole = Segments.sized(np.array([times.size]))
    return ProductLimit(whole, times, np.arange(times.size), events, censored)


@dataclass(frozen=True)
class Exits:
    """The expected fractions of each rank that leave the study (ranks × times).

    `events` fail at a time, and `censored` are censored between that time and the next.
    """

    times: Floats
    events: Floats
    censored: Floats

    @classmethod
    def of(cls, times: Floats, survival: Floats, followed: Floats) -> "Exits":
        """Build the fractions from each rank's survival S_r and the censoring survival K.

        `survival` is ranks × (times + 1): S_r before the first time, and after each. `followed` is
        K at each time. Then events = −ΔS_r K and censored = −S_r ΔK. Units that remain after the
        last time are censored there.
        """
        # Interpolation and rounding can make a curve rise, which would give negative counts.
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
    """σ_r² of survival at `times` (times × ranks), from each rank's curve of fractions.

    For the rank average it is S_r² Σ d / (R (R − d)). If the population's curve is given as
    `pooled`, it is S² times the within-rank variance of the influence on log S.
    """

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
    """σ_r² of restricted mean life to tau, one value for each rank.

    For the rank average it is Σ A² d / (R (R − d)), where A(t) is the area under the rank's curve
    from t to tau. If `pooled` is given, the area and the influence values come from that curve.
    """
    if pooled is None:
        return np.concatenate([rank.area_variance(rank.areas(0, tau)[1]) for rank in ranks])
    remaining = pooled.areas(0, tau)[1]
    return np.array([_influence_variance(rank, pooled, remaining)[-1] for rank in ranks])


def _influence_variance(rank: ProductLimit, pooled: ProductLimit, g: Floats | float) -> Floats:
    """The variance within one rank of the influence on the pooled estimate, at each time t.

    Along the pooled curve let b = g / (R − d) and a(t) = Σ b d / R, summed up to t. A unit that
    leaves at T ≤ t has the influence a(T) − δ b(T), where δ is 1 for an event. A unit that stays
    has a(t). The weight g is 1 for log survival, and the remaining area for mean life.
    """
    b = ratio(g, pooled.survivors)
    a = np.cumsum(b * pooled.hazard)

    def moment(power: int) -> Floats:
        left = rank.events * (a - b) ** power + rank.censored * a**power
        return np.cumsum(left) + rank.beyond * a**power

    return np.maximum(moment(2) - moment(1) ** 2, 0.0)
