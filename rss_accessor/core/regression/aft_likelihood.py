"""The weighted likelihood of an accelerated failure time model, log T = β'x + σ W.

Let y be the centred and scaled log time. The model is written z = θ'(y, 1, x), where z has the
distribution of W and θ₀ is proportional to 1/σ. With W's cumulative hazard H, hazard h and survival
function S, a row adds its weight times

    −H(z)                        if it was still working,
    log h(z) + log θ₀ − H(z)     if it failed then,
    log(S(z − θ₀ d) − S(z))      if it failed in an interval that is d long in y,

plus H(z − θ₀ d) if it entered late, d earlier in y. In these parameters z is linear and, without
late entry, the likelihood is concave (Burridge, 1981). Derivatives are taken in z, and in θ₀ at a
fixed z, because those of an interval then stay bounded however narrow it is.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from rss_accessor.core.arrays.basics import Bools, Floats, Ints, ratio
from rss_accessor.core.intervals.regression import scale_bias

from .basis import Basis
from .distributions import Distribution
from .newton import Unfit, maximise
from .rows import Rows, distances, weighted_square

_NARROW = 1e-4
"""The density at the middle gives the probability of a shorter interval of y to about 1e-9."""
_TINY = 1e-250
"""A cumulative hazard below this is about to underflow, and is handled by its logarithm."""


class EarlierTime(NamedTuple):
    """The rows that have an earlier time too: the start of an interval, or a late entry."""

    at: Ints
    by: Floats
    """How much lower y is then; infinite for time 0."""


@dataclass(frozen=True)
class AftData:
    """What the likelihood needs of the rows, none of which depends on θ."""

    rows: Rows
    distribution: Distribution
    x: Floats
    """The matrix (y, 1, standardised covariates), with a column for each row."""
    centre: float
    spread: float
    """y = (log t − centre) / spread."""
    exact: Bools
    """Which rows are events at a known time, and so contribute a density."""
    intervals: EarlierTime
    late: EarlierTime
    constant: float
    """What turns the log-likelihood of y into that of the times: the log of the Jacobian."""

    @classmethod
    def of(
        cls, rows: Rows, since: Floats | None, x: Floats, distribution: Distribution
    ) -> "AftData":
        """Prepare the rows, and fill in the first two rows of x.

        With inspections, an event lies in (since, time], and is exact if the two are equal.
        """
        time, entry = rows.time, np.zeros(0) if rows.entry is None else rows.entry
        if since is not None and not time.all():  # never inspected: it leaves as it enters
            entry = np.where(time == 0, time.max(), entry if entry.size else 0.0)
            time = np.where(time == 0, time.max(), time)
        y = np.log(time)
        centre, spread = float(y.mean()), 1.0
        if distribution.sigma is not None:
            # With this spread θ₀ is 1, and with this centre exp(y) cannot overflow.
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
        # The difference of S over a very narrow interval would lose its digits. Such an event is
        # taken as exact, at the middle, and the interval's width goes into the constant.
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
        """Whether no unit outlasts the last exact failure, as in a test with Type II censoring."""
        return bool(self.rows.time[self.exact].max(initial=0) == self.rows.time.max())

    def whole(self, free: Floats) -> Floats:
        """The full θ, from its free parameters: θ₀ = 1 is put first if σ is fixed."""
        return free if self.distribution.has_scale else np.insert(free, 0, 1.0, axis=-1)

    def exposure(self) -> Floats:
        """Each row's time at risk on the clock exp(y), with events at their intervals' right ends.

        An exponential model on that clock gives the starting values, and the Weibayes limit.
        """
        exposure = np.exp(self.x[0])
        exposure[self.late.at] *= -np.expm1(-self.late.by)
        return exposure


class _ShapeTerms(NamedTuple):
    """What an earlier time adds to the first and second derivatives in θ₀, at a fixed z."""

    at: Ints
    slope: Floats
    mixed: Floats
    """The second derivative in θ₀ and z."""
    curvature: Floats


class AftLikelihood:
    """The log-likelihood at given free parameters, with its derivatives and residuals.

    Each row's term is kept with its first and second derivatives in z: `_terms`, `_slope` and
    `_curvature`. `value`, `score` and `information` also take a matrix with a row for each of
    several θ, so that many likelihood-ratio limits are sought at once.
    """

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
        """Replace the terms of interval-censored rows by log P, for P = S(left) (1 − exp(−ΔH)).

        The arguments are the values at the right ends. `upper` and `lower` are the densities at the
        two ends over P, so the slope in z is their difference. All are found from logarithms,
        because P can underflow in either tail.
        """
        (at, length), distribution = self._data.intervals, self._data.distribution
        # An interval that begins at time 0 has no left end on the log scale.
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
        """Condition on survival to a late entry, by adding H at the entry."""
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
        """The gradient of the log-likelihood in the free parameters.

        It is Σ w l' x, where l' is the derivative of a row's term in z, and x is (y, 1,
        covariates). θ₀ also gains D/θ₀, for the weight D of the exact failures, and the
        `_ShapeTerms` of intervals and late entries.
        """
        data, mass = self._data, self._data.rows.mass
        score = (mass * self._slope) @ data.x.T
        score[..., 0] += data.exact_mass / self._shape[..., 0]
        for each in self._shape_terms:
            score[..., 0] += each.slope @ mass[each.at]
        return score[..., data.free]

    def information(self) -> Floats:
        """The observed information (free parameters × free parameters).

        It is −Σ w l'' x x', where l'' is the second derivative of a row's term in z. θ₀ also gains
        D/θ₀², for the weight D of the exact failures, and the `_ShapeTerms` are subtracted.
        """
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
        """Each row's own score (free parameters × rows), with no weight."""
        data = self._data
        residuals = data.x * self._slope
        residuals[0] += data.exact / self._shape
        for each in self._shape_terms:
            residuals[0, each.at] += each.slope
        return residuals[data.free]

    def expected(self) -> Floats:
        """Each row's expected number of events, H(T) − H(entry): its Cox–Snell residual.

        For a failure in an interval over which H rises by Δ, H(T) is replaced by its conditional
        mean, H(left) + 1 − Δ / (exp(Δ) − 1) (Farrington, 2000).
        """
        expected, within = self._expected.copy(), self._within.clip(_TINY, 700)
        expected[self._data.intervals.at] = self._before + 1 - within / np.expm1(within)
        expected[self._data.late.at] -= self._at_entry
        return expected

    def deviance(self) -> Floats:
        """Each row's deviance residual, −sign(l') √(2 (l_max − l)), as in R's survreg.

        l is the row's term of the log-likelihood, and l' is its derivative in z. l_max is the most
        that the term could be if the row had a location of its own.
        """
        data, (at, length) = self._data, self._data.intervals
        likeliest, closed = data.distribution.likeliest, length < np.inf
        best = data.exact * (likeliest(np.array(1e-8)) - np.log(1e-8))  # the largest density
        best[at[closed]] = likeliest(self._shape * length[closed])
        return -np.sign(self._slope) * np.sqrt(2 * (best - self._terms).clip(0))

    def leverage(self, inverse: Floats) -> Floats:
        """Each row's leverage h = −w l'' d'I⁻¹d, given the `inverse` information. Ours.

        Here d is (y, 1, x) less the mean of the row's design stratum, weighted by the expected
        events. A row with an earlier time adds a like term for it. Where one row of a unit ends and
        the next begins, the two terms cancel, in the stratum's mean too, so splitting a row changes
        nothing.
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
            stratum = rows.strata.last.searchsorted(each.at)
            along = (inverse[0] @ x)[each.at] - (inverse[0] @ centre)[stratum]
            leverage[each.at] -= 2 * each.mixed * along + each.curvature * inverse[0, 0]
        return rows.weight * leverage

    def bias(self, inverse: Floats) -> Floats:
        """The approximate bias of the free parameters (see `scale_bias`); 0 if σ is fixed."""
        data, rows = self._data, self._data.rows
        if not data.distribution.has_scale:
            return 0 * inverse[0]
        # What the failures add to the score of θ₀ at a fixed z: D / θ₀ if all are exact.
        shape_score = data.exact_mass / self._shape[0]
        if data.intervals.at.size:
            shape_score += self._shape_terms[0].slope @ rows.mass[data.intervals.at]
        return scale_bias(inverse, shape_score, rows.design, rows.events, data.stops_at_failure)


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
    """Maximise the likelihood, starting from an exponential model with no covariates.

    Returns the free parameters, the likelihood there and the inverse information. With inspections,
    the maximum may lie at θ₀ = 0, where σ is infinite; that is refused.
    """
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
