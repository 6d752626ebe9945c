"""Raking: each cell's weights are multiplied by exp(λ'x), so that it has the target's means of x.

This is the calibration of Deville and Särndal (1992), and Hainmueller's (2012) entropy balancing.
With x measured from the target, λ minimises the convex Σ w exp(λ'x).
"""

from dataclasses import dataclass, replace

import numpy as np

from rss_accessor.core.arrays.basics import Floats
from rss_accessor.core.arrays.gram import gram, products_with
from rss_accessor.core.arrays.segments import Segments

from .unit_design import Adjustment, Sampling

_MOST_STEPS = 50
_SETTLED = 1e-9
_RIDGE = 1e-11
"""It lets a covariate be constant within a subgroup, where it needs no balancing."""


@dataclass(frozen=True)
class CandidateMeans:
    """The candidates' means (subgroups × covariates), and the covariance of those."""

    means: Floats
    covariance: Floats


@dataclass
class Unreachable(Exception):
    """No weights give this cell the target's means. This covariate is furthest from it."""

    cell: int
    covariate: int
    is_outside: bool
    """Whether its target lies outside the cell's range, whatever the other covariates."""


def raked(sampling: Sampling, x: Floats, target: CandidateMeans | None) -> Sampling:
    """Rake every cell at once. x (covariates × units) is overwritten; no row may be constant."""
    design, cells, recorded = sampling.design, sampling.cells, sampling.recorded
    assert recorded is not None
    subgroups, mass = design.subgroups, sampling.count * sampling.weight
    means = (subgroups.total(cells.dot(x, mass)) / subgroups.total(design.cell_mass)).T
    scale = np.array([row.std() for row in x])
    for row, mean, spread in zip(
        x, (means if target is None else target.means).T, scale, strict=True
    ):
        cells.apply(np.subtract, row, subgroups.spread(mean))
        row /= spread
    _check_ranges(cells, x)
    tilt, inverse = _tilt(cells, x, mass / cells.view(design.cell_mass))
    covariance = None if target is None else target.covariance / np.outer(scale, scale)
    adjustment = Adjustment(x, sampling, inverse / design.cell_mass[:, None, None], covariance)
    tilted = replace(recorded, weight=recorded.weight * tilt)
    return replace(
        Sampling.of(design, sampling.strands, sampling.count, tilted), adjustment=adjustment
    )


def _check_ranges(cells: Segments, x: Floats) -> None:
    """A target must lie strictly inside a cell's range, unless that is the target alone."""
    above, below = cells.largest(x) > 1e-9, np.minimum.reduceat(x, cells.first, axis=-1) < -1e-9
    if (above != below).any():
        cell, covariate = np.argwhere((above != below).T)[0].tolist()
        raise Unreachable(cell, covariate, True)


def _tilt(cells: Segments, x: Floats, share: Floats) -> tuple[Floats, Floats]:
    """Newton's method, with halved steps. Return the factors, and the inverse of the mean x x'."""
    tilt, ridge = np.ones(share.size), _RIDGE * np.eye(len(x))
    for _ in range(_MOST_STEPS):
        weight = share * tilt
        gap = cells.dot(x, weight).T
        inverse = np.linalg.inv(gram(cells, x * weight, x) + ridge)
        step = -(inverse @ gap[..., None]).mT
        change = products_with(cells, step, x)[0]
        unsettled = cells.largest(np.abs(change)) > _SETTLED
        if not unsettled.any():
            return tilt, inverse
        with np.errstate(over="ignore", invalid="ignore"):
            for _ in range(_MOST_STEPS):
                factor = np.exp(change)
                total = cells.dot(factor, weight)
                if (fell := total < 1 + 1e-12).all():
                    break
                cells.apply(np.multiply, change, np.where(fell, 1.0, 0.5))
        tilt *= cells.apply(np.divide, factor, total)
    cell = int(unsettled.argmax())
    raise Unreachable(cell, int(np.abs(step[cell, 0]).argmax()), False)
