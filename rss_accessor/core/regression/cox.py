"""Cox's (1972) model, by the weighted partial likelihood (Binder, 1992).

A row has the standardised covariates x, the weight w and the relative risk r = exp(θ'x). At a step
(an event time of a baseline stratum):

    W    is the weight of the events,
    S    = Σ w r over the rows at risk,
    m    = Σ w r x / S, their mean x,
    dH   = W / S, Breslow's baseline hazard,
    dM   = dN − r dH, a row's martingale residual.

The log partial likelihood is Σ w θ'x over the events, less Σ W log S over the steps. Under Efron's
rule for ties, log S, 1/S and m are means over substeps, at which the total is S' = S − gone × (the
tied events' Σ w r).
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from rss_accessor.core.arrays.basics import Bools, Floats, Ints, ratio, sum_by
from rss_accessor.core.intervals.fits import shown_in_strata
from rss_accessor.core.table.risk_table import TIE_TOLERANCE

from .basis import Basis, unstandardised
from .inference import Estimates, Uncertainty, influence_values
from .newton import Unfit, maximise
from .risk_sums import Steps
from .rows import Rows, distances, weighted_square


class PartialLikelihood:
    """The log partial likelihood at one θ, with its derivatives and residuals.

    Some methods take `g`, which has a value for each step and multiplies the integrand. They then
    give what the test of proportional hazards needs for the further covariates g(t) x.
    """

    def __init__(self, rows: Rows, sets: Steps, x: Floats, theta: Floats) -> None:
        self.rows, self.sets, self.x = rows, sets, x
        predictor = theta @ x
        self.risk = np.exp(predictor)
        self.total = sets.at_risk(rows.mass * self.risk)
        self.total[sets.steps.first] = 1.0  # no event, and perhaps nobody at risk
        log_total, self.hazard = np.log(self.total), sets.failed / self.total
        self.missed = None
        """The hazard of its own step that a tied event escapes, by leaving early."""
        if ties := sets.ties:
            self._tied_mass = rows.mass[ties.rows] * self.risk[ties.rows]
            self._tied_total = np.bincount(ties.tie, self._tied_mass)
            left = ties.substeps.spread(self.total[ties.steps])
            self._reciprocal = 1 / (left - ties.gone * ties.substeps.spread(self._tied_total))
            log_total[ties.steps] = -ties.mean(np.log(self._reciprocal))
            self.hazard[ties.steps] = self._over_substeps(self._reciprocal)
            self.missed = self._over_substeps(ties.gone * self._reciprocal)
        self.value = float((rows.mass * rows.event) @ predictor - sets.failed @ log_total)

    def score(self, g: Floats | None = None) -> Floats:
        """The score U = Σ w x ∫ g dM, with one value for each covariate."""
        return self.x @ (self.rows.mass * (self._observed(g) - self._expected(g)))

    def information(self, g: Floats | None = None) -> Floats:
        """The information I = Σ_rows w x x' r ∫ g dH − Σ_steps g W m m' (p × p).

        This is the usual sum of the risk sets' covariances of x. Its first term is rearranged into
        a sum over rows, so that no array of steps × p × p is needed.
        """
        mean, offset = self._means
        failed = self.sets.failed if g is None else g * self.sets.failed
        information = weighted_square(self.x, self.rows.mass * self._expected(g))
        information -= weighted_square(mean, failed)
        if ties := self.sets.ties:  # m also varies over the substeps of a tied step
            weight = self._substep_covariances[0] * (1 if g is None else g[ties.steps])
            information -= weighted_square(offset, weight)
        return information

    def residuals(self, g: Floats | None = None) -> Floats:
        """The score residuals ∫ g (x − m) dM (covariates × rows), as in Lin and Wei (1989).

        A row's residual is the derivative of the score by that row's weight.
        """
        sets, observed = self.sets, self._observed(g)
        residuals = self.x * (observed - self._expected(g))
        for j, (row, mean) in enumerate(zip(residuals, self._means[0], strict=True)):
            expected = self.risk * self.exposure(*self.hazard_slope(j), g)
            row += expected - observed * mean.take(sets.exit)
        return residuals

    def leverage(self, inverse: Floats) -> Floats:
        """Each row's leverage h = w E d'I⁻¹d, given the `inverse` information. Ours.

        E is the row's expected number of events, and d is its x less the mean of its design
        stratum, weighted by E. It is the hat value of the Poisson regression that Cox's model
        resembles.
        """
        rows, weight = self.rows, self.rows.count * self.expected
        centre = ratio(rows.strata.dot(self.x, weight), rows.strata.total(weight))
        return rows.weight * self.expected * distances(rows, self.x, centre.T, inverse)

    def schoenfeld(self) -> Floats:
        """The Schoenfeld residuals x − m (covariates × events), in the order of the rows."""
        event = self.rows.event
        return self.x[:, event] - self._means[0][:, self.sets.exit[event]]

    def hazard_influence(self, counted: Floats) -> Floats:
        """Each row's influence ∫ dM / S on the baseline hazard H at a fixed θ, with no weight.

        `counted` is 1 at the steps that H adds up, and 0 at the others.
        """
        own = self._observed(counted * ratio(self.hazard, self.sets.failed))
        return own - self.risk * self.exposure(*self.hazard_variance(), counted)

    def censoring_influence(self, counted: Floats) -> tuple[Floats, Floats, Floats] | None:
        """The influence on H through estimated weights of censoring. Only Fine–Gray has any."""
        return None

    def hazard_slope(self, j: int) -> tuple[Floats, Floats | None]:
        """Each step's m dH = −∂dH/∂θ_j, for the j-th covariate.

        The second result is the part that a tied event misses (see `Steps.exposure`).
        """
        mean, offset = self._means
        slope = mean[j] * self.hazard
        if not (ties := self.sets.ties):
            return slope, None
        slope[ties.steps] += offset[j] * self._substep_covariances[0]
        return slope, mean[j, ties.steps] * self.missed + offset[j] * self._substep_covariances[1]

    def hazard_variance(self) -> tuple[Floats, Floats | None]:
        """Each step's W / S², which is the model's variance of dH at a fixed θ.

        The second result is the part that a tied event misses (see `Steps.exposure`).
        """
        variance = self.hazard / self.total
        if not (ties := self.sets.ties):
            return variance, None
        variance[ties.steps] = self._over_substeps(self._reciprocal**2)
        return variance, self._over_substeps(ties.gone * self._reciprocal**2)

    def exposure(self, per_step: Floats, missed: Floats | None, g: Floats | None) -> Floats:
        """Each row's sum of g × `per_step` over its time at risk."""
        if g is None:
            return self.sets.exposure(per_step, missed)
        if self.sets.ties is not None and missed is not None:
            missed = missed * g[self.sets.ties.steps]
        return self.sets.exposure(g * per_step, missed)

    def _observed(self, g: Floats | None) -> Floats:
        return self.rows.event * (1.0 if g is None else g.take(self.sets.exit))

    def _expected(self, g: Floats | None) -> Floats:
        return (
            self.expected if g is None else self.risk * self.exposure(self.hazard, self.missed, g)
        )

    @cached_property
    def expected(self) -> Floats:
        """Each row's expected number of events, r ∫ dH."""
        return self.risk * self.exposure(self.hazard, self.missed, None)

    @cached_property
    def _means(self) -> tuple[Floats, Floats]:
        """The mean m of each risk set (covariates × steps), and an offset u for each tied step.

        With e the mean x of the tied events, u = Σ w r (x − e) over the risk set. The tied events
        add 0 to that sum, so it stays the same as they leave, and the mean at a substep is e + u /
        S'.
        """
        sets, ties, mass = self.sets, self.sets.ties, self.rows.mass * self.risk
        mean = np.empty((len(self.x), sets.steps.length))
        for x, row in zip(self.x, mean, strict=True):
            np.divide(sets.at_risk(mass * x), self.total, out=row)
        if ties is None:
            return mean, mean[:, :0]
        offset = np.empty((len(self.x), ties.steps.size))
        total, reciprocal = self.total[ties.steps], ties.mean(self._reciprocal)
        for x, row, own in zip(self.x, mean, offset, strict=True):
            tied = np.bincount(ties.tie, self._tied_mass * x[ties.rows]) / self._tied_total
            own[:] = (row[ties.steps] - tied) * total
            row[ties.steps] = tied + own * reciprocal
        return mean, offset

    @cached_property
    def _substep_covariances(self) -> tuple[Floats, Floats]:
        """For each tied step, W Var(1/S') and W Cov(1/S', gone/S') over its substeps."""
        ties = self.sets.ties
        assert ties is not None
        centred = self._reciprocal - ties.substeps.spread(ties.mean(self._reciprocal))
        crossed = centred * ties.gone * self._reciprocal
        return self._over_substeps(centred**2), self._over_substeps(crossed)

    def _over_substeps(self, per_substep: Floats) -> Floats:
        """W times the mean over each tied step's substeps."""
        assert self.sets.ties is not None
        return self.sets.failed[self.sets.ties.steps] * self.sets.ties.mean(per_substep)


@dataclass(frozen=True)
class CoxFit:
    """One subgroup's fitted model. `theta` has the coefficients of the standardised covariates."""

    rows: Rows
    basis: Basis
    theta: Floats
    likelihood: PartialLikelihood
    inverse_information: Floats
    uncertainty: Uncertainty
    leverage: Floats | None
    """Each unit's leverage if the variance is the design's, and None if it is the model's."""

    @classmethod
    def of(cls, rows: Rows, x: Floats, efron: bool, by_design: bool) -> Self:
        """Fit the model to x (covariates × rows), which is standardised in place and kept.

        Ties follow Efron's rule or Breslow's. The variance is the design's if `by_design`, and
        otherwise the inverse information.
        """
        sets = Steps.of(rows, rows.baseline_stratum, efron)
        return cls.over(sets, PartialLikelihood, rows, x, by_design)

    @classmethod
    def over(
        cls, sets: Steps, kind: type[PartialLikelihood], rows: Rows, x: Floats, by_design: bool
    ) -> Self:
        """Maximise a `kind` of partial likelihood over the risk sets `sets`."""
        if rows.events <= len(x):
            raise Unfit("events")
        basis = Basis.standardise(x, rows)
        try:
            theta, likelihood, inverse = maximise(
                lambda theta: kind(rows, sets, x, theta), np.zeros(len(x))
            )
        except Unfit as error:
            raise Unfit(error.cause, basis.blame(error.blame)) from None
        uncertainty, leverage = Uncertainty(inverse), None
        if by_design:
            influence = influence_values(rows, likelihood, inverse)
            leverage = rows.by_unit(likelihood.leverage(inverse))
            shown = share_shown(rows, sets)
            uncertainty = Uncertainty.by_design(rows, influence, leverage, inverse, shown=shown)
        return cls(rows, basis, theta, likelihood, inverse, uncertainty, leverage)

    @property
    def rank_trend(self) -> Floats:
        """The trend of the martingale residuals over the ranks, and its variance."""
        return self.rows.rank_trend(self.likelihood.expected)

    @property
    def matrix(self) -> Floats:
        """The user's x (covariates × rows)."""
        centre = self.basis.centre[:, self.rows.baseline_stratum]
        return unstandardised(self.likelihood.x, self.basis.root, centre)

    @property
    def contrasts(self) -> Floats:
        """The combinations of θ that are the coefficients of the user's covariates."""
        return self.basis.inverse.T

    def coefficients(self) -> Estimates:
        """The log hazard ratios."""
        return self.contrast(np.eye(self.theta.size))

    def contrast(self, difference: Floats) -> Estimates:
        """The log hazard ratio β'd for each difference d in x (covariates × differences)."""
        gradient = difference.T @ self.contrasts
        return self.uncertainty.of(gradient @ self.theta, gradient)

    def covariance(self) -> Floats:
        """The covariance of the `coefficients`, with no corrections."""
        return self.contrasts @ self.uncertainty.covariance @ self.contrasts.T

    def wald(self, covariates: slice | Ints) -> tuple[float, float, float]:
        """Wald's test that some coefficients are all 0: the statistic, p and denominator df."""
        return self.uncertainty.wald(self.theta, self.contrasts[covariates])

    @property
    def log_likelihood(self) -> float:
        """The weighted log partial likelihood at the estimate."""
        return self.likelihood.value

    @property
    def log_risk(self) -> Floats:
        """Each row's θ'x."""
        return self.theta @ self.likelihood.x

    @cached_property
    def ends(self) -> Floats:
        """The last time at which a unit of each baseline stratum is followed."""
        ends = np.zeros(self.likelihood.sets.steps.count)
        np.maximum.at(ends, self.rows.baseline_stratum, self.rows.time)
        return ends

    def linear_predictor(self, x: Floats) -> Floats:
        """The log hazard ratio of each column of the user's x, against x = 0."""
        return self.contrasts @ self.theta @ x

    def cumulative_hazard(
        self, x: Floats, baseline_stratum: Ints, time: Floats, start: Floats
    ) -> Floats:
        """r (H(time) − H(start)) for each column of the user's x; NaN past the end of follow-up.

        The other arguments have one value for each column.
        """
        sets = self.likelihood.sets
        running = sets.steps.cumsum(self.likelihood.hazard)
        late, early = (running[sets.reached(baseline_stratum, each)] for each in (time, start))
        hazard = (late - early * (start > 0)).clip(0)
        hazard[time * (1 - TIE_TOLERANCE) > self.ends[baseline_stratum]] = np.nan
        with np.errstate(divide="ignore"):
            # On the log scale, a hazard of 0 stays 0 even if r alone would overflow.
            return np.exp(self.theta @ self.basis.standard(x, baseline_stratum) + np.log(hazard))

    def martingale(self) -> Floats:
        """Each row's events, less those expected."""
        return self.rows.event - self.likelihood.expected

    def deviance(self) -> Floats:
        """Each row's deviance residual."""
        return deviance_of(self.martingale(), self.rows.event)

    def dfbeta(self) -> Floats:
        """Each row's influence on the user's coefficients (covariates × rows), with no weight."""
        return self.contrasts @ self.inverse_information @ self.likelihood.residuals()

    def schoenfeld(self) -> Floats:
        """Each event's standard covariates, less the mean of its risk set."""
        return self.likelihood.schoenfeld()


def share_shown(rows: Rows, sets: Steps) -> float:
    """The share of the variance that residuals show within small baseline strata."""
    if not rows.baseline_stratum.any():
        return 1.0
    events = sum_by(sets.exit, rows.count * rows.event, sets.steps.length)
    information, shown = shown_in_strata(events, sets.at_risk(rows.count)).sum(axis=1)
    return float(shown / information)


def deviance_of(martingale: Floats, event: Bools) -> Floats:
    """The deviance residual sign(M) √(−2 (M + δ log(δ − M))), as in R's survival.

    M is the martingale residual, and δ is 1 for an event.
    """
    half = martingale + np.log1p(-martingale, where=event, out=np.zeros(event.size))
    return np.sign(martingale) * np.sqrt((-2 * half).clip(0))
