"""Survival under a fitted Cox model: S(t | x) = exp(−r H(t)), with r = exp(θ'x) and H = Σ dH.

An error in log(r H) is that of H at a fixed θ, over H, plus (x − Σ m dH / H)' times that of θ.
"""

from functools import cached_property

import numpy as np

from rss_accessor.core.arguments import within_memory
from rss_accessor.core.arrays.basics import Floats, ratio
from rss_accessor.core.table.risk_table import TIE_TOLERANCE

from .cox import CoxFit
from .distributions import DISTRIBUTIONS
from .inference import Estimates, Uncertainty, influence_values, survival_table

_MOST_WORK = 2_000_000_000


class Baseline:
    """The curves of one stratum. Covariates come as the user has them, a column a result."""

    def __init__(self, fit: CoxFit, stratum: int, start: float) -> None:
        self._fit, self._stratum, self._start = fit, stratum, start
        likelihood = fit.likelihood
        steps = likelihood.sets.steps
        own = np.arange(steps.first[stratum], steps.last[stratum] + 1)
        self._steps = np.append(own[0], own[likelihood.sets.after(start)[own]])
        self._time = likelihood.sets.time[self._steps]
        self._hazard = likelihood.hazard[self._steps].cumsum()
        self._own_variance = likelihood.noise()[0][self._steps].cumsum()
        drift = [likelihood.drift(j)[0][self._steps].cumsum() for j in range(fit.theta.size)]
        self._mean = ratio(drift, self._hazard)
        self._inside = fit.rows.stratum == stratum
        self.end = fit.ends[stratum]

    def incidence(self, x: Floats, time: Floats, level: float) -> Floats:
        """One less the survival of a subdistribution, with the same columns."""
        survival, error, lower, upper = self.survival(x, time, level)
        return np.array([1 - survival, error, 1 - upper, 1 - lower])

    def survival(self, x: Floats, time: Floats, level: float) -> Floats:
        """The `survival_table`, with NaN past the end of follow-up.

        Before the first event, the lower limit is Poisson's for no event among those at risk.
        """
        units, landmark = x.shape[1], self._start
        x, time = x.repeat(time.size, axis=1), np.tile(time, units)
        z = self._standard(x)
        step = self._time.searchsorted(time * (1 + TIE_TOLERANCE), "right") - 1
        table = np.tile([[1.0], [0.0], [1.0], [1.0]], time.size)
        self._check_work(np.unique(step).size, "times")
        for each in np.unique(step[step > 0]):
            at = step == each
            estimates = self._log_hazard(z[:, at], each)
            table[:, at] = survival_table(estimates, DISTRIBUTIONS["weibull"], level)
        for early in np.unique(time[(step == 0) & (time > landmark)]):
            at = time == early
            table[2, at] = np.exp(-self._unseen_hazard(z[:, at], early, level))
        table[:, time * (1 - TIE_TOLERANCE) > self.end] = np.nan
        return table.reshape(4, units, -1)

    def quantile(self, x: Floats, q: Floats, level: float) -> Floats:
        """The first times at which the curve and its limits reach 1 − q; NaN if they do not.

        The limits have the model's variance at each time, times the design effect at the quantile.
        """
        units, landmark = x.shape[1], self._start
        x, q = x.repeat(q.size, axis=1), np.tile(q, units)
        table = np.full((3, q.size), np.nan)
        if self._time.size == 1:
            return table.reshape(3, units, -1)
        z, target = self._standard(x), np.log(-np.log1p(-q))
        log_hazard, time = np.log(self._hazard[1:]), np.append(self._time[1:], np.nan)
        needed = target - self._fit.theta @ z
        reached = log_hazard.searchsorted(needed)
        table[0], step = time[reached], np.minimum(reached + 1, log_hazard.size)
        self._check_work(q.size, "quantiles or rows of `at`")
        for each in np.unique(step):
            at = (step == each).nonzero()[0]
            estimates = self._log_hazard(z[:, at], each)
            for i, margin in zip(at, estimates.margin(level), strict=True):
                error = self._model_error(z[:, i])
                shift = error * (margin / error[each - 1])
                for row, limit in ((1, log_hazard + shift), (2, log_hazard - shift)):
                    table[row, i] = time[np.append(limit >= needed[i], True).argmax()]
        table[1, self._unseen_hazard(z, time[0], level) >= np.exp(target)] = landmark
        return table.reshape(3, units, -1)

    def _standard(self, x: Floats) -> Floats:
        return self._fit.basis.standard(x, np.full(x.shape[1], self._stratum))

    def _log_hazard(self, z: Floats, step: int) -> Estimates:
        fit, hazard = self._fit, self._hazard[step]
        gradient = np.vstack([np.full(z.shape[1], 1 / hazard), z - self._mean[:, [step]]])
        return self._joint(step).of(fit.theta @ z + np.log(hazard), gradient.T)

    def _joint(self, step: int) -> Uncertainty:
        """Of H at a fixed θ, and θ. A row's influence on H is ∫ dN / S − ∫ r W / S²."""
        fit, likelihood = self._fit, self._fit.likelihood
        model = np.zeros((fit.theta.size + 1,) * 2)
        model[0, 0], model[1:, 1:] = self._own_variance[step], fit.inverse_information
        if fit.leverage is None:
            return Uncertainty(model)
        sets, rows = likelihood.sets, fit.rows
        until = np.zeros(sets.steps.length)
        until[self._steps[: step + 1]] = 1.0
        self._influence[0] = rows.by_unit(likelihood.hazard_influence(until))
        return Uncertainty.by_design(rows, self._influence, fit.leverage, model, 0 * model[0])

    @cached_property
    def _influence(self) -> Floats:
        """A spare row, and then each unit's influence on θ."""
        fit = self._fit
        values = influence_values(fit.rows, fit.likelihood, fit.inverse_information)
        return np.vstack([values[:1], values])

    def _model_error(self, z: Floats) -> Floats:
        """The model's standard error of log(r H) at each event."""
        distance = z[:, None] - self._mean[:, 1:]
        through_theta = (distance * (self._fit.inverse_information @ distance)).sum(axis=0)
        return np.sqrt(self._own_variance[1:] / self._hazard[1:] ** 2 + through_theta)

    def _unseen_hazard(self, z: Floats, time: float, level: float) -> Floats:
        """The upper limit of r H, if none of those at risk at this time has failed before."""
        rows = self._fit.rows
        at_risk = self._inside & (rows.time >= time * (1 - TIE_TOLERANCE))
        if rows.entry is not None:
            at_risk &= rows.entry < time
        total = (rows.mass * self._fit.likelihood.risk) @ at_risk
        return ratio(-np.log((1 - level) / 2) * np.exp(self._fit.theta @ z), total, np.inf)

    def _check_work(self, passes: int, what: str) -> None:
        values = passes * self._fit.likelihood.x.size
        within_memory("This prediction", values, f"Ask for fewer {what}.", _MOST_WORK)
