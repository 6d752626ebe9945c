"""The corrections that every curve and area starts from, for variances from few units."""

import numpy as np
import scipy
from numpy.typing import ArrayLike

from rss_accessor.core.arrays.basics import Floats
from rss_accessor.core.arrays.segments import Segments
from rss_accessor.core.table.design import Design
from rss_accessor.core.table.evaluation_grid import EvaluationGrid
from rss_accessor.core.table.risk_table import RiskTable

from .estimate import CorrectedEstimate, Estimate
from .method import Method

STABLE_CYCLES = 20
"""From so many units a rank on, a variance needs no correction for being estimated from few."""


def corrected(
    estimate: Estimate, grid: EvaluationGrid, method: Method, effective_size: Floats | None = None
) -> CorrectedEstimate:
    """Attach the design to estimates at the rows of a grid, so that they get the default limits.

    The variance gets its `inflation`, and the lower limit starts below the unresolved part of the
    value. This is all that a new estimator needs; curves and areas go on to add their own steps.
    `effective_size` is the grid's, if the caller has it already.
    """
    table, by_row = grid.table, grid.domains.view
    if effective_size is None:
        effective_size = grid.effective_size(estimate.value == 0)
    return CorrectedEstimate(
        estimate.value,
        estimate.variance,
        estimate.unresolved,
        estimate.span,
        inflation=by_row(inflation(table, method)),
        added_variance=np.zeros(estimate.value.size),
        lower_start=estimate.value - estimate.unresolved,
        upper_start=estimate.value,
        effective_size=effective_size,
        largest_weight=by_row(table.design.largest_weight),
        is_complex=by_row(table.design.is_complex),
        df=None if table.unit_design is None else by_row(table.unit_design.df),
    )


def inflation(table: RiskTable, method: Method) -> Floats:
    """Each domain's factor on the variance, for the degrees of freedom that its strata take.

    It is `small_sample_factor`, except for the jackknife, which has its own n_r / (n_r − 1). With
    weights, clusters or adjustment it is the number of units or clusters over their degrees of
    freedom, which count unequal weights by Kish's effective size. The rule is ours.
    """
    design, unit_design = table.design, table.unit_design
    if unit_design is not None and unit_design.is_stratified:
        return np.ones(design.domains.count)  # its variance has each stratum's n / (n − 1)
    if unit_design is not None:
        return np.maximum(unit_design.domain_size / unit_design.df, 1)
    if method.variance == "jackknife":
        return np.ones(design.domains.count)
    return small_sample_factor(design.domain_size, design.domains.sizes)


def small_sample_factor(units: ArrayLike, substrata: ArrayLike) -> Floats:
    """n / (n − k + 1): Greenwood's variance loses a degree of freedom to each rank but the first.

    It is 1 for k = 1, where the limits are R's. The rule is ours.
    """
    return np.divide(units, np.subtract(units, substrata) + 1)


def student_factor(df: Floats | None, z: float | Floats) -> float | Floats:
    """t / z, the factor on a standard error that turns a normal interval into Student's.

    It applies with weights, clusters or adjustment, as is usual in surveys. Otherwise `df` is None.
    """
    if df is None:
        return 1.0
    runs = Segments.of(df)  # the quantile is slow, and all rows of a curve share it
    return runs.spread(-scipy.special.stdtrit(df[runs.first], scipy.special.ndtr(-z)) / z)


def interval_variance(estimate: CorrectedEstimate) -> Floats:
    """The corrected variance, in which the binomial p (1 − p) / n stands in for a variance of 0.

    With good ranking and few cycles, every S_r can be 0 or 1 while 0 < S < 1. Greenwood's variance
    is then 0, and the interval would have no width. The rule is ours.
    """
    variance = estimate.variance * estimate.inflation
    rows = (variance == 0).nonzero()
    variance += estimate.added_variance
    value = estimate.value[rows]
    binomial = value * (estimate.span - value) / np.maximum(estimate.effective_size[rows], 1)
    # At 0 and at the span the variance stays 0, and `rare_events.exact_at_bounds` takes over.
    variance[rows] = np.where(binomial > 0, binomial + variance[rows], 0.0)
    return variance


def has_many_small_samples(design: Design) -> bool:
    """Whether a curve spans s ≥ 3 samples, such as sites, with a rank of under max(20, 5s) units.

    The pooled curve is then the default. Each small curve is biased where it runs out of units.
    Averaging many shrinks the standard error and not the bias, so the more samples there are, the
    larger each must be. The rule is ours.
    """
    strata = design.domains.sizes
    if strata.max() <= 2 * design.set_size.min():
        return False
    ranks = design.domains.largest(design.set_size)
    samples = strata / ranks
    fewest = -design.domains.largest(-design.stratum_size)
    too_small = fewest < np.maximum(STABLE_CYCLES, 5 * samples)
    return bool(((samples > 2) & (ranks > 1) & too_small).any())
