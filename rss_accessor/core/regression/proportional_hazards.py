"""Checks of proportional hazards (Grambsch and Therneau, 1994, Biometrika 81, 515).

`proportional_hazards` is the score test of R's `cox.zph`. `varying_coefficients` gives what its
plot shows: each coefficient as a smooth function of time.
"""

from dataclasses import dataclass, replace

import numpy as np

from rss_accessor.core.arrays.basics import Floats, ratio
from rss_accessor.core.intervals.fits import inflation
from rss_accessor.core.intervals.regression import share_of_risk
from rss_accessor.core.logrank.tests import Residuals, refer
from rss_accessor.core.variance.influence_sums import InfluenceSums

from .cox import CoxFit
from .inference import NO_TEST, Estimates
from .risk_sums import kaplan_meier


def proportional_hazards(fit: CoxFit, terms: list[slice]) -> list[tuple[float, float, float]]:
    """For each term x, the score test of adding the covariates g(t) x to the model.

    g is 1 − S(t−), for the Kaplan–Meier curve S. With the blocks I of the larger model's
    information, the score's variance is I_gg − I_gθ I_θθ⁻¹ I_θg. Unless the sample is a simple
    random one, it is multiplied by a design effect, as in the log-rank test.

    `terms` has the positions of each term's coefficients. The result has, for each term, the
    statistic, its p-value and the denominator's degrees of freedom.
    """
    likelihood, rows, g = fit.likelihood, fit.rows, _time_scale(fit)
    mixed = likelihood.information(g)
    explained = mixed @ fit.inverse_information
    score = likelihood.score(g) - explained @ likelihood.score()
    variance = likelihood.information(g**2) - explained @ mixed
    whole = None
    if fit.leverage is not None and rows.is_complex:
        efficient = likelihood.residuals(g)
        efficient -= explained @ likelihood.residuals()
        corrected = None
        if not rows.plain_limits:
            corrected = inflation(rows.unit_design, fit.leverage + _share_of_risk(fit, g))
        whole = Residuals.of(
            InfluenceSums.of(rows.unit_design, rows.unit_influence(efficient), corrected)
        )
        if rows.weight_ratio is not None:
            whole = whole.alone(variance[None])

    def test(term: slice) -> tuple[float, float, float]:
        # The term's own covariates, as directions among the standardised ones.
        span = np.linalg.qr(fit.basis.root[term].T)[0].T[None]
        own = span @ variance @ span.mT
        if np.linalg.eigvalsh(own).min() < 1e-12 * rows.events:
            return NO_TEST  # as when all events are at one time
        residuals = whole and replace(
            whole,
            within_groups=span @ whole.within_groups @ span.mT,
            design=whole.design.transformed(span),
        )
        found = refer(span @ score, own, residuals)
        return found.statistic[0], found.p_value[0], found.df_denominator[0]

    return [test(term) for term in terms]


def _share_of_risk(fit: CoxFit, g: Floats) -> Floats:
    """Compute the two integrals of the correction `share_of_risk`, for each unit."""
    likelihood, rows = fit.likelihood, fit.rows
    whole = likelihood.risk * likelihood.exposure(likelihood.hazard, likelihood.missed, g**2)
    own = (
        rows.weight * likelihood.risk**2 * likelihood.exposure(*likelihood.hazard_variance(), g**2)
    )
    return share_of_risk(rows.by_unit(own), rows.by_unit(whole))


def _time_scale(fit: CoxFit) -> Floats:
    """g = 1 − S(t−) at each of the model's steps, centred on the events."""
    sets, event = fit.likelihood.sets, fit.rows.event
    pooled, survival = kaplan_meier(fit.rows)
    g = np.zeros(sets.steps.length)
    g[sets.exit[event]] = 1 - survival[pooled.exit[event] - 1]
    return g - np.average(g, weights=sets.failed)


_KNOTS = (0.05, 0.35, 0.65, 0.95)
"""The spline's knots, as quantiles of the event times."""
_EVENTS_A_KNOT = 5
_POINTS = 120


@dataclass(frozen=True)
class Varying:
    """One coefficient as a function of time."""

    time: Floats
    """The time of each event, in increasing order."""
    residual: Floats
    """Each event's scaled Schoenfeld residual, with the coefficient added."""
    fitted: float
    """The model's coefficient, which is constant in time."""
    grid: Floats
    smooth: Estimates
    """The smooth of the residuals, at the times of the `grid`."""


def varying_coefficients(fit: CoxFit, places: list[int]) -> list[Varying]:
    """The scaled Schoenfeld residuals of the coefficients at `places`, and their smooths.

    With the residual r, the information I and the events' total weight W, an event at t has E(β + W
    I⁻¹ r) ≈ β(t). The smooth is the weighted regression of those values on a natural cubic spline
    of time.

    Its limits are ours. The smooth's mean is the coefficient, which has the fit's variance. Its
    departure from that mean has the sandwich variance of independent events, with each residual
    divided by one minus its leverage, unless limits are plain. The two are correlated as they would
    be if all residuals had one variance, which is only through unequal weights.
    """
    rows, whole = fit.rows, fit.coefficients()
    order = rows.time[rows.event].argsort(kind="stable")
    time, mass, count = (each[rows.event][order] for each in (rows.time, rows.mass, rows.count))
    scaled = (mass.sum() * fit.contrasts[places] @ fit.inverse_information) @ fit.schoenfeld()
    share, grid = mass / mass.sum(), np.linspace(time[0], time[-1], _POINTS)
    at_events, on_grid = _splines(time, share, count.sum(), grid)
    leverage = share / count * (at_events**2).sum(axis=0)
    if rows.plain_limits:
        leverage = np.zeros(leverage.size)
    sandwich_weight = (share / np.maximum(1 - leverage, 0.05)) ** 2 / count
    by_weights, shapes = (at_events * (share**2 / count)) @ at_events.T, on_grid[1:]
    spread = np.sqrt(by_weights[0, 0] * (shapes * (by_weights[1:, 1:] @ shapes)).sum(axis=0))
    correlation = ratio(by_weights[0, 1:] @ shapes, spread)

    def one(place: int, residual: Floats) -> Varying:
        slopes, fitted = at_events @ (share * residual), whole.value[place]
        covariance = (
            at_events * (sandwich_weight * (residual - slopes @ at_events) ** 2)
        ) @ at_events.T
        departure = np.sqrt((shapes * (covariance[1:, 1:] @ shapes)).sum(axis=0).clip(0))

        def error(of_mean: float) -> Floats:
            return np.sqrt(of_mean**2 + departure**2 + 2 * correlation * of_mean * departure)

        smooth = Estimates(
            fitted + slopes @ on_grid,
            error(whole.std_error[place]),
            np.full(grid.size, min(whole.df[place], max(count.sum() - len(slopes), 1))),
            error(whole.corrected_error[place]),
        )
        return Varying(time, fitted + residual, fitted, grid, smooth)

    return [one(place, each[order]) for place, each in zip(places, scaled, strict=True)]


def _splines(time: Floats, share: Floats, events: float, grid: Floats) -> tuple[Floats, Floats]:
    """A natural cubic spline basis, at the events and on the grid (functions × times).

    It is orthonormal under the events' weights `share`, so a regression on it is a matrix product.
    The first function is the constant 1.
    """
    knots = np.unique(np.quantile(time, _KNOTS, weights=share, method="inverted_cdf"))
    if events < _EVENTS_A_KNOT * knots.size or knots.size < 2:
        knots = np.unique(time[[0, -1]])  # a straight line, or a constant if all are tied
    if knots.size < 2:
        return np.ones((1, time.size)), np.ones((1, grid.size))
    both, knots = ((x - knots[0]) / np.ptp(knots) for x in (np.r_[time, grid], knots))
    # The truncated power basis, combined so as to be linear beyond the last knot.
    cubes = [(both - knot).clip(0) ** 3 for knot in knots]
    ramps = [(cube - cubes[-1]) / (1 - knot) for cube, knot in zip(cubes, knots[:-1], strict=False)]
    basis = np.array([both, *(ramp - ramps[-1] for ramp in ramps[:-1])])
    basis -= (basis[:, : time.size] @ share)[:, None]
    root = np.linalg.qr((basis[:, : time.size] * np.sqrt(share)).T, mode="r")
    basis = np.vstack([np.ones(both.size), np.linalg.solve(np.transpose(root), basis)])
    return basis[:, : time.size], basis[:, time.size :]
