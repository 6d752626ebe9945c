"""Distributions of lifetimes and of censoring times.

S is the survival function of the lifetime X, and K is that of the censoring time. A unit is
censored by drop-out or by the close of the study, whichever comes first.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from rss_accessor.core.arguments import number
from rss_accessor.core.arrays.basics import Bools, Floats, blocks
from rss_accessor.errors import InputError

_DRAWN_AT_ONCE = 2**24
_ROUNDING = 1e-11
"""A grid keeps 12 digits of a time, which may put the end of follow-up just past itself."""
SCORE_LIMIT = 8.0
"""Integrals over a lifetime run over its normal score, z = Φ⁻¹(F(x)), from minus this to this."""


def normal_nodes(count: int) -> tuple[Floats, Floats]:
    """Nodes and weights for a mean over a standard normal variable.

    This is the trapezoidal rule, which converges very fast for smooth functions with normal tails.
    """
    z = np.linspace(-SCORE_LIMIT, SCORE_LIMIT, count)
    weight = np.exp(-(z**2) / 2)
    return z, weight / weight.sum()


def as_frozen(distribution: Any) -> Any:
    """A continuous SciPy distribution with the methods of a frozen one; None for anything else."""
    if isinstance(getattr(distribution, "dist", None), scipy.stats.rv_continuous):
        return distribution
    # SciPy does not export the base class of its newer continuous distributions.
    kinds = {each.__name__ for each in type(distribution).__mro__}
    return _Renamed(distribution) if kinds & {"ContinuousDistribution", "Mixture"} else None


class _Renamed:
    """One of SciPy's newer distribution objects, under the names that a frozen one has."""

    def __init__(self, newer: Any) -> None:
        self.sf, self.isf, self.ppf = newer.ccdf, newer.iccdf, newer.icdf
        self.mean, self.std, self._sample = newer.mean, newer.standard_deviation, newer.sample

    def rvs(self, size: int, random_state: np.random.Generator) -> Floats:
        return np.asarray(self._sample(size, rng=random_state))


@dataclass(frozen=True)
class Lifetime:
    """A frozen SciPy distribution, with its survival function raised to `hazard_ratio`."""

    distribution: Any
    hazard_ratio: float = 1.0

    def survival(self, time: ArrayLike) -> Floats:
        """S(t)."""
        with np.errstate(divide="ignore", over="ignore"):
            return np.asarray(self.distribution.sf(time) ** self.hazard_ratio)

    def time_at(self, survival: ArrayLike) -> Floats:
        """The time at which S falls to `survival`."""
        base = np.maximum(np.power(survival, 1 / self.hazard_ratio), 1e-300)
        return np.asarray(self.distribution.isf(base)) + 0.0

    def score(self, time: ArrayLike) -> Floats:
        """The normal score Φ⁻¹(F(t)) of a time, kept within ±`SCORE_LIMIT`."""
        return np.clip(-scipy.special.ndtri(self.survival(time)), -SCORE_LIMIT, SCORE_LIMIT)

    def at_score(self, z: ArrayLike) -> Floats:
        """The time with a normal score."""
        return self.time_at(scipy.special.ndtr(np.negative(z)))

    def area(self, tau: Floats) -> Floats:
        """The restricted mean life ∫ S from 0 to each tau.

        The range is cut at equal steps of the normal score, and Gauss's rule integrates each piece.
        """
        edges = np.unique(np.r_[0.0, self.nodes[0], tau])
        start, width = edges[:-1, None], np.diff(edges)
        pieces, _ = scipy.integrate.fixed_quad(
            lambda u: self.survival(start + u * width[:, None]), 0, 1
        )
        return np.append(0.0, np.cumsum(pieces * width))[edges.searchsorted(tau)]

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        """Independent lifetimes."""
        times = np.empty(math.prod(shape))
        for part in blocks(times.size, _DRAWN_AT_ONCE):
            size = part.stop - part.start
            if self.hazard_ratio == 1:
                np.add(self.distribution.rvs(size=size, random_state=rng), 0.0, out=times[part])
            else:
                times[part] = self.time_at(1 - rng.random(size))
        return times.reshape(shape)

    @cached_property
    def nodes(self) -> tuple[Floats, Floats]:
        """Times and weights for a mean over the distribution."""
        z, weight = normal_nodes(4001)
        return self.at_score(z), weight

    @cached_property
    def deviation(self) -> float:
        """The standard deviation."""
        if self.hazard_ratio == 1:
            return float(self.distribution.std())
        time, weight = self.nodes
        return float(np.sqrt(np.sum(weight * (time - np.sum(weight * time)) ** 2)))


@dataclass(frozen=True)
class FollowUp:
    """Units enter uniformly from time 0 to `accrual`, and the study closes at `end`."""

    end: float = np.inf
    accrual: float = 0.0

    @classmethod
    def of(cls, follow_up: Any, accrual: Any) -> "FollowUp":
        """Check the two arguments."""
        end = np.inf if follow_up is None else number("follow_up", follow_up, 0)
        period = 0.0 if accrual is None else number("accrual", accrual, 0, ends="[)")
        if period > end or (period and follow_up is None):
            raise InputError(
                f"accrual={period:g} needs a follow_up of at least that; got {follow_up!r}. "
                "follow_up is the whole length of the study, from the first entry to its close."
            )
        return cls(end, period)

    @property
    def about(self) -> dict[str, float | None]:
        """The two arguments, for a Dataset's attributes."""
        return {
            "follow_up": self.end if self.end < np.inf else None,
            "accrual": self.accrual or None,
        }

    def reaches(self, time: ArrayLike) -> Bools:
        """Whether any unit can be followed for so long."""
        return np.less(time, self.end * (1 - _ROUNDING if self.accrual else 1 + _ROUNDING))

    def check(self, name: str, time: float) -> None:
        """Refuse a time for which no unit is followed."""
        if not self.reaches(time):
            place = "past" if time > self.end * (1 + _ROUNDING) else "the very end of"
            raise InputError(
                f"{name}={time:g} is {place} follow_up={self.end:g}, where nothing is observed. "
                f"Choose an earlier {name} or a longer follow-up."
            )

    def survival(self, time: Floats) -> Floats | float:
        """The share of the units that entered early enough to be followed for so long.

        It is (end − t) / accrual, kept within (0, 1], and holds only for times up to `end`.
        """
        return np.clip((self.end - time) / self.accrual, 1e-30, 1) if self.accrual else 1.0

    def entries(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats | float:
        """Times of entry."""
        return self.accrual * rng.random(shape) if self.accrual else 0.0


@dataclass(frozen=True)
class Censoring:
    """Drop-out with the survival function exp(−(t / scale)^shape), or else the study's close."""

    scale: float = np.inf
    shape: float = 1.0
    follow_up: FollowUp = FollowUp()

    @classmethod
    def exponential(cls, lifetime: Lifetime, fraction: float, rule: str) -> "Censoring":
        """Exponential drop-out for a given fraction censored.

        The rule "exact" solves E[1 − exp(−rate X)] = fraction. The rule "nominal" takes the paper's
        rate −log(1 − fraction) / E X, which censors fewer.
        """
        time, weight = lifetime.nodes
        nominal = cls(float(lifetime.distribution.mean() / -np.log1p(-fraction)))
        if rule == "nominal":
            return nominal

        def excess(log_scale: float) -> float:
            return float(np.sum(weight * -np.expm1(-time / np.exp(log_scale)))) - fraction

        start = np.log(nominal.scale)  # by Jensen's inequality, it censors too few
        return cls(float(np.exp(scipy.optimize.brentq(excess, start - 200, start + 1))))

    def survival(self, time: Floats) -> Floats:
        """K(t), kept above 0 so that it can be divided by."""
        with np.errstate(over="ignore"):
            staying = np.exp(-np.minimum((time / self.scale) ** self.shape, 500.0))
        return staying * self.follow_up.survival(time)

    def times(self, exponential: Floats, entry: Floats | float) -> Floats:
        """Censoring times from standard exponential draws, which several levels can share."""
        if self.scale == np.inf:
            return np.full_like(exponential, self.follow_up.end) - entry
        times = self.scale * (exponential if self.shape == 1 else exponential ** (1 / self.shape))
        return np.minimum(times, self.follow_up.end - entry, out=times)
