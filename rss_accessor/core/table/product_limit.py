"""Ordinary Kaplan–Meier curves (Kaplan and Meier, 1958), with Greenwood's variance.

At each time, d is the number of events and R the number at risk. Either may be a sum of weights.
Nothing here knows of ranks: a curve may be that of one rank, or of a domain's pooled risk sets.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rss_accessor.core.arrays.basics import Floats, Ints, ratio
from rss_accessor.core.arrays.segments import Segments


@dataclass(frozen=True)
class ProductLimit:
    """Many curves laid end to end, from counts (or weights) at increasing times.

    `times` holds the distinct times. Every other array, and every property, has one value for each
    step of each curve, and `curves` says which steps belong to which curve.
    """

    curves: Segments
    times: Floats
    time_index: Ints
    events: Floats
    censored: Floats
    entered: Floats | None = None
    """With late entry, the units that are at risk only after this time."""
    counted: "ProductLimit | None" = None
    """With weights and late entry, the plain counts. They tell an empty risk set from rounding."""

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
        """Censorings less late entries: the net loss to the risk set, other than by events."""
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
        """The Nelson–Aalen increment d / R."""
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
        """S(t−), the curve just before each step."""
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
        """The length of [start, end] that each step covers. A curve's last step lasts to `end`."""
        edge = self.time.clip(start, end)
        return self.curves.following(edge, end) - edge

    def areas(self, start: float, end: float) -> tuple[Floats, Floats]:
        """Return ∫ S(u) du over [start, end] for each curve, and A(t) for each step.

        A(t) is the area that remains: the same integral from max(t, start) to `end`.
        """
        remaining = self.curves.tail_sum(self.survival * self.widths(start, end))
        first = self.curves.first
        # S is 1 before the first step.
        return self.time[first].clip(start, end) - start + remaining[first], remaining

    def area_variance(self, remaining: Floats) -> Floats:
        """The variance of each curve's area, Σ A(t)² d / (R (R − d)), given A(t) from `areas`."""
        return self.curves.total(remaining**2 * self.greenwood_terms)
