"""The coefficients and predictions of an accelerated failure time model, as functions of θ.

Each function returns values on an unbounded scale, such as log time, and their gradients in θ. Its
`theta` has a row for each value, because likelihood-ratio limits seek each at a θ of its own.

A `point` has a row (y, 1, x) for each value, so that z = θ'point (see `aft_likelihood`). `given` is
the y of the time to which the unit is known to have survived, or −∞ for time 0.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rss_accessor.core.arrays.basics import Floats, Ints

from .aft_likelihood import AftData

_STEP = 1e-5
"""The step of the central differences in `log_mean`."""
Linearised = tuple[Floats, Floats]
"""Values, and their gradients (values × θ)."""


@dataclass(frozen=True)
class Targets:
    """Some quantities to estimate: a function of this module, and its arguments for each."""

    function: Callable[..., Linearised]
    data: AftData
    arguments: tuple[Floats, ...]

    def at(self, free: Floats, which: Ints | slice = slice(None)) -> Linearised:
        """The values chosen by `which`, and their gradients in the free parameters.

        `free` is one vector of those parameters, or has a row for each value.
        """
        arguments = [each[which] for each in self.arguments]
        theta = np.broadcast_to(self.data.whole(free), arguments[0].shape)
        with np.errstate(all="ignore"):
            value, gradient = self.function(self.data, theta, *arguments)
        return value, gradient[:, self.data.free]


def coefficient(data: AftData, theta: Floats, linear: Floats, offset: Floats) -> Linearised:
    """A coefficient of log time, offset − σ linear'θ, where σ = spread / θ₀.

    A row of `linear` that is all 0 stands for log σ.
    """
    sigma, is_scale = data.spread / theta[:, 0], ~linear.any(axis=1)
    value, gradient = -sigma * _dot(linear, theta), -sigma[:, None] * linear
    gradient[:, 0] = -np.where(is_scale, 1.0, value) / theta[:, 0]
    return np.where(is_scale, np.log(sigma), value + offset), gradient


def deviate(data: AftData, theta: Floats, point: Floats, given: Floats) -> Linearised:
    """The deviate z* for which exp(−H(z*)) is survival from `given` to the point.

    It solves H(z*) = H(z) − H(z_given), so it is z itself for survival from time 0.
    """
    z = _dot(point, theta)
    if np.isinf(given).all():
        return z, point.copy()
    after, rate, _ = data.distribution.hazards(z)[0]
    before, before_gradient = _hazard_until(data, theta, point, given)
    z = data.distribution.inverse(after - before)
    rate_at_z = data.distribution.hazards(z)[0][1]
    return z, (rate[:, None] * point - before_gradient) / rate_at_z[:, None]


def log_quantile(
    data: AftData, theta: Floats, point: Floats, given: Floats, q: Floats
) -> Linearised:
    """The log time by which a share q of those that reached `given` have failed.

    Its deviate solves H(z) = H(z_given) − log(1 − q).
    """
    before, before_gradient = _hazard_until(data, theta, point, given)
    z = data.distribution.inverse(before - np.log1p(-q))
    y = (z - _dot(point[:, 1:], theta[:, 1:])) / theta[:, 0]
    gradient = before_gradient / data.distribution.hazards(z)[0][1][:, None] - _with_y(point, y)
    return data.centre + data.spread * y, gradient * data.spread / theta[:, :1]


def log_mean(data: AftData, theta: Floats, point: Floats, given: Floats) -> Linearised:
    """The log of the mean lifetime of those that reached `given`.

    It is β'x + log E(exp(σ W) | W > z_given). Where that is infinite, the gradient points to a
    larger σ, which is what makes it so.
    """
    value, gradient = coefficient(data, theta, _with_y(point, 0.0), np.array(data.centre))
    sigma, start = data.spread / theta[:, 0], _with_y(point, np.where(np.isinf(given), 0.0, given))
    z = np.where(np.isinf(given), given, _dot(start, theta))
    # The incomplete gamma and beta functions have no derivatives in closed form.
    shifts = _STEP * np.array([[0, 1, -1, 0, 0], [0, 0, 0, 1, -1]])[..., None]
    found = data.distribution.log_mean(sigma * np.exp(shifts[0]), z + shifts[1])
    by_log_sigma, by_z = (found[1::2] - found[2::2]) / (2 * _STEP)
    gradient += by_z[:, None] * start
    gradient[:, 0] -= by_log_sigma / theta[:, 0]
    gradient[np.isinf(found[1])] = -np.eye(theta.shape[1])[0]
    return value + found[0], gradient


def _hazard_until(data: AftData, theta: Floats, point: Floats, given: Floats) -> Linearised:
    """H at y = `given`, and its gradient. `given` is −∞ in all rows or in none."""
    if np.isinf(given).all():
        return np.zeros(given.size), np.zeros(point.shape)
    start = _with_y(point, given)
    cumulative, hazard, _ = data.distribution.hazards(_dot(start, theta))[0]
    return cumulative, hazard[:, None] * start


def _with_y(point: Floats, y: Floats | float) -> Floats:
    moved = point.copy()
    moved[:, 0] = y
    return moved


def _dot(first: Floats, second: Floats) -> Floats:
    return np.einsum("ij,ij->i", first, second)
