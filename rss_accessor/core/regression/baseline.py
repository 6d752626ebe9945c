"""The variance of a Cox model's log(r H) at every step, in time that is linear in the rows.

A unit's influence is a + (z − m)'d, for its influence a on log H at a fixed θ, and d on θ. Only a
depends on the time, as the influence on a curve does, so the curves' running sums give its variance
and its covariance with d. They serve every z.

Survival under a fitted Cox model: S(t | x) = exp(−r H(t)), with r = exp(θ'x) and H = Σ dH.

An error in log(r H) is that of H at a fixed θ, over H, plus (x − Σ m dH / H)' times that of θ.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rss_accessor.core.arguments import within_memory
from rss_accessor.core.arrays.basics import Bools, Floats, Ints, ratio, sum_by
from rss_accessor.core.arrays.sorting import stable_order
from rss_accessor.core.intervals.fits import inflation
from rss_accessor.core.table.risk_table import TIE_TOLERANCE, RiskTable
from rss_accessor.core.table.unit_design import UnitDesign
from rss_accessor.core.variance.curve_influence import CurveInfluence
from rss_accessor.core.variance.design_variance import UnitCentring

from .cox import CoxFit
from .distributions import DISTRIBUTIONS
from .inference import Estimates, Uncertainty, influence_values, survival_table

_ENDLESS = 1e15


@dataclass(frozen=True)
class HazardVariance:
    """The variance at each step is `level` + 2 z'`slope` + z'`covariance` z."""

    level: Floats
    slope: Floats
    covariance: Floats

    @classmethod
    def of(
        cls, own: Floats, crossed: Floats | float, covariance: Floats, m: Floats
    ) -> "HazardVariance":
        """From the variance of a, its covariance with d, that of d, and m."""
        slope = crossed - covariance @ m
        return cls(own - np.einsum("ij,ij->j", m, crossed + slope), slope, covariance)

    def variance(self, z: Floats) -> Floats:
        """Units × steps. The last values of d may have no z."""
        size = len(z)
        variance = 2 * z.T @ self.slope[:size] + self.level
        variance += np.einsum("ij,ij->j", z, self.covariance[:size, :size] @ z)[:, None]
        return variance.clip(0)


class HazardInfluence:
    """At some steps of a stratum, for the H that adds up those `counted`."""

    def __init__(
        self, fit: CoxFit, baseline_stratum: int, counted: Floats, steps: Ints, d: Floats, m: Floats
    ) -> None:
        likelihood, rows, sets = fit.likelihood, fit.rows, fit.likelihood.sets
        scale = ratio(1.0, (likelihood.hazard * counted).cumsum())
        noise = (likelihood.hazard_variance()[0] * counted).cumsum()
        functions: list[Floats] = [np.ones(scale.size)]
        ends = [likelihood.hazard_influence(counted)]
        if lasting := likelihood.censoring_influence(counted):
            # What all units at risk share is a further d, equal to 1, undone when they leave.
            shared, growing, slope = lasting
            functions += [growing, shared]
            ends = [ends[0] - slope * growing[-1], slope, np.ones(slope.size)]
            d, m = np.vstack([d, np.ones(d.shape[1])]), np.vstack([m, (shared * scale)[steps]])
        rate = likelihood.risk * (rows.baseline_stratum == baseline_stratum)
        starts = [np.zeros(rate.size)] * len(ends)
        if sets.entry_step is not None:
            starts[0] = rate * noise[sets.entry_step]

        unit = None if rows.units is None else rows.units.segment_index()
        order = slice(None) if unit is None else np.lexsort((rows.time, unit))
        entry = None if rows.entry is None else rows.entry[order]
        outcomes = entry, rows.time[order], rows.event[order], rows.strata.segment_index()
        table = RiskTable.from_spells(*outcomes, rows.design, rows.count, unit=unit)
        own = slice(sets.steps.first[baseline_stratum], sets.steps.last[baseline_stratum] + 1)
        times = table.times[table.timeline.time_index] * (1 + TIE_TOLERANCE)
        step = own.start + sets.time[own].searchsorted(times, "right") - 1
        start, end = ([x[order] for x in each] for each in (starts, ends))
        basis = [(each * scale)[step] for each in (*functions, -noise)]
        self._a = CurveInfluence.of_spells(table, start, end, rate[order], basis)
        self._d, self._m, self._at = d, m, step.searchsorted(steps)
        self._unit_design = rows.unit_design

    def by_design(self, factor: Floats | float = 1.0) -> HazardVariance:
        """The design's variance, with each unit's influence multiplied by a factor."""
        return self._moments(self._unit_design, self._unit_design.weight * factor)

    def unranked(self, factor: Floats) -> HazardVariance:
        """Σ w s², for s = factor × the influence with no weight: no centring, and no clusters."""
        plain = _uncentred(replace(self._unit_design, survey_columns=None), True)
        return self._moments(plain, np.sqrt(self._unit_design.weight) * factor)

    def _moments(self, unit_design: UnitDesign, weight: Floats) -> HazardVariance:
        if unit_design.crossed_clusters is None:  # a rank with one unit keeps its distance from 0
            unit_design = _uncentred(unit_design, unit_design.design.stratum_size <= 1)
        centring, d = UnitCentring(unit_design, unit_design.design.subgroup), self._d
        crossed, covariance = np.empty_like(self._m), np.empty((len(d), len(d)))
        for row, with_a, with_d in zip(d, crossed, covariance, strict=True):
            centred = centring.centred(row[None] * weight)[0] * weight
            with_a[:], with_d[:] = (
                self._a.total(centred)[self._at],
                d @ (centred * unit_design.count),
            )
        table = replace(self._a.table, design=unit_design.design, unit_design=unit_design)
        unbiased = unit_design.substrata.spread(np.sqrt(centring.factor[centring.component]))
        own = replace(self._a, table=table).scaled(weight * unbiased).variance()
        return HazardVariance.of(own[self._at], crossed, covariance, self._m)


def _uncentred(unit_design: UnitDesign, substrata: Bools | bool) -> UnitDesign:
    """A stratum that is without end has a mean of 0, whatever its units in the sample."""
    design, many = unit_design.design, np.where(substrata, _ENDLESS, 1.0)
    sizes = {name: getattr(design, name) * many for name in ("stratum_size", "stratum_mass")}
    return replace(unit_design, design=replace(design, **sizes))


_KNOTS, _KNOT_WORK = 8, 1_000_000
"""The degrees of freedom are exact at this many times, or as many as this work buys."""
_FEW_PASSES, _MOST_WORK = 32, 2_000_000_000


class Baseline:
    """A fit's curves from a start on. Covariates come as the user has them, a column a unit."""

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
        self._pass = fit.rows.time.size * (size + 3 + size**2 // 100)
        """The work of the design's variance at one time."""

    def incidence(self, x: Floats, baseline_stratum: Ints, time: Floats, level: float) -> Floats:
        """One less the survival of a subdistribution, with the same columns."""
        survival, error, lower, upper = self.survival(x, baseline_stratum, time, level)
        return np.array([1 - survival, error, 1 - upper, 1 - lower])

    def survival(self, x: Floats, baseline_stratum: Ints, time: Floats, level: float) -> Floats:
        """The `survival_table` by unit and increasing time, with NaN past the end of follow-up.

        Before the first event, the lower limit is Poisson's for no event among those at risk.
        """
        strata = np.unique(baseline_stratum).size
        knots = max(_KNOTS, _KNOT_WORK // (self._pass * strata))
        self._check_work(strata * min(time.size, _KNOTS), "Name the strata in `at`")

        def curves(z: Floats, own: int) -> Floats:
            steps = self._steps(own)
            passed = self._sets.time[steps].searchsorted(time * (1 + TIE_TOLERANCE), "right")
            early, known = passed.searchsorted(1), time * (1 - TIE_TOLERANCE) <= self._fit.ends[own]
            table = np.empty((4, z.shape[1], time.size))
            table[..., :early] = np.reshape([1.0, 0.0, 1.0, 1.0], (4, 1, 1))
            if early < time.size:
                distinct, place = np.unique(passed[early:] - 1, return_inverse=True)
                estimates = self._log_hazards(z, own, steps[distinct], knots)
                found = survival_table(estimates, DISTRIBUTIONS["weibull"], level)
                table[..., early:] = found.take(place, axis=-1)
            if (unseen := (time[:early] > self._start).nonzero()[0]).size:
                table[2][:, unseen] = np.exp(-self._unseen_hazard(z, own, time[unseen], level))
            table[..., ~known] = np.nan
            return table

        return self._by_baseline_stratum(
            curves, x, baseline_stratum, (4, baseline_stratum.size, time.size)
        )

    def quantile(self, x: Floats, baseline_stratum: Ints, q: Floats, level: float) -> Floats:
        """The first times at which the curve and its limits reach 1 − q; NaN if they do not.

        The limits have the model's variance at each time, times the design effect at the quantile.
        """
        passes = min(baseline_stratum.size * q.size, self._hazard.size)
        self._check_work(passes, "Ask for fewer quantiles or rows of `at`, and name their strata")
        target = np.log(-np.log1p(-q))

        def quantiles(z: Floats, own: int) -> Floats:
            steps, table = self._steps(own), np.full((3, z.shape[1], q.size), np.nan)
            if not steps.size:
                return table
            remedy = "Ask for fewer quantiles or rows of `at`."
            within_memory("This prediction", table[0].size * steps.size, remedy, _MOST_WORK)
            log_hazard, time = (
                np.log(self._hazard[steps]),
                np.append(self._sets.time[steps], np.nan),
            )
            needed = target - (self._fit.theta @ z)[:, None]
            reached = log_hazard.searchsorted(needed)
            table[0], last = time[reached], np.minimum(reached, steps.size - 1)
            margin, model = np.empty(last.shape), self._model_moments(steps)
            for each in np.unique(last).tolist():
                at, joint = last == each, self._joint(own, steps[each])
                margin[at] = self._at_step(z[:, at.nonzero()[0]], joint, steps[each]).margin(level)
            for unit in range(z.shape[1]):
                (error,) = np.sqrt(model.variance(z[:, [unit]]))
                for i, each in enumerate(last[unit]):
                    shift = error * (margin[unit, i] / error[each])
                    for row, limit in ((1, log_hazard + shift), (2, log_hazard - shift)):
                        crossed = np.append(limit >= needed[unit, i], True)
                        table[row, unit, i] = time[crossed.argmax()]
            table[1][self._unseen_hazard(z, own, time[:1], level) >= np.exp(target)] = self._start
            return table

        return self._by_baseline_stratum(
            quantiles, x, baseline_stratum, (3, baseline_stratum.size, q.size)
        )

    def _by_baseline_stratum(
        self,
        find: Callable[[Floats, int], Floats],
        x: Floats,
        baseline_stratum: Ints,
        shape: tuple[int, ...],
    ) -> Floats:
        z, table = self._fit.basis.standard(x, baseline_stratum), np.empty(shape)
        for own, units in enumerate(_members(baseline_stratum)):
            if units.size:
                table[:, units] = find(z[:, units], own)
        return table

    def _steps(self, baseline_stratum: int) -> Ints:
        """Those of a stratum's events after the start."""
        first, last = (
            self._sets.steps.first[baseline_stratum],
            self._sets.steps.last[baseline_stratum],
        )
        return first + self._counted[first : last + 1].nonzero()[0]

    def _log_hazards(self, z: Floats, baseline_stratum: int, steps: Ints, knots: int) -> Estimates:
        """Units × steps. Few steps take a pass over the rows each, and many take running sums.

        Those do not give the degrees of freedom, which are interpolated between some steps.
        """
        fit, chosen = self._fit, np.arange(steps.size)
        value = (fit.theta @ z)[:, None] + np.log(self._hazard[steps])
        if fit.leverage is None:
            error = np.sqrt(self._model_moments(steps).variance(z))
            return Estimates(value, error, np.array(np.inf), error)
        if steps.size > knots:
            chosen = np.linspace(0, steps.size - 1, knots).astype(int)
        joint = [self._joint(baseline_stratum, step) for step in steps[chosen]]
        exact = [self._at_step(z, *each) for each in zip(joint, steps[chosen], strict=True)]
        error, df, allowed = np.transpose(
            [(each.std_error, each.df, each.corrected_error) for each in exact], (1, 2, 0)
        )
        if chosen.size == steps.size:
            return Estimates(value, error, df, allowed)
        counted, theta = self._until(baseline_stratum, steps[-1]), self._influence[1:]
        influence = HazardInfluence(
            fit, baseline_stratum, counted, steps, theta, self._mean[:, steps]
        )
        error = allowed = np.sqrt(influence.by_design().variance(z))
        if (corrections := joint[0].corrections) is not None:
            factor = inflation(fit.rows.unit_design, fit.leverage)
            moments = influence.by_design(factor), influence.unranked(factor)
            variances = (x.variance(z) for x in (*moments, self._model_moments(steps)))
            allowed = np.sqrt(corrections.allowed(*variances))
        df = ratio(1.0, [np.interp(steps, steps[chosen], 1 / each) for each in df], np.inf)
        return Estimates(value, error, df, allowed)

    def _at_step(self, z: Floats, joint: Uncertainty, step: int) -> Estimates:
        """Each unit's log(r H)."""
        hazard = self._hazard[step]
        gradient = np.vstack([np.full(z.shape[1], 1 / hazard), z - self._mean[:, [step]]])
        return joint.of(self._fit.theta @ z + np.log(hazard), gradient.T)

    def _joint(self, baseline_stratum: int, step: int) -> Uncertainty:
        """Of H at a fixed θ, and θ."""
        fit = self._fit
        model = np.zeros((fit.theta.size + 1,) * 2)
        model[0, 0], model[1:, 1:] = self._own_variance[step], fit.inverse_information
        if fit.leverage is None:
            return Uncertainty(model)
        own = fit.likelihood.hazard_influence(self._until(baseline_stratum, step))
        self._influence[0] = fit.rows.by_unit(own)
        return Uncertainty.by_design(fit.rows, self._influence, fit.leverage, model, 0 * model[0])

    def _until(self, baseline_stratum: int, step: int) -> Floats:
        """1 at the steps that H has added up by this one."""
        counted, own = (
            np.zeros(self._hazard.size),
            slice(self._sets.steps.first[baseline_stratum], step + 1),
        )
        counted[own] = self._counted[own]
        return counted

    @cached_property
    def _influence(self) -> Floats:
        """A spare row, and then each unit's influence on θ."""
        fit = self._fit
        values = influence_values(fit.rows, fit.likelihood, fit.inverse_information)
        return np.vstack([values[:1], values])

    @cached_property
    def _rows(self) -> list[Ints]:
        return _members(self._fit.rows.baseline_stratum)

    def _model_moments(self, steps: Ints) -> HazardVariance:
        own = self._own_variance[steps] / self._hazard[steps] ** 2
        return HazardVariance.of(own, 0.0, self._fit.inverse_information, self._mean[:, steps])

    def _unseen_hazard(
        self, z: Floats, baseline_stratum: int, time: Floats, level: float
    ) -> Floats:
        """The upper limit of r H, if none of those at risk at each time has failed before."""
        rows, own = self._fit.rows, self._rows[baseline_stratum]
        mass = rows.mass[own] * self._fit.likelihood.risk[own]

        def lasting(until: Floats) -> Floats:
            passed = time.searchsorted(until, "right")
            return sum_by(passed, mass, time.size + 1)[:0:-1].cumsum()[::-1]

        total = lasting(rows.time[own] / (1 - TIE_TOLERANCE))
        if rows.entry is not None:
            total = (total - lasting(rows.entry[own])).clip(0)
        most = -np.log((1 - level) / 2) * np.exp(self._fit.theta @ z)
        return ratio(most[:, None], total, np.inf)

    def _check_work(self, passes: int, remedy: str) -> None:
        if self._fit.leverage is not None and passes > _FEW_PASSES:
            remedy += ". predict(at, time=...) has no limits, and takes any number."
            within_memory("This prediction", passes * self._pass, remedy, _MOST_WORK)


def _members(codes: Ints) -> list[Ints]:
    sizes = np.bincount(codes)
    return np.split(stable_order(codes, sizes.size), sizes.cumsum()[:-1])
