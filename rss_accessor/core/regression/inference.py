"""Standard errors, limits and Wald tests of functions of a model's parameters.

A fit keeps one `Uncertainty`, which is where the kind of variance is decided: the model's, the
design's, or the design's with corrections. Everything else passes it values and gradients, and gets
back `Estimates`.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from rss_accessor.core.arrays.basics import Floats, blocks
from rss_accessor.core.intervals.fits import FitCorrections, inflation, quadratic, survey_df
from rss_accessor.core.intervals.regression import widened_by_bias
from rss_accessor.core.variance.influence_sums import InfluenceSums

from .distributions import Distribution
from .newton import Likelihood
from .rows import BLOCK_SIZE, Rows

NO_TEST = (np.nan, np.nan, np.nan)
"""The statistic, p-value and degrees of freedom of a test that cannot be made."""
_NORMAL_FROM = 1e9
_SINGULAR = 1e-10


@dataclass(frozen=True)
class Estimates:
    """Estimates with Student's t limits. The arrays have one value for each estimate."""

    value: Floats
    std_error: Floats
    df: Floats
    corrected_error: Floats
    """The standard error with the corrections, which limits and tests use."""
    bias: Floats | float = 0.0
    """The approximate bias of each estimate, by which one of its limits moves outward."""

    def margin(self, level: float) -> Floats:
        """The half-width t × corrected_error of the interval, before it is widened for bias."""
        return -scipy.special.stdtrit(self.df, (1 - level) / 2) * self.corrected_error

    def limits(self, level: float) -> tuple[Floats, Floats]:
        """The lower and upper limits: value ± margin, widened by the bias."""
        margin = self.margin(level)
        return widened_by_bias(self.value - margin, self.value + margin, self.bias)

    def p_value(self) -> Floats:
        """The two-sided p-value for a true value of 0, which agrees with the limits."""
        low, high = widened_by_bias(self.value, self.value, self.bias)
        distance = np.abs(np.clip(0, low, high))
        with np.errstate(divide="ignore", invalid="ignore"):
            return 2 * scipy.special.stdtr(self.df, -distance / self.corrected_error)


def survival_table(z: Estimates, distribution: Distribution, level: float) -> Floats:
    """Survival S = exp(−H(z)) from estimates of the deviate z, whose limits are mapped to S.

    The first axis of the result holds S, its standard error S h(z) se(z) by the delta method, and
    its lower and upper limits. For a Cox model z is log(r H), and the distribution is Weibull's.
    """
    lower, upper = z.limits(level)
    (cumulative, hazard, _), _ = distribution.hazards(np.array([z.value, upper, lower]))
    survival = np.exp(-cumulative)
    std_error = np.where(survival[0] > 0, survival[0] * hazard[0] * z.std_error, 0.0)
    return np.array([survival[0], std_error, *survival[1:]])


@dataclass(frozen=True)
class Uncertainty:
    """The covariance of a model's parameters, with what its limits and tests need besides."""

    covariance: Floats
    """The covariance behind the reported standard errors. It has no corrections."""
    corrections: FitCorrections | None = None
    """None for the model's own covariance, and for plain limits."""
    bias: Floats | None = None
    """The approximate bias of each parameter, in a model that estimates a scale."""
    df: float = np.inf
    """The degrees of freedom of Student's t, where there are no corrections."""

    @classmethod
    def by_design(
        cls,
        rows: Rows,
        influence: Floats,
        leverage: Floats,
        model: Floats,
        bias: Floats | None = None,
        shown: Floats | float = 1.0,
    ) -> "Uncertainty":
        """The design's covariance, from the units' influence values (Binder, 1983).

        `influence` is parameters × units and carries no weight, `leverage` has a value for each
        unit, and `model` is the inverse information. `shown` is the share of the variance that
        residuals show within small baseline strata (see `shown_in_strata`), for all parameters or
        for each.
        """
        unit_design = rows.unit_design
        covariance = InfluenceSums.of(unit_design, influence).variance().covariance[0]
        if rows.plain_limits:
            return cls(covariance, df=survey_df(unit_design, rows.design, len(model)).item())
        corrected = InfluenceSums.of(unit_design, influence, inflation(unit_design, leverage))
        # The corrections take arrays by subgroup, and a model has one subgroup.
        largest, events = np.c_[[leverage.max(), rows.mass @ rows.event]]
        share = np.reshape(shown, (1, -1))
        return cls(
            covariance, FitCorrections.of(corrected, largest, model[None], events, share), bias
        )

    def of(self, value: Floats, gradient: Floats) -> Estimates:
        """Estimates of functions of the parameters, with the delta method's variance g'Vg.

        `gradient` has a row g for each `value` (estimates × parameters).
        """
        error = np.sqrt(quadratic(gradient, self.covariance))
        if self.corrections is None:
            return Estimates(value, error, np.full(value.size, self.df), error)
        (variance,), (df,) = self.corrections.variance_and_df(gradient)
        bias = 0.0 if self.bias is None else gradient @ self.bias
        return Estimates(value, error, _unbounded(df), np.sqrt(variance), bias)

    def wald(self, theta: Floats, contrasts: Floats) -> tuple[float, float, float]:
        """Wald's test that q contrasts of θ (q × parameters) are all 0.

        With a covariance on d degrees of freedom the statistic is Hotelling's T², and T² (d − q +
        1) / (d q) has the F distribution on q and d − q + 1. With infinite d it is chi-square on q.
        Returns T², the p-value and the denominator's degrees of freedom.
        """
        # An orthonormal basis tests the same hypothesis, whatever the covariates' units.
        span = np.linalg.qr(contrasts.T)[0].T
        variance = self.corrections and self.corrections.jointly(span)
        covariance = variance.covariance[0] if variance else span @ self.covariance @ span.T
        values, vectors = np.linalg.eigh(covariance)
        if not values[0] > _SINGULAR * values[-1]:
            return NO_TEST
        whiten = (vectors / np.sqrt(values)).T
        statistic, q = float(((whiten @ span @ theta) ** 2).sum()), len(span)
        nu = _unbounded(variance.transformed(whiten[None]).joint_df(q))[0] if variance else self.df
        if np.isinf(nu):
            return statistic, scipy.special.chdtrc(q, statistic), nu
        denominator_df = max(nu - q + 1, 1)
        p_value = scipy.special.fdtrc(q, denominator_df, statistic * denominator_df / (nu * q))
        return statistic, p_value, denominator_df


def influence_values(rows: Rows, likelihood: Likelihood, inverse: Floats) -> Floats:
    """Each unit's influence I⁻¹ U_i on the estimate (parameters × units), with no weight.

    U_i is the sum of the score residuals of the unit's rows, and `inverse` is I⁻¹.
    """
    values = rows.unit_influence(likelihood.residuals())
    for block in blocks(values.shape[1], BLOCK_SIZE):
        values[:, block] = inverse @ values[:, block]
    return values


def _unbounded(df: Floats) -> Floats:
    """Treat enormous degrees of freedom as infinite, so that the reference is normal."""
    return np.where(df < _NORMAL_FROM, df, np.inf)
