"""The weighted likelihood of an accelerated failure time model, log T = β'x + σ W.

With y the centred and scaled log time, a row has z = θ'(y, 1, x), and adds

    −H(z)                        if it was still working,
    log h(z) + log θ₀ − H(z)     if it failed then,
    log(S(z − θ₀ d) − S(z))      if it failed in an interval that is d long in y,

and H(z − θ₀ d) if it entered d earlier. In these parameters z is linear and, without late entry,
the likelihood is concave (Burridge, 1981). Its derivatives are taken in z and in θ₀ at a fixed z,
where those of an interval stay bounded however narrow it is.

The maximum of an accelerated failure time model's likelihood, or why there is none.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from rss_accessor.core.arrays.basics import Bools, Floats, Ints, ratio

from .basis import Basis
from .distributions import Distribution
from .newton import Unfit, maximise
from .rows import Rows, distances, weighted_square

_NARROW = 1e-4
"""The density at the middle gives the probability of a shorter interval of y to about 1e-9."""
_TINY = 1e-250


class EarlierTime(NamedTuple):
    """Rows that have an earlier time too."""

    at: Ints
    by: Floats
    """How much lower y is then; infinite for time 0."""


@dataclass(frozen=True)
class AftData:
    """The rows, and their matrix (y, 1, x)."""

    rows: Rows
    distribution: Distribution
    x: Floats
    centre: float
    spread: float
    """y = (log t − centre) / spread."""
    exact: Bools
    """The events that have a density."""
    intervals: EarlierTime
    late: EarlierTime
    constant: float
    """What the log-likelihood of the times has over that of y."""

    @classmethod
    def of(
        cls, rows: Rows, since: Floats | None, x: Floats, distribution: Distribution
    ) -> "AftData":
        """Fill in the first two rows of x. An event lies in (since, time]."""
        time, entry = rows.time, np.zeros(0) if rows.entry is None else rows.entry
        if since is not None and not time.all():  # never inspected: it leaves as it enters
            entry = np.where(time == 0, time.max(), entry if entry.size else 0.0)
            time = np.where(time == 0, time.max(), time)
        y = np.log(time)
        centre, spread = float(y.mean()), 1.0
        if distribution.sigma is not None:
            centre, spread = float(y.max()), distribution.sigma
        elif np.ptp(y) > 1e-10:
            spread = float(max(y.std(), np.ptp(y) / 10))
        x[0], x[1] = (y - centre) / spread, 1.0

        def earlier(at: Ints, then: Floats) -> EarlierTime:
            with np.errstate(divide="ignore"):
                return EarlierTime(at, np.log1p((time[at] - then[at]) / then[at]) / spread)

        exact, intervals, constant = rows.event, earlier(np.zeros(0, np.intp), time), 0.0
        late = earlier((entry > 0).nonzero()[0], entry)
        if since is not None:
            exact = rows.event & (since == time)
            intervals = earlier((rows.event & ~exact).nonzero()[0], since)
        constant -= (rows.mass * exact) @ (y + np.log(spread))
        if (narrow := intervals.by < _NARROW).any():
            at, half = intervals.at[narrow], np.zeros(y.size)
            exact[at], half[at] = True, intervals.by[narrow] / 2
            constant += rows.mass[at] @ np.log(2 * half[at])
            x[0] -= half
            late = EarlierTime(late.at, late.by - half[late.at])
            intervals = EarlierTime(intervals.at[~narrow], intervals.by[~narrow])
        return cls(rows, distribution, x, centre, spread, exact, intervals, late, float(constant))

    @property
    def free(self) -> slice:
        """The parameters that are estimated. With a fixed σ, θ₀ is 1."""
        return slice(0 if self.distribution.has_scale else 1, None)

    @cached_property
    def exact_mass(self) -> float:
        """The weight of the events that have a density."""
        return float(self.rows.mass @ self.exact)

    @cached_property
    def stops_at_failure(self) -> bool:
        """Whether no unit outlasts the last exact failure, which then set the end of the test."""
        return bool(self.rows.time[self.exact].max(initial=0) == self.rows.time.max())

    def whole(self, free: Floats) -> Floats:
        """θ, from its free part."""
        return free if self.distribution.has_scale else np.insert(free, 0, 1.0, axis=-1)

    def exposure(self) -> Floats:
        """Each row's time at risk on the clock exp(y), as if events came at their right ends."""
        exposure = np.exp(self.x[0])
        exposure[self.late.at] *= -np.expm1(-self.late.by)
        return exposure


class _ShapeTerms(NamedTuple):
    """What an earlier time adds to some rows' derivatives in θ₀, at a fixed z."""

    at: Ints
    slope: Floats
    mixed: Floats
    """In θ₀ and z."""
    curvature: Floats


class AftLikelihood:
    """At one value of the free parameters. `value`, `score` and `information` take several too."""

    def __init__(self, data: AftData, free: Floats) -> None:
        theta = data.whole(free)
        self._data, self._shape = data, theta[..., :1]
        z = theta @ data.x
        cumulative, log_hazard = data.distribution.hazards(z)
        self._terms, self._slope, self._curvature = (
            data.exact * own - lost for own, lost in zip(log_hazard, cumulative, strict=True)
        )
        self._expected, self._shape_terms = cumulative[0], list[_ShapeTerms]()
        none: Floats = np.zeros(0)
        self._before, self._within, self._at_entry = none, none, none
        if data.intervals.at.size:
            ends = z, *cumulative[:2], *log_hazard[:2]
            self._add_intervals(*(each.take(data.intervals.at, axis=-1) for each in ends))
        if data.late.at.size:
            self._add_entries(z)
        self.value: Any = self._terms @ data.rows.mass
        if data.exact_mass or data.late.at.size:
            self.value += data.exact_mass * np.log(theta[..., 0])

    def _add_intervals(
        self, z: Floats, cumulative: Floats, hazard: Floats, log_hazard: Floats, log_slope: Floats
    ) -> None:
        """P = S(left) (1 − exp(−ΔH)), and each end's density over P, all from logarithms."""
        (at, length), distribution = self._data.intervals, self._data.distribution
        closed = length < np.inf
        length = np.where(closed, length, 0.0)
        left = z - self._shape * length
        (before, left_hazard, _), (left_log, left_slope, _) = distribution.hazards(left)
        before = np.where(closed, before, 0.0)
        within = cumulative - before
        log_chance = np.log(-np.expm1(-within))
        if (far := cumulative < _TINY).any():
            high = distribution.far_left(z)
            low = np.where(closed, distribution.far_left(left), -np.inf)
            log_chance = np.where(far, high + np.log(-np.expm1(low - high)), log_chance)
        upper = np.exp(log_hazard - within - log_chance)
        lower = np.where(closed, np.exp(left_log - log_chance), 0.0)
        upper_slope = np.where(upper > 0, upper * (log_slope - hazard), 0.0)
        lower_slope, slope = lower * (left_slope - left_hazard), upper - lower
        self._terms[..., at], self._slope[..., at] = log_chance - before, slope
        self._curvature[..., at] = upper_slope - lower_slope - slope**2
        mixed, curvature = (
            length * (lower_slope - lower * slope),
            length**2 * (lower_slope + lower**2),
        )
        self._shape_terms.append(_ShapeTerms(at, length * lower, mixed, -curvature))
        self._before, self._within = before, within

    def _add_entries(self, z: Floats) -> None:
        at, waited = self._data.late
        entry = z.take(at, axis=-1) - self._shape * waited
        self._at_entry, slope, curvature = self._data.distribution.hazards(entry)[0]
        self._terms[..., at] += self._at_entry
        self._slope[..., at] += slope
        self._curvature[..., at] += curvature
        self._shape_terms.append(
            _ShapeTerms(at, -waited * slope, -waited * curvature, waited**2 * curvature)
        )

    def score(self) -> Floats:
        data, mass = self._data, self._data.rows.mass
        score = (mass * self._slope) @ data.x.T
        score[..., 0] += data.exact_mass / self._shape[..., 0]
        for each in self._shape_terms:
            score[..., 0] += each.slope @ mass[each.at]
        return score[..., data.free]

    def information(self) -> Floats:
        data, mass = self._data, self._data.rows.mass
        weight = -mass * self._curvature
        if weight.ndim == 1:
            information = weighted_square(data.x, weight)
        else:
            information = (weight[:, None] * data.x) @ data.x.T
        information[..., 0, 0] += data.exact_mass / self._shape[..., 0] ** 2
        for each in self._shape_terms:
            mixed = (each.mixed * mass[each.at]) @ data.x.take(each.at, axis=1).T
            information[..., 0, :] -= mixed
            information[..., :, 0] -= mixed
            information[..., 0, 0] -= each.curvature @ mass[each.at]
        return information[..., data.free, data.free]

    def residuals(self) -> Floats:
        """Each row's own score."""
        data = self._data
        residuals = data.x * self._slope
        residuals[0] += data.exact / self._shape
        for each in self._shape_terms:
            residuals[0, each.at] += each.slope
        return residuals[data.free]

    def expected(self) -> Floats:
        """Each row's H(T) − H(entry), or its mean over an interval (Farrington, 2000)."""
        expected, within = self._expected.copy(), self._within.clip(_TINY, 700)
        expected[self._data.intervals.at] = self._before + 1 - within / np.expm1(within)
        expected[self._data.late.at] -= self._at_entry
        return expected

    def deviance(self) -> Floats:
        """The signed root of twice what each row would gain from a location of its own."""
        data, (at, length) = self._data, self._data.intervals
        likeliest, closed = data.distribution.likeliest, length < np.inf
        best = data.exact * (likeliest(np.array(1e-8)) - np.log(1e-8))  # the largest density
        best[at[closed]] = likeliest(self._shape * length[closed])
        return -np.sign(self._slope) * np.sqrt(2 * (best - self._terms).clip(0))

    def leverage(self, inverse: Floats) -> Floats:
        """Each row's w Σ −l'' d'I⁻¹d over its ends, for their distance d from its stratum.

        The terms of an end that two rows of a unit share cancel, in the stratum's centre too.
        """
        data, rows, late = self._data, self._data.rows, self._data.late
        x, weight = data.x[data.free], rows.count * self.expected()
        totals = rows.strata.dot(x, weight)
        if data.distribution.has_scale:
            at_entry = rows.count[late.at] * self._at_entry * late.by
            totals[0] += np.bincount(
                rows.strata.last.searchsorted(late.at), at_entry, totals.shape[1]
            )
        centre = ratio(totals, rows.strata.total(weight))
        leverage = -self._curvature * distances(rows, x, centre.T, inverse)
        for each in self._shape_terms if data.distribution.has_scale else ():
            owner = rows.strata.last.searchsorted(each.at)
            along = (inverse[0] @ x)[each.at] - (inverse[0] @ centre)[owner]
            leverage[each.at] -= 2 * each.mixed * along + each.curvature * inverse[0, 0]
        return rows.weight * leverage

    def bias(self, inverse: Floats) -> Floats:
        """About what the maximum owes to being fitted: each parameter uses up one of the n units.

        So the weight D of log θ₀ should be D (1 − parameters / n), as in restricted likelihood.
        A test that stops at a failure loses that whole failure, if this is more.
        """
        data = self._data
        if not data.distribution.has_scale:
            return 0 * inverse[0]
        design, pull = data.rows.design, data.exact_mass / self._shape[0]
        if data.intervals.at.size:
            pull += self._shape_terms[0].slope @ data.rows.mass[data.intervals.at]
        units = design.mass.sum() ** 2 / (design.mass @ design.dominant_weight())
        share = len(inverse) / units
        if data.stops_at_failure:
            share = max(share, 1 / data.rows.events)
        return inverse[0] * pull * share


LEADING = 2
"""The rows of the matrix that come before the covariates: y and 1."""
_FIX = "Fix the shape from earlier data with shape=, or use distribution='exponential'."


def check_times(
    rows: Rows, since: Floats | None, covariates: int, distribution: Distribution
) -> None:
    """Refuse times that give the likelihood no maximum, whatever the covariates are."""
    left, time, event = rows.time if since is None else since, rows.time, rows.event
    if covariates and rows.events <= covariates:
        raise Unfit("events")
    if not rows.events and (distribution.has_scale or not time.any()):
        raise Unfit(
            "events",
            why="with 0 events, the shape cannot be estimated. Give a Weibull shape from earlier "
            "data with shape=, for a lower limit of life (Weibayes); kaplan_meier gives limits "
            "with no model.",
        )
    if not rows.events and rows.unit_design.cluster is not None:
        raise Unfit(
            "events",
            why="with 0 events, nothing tells how alike the units of a cluster are. Keep one unit "
            "of each, or leave cluster= out if they are independent.",
        )
    if since is None:
        return
    if not left.any():
        raise Unfit(
            "infinite",
            why="no unit was ever seen working, so the likelihood has no maximum: the lives may be "
            "as short as you like. It takes an earlier inspection.",
        )
    if distribution.has_scale and left.max() <= time[event].min():
        first, last = left.max(), time[event].min()
        when = f"at {first:g}" if first == last else f"at one time between {first:g} and {last:g}"
        raise Unfit(
            "infinite",
            why=f"every failure may have come {when}, and no unit was seen working later, as when "
            f"all are inspected once. The likelihood then has no single maximum. {_FIX}",
        )


def maximum(data: AftData, basis: Basis) -> tuple[Floats, AftLikelihood, Floats]:
    """The free parameters, the likelihood there and the inverse information."""
    rows, start = data.rows, np.zeros(len(data.x))
    start[:2] = 1.0, np.log(rows.mass @ rows.event / (rows.mass @ data.exposure()))
    try:
        found = maximise(lambda at: AftLikelihood(data, at), start[data.free])
    except Unfit as error:
        direction = np.append(np.zeros(data.free.start), error.blame)
        blame = np.r_[0.0, basis.blame(direction[LEADING:]), abs(direction[0])]
        if len(data.x) > LEADING or not data.intervals.at.size:
            raise Unfit(error.cause, blame) from None
    else:
        if data.whole(found[0])[0] > 1e-7:
            return found
    raise Unfit(
        "infinite",
        why="the share of units found failed does not rise with the time of inspection, so the "
        f"likelihood has no maximum. {_FIX}",
    )
