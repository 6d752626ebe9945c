"""The distributions of the error W in log T = β'x + σ W, each given by its cumulative hazard.

| distribution of T | of W | H(z) |
| --- | --- | --- |
| Weibull; exponential if σ = 1 | smallest extreme value | exp(z) |
| log-normal | normal | −log Φ(−z) |
| log-logistic | logistic | log(1 + exp(z)) |

To add one, write the five functions of a `Distribution`, and enter it in `DISTRIBUTIONS`.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy

from rss_accessor.core.arrays.basics import Floats

Derivatives = tuple[Floats, Floats, Floats]
"""A function's values, and its first and second derivatives."""


@dataclass(frozen=True)
class Distribution:
    """The functions of a standard distribution that a fit and its predictions need."""

    hazards: Callable[[Floats], tuple[Derivatives, Derivatives]]
    """H(z) and log h(z), for the hazard h = H', each with its first two derivatives."""
    inverse: Callable[[Floats], Floats]
    """The z at which H has a value."""
    far_left: Callable[[Floats], Floats]
    """log F(z), where F is too small for a float."""
    likeliest: Callable[[Floats], Floats]
    """The log of the largest probability that an interval of a given width can have. It is the
    saturated model of the deviance residuals.
    """
    log_mean: Callable[[Floats, Floats], Floats]
    """log E(exp(σ W) | W > z), given σ and z."""
    sigma: float | None = None
    """The value of σ if it is fixed, and None if it is estimated."""

    @property
    def has_scale(self) -> bool:
        """Whether σ is to be estimated."""
        return self.sigma is None


def _extreme_value(z: Floats) -> tuple[Derivatives, Derivatives]:
    hazard = np.exp(z)
    return (hazard, hazard, hazard), (z, np.ones_like(z), np.zeros_like(z))


def _logistic(z: Floats) -> tuple[Derivatives, Derivatives]:
    cumulative = np.logaddexp(0, z)
    hazard, survival = np.exp(z - cumulative), np.exp(-cumulative)
    density = hazard * survival
    return (cumulative, hazard, density), (z - cumulative, survival, -density)


def _normal(z: Floats) -> tuple[Derivatives, Derivatives]:
    cumulative = -scipy.special.log_ndtr(-z)
    log_hazard = cumulative - (z**2 + np.log(2 * np.pi)) / 2
    hazard = np.exp(log_hazard)
    slope = hazard * (hazard - z)
    return (cumulative, hazard, slope), (log_hazard, hazard - z, slope - 1)


def _logistic_inverse(cumulative: Floats) -> Floats:
    return cumulative + np.log(-np.expm1(-cumulative))


def _normal_inverse(cumulative: Floats) -> Floats:
    return -scipy.special.ndtri_exp(-cumulative)


def _normal_far_left(z: Floats) -> Floats:
    return scipy.special.log_ndtr(z)


def _extreme_likeliest(width: Floats) -> Floats:
    return np.log(-np.expm1(-width)) - width / np.expm1(width)


def _logistic_likeliest(width: Floats) -> Floats:
    return np.log(np.tanh(width / 4))


def _normal_likeliest(width: Floats) -> Floats:
    return np.log(scipy.special.erf(width / np.sqrt(8)))


def _extreme_log_mean(sigma: Floats, z: Floats) -> Floats:
    """exp(H) Γ(1 + σ, H) for H = exp(z), or its series in 1 / H before that underflows."""
    hazard = np.exp(z)
    exact = scipy.special.gammaln(1 + sigma) + np.log(scipy.special.gammaincc(1 + sigma, hazard))
    series = np.ones_like(hazard)
    for term in range(7, -1, -1):
        series = 1 + (sigma - term) / hazard * series
    return np.where(hazard < 100 + 10 * sigma, exact + hazard, sigma * z + np.log(series))


def _logistic_log_mean(sigma: Floats, z: Floats) -> Floats:
    """An incomplete beta function, which is infinite unless σ < 1."""
    survival, powers = scipy.special.expit(-z), (1 - sigma, 1 + sigma)
    share = scipy.special.betainc(*powers, survival) / survival
    return np.where(sigma < 1, scipy.special.betaln(*powers) + np.log(share), np.inf)


def _normal_log_mean(sigma: Floats, z: Floats) -> Floats:
    return sigma**2 / 2 + scipy.special.log_ndtr(sigma - z) - scipy.special.log_ndtr(-z)


_WEIBULL = Distribution(_extreme_value, np.log, np.positive, _extreme_likeliest, _extreme_log_mean)
DISTRIBUTIONS = {
    "weibull": _WEIBULL,
    "lognormal": Distribution(
        _normal, _normal_inverse, _normal_far_left, _normal_likeliest, _normal_log_mean
    ),
    "loglogistic": Distribution(
        _logistic, _logistic_inverse, np.positive, _logistic_likeliest, _logistic_log_mean
    ),
    "exponential": replace(_WEIBULL, sigma=1.0),
}
