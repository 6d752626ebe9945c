"""What a user asks of an accelerated failure time model, as functions of θ.

Each function gives values on a scale with no ends, such as log time, and their gradients. It takes
a row of θ for each value, since likelihood limits look for each at a θ of its own.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rss_accessor.core.arrays.basics import Floats, Ints

from .aft_likelihood import AftData

_STEP = 1e-5
Linearised = tuple[Floats, Floats]
"""Values, and their gradients (values × θ)."""


@dataclass(frozen=True)
class Targets:
    """A function of this module, and its arguments with a row for each value."""

    function: Callable[..., Linearised]
    data: AftData
    arguments: tuple[Floats, ...]

    def __len__(self) -> int:
        return len(self.arguments[0])

    def at(self, free: Floats, which: Ints | slice = slice(None)) -> Linearised:
        """Some of the values, at one θ or one for each, with gradients in its free part."""
        arguments = [each[which] for each in self.arguments]
        theta = np.broadcast_to(self.data.whole(free), arguments[0].shape)
        with np.errstate(all="ignore"):
            value, gradient = self.function(self.data, theta, *arguments)
        return value, gradient[:, self.data.free]


def coefficient(data: AftData, theta: Floats, linear: Floats, offset: Floats) -> Linearised:
    """offset − σ linear'θ, for σ = spread / θ₀; or log σ where `linear` is 0."""
    sigma, is_scale = data.spread / theta[:, 0], ~linear.any(axis=1)
    value, gradient = -sigma * _dot(linear, theta), -sigma[:, None] * linear
    gradient[:, 0] = -np.where(is_scale, 1.0, value) / theta[:, 0]
    return np.where(is_scale, np.log(sigma), value + offset), gradient


def deviate(data: AftData, theta: Floats, point: Floats, given: Floats) -> Linearised:
    """The z at which the cumulative hazard is that between y = `given` and the point (y, 1, x)."""
    z = _dot(point, theta)
    if np.isinf(given).all():
        return z, point.copy()
    after, rate, _ = data.distribution.hazards(z)[0]
    before, at_entry = _until(data, theta, point, given)
    z = data.distribution.inverse(after - before)
    return z, (rate[:, None] * point - at_entry) / data.distribution.hazards(z)[0][1][:, None]


def log_quantile(
    data: AftData, theta: Floats, point: Floats, given: Floats, q: Floats
) -> Linearised:
    """The log time by which a share q of those that reached y = `given` have failed."""
    before, at_entry = _until(data, theta, point, given)
    z = data.distribution.inverse(before - np.log1p(-q))
    y = (z - _dot(point[:, 1:], theta[:, 1:])) / theta[:, 0]
    gradient = at_entry / data.distribution.hazards(z)[0][1][:, None] - _moved(point, y)
    return data.centre + data.spread * y, gradient * data.spread / theta[:, :1]


def log_mean(data: AftData, theta: Floats, point: Floats, given: Floats) -> Linearised:
    """The log of the mean lifetime of those that reached y = `given`.

    Where it is infinite, the gradient points to a larger σ, which is what makes it so.
    """
    value, gradient = coefficient(data, theta, _moved(point, 0.0), np.array(data.centre))
    sigma, start = data.spread / theta[:, 0], _moved(point, np.where(np.isinf(given), 0.0, given))
    z = np.where(np.isinf(given), given, _dot(start, theta))
    # The incomplete gamma and beta functions have no derivatives in closed form.
    shifts = _STEP * np.array([[0, 1, -1, 0, 0], [0, 0, 0, 1, -1]])[..., None]
    found = data.distribution.log_mean(sigma * np.exp(shifts[0]), z + shifts[1])
    by_log_sigma, by_z = (found[1::2] - found[2::2]) / (2 * _STEP)
    gradient += by_z[:, None] * start
    gradient[:, 0] -= by_log_sigma / theta[:, 0]
    gradient[np.isinf(found[1])] = -np.eye(theta.shape[1])[0]
    return value + found[0], gradient


def _until(data: AftData, theta: Floats, point: Floats, given: Floats) -> Linearised:
    """The cumulative hazard at y = `given`, which is −∞ in all rows or in none."""
    if np.isinf(given).all():
        return np.zeros(given.size), np.zeros(point.shape)
    start = _moved(point, given)
    cumulative, hazard, _ = data.distribution.hazards(_dot(start, theta))[0]
    return cumulative, hazard[:, None] * start


def _moved(point: Floats, y: Floats | float) -> Floats:
    moved = point.copy()
    moved[:, 0] = y
    return moved


def _dot(first: Floats, second: Floats) -> Floats:
    return np.einsum("ij,ij->i", first, second)
