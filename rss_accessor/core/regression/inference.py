"""Standard errors, limits and Wald tests of functions of a model's parameters."""

from dataclasses import dataclass

import numpy as np
import scipy

from rss_accessor.core.arrays.basics import Floats
from rss_accessor.core.variance.design_variance import DesignVariance

from .distributions import Distribution
from .newton import Likelihood
from .rows import Rows

NO_TEST = (np.nan, np.nan, np.nan)
_NORMAL_FROM = 1e9
_SINGULAR = 1e-10


@dataclass(frozen=True)
class Estimates:
    """Several estimates, each with a t distribution."""

    value: Floats
    std_error: Floats
    df: Floats
    inflation: Floats
    """The small-sample factor on the variance in an interval or test."""

    def critical(self, level: float) -> Floats:
        """How many standard errors the limits lie from the estimate."""
        return -scipy.special.stdtrit(self.df, (1 - level) / 2) * np.sqrt(self.inflation)

    def limits(self, level: float) -> tuple[Floats, Floats]:
        """The lower and the upper limit."""
        margin = self.critical(level) * self.std_error
        return self.value - margin, self.value + margin

    def p_value(self) -> Floats:
        """For a true value of 0."""
        with np.errstate(divide="ignore", invalid="ignore"):
            t = self.value / (self.std_error * np.sqrt(self.inflation))
        return 2 * scipy.special.stdtr(self.df, -np.abs(t))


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

    variance: DesignVariance
    inflation: float = 1.0

    @classmethod
    def known(cls, covariance: Floats) -> "Uncertainty":
        """A model's own, whose reference is the normal distribution."""
        return cls(DesignVariance(covariance[None], np.array([np.inf]), np.zeros(1, np.intp)))

    @classmethod
    def of_maximum(
        cls, rows: Rows, likelihood: Likelihood, inverse: Floats, by_design: bool
    ) -> "Uncertainty":
        """A unit's influence on the maximum is its score, times the inverse information."""
        if not by_design:
            return cls.known(inverse)
        score = rows.variance(*rows.moments(rows.by_unit(likelihood.residuals())))
        return cls(score.transformed(inverse[None]))

    def of(self, value: Floats, gradient: Floats) -> Estimates:
        """By the delta method, given the gradients (estimates × parameters)."""
        whole = self.variance
        parts = ((gradient @ whole.parts) * gradient).sum(axis=-1).T.clip(0)
        each = DesignVariance(
            parts.reshape(-1, 1, 1),
            np.tile(whole.part_df, value.size),
            np.arange(value.size).repeat(whole.part_df.size),
        )
        error, df = np.sqrt(each.covariance[:, 0, 0]), _unbounded(each.df()[:, 0])
        return Estimates(value, error, df, np.full(value.size, self.inflation))

    def wald(self, theta: Floats, contrasts: Floats) -> tuple[float, float, float]:
        """Test that the contrasts of θ are all 0: the statistic, p, and F's second df.

        With q contrasts and a covariance on d degrees of freedom, the statistic is Hotelling's T²,
        and T² (d − q + 1) / (d q) has the F distribution on q and d − q + 1.
        """
        span = np.linalg.qr(contrasts.T)[0].T
        values, vectors = np.linalg.eigh(span @ self.variance.covariance[0] @ span.T)
        if not values[0] > _SINGULAR * values[-1]:
            return NO_TEST
        whiten = (vectors / np.sqrt(values)).T @ span
        statistic, q = float(((whiten @ theta) ** 2).sum() / self.inflation), len(span)
        nu = _unbounded(self.variance.transformed(whiten[None]).joint_df(q))[0]
        if np.isinf(nu):
            return statistic, scipy.special.chdtrc(q, statistic), nu
        spare = nu - q + 1
        return statistic, scipy.special.fdtrc(q, spare, statistic * spare / (nu * q)), spare


def _unbounded(df: Floats) -> Floats:
    return np.where(df < _NORMAL_FROM, df, np.inf)
