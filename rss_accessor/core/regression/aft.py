"""A fitted accelerated failure time model: its coefficients and predictions, from θ."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from rss_accessor.core.arrays.basics import Floats
from rss_accessor.core.curves.turnbull import Schedule, Turnbull
from rss_accessor.errors import InputError

from . import aft_targets
from .aft_likelihood import LEADING, AftData, AftLikelihood, check_times, maximum
from .aft_limits import Profiled, Weibayes, design_effect
from .aft_targets import Linearised, Targets
from .basis import Basis
from .distributions import Distribution
from .inference import Estimates, Uncertainty, influence_values, survival_table
from .risk_sums import kaplan_meier
from .rows import Rows

Limits: TypeAlias = Literal["wald", "likelihood"]
FEW_FAILURES = 50
"""Below this, the design's limits come from the likelihood unless Wald's are asked for."""
_HEAVY = 2 + 1e-9
"""A unit is heavy if it has over twice the mean weight."""


@dataclass(frozen=True)
class AftFit:
    """One subgroup's model."""

    data: AftData
    since: Floats | None
    """With inspections, an event lies in (since, time]."""
    basis: Basis
    free: Floats
    """The estimate of θ, less θ₀ if σ is fixed."""
    inverse_information: Floats
    uncertainty: Uncertainty
    log_likelihood: float
    rank_trend: Floats
    """What the ranks say of the events beyond the covariates, as in `Rows.rank_trend`."""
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
        """Fit the model. The covariates follow `LEADING` spare rows of x, which is overwritten."""
        check_times(rows, since, len(x) - LEADING, distribution)
        basis = Basis.standardise(x[LEADING:], rows)
        data = AftData.of(rows, since, x, distribution)
        trend: Floats = np.zeros(2)
        if not rows.events:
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
        """Those that were fitted."""
        return self.data.rows

    @property
    def failures(self) -> float:
        """The effective number of failures, or fewer if inspections say less about σ.

        Among many survivors, D exact failures give log σ the variance 1 / D.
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

    def wald(self, covariates: slice) -> tuple[float, float, float]:
        """Test that some log time ratios are all 0."""
        value, gradient = (each[1:][covariates] for each in self._coefficients().at(self.free))
        # The least change in θ that accounts for those ratios, to first order.
        span, root = np.linalg.qr(gradient.T)
        return self.uncertainty.wald(span @ np.linalg.solve(root.T, value), gradient)

    def survival(self, x: Floats, time: Floats, landmark: float, level: float) -> Floats:
        """The `survival_table` of each column of x, from the landmark to its time."""
        table, later = np.tile([[1.0], [0.0], [1.0], [1.0]], time.size), time > landmark
        if later.any():
            z = self._predicted(aft_targets.deviate, x[:, later], time[later], landmark)
            with np.errstate(all="ignore"):
                table[:, later] = survival_table(z, self.data.distribution, level)
        return table

    def quantile(self, x: Floats, q: Floats, landmark: float, level: float) -> Floats:
        """The time by which a share q of those past the landmark have failed, and its limits."""
        log_time = self._predicted(aft_targets.log_quantile, x, np.ones(q.size), landmark, q)
        return _times(log_time, landmark, level)

    def mean_life(self, x: Floats, asked: Floats, landmark: float, level: float) -> Floats:
        """The mean lifetime of those past the landmark, and its limits."""
        log_time = self._predicted(aft_targets.log_mean, x, np.ones(asked.size), landmark)
        table, family = _times(log_time, landmark, level), self.data.distribution
        if self.ci == "likelihood" or not family.has_scale:
            return table
        if np.isinf(log_time.value).any():  # Wald's limits need an estimate
            return replace(self, ci="likelihood").mean_life(x, asked, landmark, level)
        with np.errstate(all="ignore"):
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
        """High for the rows that should fail first. Intervals have no order to compare it with."""
        if self.since is not None and (self.since < self.rows.time).any():
            return None
        return self.data.whole(self.free)[LEADING:] @ self.data.x[LEADING:]

    def martingale(self) -> Floats:
        """Each row's event less what the model expects."""
        with np.errstate(all="ignore"):
            return self.rows.event - AftLikelihood(self.data, self.free).expected()

    def deviance(self) -> Floats:
        """As in R's survreg, positive for a long life. Late entry takes Cox's form, so signed."""
        with np.errstate(all="ignore"):
            if not self.data.late.at.size:
                return AftLikelihood(self.data, self.free).deviance()
            excess, event = self.martingale(), self.rows.event
            lost = -2 * (excess + np.log(np.where(event, 1 - excess, 1.0)))
            return -np.sign(excess) * np.sqrt(lost.clip(0))

    def dfbeta(self) -> Floats:
        """Each row's influence on the `coefficients`, with no weight."""
        gradient = self._coefficients().at(self.free)[1]
        with np.errstate(all="ignore"):
            scores = AftLikelihood(self.data, self.free).residuals()
        return gradient @ self.inverse_information @ scores

    def points(self) -> tuple[Floats, Floats]:
        """The times at which the rows' own curve has fallen, and its values, for a plot."""
        rows = self.rows
        if self.since is None:
            steps, survival = kaplan_meier(rows)
            return steps.time.clip(0), survival
        if rows.entry is not None and rows.entry.max() > 0:
            raise InputError(
                "A probability plot needs Turnbull's curve, which takes no entry=. Compare "
                "distributions with distributions()."
            )
        curve = Turnbull.of(_schedule(rows, self.since), rows.mass)
        return curve.right[curve.right < np.inf], curve.survival[curve.right < np.inf]

    def _predicted(
        self,
        function: Callable[..., Linearised],
        x: Floats,
        time: Floats,
        landmark: float,
        *more: Floats,
    ) -> Estimates:
        given = np.full(time.size, self._y(np.array(landmark)) if landmark else -np.inf)
        return self._estimates(Targets(function, self.data, (self._point(x, time), given, *more)))

    def _estimates(self, targets: Targets) -> Estimates:
        if not self.rows.events:
            exposure = self.rows.mass @ self.data.exposure() / self.rows.weight.max()
            value: Floats = -np.inf * np.sign(targets.at(-np.log([exposure]))[1][:, 0])
            unknown = np.full(value.size, np.nan)
            return Weibayes(value, unknown, unknown, unknown, targets=targets, exposure=exposure)
        value, gradient = targets.at(self.free)
        found = self.uncertainty.of(value, gradient)
        if self.ci == "wald":
            return found
        rows, wald = self.rows, None
        effect: Floats = np.ones(value.size)
        if self.uncertainty.corrections is not None:
            effect = design_effect(self.uncertainty.corrections, gradient)
            wald = (
                found if rows.weight.max() > _HEAVY * rows.mass.sum() / rows.count.sum() else None
            )
            if self.data.stops_at_failure:  # its length then varies as chi-square on 2 D df
                found = replace(found, df=np.minimum(found.df, 2 * rows.events))
        return Profiled(
            **vars(found), targets=targets, free=self.free, design_effect=effect, wald=wald
        )

    def _y(self, time: Floats) -> Floats:
        return (np.log(time) - self.data.centre) / self.data.spread

    def _point(self, x: Floats, time: Floats) -> Floats:
        standard = self.basis.standard(x, np.zeros(time.size, np.intp))
        return np.vstack([self._y(time), np.ones(time.size), standard]).T

    def _coefficients(self) -> Targets:
        """β is linear in −σ θ."""
        size = len(self.data.x)
        linear, offset = np.zeros((size, size)), np.eye(size)[0] * self.data.centre
        linear[1:-1, LEADING:] = self.basis.inverse.T
        linear[0] = np.eye(size)[1] - self.basis.centre[:, 0] @ linear[1:-1]
        kept = slice(None if self.data.distribution.has_scale else -1)
        return Targets(aft_targets.coefficient, self.data, (linear[kept], offset[kept]))


def _schedule(rows: Rows, since: Floats) -> Schedule:
    return Schedule.of(since, np.where(rows.event, rows.time, np.inf))


def _times(log_time: Estimates, landmark: float, level: float) -> Floats:
    with np.errstate(all="ignore"):
        return np.exp([log_time.value, *log_time.limits(level)]).clip(landmark)
