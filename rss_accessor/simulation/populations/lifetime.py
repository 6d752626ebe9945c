"""Distributions of lifetimes and of censoring times."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from rss_accessor.core.arrays.basics import Floats, blocks

_DRAWN_AT_ONCE = 2**24
SCORE_LIMIT = 8.0
"""Integrals over a lifetime run over its normal score, z = Φ⁻¹(F(x)), from minus this to this."""


def normal_nodes(count: int) -> tuple[Floats, Floats]:
    """Equally spaced normal scores and their weights, a rule that is spectral for smooth means."""
    z = np.linspace(-SCORE_LIMIT, SCORE_LIMIT, count)
    weight = np.exp(-(z**2) / 2)
    return z, weight / weight.sum()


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
        """The normal score of a time."""
        return np.clip(-scipy.special.ndtri(self.survival(time)), -SCORE_LIMIT, SCORE_LIMIT)

    def at_score(self, z: ArrayLike) -> Floats:
        """The time with a normal score."""
        return self.time_at(scipy.special.ndtr(np.negative(z)))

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
class Censoring:
    """Censoring times with the survival function exp(−(t / scale)^shape)."""

    scale: float = np.inf
    shape: float = 1.0

    @classmethod
    def exponential(cls, lifetime: Lifetime, fraction: float, rule: str) -> "Censoring":
        """The rate that censors `fraction`; or the "nominal" one, −log(1 − fraction) / E X."""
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
            return np.exp(-np.minimum((time / self.scale) ** self.shape, 500.0))

    def times(self, exponential: Floats) -> Floats:
        """Censoring times from standard exponential draws, which several levels can share."""
        if self.scale == np.inf:
            return np.full_like(exponential, np.inf)
        return self.scale * (exponential if self.shape == 1 else exponential ** (1 / self.shape))
