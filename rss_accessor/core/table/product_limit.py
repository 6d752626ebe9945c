"""Ordinary Kaplan–Meier curves: the counting helper under every estimator."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rss_accessor.core.arrays.basics import Floats, Ints, ratio
from rss_accessor.core.arrays.segments import Segments


@dataclass(frozen=True)
class ProductLimit:
    """Curves laid end to end, from counts (or weights) at increasing times."""

    curves: Segments
    times: Floats
    tick: Ints
    events: Floats
    censored: Floats

    @cached_property
    def time(self) -> Floats:
        """The time of each step."""
        return self.times[self.tick]

    @cached_property
    def at_risk(self) -> Floats:
        """R: the units with a duration of this time or more."""
        return self.curves.tail_sum(self.events + self.censored, in_place=True)

    @property
    def beyond(self) -> Floats:
        """The units with a longer duration."""
        return self.curves.following(self.at_risk)

    @property
    def survivors(self) -> Floats:
        """R − d, formed by addition so that weighted curves too end at exactly 0."""
        survivors = self.beyond
        survivors += self.censored
        return survivors

    @property
    def hazard(self) -> Floats:
        """d / R."""
        return self.events / self.at_risk

    @cached_property
    def survival(self) -> Floats:
        """S = Π (1 − d/R)."""
        return self.curves.accumulate(np.multiply, self.survivors / self.at_risk, in_place=True)

    @property
    def survival_before(self) -> Floats:
        """S(t−)."""
        return self.curves.previous(self.survival, 1.0)

    @property
    def greenwood_terms(self) -> Floats:
        """d / (R (R − d)), or 0 where R = d."""
        return ratio(self.events, self.survivors * self.at_risk)

    @property
    def variance(self) -> Floats:
        """Greenwood's variance of S: S² Σ d / (R (R − d))."""
        return self.survival**2 * self.curves.cumsum(self.greenwood_terms, in_place=True)

    def widths(self, start: float, end: float) -> Floats:
        """How much of the window each step covers; the last step is carried on."""
        edge = self.time.clip(start, end)
        return self.curves.following(edge, end) - edge

    def areas(self, start: float, end: float) -> tuple[Floats, Floats]:
        """Return each curve's area over the window, and the part of it after each step."""
        remaining = self.curves.tail_sum(self.survival * self.widths(start, end))
        first = self.curves.first
        return self.time[first].clip(start, end) - start + remaining[first], remaining

    def area_variance(self, remaining: Floats) -> Floats:
        """Σ A(max(t, start), end)² d / (R (R − d)) for each curve."""
        return self.curves.total(remaining**2 * self.greenwood_terms)
