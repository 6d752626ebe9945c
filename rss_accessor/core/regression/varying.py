"""A Cox model's coefficients as functions of time, from its Schoenfeld residuals.

With the residuals r, the information I and the events' total weight W, the scaled residual
β + W I⁻¹ r of an event at t has the mean β(t), to first order (Grambsch and Therneau, 1994,
Biometrika 81:515). The smooth is their weighted regression on a natural cubic spline of time.
"""

from dataclasses import dataclass

import numpy as np

from rss_accessor.core.arrays.basics import Floats, ratio

from .cox import CoxFit
from .inference import Estimates

_KNOTS = (0.05, 0.35, 0.65, 0.95)
_EVENTS_A_KNOT = 5
_POINTS = 120


@dataclass(frozen=True)
class Varying:
    """One coefficient over time."""

    time: Floats
    """Of each event, in order."""
    residual: Floats
    fitted: float
    grid: Floats
    smooth: Estimates
    """At the times of the grid."""


def varying_coefficients(fit: CoxFit, places: list[int]) -> list[Varying]:
    """The scaled residuals of some coefficients, and their smooths.

    A smooth's mean is the coefficient, with the fit's variance. Its departure from the mean has the
    sandwich variance of independent events, each residual divided by one minus its leverage. The
    two are correlated as they would be if every residual had one variance: only by unequal weights.
    """
    rows, whole = fit.rows, fit.coefficients()
    order = rows.time[rows.event].argsort(kind="stable")
    time, mass, count = (each[rows.event][order] for each in (rows.time, rows.mass, rows.count))
    scaled = (mass.sum() * fit.contrasts[places] @ fit.inverse_information) @ fit.schoenfeld()
    share, grid = mass / mass.sum(), np.linspace(time[0], time[-1], _POINTS)
    at_events, on_grid = _splines(time, share, count.sum(), grid)
    leverage = share / count * (at_events**2).sum(axis=0)
    noise = (share / np.maximum(1 - leverage, 0.05)) ** 2 / count
    by_weights, shapes = (at_events * (share**2 / count)) @ at_events.T, on_grid[1:]
    spread = np.sqrt(by_weights[0, 0] * (shapes * (by_weights[1:, 1:] @ shapes)).sum(axis=0))
    correlation = ratio(by_weights[0, 1:] @ shapes, spread)

    def one(place: int, residual: Floats) -> Varying:
        slopes, fitted = at_events @ (share * residual), whole.value[place]
        covariance = (at_events * (noise * (residual - slopes @ at_events) ** 2)) @ at_events.T
        departure = np.sqrt((shapes * (covariance[1:, 1:] @ shapes)).sum(axis=0).clip(0))

        def error(of_mean: float) -> Floats:
            return np.sqrt(of_mean**2 + departure**2 + 2 * correlation * of_mean * departure)

        smooth = Estimates(
            fitted + slopes @ on_grid,
            error(whole.std_error[place]),
            np.full(grid.size, min(whole.df[place], max(count.sum() - len(slopes), 1))),
            error(whole.allowed_error[place]),
        )
        return Varying(time, fitted + residual, fitted, grid, smooth)

    return [one(place, each[order]) for place, each in zip(places, scaled, strict=True)]


def _splines(time: Floats, share: Floats, events: float, grid: Floats) -> tuple[Floats, Floats]:
    """A basis at the events and on the grid, orthonormal over the events. The first row is 1."""
    knots = np.unique(np.quantile(time, _KNOTS, weights=share, method="inverted_cdf"))
    if events < _EVENTS_A_KNOT * knots.size or knots.size < 2:
        knots = np.unique(time[[0, -1]])  # a straight line, or a constant if all are tied
    if knots.size < 2:
        return np.ones((1, time.size)), np.ones((1, grid.size))
    both, knots = ((x - knots[0]) / np.ptp(knots) for x in (np.r_[time, grid], knots))
    cubes = [(both - knot).clip(0) ** 3 for knot in knots]
    ramps = [(cube - cubes[-1]) / (1 - knot) for cube, knot in zip(cubes, knots[:-1], strict=False)]
    basis = np.array([both, *(ramp - ramps[-1] for ramp in ramps[:-1])])
    basis -= (basis[:, : time.size] @ share)[:, None]
    root = np.linalg.qr((basis[:, : time.size] * np.sqrt(share)).T, mode="r")
    basis = np.vstack([np.ones(both.size), np.linalg.solve(np.transpose(root), basis)])
    return basis[:, : time.size], basis[:, time.size :]
