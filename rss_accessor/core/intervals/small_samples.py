"""The corrections that every curve and area starts from, for variances from few units."""

import numpy as np
import scipy
from numpy.typing import ArrayLike

from rss_accessor.core.arrays.basics import Bools, Floats
from rss_accessor.core.arrays.segments import Segments
from rss_accessor.core.table.design import Design
from rss_accessor.core.table.evaluation_grid import EvaluationGrid
from rss_accessor.core.table.risk_table import RiskTable
from rss_accessor.core.table.unit_design import UnitDesign

from .estimate import CorrectedEstimate, Estimate
from .method import Method
from .register import OURS, correction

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
    df = kish_df(table) if has_survey_design(table).any() else None
    if effective_size is None:
        effective_size = grid.effective_size(estimate.value == 0)
    return CorrectedEstimate(
        estimate.value,
        estimate.variance,
        estimate.unresolved,
        estimate.span,
        inflation=by_row(inflation(table, method)),
        added_variance=np.zeros(estimate.value.size),
        lower_start=without_unresolved(estimate),
        upper_start=estimate.value,
        effective_size=effective_size,
        largest_weight=by_row(table.design.largest_weight),
        is_complex=by_row(table.design.is_complex),
        df=None if df is None else by_row(df),
    )


def inflation(table: RiskTable, method: Method) -> Floats:
    """Each domain's factor on the variance, for the degrees of freedom that its strata take.

    It is `small_sample_factor`, or else the factor that goes with `kish_df`. The jackknife and a
    stratified survey need none, because their variances have each stratum's n / (n − 1).
    """
    design, unit_design = table.design, table.unit_design
    if method.variance == "jackknife" or (unit_design and unit_design.is_stratified):
        return np.ones(design.domains.count)
    factor = small_sample_factor(design.domain_size, design.domains.sizes)
    if unit_design is None:
        return factor
    of_survey = np.maximum(unit_design.domain_size / kish_df(table), 1)
    return np.where(has_survey_design(table), of_survey, factor)


def has_survey_design(table: RiskTable) -> Bools:
    """For each domain, whether weights, clusters or adjustment decide how its limits are formed.

    They do not in a ranked sample whose weights are equal and whose clusters are single units. That
    is an ordinary ranked sample, and gets the same limits as without those columns.
    """
    design, unit_design = table.design, table.unit_design
    if unit_design is None:
        return np.zeros(design.domains.count, bool)
    found = units_differ(unit_design, unit_design.domains)
    if table.spells is not None and table.spells.weight_ratio is not None:
        changed = table.spells.exit_row[table.spells.weight_ratio != 1]
        found[design.domain[table.substrata.segment_index()[changed]]] = True
    return found


def units_differ(unit_design: UnitDesign, parts: Segments) -> Bools:
    """`has_survey_design` for any `parts` of the units, leaving aside weights that change."""
    design, columns = unit_design.design, unit_design.survey_columns
    if columns is None:
        return np.zeros(parts.count, bool)
    is_ranked = parts.largest(unit_design.substrata.spread(design.set_size > 1))
    found = ~is_ranked | (unit_design.adjustment is not None or unit_design.is_stratified)
    found |= parts.largest(columns.weight) > -parts.largest(-columns.weight) * (1 + 1e-12)
    if unit_design.cluster is not None and not found.all():
        cluster_size = unit_design.by_cluster(np.ones(parts.length), design.subgroup)
        found |= parts.largest(cluster_size) > 1
    return found


@correction(
    "effective degrees of freedom",
    of="curves",
    applies="with unequal weights, clusters of several units, or adjustment; without ranks, with "
    "any weights or clusters",
    source=f"{OURS}, after Kish (1965)",
    needed_in="8 clusters of 10 units, at S = 0.5",
)
def kish_df(table: RiskTable) -> Floats:
    """Limits use Student's t on df = N − k, and the variance is multiplied by N / df.

    N = (Σ w)² / Σ w² is the effective number of units or clusters.

    Notes:
        Surveys count clusters less strata in this way. N is Kish's, for the weights w. If clusters
        cross the ranks, df is N − 1. A stratified survey combines its strata's N − 1 by
        Satterthwaite's rule, and has no such factor.

        The result has df for each domain, and is infinite unless it `has_survey_design`.
    """
    assert table.unit_design is not None
    return np.where(has_survey_design(table), table.unit_design.df, np.inf)


@correction(
    "ranks that have ended",
    of="curves",
    applies="to the rank average, past the last observation of a rank that ends censored, unless "
    "the start is shifted",
    needed_in="6 × 20, rho 0.9, 70% censored: mean life to S = 0.25",
)
def without_unresolved(estimate: Estimate) -> Floats:
    """The lower limit starts from S − U, as if the ranks no longer followed had all failed.

    Notes:
        Such a rank's curve is carried flat, though it could have fallen to 0. Those ranks hold the
        unresolved mass U = Σ π_r S_r. A mean life leaves out the area under U in the same way.
    """
    return estimate.value - estimate.unresolved


@correction(
    "lost degrees of freedom",
    of="curves",
    applies="to ranked samples, except with the jackknife or with effective degrees of freedom",
    needed_in="3 × 5, rho 0.3, at S = 0.25",
)
def small_sample_factor(units: ArrayLike, substrata: ArrayLike) -> Floats:
    """The variance is multiplied by n / (n − k + 1), for n units in k ranks.

    Notes:
        Greenwood's variance is taken about each rank's own curve, so it loses a degree of freedom
        to every rank but the first. The factor is 1 for a simple random sample.
    """
    return np.divide(units, np.subtract(units, substrata) + 1)


def student_factor(df: Floats | None, z: float | Floats) -> float | Floats:
    """t / z, the factor on a standard error that turns a normal interval into Student's.

    `df` is that of `kish_df`, or None if no estimate needs a t reference.
    """
    if df is None:
        return 1.0
    runs = Segments.of(df)  # the quantile is slow, and all rows of a curve share it
    return runs.spread(-scipy.special.stdtrit(df[runs.first], scipy.special.ndtr(-z)) / z)


@correction(
    "no variance",
    of="curves",
    applies="where the variance is 0, and the estimate is not at a bound",
    needed_in="2 × 3, rho 1, at S = 0.75",
)
def interval_variance(estimate: CorrectedEstimate) -> Floats:
    """The binomial variance S (1 − S) / n stands in for a variance of 0.

    Notes:
        With good ranking and few cycles, every rank's curve can be 0 or 1 while 0 < S < 1.
        Greenwood's variance is then 0. Here n counts the units not yet censored.

        The result is the interval's whole variance, with `inflation` and `added_variance`.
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
