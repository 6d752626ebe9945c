"""Cox's model, by the weighted partial likelihood.

A row has the covariates x, the weight w and the risk r = exp(θ'x). At a step, events of the weight
W occur, S is the sum of w r over those at risk, and m their mean x, weighted by w r. The hazard is
dH = W / S. Under Efron's rule, 1/S and m are means over the turns in which tied events leave.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from rss_accessor.core.arrays.basics import Bools, Floats, Ints, ratio, sum_by
from rss_accessor.core.intervals.fits import shown_in_strata
from rss_accessor.core.table.risk_table import TIE_TOLERANCE

from .basis import Basis
from .inference import Estimates, Uncertainty, influence_values
from .newton import Unfit, maximise
from .risk_sums import Steps
from .rows import Rows, distances, weighted_square


class PartialLikelihood:
    """At one θ. With `g`, a function of the steps, the methods are for the covariates g(t) x."""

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
        """Σ w x ∫ g dM, for the martingale residual dM = dN − r dH."""
        return self.x @ (self.rows.mass * (self._observed(g) - self._expected(g)))

    def information(self, g: Floats | None = None) -> Floats:
        """Σ w x x' r ∫ g dH − Σ g W m m', which needs no array of rows × p × p."""
        mean, pull = self._means
        failed = self.sets.failed if g is None else g * self.sets.failed
        information = weighted_square(self.x, self.rows.mass * self._expected(g)) - weighted_square(
            mean, failed
        )
        if ties := self.sets.ties:
            information -= weighted_square(
                pull, self._spread[0] * (1 if g is None else g[ties.steps])
            )
        return information

    def residuals(self, g: Floats | None = None) -> Floats:
        """Each row's ∫ g (x − m) dM: the derivative of the score by the row's weight."""
        sets, observed = self.sets, self._observed(g)
        residuals = self.x * (observed - self._expected(g))
        for j, (row, mean) in enumerate(zip(residuals, self._means[0], strict=True)):
            row += self.risk * self.exposure(*self.hazard_slope(j), g) - observed * mean.take(
                sets.exit
            )
        return residuals

    def leverage(self, inverse: Floats) -> Floats:
        """Each row's w E d'I⁻¹d, for its expected events E and its distance d from its stratum."""
        rows, weight = self.rows, self.rows.count * self.expected
        centre = ratio(rows.strata.dot(self.x, weight), rows.strata.total(weight))
        return rows.weight * self.expected * distances(rows, self.x, centre.T, inverse)

    def schoenfeld(self) -> Floats:
        """Each event's x − m."""
        event = self.rows.event
        return self.x[:, event] - self._means[0][:, self.sets.exit[event]]

    def hazard_influence(self, counted: Floats) -> Floats:
        """Each row's influence on the sum of dH over some steps: ∫ dN / S − ∫ r W / S²."""
        own = self._observed(counted * ratio(self.hazard, self.sets.failed))
        return own - self.risk * self.exposure(*self.hazard_variance(), counted)

    def censoring_influence(self, counted: Floats) -> tuple[Floats, Floats, Floats] | None:
        """What the influence on a running sum has besides those two integrals: here, nothing."""
        return None

    def hazard_slope(self, j: int) -> tuple[Floats, Floats | None]:
        """Each step's m dH for the j-th covariate, which is −∂dH/∂θ_j; and the part missed."""
        mean, pull = self._means
        drift = mean[j] * self.hazard
        if not (ties := self.sets.ties):
            return drift, None
        drift[ties.steps] += pull[j] * self._spread[0]
        return drift, mean[j, ties.steps] * self.missed + pull[j] * self._spread[1]

    def hazard_variance(self) -> tuple[Floats, Floats | None]:
        """Each step's W / S², which is the model's variance of dH; and the part missed."""
        noise = self.hazard / self.total
        if not (ties := self.sets.ties):
            return noise, None
        noise[ties.steps] = self._over_substeps(self._reciprocal**2)
        return noise, self._over_substeps(ties.gone * self._reciprocal**2)

    def exposure(self, per_step: Floats, missed: Floats | None, g: Floats | None) -> Floats:
        """Each row's ∫ g d(per_step), while it is at risk."""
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
        """m, and the pull u = Σ w r (x − e) of the risk set away from its tied events' mean e.

        At a turn with the total S', the mean is e + u / S'.
        """
        sets, ties, mass = self.sets, self.sets.ties, self.rows.mass * self.risk
        mean = np.empty((len(self.x), sets.steps.length))
        for x, row in zip(self.x, mean, strict=True):
            np.divide(sets.at_risk(mass * x), self.total, out=row)
        if ties is None:
            return mean, mean[:, :0]
        pull = np.empty((len(self.x), ties.steps.size))
        total, reciprocal = self.total[ties.steps], ties.mean(self._reciprocal)
        for x, row, own in zip(self.x, mean, pull, strict=True):
            tied = np.bincount(ties.tie, self._tied_mass * x[ties.rows]) / self._tied_total
            own[:] = (row[ties.steps] - tied) * total
            row[ties.steps] = tied + own * reciprocal
        return mean, pull

    @cached_property
    def _spread(self) -> tuple[Floats, Floats]:
        """W times the covariances, over the turns, of 1/S' with itself and with gone/S'."""
        ties = self.sets.ties
        assert ties is not None
        centred = self._reciprocal - ties.substeps.spread(ties.mean(self._reciprocal))
        return self._over_substeps(centred**2), self._over_substeps(
            centred * ties.gone * self._reciprocal
        )

    def _over_substeps(self, per_substep: Floats) -> Floats:
        assert self.sets.ties is not None
        return self.sets.failed[self.sets.ties.steps] * self.sets.ties.mean(per_substep)


@dataclass(frozen=True)
class CoxFit:
    """One subgroup's model. θ are the coefficients of the standard covariates."""

    rows: Rows
    basis: Basis
    theta: Floats
    likelihood: PartialLikelihood
    inverse_information: Floats
    uncertainty: Uncertainty
    leverage: Floats | None
    """Of each unit, if the variance is the design's."""

    @classmethod
    def of(cls, rows: Rows, x: Floats, efron: bool, by_design: bool) -> Self:
        """Fit the model. The matrix x is overwritten, and kept."""
        return cls.over(
            Steps.of(rows, rows.baseline_stratum, efron), PartialLikelihood, rows, x, by_design
        )

    @classmethod
    def over(
        cls, sets: Steps, kind: type[PartialLikelihood], rows: Rows, x: Floats, by_design: bool
    ) -> Self:
        """Maximise a likelihood over these risk sets."""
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
            shown = 1.0
            if rows.baseline_stratum.any():
                events = sum_by(sets.exit, rows.count * rows.event, sets.steps.length)
                whole, part = shown_in_strata(events, sets.at_risk(rows.count)).sum(axis=1)
                shown = part / whole
            uncertainty = Uncertainty.by_design(
                rows, influence, leverage, inverse, 0 * theta, shown
            )
        return cls(rows, basis, theta, likelihood, inverse, uncertainty, leverage)

    @property
    def rank_trend(self) -> Floats:
        """What the ranks say of the events beyond the covariates, as in `Rows.rank_trend`."""
        return self.rows.rank_trend(self.likelihood.expected)

    @property
    def contrasts(self) -> Floats:
        """The combinations of θ that are the coefficients of the user's covariates."""
        return self.basis.inverse.T

    def coefficients(self) -> Estimates:
        """The log hazard ratios."""
        return self.uncertainty.of(self.contrasts @ self.theta, self.contrasts)

    def wald(self, covariates: slice) -> tuple[float, float, float]:
        """Test that some coefficients are all 0."""
        return self.uncertainty.wald(self.theta, self.contrasts[covariates])

    @property
    def log_likelihood(self) -> float:
        """The partial one."""
        return self.likelihood.value

    @property
    def log_risk(self) -> Floats:
        """Each row's θ'x."""
        return self.theta @ self.likelihood.x

    @cached_property
    def ends(self) -> Floats:
        """The last time at which a unit of each stratum is followed."""
        ends = np.zeros(self.likelihood.sets.steps.count)
        np.maximum.at(ends, self.rows.baseline_stratum, self.rows.time)
        return ends

    def linear_predictor(self, x: Floats) -> Floats:
        """The log hazard ratio of each column of the user's x, against x = 0."""
        return self.contrasts @ self.theta @ x

    def cumulative_hazard(
        self, x: Floats, baseline_stratum: Ints, time: Floats, start: Floats
    ) -> Floats:
        """r H from each column's start to its time; NaN past the end of follow-up."""
        sets = self.likelihood.sets
        running = sets.steps.cumsum(self.likelihood.hazard)
        late, early = (running[sets.reached(baseline_stratum, each)] for each in (time, start))
        hazard = (late - early * (start > 0)).clip(0)
        hazard[time * (1 - TIE_TOLERANCE) > self.ends[baseline_stratum]] = np.nan
        with np.errstate(divide="ignore"):
            return np.exp(self.theta @ self.basis.standard(x, baseline_stratum) + np.log(hazard))

    def martingale(self) -> Floats:
        """Each row's events, less those expected."""
        return self.rows.event - self.likelihood.expected

    def deviance(self) -> Floats:
        """Each row's deviance residual."""
        return deviance_of(self.martingale(), self.rows.event)

    def dfbeta(self) -> Floats:
        """Each row's influence on the user's coefficients, with no weight."""
        return self.contrasts @ self.inverse_information @ self.likelihood.residuals()

    def schoenfeld(self) -> Floats:
        """Each event's standard covariates, less the mean of its risk set."""
        return self.likelihood.schoenfeld()


def deviance_of(martingale: Floats, event: Bools) -> Floats:
    """The signed root of −2 (m + δ log(δ − m)), for the martingale residual m."""
    half = martingale + np.log1p(-martingale, where=event, out=np.zeros(event.size))
    return np.sign(martingale) * np.sqrt((-2 * half).clip(0))
