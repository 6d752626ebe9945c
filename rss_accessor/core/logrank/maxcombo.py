"""The max-combo test: the largest of four Fleming–Harrington statistics."""

from functools import cache

import numpy as np
import scipy

from rss_accessor.core.arrays.basics import Floats, Ints, blocks, ratio
from rss_accessor.core.table.risk_table import RiskTable

from .scores import Scores, Weight
from .statistic import Residuals, Test, refer

POWERS = np.array([(0, 0), (1, 0), (0, 1), (1, 1)])
_BLOCK = 256


def maxcombo(table: RiskTable, method: str) -> tuple[Test, Ints]:
    """Test each two-group subgroup; return also the row of `POWERS` that attained the maximum."""
    scores = Scores(table, [Weight("fleming-harrington", p, q) for p, q in POWERS], method)
    residuals = plain = None
    if scores.sets.has_design_effect:
        moments = scores.residual_moments()
        plain, residuals = Residuals.of(moments), Residuals.of(moments, scores.unseen())
    covariance = scores.hypergeometric
    tests = [
        refer(
            scores.score[:, [i]],
            covariance[:, i : i + 1, i : i + 1],
            None if residuals is None else residuals.only(i),
        )
        for i in range(len(POWERS))
    ]
    if plain is not None:
        within = plain.within_ranks
        usable = plain.has_design & (within[:, 0, 0] > 1e-6 * covariance[:, 0, 0])
        covariance = np.where(usable[:, None, None], within, covariance)

    statistics = np.array([test.statistic for test in tests])
    best = statistics.argmax(axis=0)
    chosen = best, np.arange(best.size)
    single = np.array([test.p_value for test in tests])[chosen]
    # The normal deviate of the single p-value carries its small-sample allowance over.
    deviate = -scipy.special.ndtri(single / 2)
    p_value = np.concatenate(
        [exceedance(deviate[some], covariance[some]) for some in blocks(best.size, _BLOCK)]
    )
    p_value = p_value.clip(single, np.minimum(len(POWERS) * single, 1))
    return Test(
        np.sqrt(statistics[chosen]), tests[0].df, p_value, np.full(p_value.size, np.inf)
    ), best


def exceedance(threshold: Floats, covariance: Floats) -> Floats:
    """P(max |Z| > threshold) for standardised normal scores that span three dimensions.

    The weights satisfy (0, 0) = (1, 0) + (0, 1). So Z = L x for a standard normal x in three
    dimensions, and along each direction of x the event is a chi-square tail. Averaging over
    directions needs no random numbers, and keeps small p-values accurate.
    """
    scale = ratio(1.0, np.sqrt(np.maximum(np.diagonal(covariance, axis1=1, axis2=2), 0)))
    values, vectors = np.linalg.eigh(covariance * scale[:, :, None] * scale[:, None, :])
    loadings = vectors[..., -3:] * np.sqrt(np.maximum(values[:, None, -3:], 0))
    directions, weights = _half_sphere()
    reach = np.abs(loadings @ directions).max(axis=1)
    radius = np.minimum(ratio(threshold[:, None], reach, np.inf), 100.0)
    tail = 2 * scipy.special.ndtr(-radius) + np.sqrt(2 / np.pi) * radius * np.exp(-(radius**2) / 2)
    return (tail * weights).sum(axis=1)


@cache
def _half_sphere() -> tuple[Floats, Floats]:
    """One of each opposite pair of Lebedev's points, with weights that add up to 1."""
    points, weights = scipy.integrate.lebedev_rule(89)
    half = np.array([1, np.sqrt(2), np.pi]) @ points > 0
    return points[:, half], weights[half] / weights[half].sum()
