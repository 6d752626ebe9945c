"""What limits and tests add to the design's variance, which runs low in small samples.

All four allowances vanish as a sample grows.

1. A unit pulls the fit toward itself, which shrinks its residual by 1 − h, for its leverage h. So
   its influence is divided by 1 − h, as a jackknife would have it.
2. Where a few units decide an estimate, their residuals can all be near 0. So the variance that the
   influence values give a simple random sample is kept near the model's own, or above it.
3. An estimate of a scale is biased. One limit moves out by that bias.
4. A thin rank of an unbalanced sample may happen to have no event, though one would weigh much.
   So the variance of such an event is added, as in the log-rank test.
"""

from dataclasses import dataclass, replace

import numpy as np

from rss_accessor.core.arrays.basics import Floats, ratio
from rss_accessor.core.variance.design_variance import DesignVariance
from rss_accessor.core.variance.influence_sums import InfluenceSums

from .rows import CACHED, Rows

_MOST_LEVERAGE = 0.9
_TELLING_LEVERAGE = 0.05
"""If no unit has this much, the floor is lowered in proportion."""
_FLOOR = 0.8
_UNSEEN_EVENTS = 1.5
_ENOUGH_EVENTS = 40


@dataclass(frozen=True)
class Allowances:
    """Covariances of some parameters, from influence values that are corrected for leverage."""

    variance: DesignVariance
    unranked: Floats
    """Σ w z z', which estimates the same as `model` if the model is true."""
    model: Floats
    largest_leverage: float
    bias: Floats
    unseen: float
    """The share of `model` that is added for events that did not happen."""

    @classmethod
    def of(
        cls, rows: Rows, influence: Floats, leverage: Floats, model: Floats, bias: Floats
    ) -> "Allowances":
        """From each unit's leverage, and its influence (parameters × units) with no weight."""
        moments = InfluenceSums.of(rows.sampling, influence, inflation(leverage))
        variance, unranked = moments.variance(), moments.products.sum(axis=0)
        return cls(variance, unranked, model, float(leverage.max()), bias, _unseen(rows))

    def each(self, gradient: Floats) -> tuple[Floats, Floats]:
        """Each parent's part of each estimate's variance, and the variance with all allowances."""
        parts = quadratic(gradient, self.variance.parts)
        model = quadratic(gradient, self.model)
        least = self._floor(1) * model
        raised = ratio(least, quadratic(gradient, self.unranked)).clip(1)
        variance = np.where(parts.any(axis=0), parts.sum(axis=0) * raised, least)
        return parts, variance + self.unseen * model

    def jointly(self, contrasts: Floats) -> DesignVariance:
        """The covariance of some contrasts, with the floor in every direction."""
        root = np.linalg.cholesky(contrasts @ self.model @ contrasts.T)
        whiten = np.linalg.solve(root, contrasts)
        values, axes = np.linalg.eigh(whiten @ self.unranked @ whiten.T)
        raised = np.sqrt(ratio(self._floor(len(contrasts)), values).clip(1))
        variance = self.variance.transformed((root @ (axes * raised) @ axes.T @ whiten)[None])
        share = self.unseen / len(variance.parts)
        return replace(variance, parts=variance.parts + share * root @ root.T)

    def _floor(self, dimension: int) -> float:
        """The least of several directions is low by chance, which Hotelling's test allows for."""
        fade = min(max(self.largest_leverage, 0) / _TELLING_LEVERAGE, 1)
        return fade * _FLOOR * (1 + 1 / dimension) / 2


def inflation(leverage: Floats) -> Floats:
    """1 / (1 − h)."""
    return 1 / (1 - leverage.clip(0, _MOST_LEVERAGE))


def _unseen(rows: Rows) -> float:
    """An event of the weight w has about w² / D of the model's variance, for D weighted events.

    Only the excess of the largest weight over the mean counts, and it fades as D grows.
    """
    design, events = rows.design, rows.mass @ rows.event
    heaviest = design.unit_weight.max()
    excess = heaviest - design.mass.sum() / design.size.sum()
    fade = max(1 - events / (_ENOUGH_EVENTS * heaviest), 0)
    return float(_UNSEEN_EVENTS * fade * excess**2 / events)


def quadratic(gradient: Floats, covariance: Floats) -> Floats:
    """g'Vg for each row g, and for each of any number of covariances."""
    return ((gradient @ covariance) * gradient).sum(axis=-1).clip(0)


def distances(rows: Rows, x: Floats, centre: Floats, metric: Floats) -> Floats:
    """Each row's d'Md, for d = x less its parent's centre (parents × covariates).

    A variance within parents already allows for what is the same throughout each, such as the arm.
    """
    squares = np.empty(rows.time.size)
    for block, parents, parts in rows.parents.in_blocks(CACHED):
        d = x[:, block] - parts.spread(centre[parents].T)
        squares[block] = np.einsum("ij,ij->j", d, metric @ d)
    return squares
