"""Differences and ratios between the groups of a subgroup."""

from dataclasses import dataclass

import numpy as np
import scipy

from rss_accessor.core.arrays.basics import Floats, Ints, ratio
from rss_accessor.core.intervals.limits import Estimate, critical_value, limits

CONTRASTS = ("difference", "ratio")
_PSEUDO = 1.0
_FADE = 10.0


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
    """One side of a contrast: an estimate, how far it may lie, and its variance on either side."""

    value: Floats
    variance: Floats
    least: Floats
    most: Floats
    lower: Floats
    upper: Floats
    down: Floats
    up: Floats

    @classmethod
    def of(cls, estimate: Estimate, own: Ints, other: Ints, z: float) -> "_Side":
        """The estimates at the positions `own`, which are compared with those at `other`."""
        value, wide = estimate.value, estimate.interval_variance()
        least, most = np.where(estimate.least > 1e-12 * value, estimate.least, 0.0), estimate.most
        lower, upper = limits(estimate, "logit", z)
        if estimate.plain:
            x, variance = value[own], estimate.variance[own]
            return cls(x, variance, x, x, lower[own], upper[own], variance, variance)
        down, up = (wide + unseen for unseen in _unseen(estimate, wide))
        # The smaller group has the variance that the larger one's rate implies, up to an event's.
        units = np.maximum(estimate.effective_size, 1)
        implied = wide[other] * (units[other] / units[own] - 1)
        floor = np.minimum(implied, (estimate.span * estimate.one_event()[own]) ** 2)
        # With no variance to go by, an estimate's exact limit stands in, on the side that it can.
        exact = (wide[own] == 0) & ((wide[other] == 0) | (value[own] == 0))
        fields = [each[own] for each in (value, estimate.variance, least, most, lower, upper)]
        down = np.where(exact, ((least - lower)[own] / z) ** 2, np.maximum(down[own], floor))
        up = np.where(exact, ((upper - value)[own] / z) ** 2, up[own])
        return cls(*[*fields, down, up])

    def complement(self, span: float) -> "_Side":
        """The same for what is lost."""
        ends = (span - each for each in (self.most, self.least, self.upper, self.lower))
        least, most, lower, upper = ends
        return _Side(
            span - self.value, self.variance, least, most, lower, upper, self.up, self.down
        )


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
    df: Floats | None = None
    if estimate.df is not None and not estimate.plain:
        c = c * np.sqrt(estimate.inflation[own] * estimate.inflation[other])
        noise = a.variance**2 / estimate.df[own] + b.variance**2 / estimate.df[other]
        df = np.minimum(ratio((a.variance + b.variance) ** 2, noise, np.inf), most_df)
    if complement:
        a, b = a.complement(span), b.complement(span)
    x, y = a.value, b.value
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        low, high, p = _wald(
            (a.least - b.most, x - y, a.most - b.least),
            a.down + b.up - 2 * c,
            a.up + b.down - 2 * c,
            z,
            df,
        )
        difference = low.clip(-span), high.clip(max=span), p
        log_lower, log_upper, log_p = _wald(
            (np.log(a.least / b.most), np.log(x / y), np.log(a.most / b.least)),
            a.down / x**2 + b.up / y**2 - 2 * c / (x * y),
            a.up / x**2 + b.down / y**2 - 2 * c / (x * y),
            z,
            df,
        )
        # A zero has no logarithm: the ratio then takes its limits from those of its two parts.
        zero = (x == 0) | (y == 0)
        quotient: tuple[Floats, ...] = (
            np.where(zero, ratio(a.lower, b.upper), np.exp(log_lower)),
            np.where(zero, ratio(a.upper, b.lower, np.inf), np.exp(log_upper)),
            np.where(zero, p, log_p),
        )
        if estimate.plain:
            quotient = tuple(np.where(zero, np.nan, each) for each in quotient)
        value = (x - y, x / y)
        variance = (
            a.variance + b.variance - 2 * cov[domain],
            (a.variance + (x / y) ** 2 * b.variance - 2 * cov[domain] * x / y) / y**2,
        )
    lower, upper, p_value = (np.stack(both, -1) for both in zip(difference, quotient, strict=True))
    std_error = np.sqrt(np.maximum(np.stack(variance, -1), 0))
    return Contrasts(np.stack(value, -1), std_error, lower, upper, p_value)


def _unseen(estimate: Estimate, variance: Floats) -> list[Floats]:
    """What a ranked sample adds to the variance below an estimate, and above it.

    A Wald interval is too short where events or survivors are few. As in Agresti and Caffo's, the
    variance gains that of two more. Here they fade as the (loss / error)² that were seen grow.
    """
    pseudo = _PSEUDO * estimate.is_complex * (estimate.span * estimate.one_event()) ** 2
    loss, rest = estimate.span - estimate.value, estimate.value
    return [
        pseudo * (room > 0) / (1 + (ratio(seen**2, variance) / _FADE) ** 2)
        for seen, room in [(loss, rest), (rest, loss)]
    ]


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
