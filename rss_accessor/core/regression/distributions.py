"""The distributions of the error W in log T = β'x + σ W, each by its cumulative hazard H(z)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from rss_accessor.core.arrays.basics import Floats

Derivatives = tuple[Floats, Floats, Floats]
"""A function's values, and its first and second derivatives."""


@dataclass(frozen=True)
class Distribution:
    """A standard distribution."""

    hazards: Callable[[Floats], tuple[Derivatives, Derivatives]]
    """H(z), and the log of the hazard H'(z)."""
    inverse: Callable[[Floats], Floats]
    """The z at which H has a value."""
    has_scale: bool = True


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


DISTRIBUTIONS = {
    "weibull": Distribution(_extreme_value, np.log),
    "lognormal": Distribution(_normal, _normal_inverse),
    "loglogistic": Distribution(_logistic, _logistic_inverse),
    "exponential": Distribution(_extreme_value, np.log, has_scale=False),
}
