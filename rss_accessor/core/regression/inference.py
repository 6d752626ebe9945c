"""Standard errors, limits and Wald tests of functions of a model's parameters."""

from dataclasses import dataclass

import numpy as np
import scipy

from rss_accessor.core.arrays.basics import Floats, blocks
from rss_accessor.core.intervals.fits import FitCorrections, inflation, quadratic, survey_df
from rss_accessor.core.variance.influence_sums import InfluenceSums

from .distributions import Distribution
from .newton import Likelihood
from .rows import BLOCK_SIZE, Rows

NO_TEST = (np.nan, np.nan, np.nan)
_NORMAL_FROM = 1e9
_SINGULAR = 1e-10


@dataclass(frozen=True)
class Estimates:
    """Several estimates, each with a t distribution."""

    value: Floats
    std_error: Floats
    df: Floats
    corrected_error: Floats
    """The standard error with the corrections, which limits and tests use."""
    bias: Floats | float = 0.0

    def margin(self, level: float) -> Floats:
        """How far the limits lie from an unbiased estimate."""
        return -scipy.special.stdtrit(self.df, (1 - level) / 2) * self.corrected_error

    def limits(self, level: float) -> tuple[Floats, Floats]:
        """The lower and the upper limit, which hold both with the bias and without."""
        margin, (low, high) = self.margin(level), self._centres()
        return low - margin, high + margin

    def p_value(self) -> Floats:
        """For a true value of 0."""
        distance = np.abs(np.clip(0, *self._centres()))
        with np.errstate(divide="ignore", invalid="ignore"):
            return 2 * scipy.special.stdtr(self.df, -distance / self.corrected_error)

    def _centres(self) -> tuple[Floats, Floats]:
        return self.value - np.maximum(self.bias, 0), self.value - np.minimum(self.bias, 0)


def survival_table(z: Estimates, distribution: Distribution, level: float) -> Floats:
    """Survival, its standard error and its limits, from estimates of the deviate z."""
    lower, upper = z.limits(level)
    (cumulative, hazard, _), _ = distribution.hazards(np.array([z.value, upper, lower]))
    survival = np.exp(-cumulative)
    std_error = np.where(survival[0] > 0, survival[0] * hazard[0] * z.std_error, 0.0)
    return np.array([survival[0], std_error, *survival[1:]])


@dataclass(frozen=True)
class Uncertainty:
    """The covariance of some parameters."""

    covariance: Floats
    corrections: FitCorrections | None = None
    """None for the model's own covariance, and for plain limits."""
    bias: Floats | None = None
    """That of an estimate of a scale. One limit moves out by it."""
    df: float = np.inf
    """Those of the t reference, where there are no corrections."""

    @classmethod
    def by_design(
        cls,
        rows: Rows,
        influence: Floats,
        leverage: Floats,
        model: Floats,
        bias: Floats,
        shown: float = 1.0,
    ) -> "Uncertainty":
        """From each unit's leverage, and its influence (parameters × units) with no weight."""
        unit_design = rows.unit_design
        covariance = InfluenceSums.of(unit_design, influence).variance().covariance[0]
        if rows.plain_limits:
            return cls(covariance, df=survey_df(unit_design, rows.design, len(model)).item())
        corrected = InfluenceSums.of(unit_design, influence, inflation(unit_design, leverage))
        largest, events, share = np.c_[[leverage.max(), rows.mass @ rows.event, shown]]
        return cls(
            covariance, FitCorrections.of(corrected, largest, model[None], events, share), bias
        )

    def of(self, value: Floats, gradient: Floats) -> Estimates:
        """By the delta method, given the gradients (estimates × parameters)."""
        error = np.sqrt(quadratic(gradient, self.covariance))
        if self.corrections is None:
            return Estimates(value, error, np.full(value.size, self.df), error)
        (variance,), (df,) = self.corrections.each(gradient)
        bias = 0.0 if self.bias is None else gradient @ self.bias
        return Estimates(value, error, _unbounded(df), np.sqrt(variance), bias)

    def wald(self, theta: Floats, contrasts: Floats) -> tuple[float, float, float]:
        """Test that the contrasts of θ are all 0: the statistic, p, and F's second df.

        With q contrasts and a covariance on d degrees of freedom, the statistic is Hotelling's T²,
        and T² (d − q + 1) / (d q) has the F distribution on q and d − q + 1.
        """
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
        spare = max(nu - q + 1, 1)
        return statistic, scipy.special.fdtrc(q, spare, statistic * spare / (nu * q)), spare


def influence_values(rows: Rows, likelihood: Likelihood, inverse: Floats) -> Floats:
    """A unit's influence on the maximum is its score, times the inverse information."""
    values = rows.by_unit(likelihood.residuals())
    for block in blocks(values.shape[1], BLOCK_SIZE):
        values[:, block] = inverse @ values[:, block]
    return values


def _unbounded(df: Floats) -> Floats:
    return np.where(df < _NORMAL_FROM, df, np.inf)
