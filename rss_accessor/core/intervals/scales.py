"""The scales on which an interval for a probability can be symmetric: the choices of `ci`.

On the scale g, the delta method gives the limits g⁻¹(g(p) ± margin × g'(p)), where the margin is z
standard errors of p. A scale is a function from p and the margin to the lower and upper limits.
It need not care for p = 0 or 1, nor keep its limits between them, because `limits` does both.

To add a scale, write such a function and list it in `TRANSFORMS`. Every method then accepts it.
(Type checkers learn its name from `aliases.Transform`.)
"""

from collections.abc import Callable

import numpy as np
import scipy

from rss_accessor.core.arrays.basics import Floats

Limits = tuple[Floats, Floats]
"""The lower limits and the upper limits."""


def critical_value(level: float) -> float:
    """The two-sided normal quantile z: 1.96 for a level of 0.95."""
    return float(-scipy.special.ndtri((1 - level) / 2))


def _log_log(p: Floats, margin: Floats) -> Limits:
    """g = log(−log p), and g' = 1 / (p log p)."""
    log = np.log(p)
    factor = np.exp(margin / (p * log))
    return np.exp(log / factor), np.exp(log * factor)


def _log(p: Floats, margin: Floats) -> Limits:
    """g = log p, and g' = 1 / p."""
    factor = np.exp(margin / p)
    return p / factor, p * factor


def _logit(p: Floats, margin: Floats) -> Limits:
    """g = log(p / (1 − p)), and g' = 1 / (p (1 − p))."""
    factor = np.exp(margin / (p * (1 - p)))
    return p / (p + (1 - p) * factor), p / (p + (1 - p) / factor)


def _arcsine(p: Floats, margin: Floats) -> Limits:
    """g = arcsin √p, and g' = 1 / (2 √(p (1 − p)))."""
    angle = np.arcsin(np.sqrt(p))
    change = margin / (2 * np.sqrt(p * (1 - p)))
    # Outside 0 to π/2 the sine would turn back.
    lower, upper = np.maximum(angle - change, 0), np.minimum(angle + change, np.pi / 2)
    return np.sin(lower) ** 2, np.sin(upper) ** 2


def _linear(p: Floats, margin: Floats) -> Limits:
    """g = p."""
    return p - margin, p + margin


TRANSFORMS: dict[str, Callable[[Floats, Floats], Limits]] = {
    "log-log": _log_log,
    "log": _log,
    "logit": _logit,
    "arcsine": _arcsine,
    "linear": _linear,
}
