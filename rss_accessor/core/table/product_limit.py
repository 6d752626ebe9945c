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
    time_index: Ints
    events: Floats
    censored: Floats
    entered: Floats | None = None
    """With late entry, the units that are at risk only after this time."""
    counted: "ProductLimit | None" = None
    """With weighted arrivals, the plain counts, which tell an empty risk set from rounding."""

    @cached_property
    def time(self) -> Floats:
        """The time of each step."""
        return self.times[self.time_index]

    @cached_property
    def at_risk(self) -> Floats:
        """R: the units that entered before this time, and have a duration of this time or more."""
        at_risk = self.curves.tail_sum(self.events + self.net_censored, in_place=True)
        if self.counted is not None:
            at_risk[self.counted.at_risk == 0] = 0.0
        return at_risk

    @cached_property
    def net_censored(self) -> Floats:
        """To a risk set, an arrival is a censoring with the sign reversed."""
        return self.censored if self.entered is None else self.censored - self.entered

    @property
    def beyond(self) -> Floats:
        """The units at risk just after this time."""
        return self.curves.following(self.at_risk)

    @property
    def survivors(self) -> Floats:
        """R − d, formed by addition so that weighted curves too end at exactly 0."""
        survivors, last = np.empty_like(self.at_risk), self.curves.last
        np.add(self.at_risk[1:], self.net_censored[:-1], out=survivors[:-1])
        survivors[last] = self.net_censored[last]
        if self.counted is not None:
            survivors[self.counted.survivors == 0] = 0.0
        return survivors

    @property
    def hazard(self) -> Floats:
        """d / R."""
        if self.entered is None:  # only late entry leaves a risk set empty
            return self.events / self.at_risk
        return ratio(self.events, self.at_risk)

    @cached_property
    def survival(self) -> Floats:
        """S = Π (1 − d/R)."""
        factors = self.survivors
        if self.entered is None:
            factors /= self.at_risk
        else:
            factors = ratio(factors, self.at_risk, 1.0)
        return self.curves.accumulate(np.multiply, factors, in_place=True)

    @property
    def survival_before(self) -> Floats:
        """S(t−)."""
        return self.curves.previous(self.survival, 1.0)

    @property
    def greenwood_terms(self) -> Floats:
        """d / (R (R − d)), or 0 where R = d."""
        terms = self.survivors
        terms *= self.at_risk
        return np.divide(self.events, terms, out=terms, where=terms != 0)

    @property
    def variance(self) -> Floats:
        """Greenwood's variance of S: S² Σ d / (R (R − d))."""
        variance = self.curves.cumsum(self.greenwood_terms, in_place=True)
        variance *= self.survival
        variance *= self.survival
        return variance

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
