"""Differences and ratios between the groups of a subgroup."""

from dataclasses import dataclass

import numpy as np
import scipy

from rss_accessor.core.arrays.basics import Floats, Ints, ratio, sum_by
from rss_accessor.core.table.design import Design
from rss_accessor.core.variance.intervals import Estimate, critical_value, limits

CONTRASTS = ("difference", "ratio")


@dataclass(frozen=True)
class Contrasts:
    """Arrays over pairs of cells × horizons × `CONTRASTS`."""

    estimate: Floats
    std_error: Floats
    lower: Floats
    upper: Floats
    p_value: Floats


def covariance(design: Design, loadings: Floats, reference: Ints) -> Floats:
    """Each cell's covariance with its `reference` cell: −Σ L L_ref / n over shared parents."""
    parents = int(design.parent.max()) + 1
    key = design.cell * parents + design.parent  # increasing, as the strata are ordered
    wanted = reference[design.cell] * parents + design.parent
    partner = key.searchsorted(wanted).clip(max=key.size - 1)
    weight = (key[partner] == wanted) / design.parent_size
    return sum_by(design.cell, -weight[:, None] * loadings * loadings[partner], design.cells.count)


def compare(
    estimate: Estimate, cov: Floats, cell: Ints, reference: Ints, level: float
) -> Contrasts:
    """Wald contrasts of cells with their references; `cov` is over cells × horizons.

    As for one curve, a limit allows for the unresolved mass of the group that would move it
    outward. The p-value is that of the same interval.
    """

    def pair(values: Floats) -> tuple[Floats, Floats]:
        grid = values.reshape(cov.shape)
        return grid[cell], grid[reference]

    z = critical_value(level)
    a, b = pair(estimate.value)
    resolved = estimate.value - estimate.unresolved
    least_a, least_b = pair(np.where(resolved > 1e-12 * estimate.value, resolved, 0.0))
    (lower_a, lower_b), (upper_a, upper_b) = map(pair, limits(estimate, "logit", z))
    var_a, var_b = pair(estimate.variance)
    wide_a, wide_b = pair(estimate.interval_variance())
    c = cov[cell]

    # An estimate at a bound has no variance. Its exact limit stands in, on the side that it can.
    def margin(wide: Floats, reach: Floats) -> Floats:
        return np.where(wide > 0, wide, (reach / z) ** 2)

    down_a, up_a = margin(wide_a, least_a - lower_a), margin(wide_a, upper_a - a)
    down_b, up_b = margin(wide_b, least_b - lower_b), margin(wide_b, upper_b - b)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        difference = _wald(
            least_a - b, a - least_b, down_a + up_b - 2 * c, up_a + down_b - 2 * c, z
        )
        log_lower, log_upper, log_p = _wald(
            np.log(least_a / b),
            np.log(a / least_b),
            down_a / a**2 + up_b / b**2 - 2 * c / (a * b),
            up_a / a**2 + down_b / b**2 - 2 * c / (a * b),
            z,
        )
        # A zero has no logarithm: the ratio then takes its limits from those of its two parts.
        zero = (a == 0) | (b == 0)
        quotient = (
            np.where(zero, ratio(lower_a, upper_b), np.exp(log_lower)),
            np.where(zero, ratio(upper_a, lower_b, np.inf), np.exp(log_upper)),
            np.where(zero, difference[2], log_p),
        )
        value = (a - b, a / b)
        variance = (var_a + var_b - 2 * c, (var_a + (a / b) ** 2 * var_b - 2 * c * a / b) / b**2)
    lower, upper, p_value = (np.stack(both, -1) for both in zip(difference, quotient, strict=True))
    std_error = np.sqrt(np.maximum(np.stack(variance, -1), 0))
    return Contrasts(np.stack(value, -1), std_error, lower, upper, p_value)


def _wald(
    low: Floats, high: Floats, var_down: Floats, var_up: Floats, z: float
) -> tuple[Floats, Floats, Floats]:
    """Limits around an estimate that lies from `low` to `high`, and the p-value of 0."""
    down, up = np.sqrt(np.maximum(var_down, 0)), np.sqrt(np.maximum(var_up, 0))
    distance = np.where(low > 0, low / down, np.where(high < 0, -high / up, 0.0))
    return low - z * down, high + z * up, 2 * scipy.special.ndtr(-distance)
