"""The cumulative incidence of one cause (Aalen and Johansen, 1978), and its influence values.

At a time u, R units are at risk, d have an event of any cause, and d_c have one of this cause. S is
the Kaplan–Meier curve of all causes. Arrays have a value for each step of the curves, end to end.

F(t) = Σ_{u≤t} S(u−) d_c/R. With dM for a unit's event less its share d/R of all events, and dM_c
likewise for the cause, the unit's influence on F(t) is

    Σ_{u≤t} S(u−) dM_c / R − (F(t) − F(u)) dM / (R − d).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rss_accessor.core.arrays.basics import Floats, Ints, ratio
from rss_accessor.core.arrays.segments import Segments
from rss_accessor.core.table.product_limit import ProductLimit


@dataclass(frozen=True)
class AllCauses:
    """The terms that depend only on the all-cause Kaplan–Meier curves, and so serve every cause."""

    curves: ProductLimit

    @cached_property
    def per_event(self) -> Floats:
        """S(t−)/R: what one event adds to the incidence of its cause."""
        before, at_risk = self.curves.survival_before, self.curves.at_risk
        if self.curves.entered is None:
            return np.divide(before, at_risk, out=before)
        return ratio(before, at_risk)

    @cached_property
    def per_survivor(self) -> Floats:
        """1/(R − d): the share of all later incidence that one event takes away."""
        return ratio(1.0, self.curves.survivors)

    @cached_property
    def greenwood_before(self) -> Floats:
        """Greenwood's sum just before each step: G(t−) = Σ_{u<t} d / (R (R − d))."""
        steps = self.curves.curves
        return steps.previous(steps.cumsum(self.curves.greenwood_terms, in_place=True))


@dataclass(frozen=True)
class AalenJohansen:
    """The cumulative incidence F of one cause. `events` holds its d_c at each step."""

    shared: AllCauses
    events: Floats

    @cached_property
    def rise(self) -> Floats:
        """dF = S(t−) d_c/R."""
        return self.shared.per_event * self.events

    @cached_property
    def incidence(self) -> Floats:
        """F, the running sum of dF."""
        return self.shared.curves.curves.cumsum(self.rise)

    def jumps(self, share: Floats) -> tuple[Ints, Floats, Floats]:
        """Return the steps at which F may rise, and the rises of `share` × F and of its variance.

        `share` has a value for each curve. The variance of F is the sum of the units' squared
        influence values (the infinitesimal jackknife), and holds only without late entry. With
        P = Cov(F, log S), which rises by dF (G(t−) − 1/R), it rises by
        dF [dF G(t−) + 2 P(t−) + S(t−) (R − d_c)/R²].
        """
        shared, first = self.shared, self.shared.curves.curves.first
        kept = self.events > 0
        kept[first] = True  # so that no curve is empty
        rows = kept.nonzero()[0]
        steps = Segments(rows.searchsorted(first), rows.size)
        per_event = shared.per_event.take(rows) * steps.spread(share)
        rise = per_event * self.events.take(rows)
        carried = rise * shared.greenwood_before.take(rows)
        per_unit = rise / shared.curves.at_risk.take(rows)
        covariance = steps.previous(steps.cumsum(carried - per_unit, in_place=True))
        return rows, rise, rise * (carried + 2 * covariance + per_event - per_unit)

    def area(self, end: float) -> tuple[Floats, Floats, Floats]:
        """Each curve's area under F up to `end`, and two coefficients for each step u.

        A unit's influence on the area is Σ_u a dM_c + b dM. The coefficients returned are

            a = S(u−) (end − u) / R    and    b = −Σ_{u<t≤end} (end − t) dF(t) / (R − d).
        """
        curves = self.shared.curves
        left = np.maximum(end - curves.time, 0)
        to_come = curves.curves.tail_sum(self.rise * left, in_place=True)
        by_any = -curves.curves.following(to_come) * self.shared.per_survivor
        return to_come[curves.curves.first], self.shared.per_event * left, by_any

    def at_exit(self, by_own: Floats, by_any: Floats) -> tuple[Floats, Floats, Floats]:
        """The influence Σ_u a dM_c + b dM of a unit that leaves at each step.

        a is `by_own` and b is `by_any`. The three results are for a unit that is censored, one that
        fails of this cause, and one that fails of another. Each unit has −(a d_c + b d)/R for every
        step at which it is at risk. An event of this cause adds a + b, and any other event adds b.
        """
        curves = self.shared.curves
        exposure = ratio(by_own * self.events + by_any * curves.events, curves.at_risk)
        censored = -curves.curves.cumsum(exposure, in_place=True)
        return censored, censored + by_any + by_own, censored + by_any

    def area_variance(self, by_own: Floats, by_any: Floats) -> Floats:
        """The variance of each curve's area: the sum of the units' squared influence values.

        With a (`by_own`) and b (`by_any`) from `area`, each step adds the multinomial variance

            (a + b)² d_c + b² (d − d_c) − (a d_c + b d)² / R.
        """
        curves = self.shared.curves
        mean = by_own * self.events + by_any * curves.events
        squares = by_own * (by_own + 2 * by_any) * self.events + by_any**2 * curves.events
        return curves.curves.total(squares - ratio(mean**2, curves.at_risk))
