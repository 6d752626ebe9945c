"""Survival curves and quantiles predicted by a Cox model, with their limits.

The curve is S(t | z) = exp(−r H(t)), with the relative risk r = exp(θ'z) and Breslow's H. Limits
are set on log(r H). A unit's influence on that is

    a(t) + (z − m(t))'d,

where a is its influence on log H at a fixed θ, d is its influence on θ, and m(t) = Σ m dH / H is
the mean covariate of the risk sets up to t (Tsiatis, 1981; Lin, 2000, for a survey).

A *profile* is one set of covariates z for which a curve is wanted. A *step* is an event time of a
baseline stratum. The letters W, S and m of a step are defined in `cox`.

The design's variance is found in two ways, which give the same standard errors. For a few times,
`Baseline._joint` passes over the rows once for each. For many, `HazardInfluence` uses running sums,
which take one pass in all but do not give the degrees of freedom.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rss_accessor.core.arguments import within_memory
from rss_accessor.core.arrays.basics import Bools, Floats, Ints, ratio, sum_by
from rss_accessor.core.arrays.sorting import stable_order
from rss_accessor.core.intervals.fits import inflation, quadratic
from rss_accessor.core.intervals.regression import hazard_limit_with_no_event
from rss_accessor.core.table.risk_table import TIE_TOLERANCE, RiskTable
from rss_accessor.core.table.unit_design import UnitDesign
from rss_accessor.core.variance.curve_influence import CurveInfluence
from rss_accessor.core.variance.design_variance import UnitCentring

from .cox import CoxFit, share_shown
from .distributions import DISTRIBUTIONS
from .inference import Estimates, Uncertainty, influence_values, survival_table

_INFINITE_SIZE = 1e15
_ROUNDING = 1e-9
_KNOTS = 8
"""The degrees of freedom are exact at this many times at least, and interpolated between them."""
_KNOT_WORK = 1_000_000
"""A small sample gets more exact times, until their passes over the rows take this much work."""
_FEW_PASSES = 32
_MOST_WORK = 2_000_000_000
"""A prediction is refused if it needs over `_FEW_PASSES` passes and over this much work."""


@dataclass(frozen=True)
class HazardVariance:
    """The variance of log(r H) as a quadratic in z: `level` + 2 z'`slope` + z'`covariance` z.

    `level` has a value for each step, `slope` is p × steps, and `covariance` is p × p. So one pass
    over the rows serves every covariate profile.
    """

    level: Floats
    slope: Floats
    covariance: Floats

    @classmethod
    def of(
        cls, own: Floats, crossed: Floats | float, covariance: Floats, m: Floats
    ) -> "HazardVariance":
        """Expand Var(a + (z − m)'d), given Var a (`own`), Cov(d, a) (`crossed`) and Var d.

        With c = Cov(d, a) and V = Var d, the slope is c − V m and the level is Var a − 2 m'c + m'V
        m. Both c and m are p × steps.
        """
        slope = crossed - covariance @ m
        return cls(own - np.einsum("ij,ij->j", m, crossed + slope), slope, covariance)

    def variance(self, z: Floats, place: Ints | None = None) -> Floats:
        """The variance for each profile z (covariates × profiles), as profiles × steps.

        With `place`, each profile has only the step at that position, and the result is profiles ×
        1. Fine and Gray's model appends an element to d that has no covariate, so its z is 0.
        """
        size = len(z)
        if place is None:
            variance = 2 * z.T @ self.slope[:size] + self.level
        else:
            crossed = np.einsum("ij,ij->j", z, self.slope[:size].take(place, axis=1))
            variance = (2 * crossed + self.level[place])[:, None]
        variance += np.einsum("ij,ij->j", z, self.covariance[:size, :size] @ z)[:, None]
        return variance.clip(0)


class HazardInfluence:
    """The units' influence on log(r H) at many steps of one baseline stratum, by running sums.

    A row's influence on H is 0 until it enters, is −r Σ W / S² while it is at risk, and is constant
    after it leaves. The influence on a Kaplan–Meier curve has the same form, so `CurveInfluence`
    gives the variance of a, and its covariance with d, at every step. Ours.

    `counted` is 1 at the steps that H adds up, `steps` are those wanted, d is p × units, and m is p
    × `steps`.
    """

    def __init__(
        self, fit: CoxFit, baseline_stratum: int, counted: Floats, steps: Ints, d: Floats, m: Floats
    ) -> None:
        likelihood, rows, sets = fit.likelihood, fit.rows, fit.likelihood.sets
        scale = ratio(1.0, (likelihood.hazard * counted).cumsum())
        variance = (likelihood.hazard_variance()[0] * counted).cumsum()
        functions: list[Floats] = [np.ones(scale.size)]
        ends = [likelihood.hazard_influence(counted)]
        if through_censoring := likelihood.censoring_influence(counted):
            # Every row at risk has the same influence through G. It is written as a further
            # element of d, equal to 1, and is cancelled for each row when that row leaves.
            shared, growing, slope = through_censoring
            functions += [growing, shared]
            ends = [ends[0] - slope * growing[-1], slope, np.ones(slope.size)]
            d, m = np.vstack([d, np.ones(d.shape[1])]), np.vstack([m, (shared * scale)[steps]])
        rate = likelihood.risk * (rows.baseline_stratum == baseline_stratum)
        starts = [np.zeros(rate.size)] * len(ends)
        if sets.entry_step is not None:
            starts[0] = rate * variance[sets.entry_step]

        # A risk table of the same rows, whose times are then matched to the model's steps.
        unit = None if rows.units is None else rows.units.segment_index()
        order = slice(None) if unit is None else np.lexsort((rows.time, unit))
        entry = None if rows.entry is None else rows.entry[order]
        outcomes = entry, rows.time[order], rows.event[order], rows.strata.segment_index()
        table = RiskTable.from_spells(*outcomes, rows.design, rows.count, unit=unit)
        own = slice(sets.steps.first[baseline_stratum], sets.steps.last[baseline_stratum] + 1)
        times = table.times[table.timeline.time_index] * (1 + TIE_TOLERANCE)
        step = own.start + sets.time[own].searchsorted(times, "right") - 1
        if rows.weight_ratio is not None:
            rate = rate * rows.weight_ratio
            starts, ends = ([x * rows.weight_ratio for x in each] for each in (starts, ends))
        start, end = ([x[order] for x in each] for each in (starts, ends))
        basis = [(each * scale)[step] for each in (*functions, -variance)]
        self._a = CurveInfluence.of_spells(table, start, end, rate[order], basis)
        self._d, self._m, self._at = d, m, step.searchsorted(steps)
        self._unit_design = rows.unit_design

    def by_design(self, factor: Floats | float = 1.0) -> HazardVariance:
        """The design's variance, with each unit's influence multiplied by a factor."""
        return self._moments(self._unit_design, self._unit_design.weight * factor)

    def unranked(self, factor: Floats) -> HazardVariance:
        """The variance with ranks and clusters ignored: Σ w (factor × influence)²."""
        plain = _uncentred(replace(self._unit_design, survey_columns=None), True)
        return self._moments(plain, np.sqrt(self._unit_design.weight) * factor)

    def _moments(self, unit_design: UnitDesign, weight: Floats) -> HazardVariance:
        """The variance of a and of d, and their covariance, for units with these weights."""
        if unit_design.crossed_clusters is None:  # a rank with one unit keeps its distance from 0
            unit_design = _uncentred(unit_design, unit_design.design.stratum_size <= 1)
        centring, d = UnitCentring(unit_design, unit_design.design.subgroup), self._d
        crossed, covariance = np.empty_like(self._m), np.empty((len(d), len(d)))
        for row, with_a, with_d in zip(d, crossed, covariance, strict=True):
            centred = centring.centred(row[None] * weight)[0] * weight
            with_a[:] = self._a.total(centred)[self._at]
            with_d[:] = d @ (centred * unit_design.count)
        table = replace(self._a.table, design=unit_design.design, unit_design=unit_design)
        # A curve's variance lacks the factor n/(n − 1), unless the study is a stratified survey.
        unbiased = 1.0 if unit_design.is_stratified else centring.root_factor
        own = replace(self._a, table=table).scaled(weight * unbiased).variance()
        return HazardVariance.of(own[self._at], crossed, covariance, self._m)


def _uncentred(unit_design: UnitDesign, substrata: Bools | bool) -> UnitDesign:
    """Switch off the centring of some substrata, by making their strata all but infinite.

    A stratum's mean influence is its total over its size, which is then 0.
    """
    design, many = unit_design.design, np.where(substrata, _INFINITE_SIZE, 1.0)
    sizes = {name: getattr(design, name) * many for name in ("stratum_size", "stratum_mass")}
    return replace(unit_design, design=replace(design, **sizes))


class Baseline:
    """A fit's predicted curves, for those who survive to the time `start`.

    Covariates x are on the user's scale (covariates × profiles), and `baseline_stratum` has each
    profile's stratum.
    """

    def __init__(self, fit: CoxFit, start: float) -> None:
        self._fit, self._start, self._sets = fit, start, fit.likelihood.sets
        likelihood, self._counted = fit.likelihood, self._sets.after(start)

        def running(per_step: Floats) -> Floats:
            return self._sets.steps.cumsum(per_step * self._counted, in_place=True)

        self._hazard = running(likelihood.hazard)
        self._own_variance = running(likelihood.hazard_variance()[0])
        self._mean = np.empty((fit.theta.size, self._hazard.size))
        for j, row in enumerate(self._mean):
            row[:] = ratio(running(likelihood.hazard_slope(j)[0]), self._hazard)
        size = fit.theta.size
        self._work_per_time = fit.rows.time.size * (size + 3 + size**2 // 100)
        """The work of the design's variance at one time."""

    def incidence(self, x: Floats, baseline_stratum: Ints, time: Floats, level: float) -> Floats:
        """Fine and Gray's cumulative incidence, 1 − `survival`, in the same layout."""
        survival, error, lower, upper = self.survival(x, baseline_stratum, time, level)
        return np.array([1 - survival, error, 1 - upper, 1 - lower])

    def survival(self, x: Floats, baseline_stratum: Ints, time: Floats, level: float) -> Floats:
        """Survival, its standard error and its lower and upper limits (4 × profiles × times).

        The times must increase. Values past the end of a stratum's follow-up are NaN. Before its
        first event the curve is 1, and the lower limit is `hazard_limit_with_no_event`.
        """
        knots = self._knots(baseline_stratum, time.size)

        def curves(z: Floats, own: int) -> Floats:
            steps = self._steps(own)
            passed = self._sets.time[steps].searchsorted(time * (1 + TIE_TOLERANCE), "right")
            early, known = passed.searchsorted(1), time * (1 - TIE_TOLERANCE) <= self._fit.ends[own]
            table = np.empty((4, z.shape[1], time.size))
            table[..., :early] = np.reshape([1.0, 0.0, 1.0, 1.0], (4, 1, 1))
            if early < time.size:
                distinct, place = np.unique(passed[early:] - 1, return_inverse=True)
                estimates = self._log_hazards(z, own, steps[distinct], knots)
                # S = exp(−exp(log r H)) is the Weibull model's link, so its transform serves.
                found = survival_table(estimates, DISTRIBUTIONS["weibull"], level)
                table[..., early:] = found.take(place, axis=-1)
            if (eventless := (time[:early] > self._start).nonzero()[0]).size:
                most = self._limit_with_no_event(z, own, time[eventless], level)
                table[2][:, eventless] = np.exp(-most)
            table[..., ~known] = np.nan
            return table

        return self._by_baseline_stratum(curves, x, baseline_stratum, 4, time.size)

    def quantile(self, x: Floats, baseline_stratum: Ints, q: Floats, level: float) -> Floats:
        """The first times at which the curve and its limits reach 1 − q (3 × profiles × q).

        The rows are the quantile and its lower and upper limits, with NaN where the level is never
        reached. Inverting the curve's limits follows Brookmeyer and Crowley (1982). To save a pass
        over the rows at every time, those limits take the model's variance at each time, multiplied
        by the design effect at the quantile. That shortcut is ours.
        """
        most = np.bincount(baseline_stratum).max() * q.size
        knots = self._knots(baseline_stratum, int(most))
        target = np.log(-np.log1p(-q))

        def quantiles(z: Floats, own: int) -> Floats:
            steps, table = self._steps(own), np.full((3, z.shape[1], q.size), np.nan)
            if not steps.size:
                return table
            time = np.append(self._sets.time[steps], np.nan)  # NaN for a level never reached
            # The log H at which each profile's curve is 1 − q, for each pair of a profile and a q.
            needed, pairs = (target - (self._fit.theta @ z)[:, None]).ravel(), z.repeat(q.size, 1)
            reached = np.log(self._hazard[steps]).searchsorted(needed)
            last = np.minimum(reached, steps.size - 1)
            distinct, place = np.unique(last, return_inverse=True)
            margin = self._log_hazards(pairs, own, steps[distinct], knots, place).margin(level)
            errors = (margin / np.sqrt(self._model_moments(steps).variance(pairs, last)))[:, 0]
            limits = [self._first_crossing(pairs, steps, x, needed) for x in (errors, -errors)]
            table = time[[reached, *limits]].reshape(table.shape)
            # If the curve's lower limit has passed 1 − q before the first event, the quantile may
            # be as early as the start.
            most = self._limit_with_no_event(z, own, time[:1], level)
            table[1][most >= np.exp(target)] = self._start
            return table

        return self._by_baseline_stratum(quantiles, x, baseline_stratum, 3, q.size)

    def _first_crossing(self, z: Floats, steps: Ints, errors: Floats, needed: Floats) -> Ints:
        """The first of the steps at which log H + `errors` × se ≥ `needed`, for each profile z.

        The result is `steps.size` if there is none. A limit need not be monotone, so bisection
        could miss the first step. But the model's se is the length of the vector (√Var a, z − m),
        so it changes by no more than the length of that vector's path, which is the same for all z.
        The search skips the steps over which log H and that length cannot close the gap. Ours.
        """
        log_hazard, model = np.log(self._hazard[steps]), self._model_moments(steps)
        own = np.sqrt(self._own_variance[steps]) / self._hazard[steps]
        moves = quadratic(np.diff(self._mean[:, steps]).T, self._fit.inverse_information)
        path = np.append(0.0, np.sqrt(np.diff(own) ** 2 + moves).cumsum())
        reach = log_hazard + path * np.abs(errors).max(where=np.isfinite(errors), initial=0)
        found = np.zeros(needed.size, np.intp)
        active = np.argsort(needed)  # neighbours then look at neighbouring steps, which is faster
        while active.size:
            at = found[active]
            error = np.sqrt(model.variance(z.take(active, axis=1), at))[:, 0]
            gap = needed[active] - (log_hazard[at] + errors[active] * error)
            is_short = ~(gap <= 0)
            active, at, gap = active[is_short], at[is_short], gap[is_short]
            found[active] = np.maximum(reach.searchsorted(reach[at] + gap - _ROUNDING), at + 1)
            active = active[found[active] < steps.size]
        return found

    def _by_baseline_stratum(
        self,
        find: Callable[[Floats, int], Floats],
        x: Floats,
        baseline_stratum: Ints,
        width: int,
        asked: int,
    ) -> Floats:
        """Gather find(z, stratum) for each stratum's profiles, as width × profiles × asked."""
        z = self._fit.basis.standard(x, baseline_stratum)
        table = np.empty((width, baseline_stratum.size, asked))
        for own, units in enumerate(_members(baseline_stratum)):
            if units.size:
                table[:, units] = find(z[:, units], own)
        return table

    def _steps(self, baseline_stratum: int) -> Ints:
        """The steps of a baseline stratum's events after the start."""
        first = self._sets.steps.first[baseline_stratum]
        last = self._sets.steps.last[baseline_stratum]
        return first + self._counted[first : last + 1].nonzero()[0]

    def _log_hazards(
        self, z: Floats, baseline_stratum: int, steps: Ints, knots: int, place: Ints | None = None
    ) -> Estimates:
        """Estimates of log(r H), as profiles × steps; or profiles × 1, each at its own `place`.

        With the design's variance, up to `knots` steps take a pass over the rows each. If there are
        more, running sums give all the variances, and the reciprocal of the degrees of freedom is
        interpolated between `knots` evenly spaced steps.
        """
        fit, chosen = self._fit, np.arange(steps.size)
        wanted = steps[None] if place is None else steps[place, None]
        value = (fit.theta @ z)[:, None] + np.log(self._hazard[wanted])
        if fit.leverage is None:
            error = np.sqrt(self._model_moments(steps).variance(z, place))
            return Estimates(value, error, np.array(np.inf), error)
        if steps.size > knots:
            chosen = np.linspace(0, steps.size - 1, knots).astype(int)
        # Each wanted step's position among the knots, which is whole if the step is one of them.
        position = np.interp(wanted, steps[chosen], np.arange(chosen.size))
        sums = np.zeros((3, *value.shape))
        for number, step in enumerate(steps[chosen]):
            share = (1 - np.abs(position - number)).clip(0)
            joint, near = self._joint(baseline_stratum, step), share.any(axis=1)
            units, times = (near, slice(None)) if place is not None else (slice(None), share[0] > 0)
            exact = self._at_step(z[:, units], joint, step)
            parts = np.array([exact.std_error, 1 / exact.df, exact.corrected_error])
            sums[:, units, times] += parts[..., None] * share[units, times]
        error, df, corrected = sums[0], ratio(1.0, sums[1], np.inf), sums[2]
        if chosen.size == steps.size:
            return Estimates(value, error, df, corrected)
        counted, theta = self._until(baseline_stratum, steps[-1]), self._influence[1:]
        mean = self._mean[:, steps]
        influence = HazardInfluence(fit, baseline_stratum, counted, steps, theta, mean)
        error = corrected = np.sqrt(influence.by_design().variance(z, place))
        if (corrections := joint.corrections) is not None:
            if self._shown < 1:
                theta = theta / np.sqrt(self._shown)
                influence = HazardInfluence(fit, baseline_stratum, counted, steps, theta, mean)
            factor = inflation(fit.rows.unit_design, fit.leverage)
            moments = influence.by_design(factor), influence.unranked(factor)
            variances = (x.variance(z, place) for x in (*moments, self._model_moments(steps)))
            corrected = np.sqrt(corrections.corrected(*variances))
        return Estimates(value, error, df, corrected)

    def _at_step(self, z: Floats, joint: Uncertainty, step: int) -> Estimates:
        """Each profile's log(r H) at one step, whose gradient in (H, θ) is (1 / H, z − m)."""
        hazard = self._hazard[step]
        gradient = np.vstack([np.full(z.shape[1], 1 / hazard), z - self._mean[:, [step]]])
        return joint.of(self._fit.theta @ z + np.log(hazard), gradient.T)

    def _joint(self, baseline_stratum: int, step: int) -> Uncertainty:
        """The joint covariance of H at one step, for a fixed θ, and of θ.

        Under the model the two are uncorrelated, and H has the variance Σ W / S².
        """
        fit = self._fit
        model = np.zeros((fit.theta.size + 1,) * 2)
        model[0, 0], model[1:, 1:] = self._own_variance[step], fit.inverse_information
        if fit.leverage is None:
            return Uncertainty(model)
        own = fit.likelihood.hazard_influence(self._until(baseline_stratum, step))
        self._influence[0] = fit.rows.unit_influence(own)
        shown = np.append(1.0, np.full(fit.theta.size, self._shown))
        return Uncertainty.by_design(fit.rows, self._influence, fit.leverage, model, shown=shown)

    @cached_property
    def _shown(self) -> float:
        """The share of θ's variance that the residuals show when baseline strata are small.

        A curve's limits are corrected by it, just as the coefficients' are (see `share_shown`).
        """
        return share_shown(self._fit.rows, self._sets)

    def _until(self, baseline_stratum: int, step: int) -> Floats:
        """An indicator of the steps that a stratum's H has added up by this `step`."""
        own = slice(self._sets.steps.first[baseline_stratum], step + 1)
        counted = np.zeros(self._hazard.size)
        counted[own] = self._counted[own]
        return counted

    @cached_property
    def _influence(self) -> Floats:
        """Each unit's influence on (H, θ). `_joint` overwrites the first row for each step."""
        fit = self._fit
        values = influence_values(fit.rows, fit.likelihood, fit.inverse_information)
        return np.vstack([values[:1], values])

    @cached_property
    def _rows(self) -> list[Ints]:
        """The positions of each baseline stratum's rows."""
        return _members(self._fit.rows.baseline_stratum)

    def _model_moments(self, steps: Ints) -> HazardVariance:
        """The model-based variance of log(r H) at the given steps (Tsiatis, 1981).

        It is (Σ W / S²) / H² + (z − m)' I⁻¹ (z − m), for the information I.
        """
        own = self._own_variance[steps] / self._hazard[steps] ** 2
        return HazardVariance.of(own, 0.0, self._fit.inverse_information, self._mean[:, steps])

    def _limit_with_no_event(
        self, z: Floats, baseline_stratum: int, time: Floats, level: float
    ) -> Floats:
        """The upper limit of r H (profiles × times), for times before the first event.

        Breslow's H is 0 there and has no variance. The limit rests instead on Σ w r over the rows
        at risk at each time (see `hazard_limit_with_no_event`). With plain limits it is 0.
        """
        rows, own = self._fit.rows, self._rows[baseline_stratum]
        if rows.plain_limits:
            return np.zeros((z.shape[1], time.size))
        mass = rows.mass[own] * self._fit.likelihood.risk[own]

        def risk_until(until: Floats) -> Floats:
            passed = time.searchsorted(until, "right")
            return sum_by(passed, mass, time.size + 1)[:0:-1].cumsum()[::-1]

        total = risk_until(rows.time[own] / (1 - TIE_TOLERANCE))
        if rows.entry is not None:
            total = (total - risk_until(rows.entry[own])).clip(0)

        return hazard_limit_with_no_event(np.exp(self._fit.theta @ z), total, level)

    def _knots(self, baseline_stratum: Ints, times: int) -> int:
        """The number of times in each stratum at which the degrees of freedom are found exactly.

        Each takes a pass over the rows, so a prediction that needs too many passes is refused.
        """
        strata = np.unique(baseline_stratum).size
        passes = min(strata * min(times, _KNOTS), self._hazard.size)
        if self._fit.leverage is not None and passes > _FEW_PASSES:
            remedy = "Name the strata in `at`. predict(at, time=...) has no limits, and takes any."
            within_memory("This prediction", passes * self._work_per_time, remedy, _MOST_WORK)
        return max(_KNOTS, _KNOT_WORK // (self._work_per_time * strata))


def _members(codes: Ints) -> list[Ints]:
    """The positions that hold each of the codes 0, 1, 2 and so on."""
    sizes = np.bincount(codes)
    return np.split(stable_order(codes, sizes.size), sizes.cumsum()[:-1])
