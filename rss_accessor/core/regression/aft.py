"""A fitted accelerated failure time model, log T = β₀ + β'x + σ W.

The fit is made in the parameters θ of `aft_likelihood`. Every coefficient and prediction is a
function of θ from `aft_targets`, and `AftFit._estimates` gives it Wald's limits or the likelihood
ratio's. Predictions take x on the user's scale, with a column for each value wanted.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from rss_accessor.core.arrays.basics import Bools, Floats, Ints
from rss_accessor.core.curves.turnbull import Schedule, Turnbull
from rss_accessor.core.intervals.regression import capped_df, has_heavy_units, lesser_design_effect
from rss_accessor.errors import InputError

from . import aft_targets
from .aft_likelihood import LEADING, AftData, AftLikelihood, check_times, maximum
from .aft_limits import ProfileEstimates, Weibayes
from .aft_targets import Linearised, Targets
from .basis import Basis, unstandardised
from .cox import deviance_of
from .distributions import Distribution
from .inference import Estimates, Uncertainty, influence_values, survival_table
from .risk_sums import kaplan_meier
from .rows import Rows

Limits: TypeAlias = Literal["wald", "likelihood"]
FEW_FAILURES = 50
"""Below this, the design's limits come from the likelihood unless Wald's are asked for."""


@dataclass(frozen=True)
class AftFit:
    """One subgroup's fitted model."""

    data: AftData
    since: Floats | None
    """With inspections, an event lies in (since, time]."""
    basis: Basis
    free: Floats
    """The estimate of θ, without θ₀ if σ is fixed."""
    inverse_information: Floats
    uncertainty: Uncertainty
    log_likelihood: float
    rank_trend: Floats
    """The trend of the martingale residuals over the ranks, and its variance."""
    ci: Limits = "wald"

    @classmethod
    def of(
        cls,
        rows: Rows,
        x: Floats,
        distribution: Distribution,
        by_design: bool,
        since: Floats | None = None,
        ci: Limits | None = None,
    ) -> "AftFit":
        """Fit the model. The covariates follow `LEADING` spare rows of x, which is overwritten.

        The variance is the design's if `by_design`, and otherwise the inverse information. If `ci`
        is None, the number of failures decides the kind of limits.
        """
        check_times(rows, since, len(x) - LEADING, distribution)
        basis = Basis.standardise(x[LEADING:], rows)
        data = AftData.of(rows, since, x, distribution)
        trend: Floats = np.zeros(2)
        if not rows.events:
            # σ is fixed, and the log of the failure rate has its maximum at −∞ (see `Weibayes`).
            never, unknown = np.array([-np.inf]), np.full((1, 1), np.nan)
            return cls(data, since, basis, never, unknown, Uncertainty(unknown), 0.0, trend)
        free, likelihood, inverse = maximum(data, basis)
        uncertainty = Uncertainty(inverse)
        if by_design:
            leverage, bias = rows.by_unit(likelihood.leverage(inverse)), likelihood.bias(inverse)
            influence = influence_values(rows, likelihood, inverse)
            uncertainty = Uncertainty.by_design(rows, influence, leverage, inverse, bias)
        # On schedules that differ, to be last seen working is no sign of having dropped out.
        if since is None or (rows.design.is_ranked.any() and _schedule(rows, since).is_common):
            trend = rows.rank_trend(likelihood.expected())
        value = float(likelihood.value + data.constant)
        fit = cls(data, since, basis, free, inverse, uncertainty, value, trend)
        few = by_design and fit.failures < FEW_FAILURES
        return replace(fit, ci=ci or ("likelihood" if few else "wald"))

    @property
    def rows(self) -> Rows:
        """The rows that were fitted."""
        return self.data.rows

    @property
    def matrix(self) -> Floats:
        """The user's x (covariates × rows)."""
        return unstandardised(self.data.x[LEADING:], self.basis.root, self.basis.centre)

    @property
    def failures(self) -> float:
        """The effective number of failures: their weight, over the typical weight Σ w² / Σ w.

        Among many survivors, D exact failures give log σ the variance 1 / D. Inspected failures say
        less about σ, so they count for at most 1 / Var(log σ). Ours.
        """
        rows = self.rows
        mass = rows.mass @ rows.event
        if not mass:
            return 0.0
        per_unit = rows.mass @ rows.weight / rows.mass.sum()
        if self.since is not None and self.data.distribution.has_scale:
            mass = min(mass, self.free[0] ** 2 / self.inverse_information[0, 0])
        return float(mass / per_unit)

    def coefficients(self) -> Estimates:
        """The intercept, the log time ratios and, if it is estimated, log σ."""
        return self._estimates(self._coefficients())

    def contrast(self, difference: Floats) -> Estimates:
        """The log time ratio β'd for each difference d ≠ 0 in x (covariates × differences)."""
        linear = np.pad(difference.T @ self.basis.inverse.T, [(0, 0), (LEADING, 0)])
        offset = np.zeros(len(linear))
        return self._estimates(Targets(aft_targets.coefficient, self.data, (linear, offset)))

    def location(self, x: Floats) -> Estimates:
        """β₀ + β'x for each column of x, which is the log of that unit's scale of life."""
        linear = self._point(x, np.ones(x.shape[1]))
        linear[:, 0] = 0
        offset = np.full(len(linear), self.data.centre)
        return self._estimates(Targets(aft_targets.coefficient, self.data, (linear, offset)))

    def covariance(self) -> Floats:
        """The covariance of the `coefficients` by the delta method, with no corrections."""
        gradient = self._coefficients().at(self.free)[1]
        return gradient @ self.uncertainty.covariance @ gradient.T

    def wald(self, covariates: slice | Ints) -> tuple[float, float, float]:
        """Wald's test that some log time ratios are all 0: the statistic, p and denominator df."""
        value, gradient = (each[1:][covariates] for each in self._coefficients().at(self.free))
        # The least change in θ that accounts for those ratios, to first order.
        span, root = np.linalg.qr(gradient.T)
        return self.uncertainty.wald(span @ np.linalg.solve(root.T, value), gradient)

    def survival(self, x: Floats, time: Floats, landmark: float, level: float) -> Floats:
        """Survival from the landmark to each time, its standard error and limits (4 × times)."""
        table, later = np.tile([[1.0], [0.0], [1.0], [1.0]], time.size), time > landmark
        if later.any():
            z = self._predicted(aft_targets.deviate, x[:, later], time[later], landmark)
            with np.errstate(all="ignore"):
                table[:, later] = survival_table(z, self.data.distribution, level)
        return table

    def quantile(self, x: Floats, q: Floats, landmark: float, level: float) -> Floats:
        """The time by which a share q of those past the landmark fail, and its limits (3 × q)."""
        log_time = self._predicted(aft_targets.log_quantile, x, np.ones(q.size), landmark, q)
        return _times(log_time, landmark, level)

    def mean_life(self, x: Floats, asked: Floats, landmark: float, level: float) -> Floats:
        """The mean lifetime of those past the landmark, and its limits (3 × columns of x).

        Only the size of `asked` is used, so that all predictions share one signature.
        """
        log_time = self._predicted(aft_targets.log_mean, x, np.ones(asked.size), landmark)
        table, family = _times(log_time, landmark, level), self.data.distribution
        if self.ci == "likelihood" or not family.has_scale:
            return table
        if np.isinf(log_time.value).any():  # Wald's limits need an estimate
            return replace(self, ci="likelihood").mean_life(x, asked, landmark, level)
        with np.errstate(all="ignore"):
            # A log-logistic mean is infinite for σ ≥ 1. If σ's own upper limit reaches that, the
            # mean has no upper limit, which the delta method cannot see.
            widest = np.exp(self.coefficients().limits(level)[1][-1:])
            table[2, np.isinf(family.log_mean(widest, np.full(asked.size, -np.inf)))] = np.inf
        return table

    def linear_predictor(self, x: Floats) -> Floats:
        """β₀ + β'x, for each column of x."""
        theta = self.data.whole(self.free)
        location = self._point(x, np.ones(x.shape[1]))[:, 1:] @ theta[1:]
        return self.data.centre - self.data.spread / theta[0] * location

    def cumulative_hazard(self, x: Floats, time: Floats, landmark: float) -> Floats:
        """H(time) − H(landmark), and 0 up to the landmark."""
        sigma = self.data.spread / self.data.whole(self.free)[0]
        with np.errstate(all="ignore"):
            ends = np.log([time, np.full(time.size, landmark)])
            z = (ends - self.linear_predictor(x)) / sigma
            after, before = self.data.distribution.hazards(z)[0][0]
            return np.where(time > landmark, after - (before if landmark else 0), 0.0)

    @property
    def log_risk(self) -> Floats | None:
        """Each row's θ'x, which is high for those that should fail first.

        It is None for interval-censored times, which have no order for a concordance.
        """
        if self.since is not None and (self.since < self.rows.time).any():
            return None
        return self.data.whole(self.free)[LEADING:] @ self.data.x[LEADING:]

    def martingale(self) -> Floats:
        """Each row's event less what the model expects."""
        with np.errstate(all="ignore"):
            return self.rows.event - AftLikelihood(self.data, self.free).expected()

    def deviance(self) -> Floats:
        """Each row's deviance residual, which is positive for a long life, as in R's survreg.

        survreg has no late entry. With it, the residual is Cox's, with the sign reversed.
        """
        with np.errstate(all="ignore"):
            if self.data.late.at.size:
                return -deviance_of(self.martingale(), self.rows.event)
            return AftLikelihood(self.data, self.free).deviance()

    def dfbeta(self) -> Floats:
        """Each row's influence on the `coefficients`, with no weight."""
        gradient = self._coefficients().at(self.free)[1]
        with np.errstate(all="ignore"):
            scores = AftLikelihood(self.data, self.free).residuals()
        return gradient @ self.inverse_information @ scores

    def points(self, chosen: Bools) -> tuple[Floats, Floats]:
        """The times and values of some rows' Kaplan–Meier curve, or Turnbull's, for a plot."""
        rows = self.rows
        if self.since is None:
            steps, survival = kaplan_meier(rows, chosen)
            return steps.time.clip(0), survival
        if rows.entry is not None and rows.entry.max() > 0:
            raise InputError(
                "A probability plot needs Turnbull's curve, which takes no entry=. Compare "
                "distributions with distributions()."
            )
        curve = Turnbull.of(_schedule(rows, self.since, chosen), rows.mass[chosen])
        return curve.right[curve.right < np.inf], curve.survival[curve.right < np.inf]

    def _predicted(
        self,
        function: Callable[..., Linearised],
        x: Floats,
        time: Floats,
        landmark: float,
        *more: Floats,
    ) -> Estimates:
        """Estimate a function of `aft_targets` at each column of x and its time."""
        given = np.full(time.size, self._y(np.array(landmark)) if landmark else -np.inf)
        return self._estimates(Targets(function, self.data, (self._point(x, time), given, *more)))

    def _estimates(self, targets: Targets) -> Estimates:
        """Estimate the targets, with the kind of limits that this fit has."""
        rows, corrections = self.rows, self.uncertainty.corrections
        if not rows.events:
            return self._weibayes(targets)
        value, gradient = targets.at(self.free)
        wald = self.uncertainty.of(value, gradient)
        if self.ci == "wald":
            return wald
        profile = ProfileEstimates(
            **vars(wald),
            targets=targets,
            free=self.free,
            design_effect=np.ones(value.size),
            wald=None,
        )
        if corrections is None:
            return profile
        return replace(
            profile,
            design_effect=lesser_design_effect(corrections, gradient),
            df=capped_df(wald.df, rows.events) if self.data.stops_at_failure else wald.df,
            wald=wald if has_heavy_units(rows.weight, rows.count) else None,
        )

    def _weibayes(self, targets: Targets) -> Weibayes:
        """The targets when nothing has failed. Each is infinite, as it is at a rate of 0."""
        exposure = self.rows.mass @ self.data.exposure() / self.rows.weight.max()
        slope = targets.at(-np.log([exposure]))[1][:, 0]
        value: Floats = -np.inf * np.sign(slope)
        unknown = np.full(value.size, np.nan)
        return Weibayes(value, unknown, unknown, unknown, targets=targets, exposure=exposure)

    def _y(self, time: Floats) -> Floats:
        return (np.log(time) - self.data.centre) / self.data.spread

    def _point(self, x: Floats, time: Floats) -> Floats:
        """The rows (y, 1, standardised x), one for each column of x and its time."""
        standard = self.basis.standard(x, np.zeros(time.size, np.intp))
        return np.vstack([self._y(time), np.ones(time.size), standard]).T

    def _coefficients(self) -> Targets:
        """β₀, β and log σ as targets. Each β is −σ times a linear function of θ, plus an offset."""
        size = len(self.data.x)
        linear, offset = np.zeros((size, size)), np.eye(size)[0] * self.data.centre
        linear[1:-1, LEADING:] = self.basis.inverse.T
        linear[0] = np.eye(size)[1] - self.basis.centre[:, 0] @ linear[1:-1]
        kept = slice(None if self.data.distribution.has_scale else -1)
        return Targets(aft_targets.coefficient, self.data, (linear[kept], offset[kept]))


def _schedule(rows: Rows, since: Floats, chosen: Bools | slice = slice(None)) -> Schedule:
    return Schedule.of(since[chosen], np.where(rows.event, rows.time, np.inf)[chosen])


def _times(log_time: Estimates, landmark: float, level: float) -> Floats:
    """Estimates of log time and their limits as times, none of them before the landmark."""
    with np.errstate(all="ignore"):
        return np.exp([log_time.value, *log_time.limits(level)]).clip(landmark)
