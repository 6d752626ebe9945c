"""The performance measures of a statistic, each with its Monte Carlo standard error.

With N replicates, a mean has the error s / √N, where s is the standard deviation of what is
averaged, and a rate p has √(p (1 − p) / N). So bias, mean squared error, coverage and rejection
have the errors that R's rsimsum gives them. The variance's error allows for the kurtosis, where
rsimsum assumes a normal estimate.
"""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from rss_accessor.core.arrays.basics import Floats, ratio
from rss_accessor.simulation.engine import moments

SUMS = 14
RELEASED_SUMS = 8
"""Releases up to 0.3.0 kept only the first 8 sums, and their checkpoints go on doing so."""


def sums(values: Mapping[str, Floats], centre: Floats, truth: Floats, alpha: float) -> Floats:
    """Add up a block's results (rows × replicates), giving sums × rows.

    Their order is part of the checkpoint format: the powers 0 to 4 of estimate − centre; the
    intervals, those that cover, their widths and squared widths; the powers 0 to 2 of the estimated
    variance; and the p-values, and those that reject. What is NaN is left out.
    """
    absent = np.full(next(iter(values.values())).shape, np.nan)
    estimate, lower, upper, variance, p_value = (
        values.get(name, absent) for name in ("estimate", "lower", "upper", "variance", "p_value")
    )

    def powers(x: Floats, known: Any, highest: int) -> list[Floats]:
        terms, x = [known * 1.0], np.where(known, x, 0.0)
        for _ in range(highest):
            terms.append(terms[-1] * x)
        return terms

    with np.errstate(invalid="ignore"):  # limits may be infinite
        intervals, *widths = powers(upper - lower, ~(np.isnan(lower) | np.isnan(upper)), 2)
    terms = [
        *powers(estimate - centre[:, None], np.isfinite(estimate), 4),
        intervals,
        (lower <= truth[:, None]) & (truth[:, None] <= upper),
        *widths,
        *powers(variance, np.isfinite(variance), 2),
        ~np.isnan(p_value),
        p_value <= alpha,
    ]
    return np.array([term.sum(axis=-1) for term in terms])


def variables(
    totals: Floats,
    columns: Collection[str],
    centre: Floats,
    truth: tuple[Floats, Floats] | None,
    replicates: int,
) -> dict[str, Any]:
    """The Dataset's variables, from the totals (sums × arms × the grid).

    `columns` says which results the statistic gave. `truth` has its values and their standard
    errors; it is NaN in a cell that has none, and elsewhere it is the centre.
    """
    count, *powers, intervals, covered, width = totals[:RELEASED_SUMS]
    is_released = len(totals) == RELEASED_SUMS
    later = np.full((SUMS - RELEASED_SUMS, *count.shape), np.nan)
    width_squares, variances, variance, variance_squares, tests, rejected = (
        later if is_released else totals[RELEASED_SUMS:]
    )
    no_truth = np.where(np.isnan(truth[0]), np.nan, 0.0) if truth else np.nan
    efficiency: dict[str, Any] = {}
    measures: dict[str, tuple[Floats, Floats]] = {}
    counted = {}
    if "estimate" in columns:
        means = [ratio(each, count, np.nan) for each in powers]
        efficiency, spread = moments.precision(means, count)
        error = np.sqrt(spread["var"] / count)
        measures["var"] = spread["var"], spread["var_se"]
        measures["mean"] = centre + means[0], error
        if truth:
            # An estimated truth adds its own error to the bias's.
            measures["bias"] = means[0] + no_truth, np.hypot(error, truth[1]) + no_truth
            measures["mse"] = _mean(powers[1] + no_truth, powers[3], count)
        counted["missing"] = count
    if "lower" in columns:
        if truth:
            measures["coverage"] = _rate(covered + no_truth, intervals)
        measures["width"] = _mean(width, width_squares, intervals)
        counted["no_interval"] = intervals
    if "variance" in columns and not is_released:
        measures["estimated_var"] = _mean(variance, variance_squares, variances)
        counted["no_variance"] = variances
    if "p_value" in columns and not is_released:
        measures["rejection"] = _rate(rejected, tests)
        counted["no_p_value" if "estimate" in columns else "missing"] = tests

    found = efficiency
    for name, (value, error) in measures.items():
        found |= moments.suffixed({name: value})
        found |= {f"{x}_se": each for x, each in moments.suffixed({name: error}).items()}
    lacking = {name: replicates - each.astype(np.int64) for name, each in counted.items()}
    return found | moments.suffixed(lacking)


def _mean(total: Floats, squares: Floats, count: Floats) -> tuple[Floats, Floats]:
    mean = ratio(total, count, np.nan)
    with np.errstate(invalid="ignore"):  # a mean width may be infinite
        deviations = np.maximum(squares - total * mean, 0)
    return mean, np.sqrt(ratio(deviations, count * (count - 1), np.nan))


def _rate(hits: Floats, count: Floats) -> tuple[Floats, Floats]:
    rate = ratio(hits, count, np.nan)
    return rate, np.sqrt(ratio(rate * (1 - rate), count, np.nan))
