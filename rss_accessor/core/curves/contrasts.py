"""Differences and ratios between the groups of a subgroup, with Wald intervals.

For estimates x and y with the covariance c, the difference has the variance V_x + V_y − 2c, and the
log ratio has V_x / x² + V_y / y² − 2c / (x y). The lower limit moves x down and y up, and the upper
limit does the reverse. `intervals.contrasts` gives each group's variance in each direction.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from rss_accessor.core.arrays.basics import Floats, Ints, ratio
from rss_accessor.core.intervals.contrasts import Bound, bounds, inflated_covariance, welch_df
from rss_accessor.core.intervals.estimate import CorrectedEstimate, Estimate
from rss_accessor.core.intervals.scales import critical_value

CONTRASTS = ("difference", "ratio")


@dataclass(frozen=True)
class Contrasts:
    """Arrays over pairs of domains × horizons × `CONTRASTS`."""

    estimate: Floats
    std_error: Floats
    lower: Floats
    upper: Floats
    p_value: Floats


@dataclass(frozen=True)
class _Side:
    """One group of a contrast: its estimate, its plain variance, and its two bounds."""

    value: Floats
    variance: Floats
    down: Bound
    up: Bound

    @classmethod
    def of(cls, estimate: Estimate, own: Ints, other: Ints, z: float) -> "_Side":
        """The estimates at the positions `own`, which are compared with those at `other`."""
        return cls(estimate.value[own], estimate.variance[own], *bounds(estimate, own, other, z))

    def complement(self, span: float) -> "_Side":
        """The side of span − value, for which up and down change places."""
        down, up = (Bound(span - x.start, x.variance, span - x.limit) for x in (self.up, self.down))
        return _Side(span - self.value, self.variance, down, up)


def compare(
    estimate: Estimate,
    cov: Floats,
    domain: Ints,
    reference: Ints,
    level: float,
    complement: bool = False,
    most_df: Floats | float = np.inf,
) -> Contrasts:
    """Wald contrasts of domains with their references; `cov` is over domains × horizons.

    Each limit starts where the groups' own limits do, on the side that moves it outward.
    The p-value is that of the same interval. With `complement`, the contrasts are of
    span − value, such as 1 − S. Estimates that have degrees of freedom get Welch's t.
    """
    z, span = critical_value(level), estimate.span
    position = np.arange(cov.size).reshape(cov.shape)
    own, other = position[domain], position[reference]
    a, b, c = _Side.of(estimate, own, other, z), _Side.of(estimate, other, own, z), cov[domain]
    c = inflated_covariance(estimate, c, own, other)
    df = welch_df(estimate, own, other, most_df)
    if complement:
        a, b = a.complement(span), b.complement(span)
    x, y = a.value, b.value
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        low, high, p = _wald(
            (a.down.start - b.up.start, x - y, a.up.start - b.down.start),
            a.down.variance + b.up.variance - 2 * c,
            a.up.variance + b.down.variance - 2 * c,
            z,
            df,
        )
        difference = low.clip(-span), high.clip(max=span), p
        log_lower, log_upper, log_p = _wald(
            (np.log(a.down.start / b.up.start), np.log(x / y), np.log(a.up.start / b.down.start)),
            a.down.variance / x**2 + b.up.variance / y**2 - 2 * c / (x * y),
            a.up.variance / x**2 + b.down.variance / y**2 - 2 * c / (x * y),
            z,
            df,
        )
        # A zero has no logarithm: the ratio then takes its limits from those of its two parts.
        zero = (x == 0) | (y == 0)
        quotient: tuple[Floats, ...] = (
            np.where(zero, ratio(a.down.limit, b.up.limit), np.exp(log_lower)),
            np.where(zero, ratio(a.up.limit, b.down.limit, np.inf), np.exp(log_upper)),
            np.where(zero, p, log_p),
        )
        if not isinstance(estimate, CorrectedEstimate):
            quotient = tuple(np.where(zero, np.nan, each) for each in quotient)
        value = (x - y, x / y)
        variance = (
            a.variance + b.variance - 2 * cov[domain],
            (a.variance + (x / y) ** 2 * b.variance - 2 * cov[domain] * x / y) / y**2,
        )
    lower, upper, p_value = (np.stack(both, -1) for both in zip(difference, quotient, strict=True))
    std_error = np.sqrt(np.maximum(np.stack(variance, -1), 0))
    return Contrasts(np.stack(value, -1), std_error, lower, upper, p_value)


def _wald(
    estimate: tuple[Floats, Floats, Floats],
    var_down: Floats,
    var_up: Floats,
    z: float,
    df: Floats | None,
) -> tuple[Floats, Floats, Floats]:
    """Limits, and the p-value of 0. An estimate comes between the points at which they start."""
    low, value, high = estimate
    down, up = np.sqrt(np.maximum(var_down, 0)), np.sqrt(np.maximum(var_up, 0))
    above, below = np.minimum(low, value) > 0, np.maximum(high, value) < 0
    distance = np.where(above, low / down, np.where(below, -high / up, 0.0))
    t = z if df is None else -scipy.special.stdtrit(df, scipy.special.ndtr(-z))
    tail = scipy.special.ndtr(-distance) if df is None else scipy.special.stdtr(df, -distance)
    return np.minimum(low - t * down, value), np.maximum(high + t * up, value), 2 * tail
