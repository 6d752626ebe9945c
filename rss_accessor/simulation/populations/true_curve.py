"""The true survival curve of a custom population: the user's function, or a large draw.

Both kinds have `survival`, `quantile` and `rml`. Each takes an array, and returns the values and
their standard errors, which are 0 for a curve that is known.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from rss_accessor.core.arrays.basics import Floats

_HALVINGS = 60
_DOUBLINGS = 100


@dataclass(frozen=True)
class DrawnCurve:
    """The empirical curve of N sorted, uncensored lifetimes X."""

    lifetimes: Floats

    def survival(self, times: Floats) -> tuple[Floats, Floats]:
        """The share S that outlives each time, with the error √(S (1 − S) / N)."""
        size = self.lifetimes.size
        share = 1 - self.lifetimes.searchsorted(times, "right") / size
        return share, np.sqrt(share * (1 - share) / size)

    def quantile(self, q: Floats) -> tuple[Floats, Floats]:
        """The time by which each fraction q has failed; infinite if so many never fail.

        Its error is half the distance between the quantiles at q ± √(q (1 − q) / N).
        """
        size = self.lifetimes.size
        shares = q + np.array([[-1], [0], [1]]) * np.sqrt(q * (1 - q) / size)
        low, value, high = self.lifetimes[
            (np.ceil(shares * size).astype(int) - 1).clip(0, size - 1)
        ]
        with np.errstate(invalid="ignore"):
            return value, (high - low) / 2

    def rml(self, tau: Floats) -> tuple[Floats, Floats]:
        """The mean of min(X, tau), with the standard error of a mean."""
        capped = (np.minimum(self.lifetimes, each) for each in tau)
        mean, deviation = np.array([(x.mean(), x.std()) for x in capped]).T
        return mean, deviation / np.sqrt(self.lifetimes.size)


@dataclass(frozen=True)
class KnownCurve:
    """A survival function S, with a few sorted lifetimes that show the scale of time."""

    function: Callable[[Floats], Floats]
    landmarks: Floats

    def survival(self, times: Floats) -> tuple[Floats, Floats]:
        """S at each time."""
        return self.function(times), np.zeros(times.size)

    def quantile(self, q: Floats) -> tuple[Floats, Floats]:
        """The first time at which S is 1 − q or less, by bisection; infinite if there is none."""
        low, high = np.zeros(q.size), np.full(q.size, self.landmarks[self.landmarks > 0][0])
        for _ in range(_DOUBLINGS):
            never = self.function(high) > 1 - q
            if not never.any():
                break
            high[never] *= 2
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            later = self.function(middle) > 1 - q
            low, high = np.where(later, middle, low), np.where(later, high, middle)
        return np.where(never, np.inf, high), np.zeros(q.size)

    def rml(self, tau: Floats) -> tuple[Floats, Floats]:
        """The area under S up to each tau, by adaptive quadrature between the landmarks."""

        def area(end: float) -> float:
            inside = self.landmarks[(self.landmarks > 0) & (self.landmarks < end)]
            return scipy.integrate.quad(
                lambda t: self.function(np.array([t]))[0], 0, end, points=inside, limit=500
            )[0]

        return np.array([area(each) for each in tau]), np.zeros(tau.size)
