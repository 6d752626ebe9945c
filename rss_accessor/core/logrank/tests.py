"""Log-rank tests: the scores, referred to the covariance that the design gives them.

All pairs of groups within each subgroup, and p-values adjusted for their number.

The max-combo test: the largest of four Fleming–Harrington statistics.
"""

from dataclasses import dataclass, replace
from functools import cache
from typing import get_args

import numpy as np
import scipy

from rss_accessor.aliases import Adjustment
from rss_accessor.core.arguments import within_memory
from rss_accessor.core.arrays.basics import Bools, Floats, Ints, blocks, ratio
from rss_accessor.core.arrays.gram import outer
from rss_accessor.core.arrays.segments import Segments
from rss_accessor.core.table.design import Design
from rss_accessor.core.table.risk_table import RiskTable
from rss_accessor.core.variance.design_variance import DesignVariance
from rss_accessor.core.variance.influence_sums import InfluenceSums

from .scores import Scores, Weight

_SINGULAR = 1e-10
_LEAST_EFFECT = 1e-6
"""Below it, the ranks predict every outcome, and leave nothing to estimate a variance from."""
_UNITS_AN_EVENT = 15
_MOST_STRAIN = 0.08


@dataclass(frozen=True)
class Test:
    """One test for each subgroup."""

    statistic: Floats
    df: Ints
    p_value: Floats
    df_denominator: Floats
    """That of the F reference; infinite where the reference is chi-square."""


@dataclass(frozen=True)
class Residuals:
    """The covariance of the score residuals, within groups and within ranks."""

    within_groups: Floats
    """Subgroups × components²: what a simple random sample would have."""
    design: DesignVariance
    is_complex: Bools
    """For each subgroup; where it is false the design effect is 1."""

    @classmethod
    def of(cls, moments: InfluenceSums, unseen: Floats | None = None) -> "Residuals":
        """Pool the substrata' moments, after centring every group at its weighted mean.

        `unseen` is a further influence in each substratum, which counts within ranks alone.
        """
        design, moments = moments.design, moments.about_domain_means()
        n_group = design.domain_size[design.domain, None, None]
        first = design.domains.first[design.subgroups.first]
        within_groups = np.add.reduceat(ratio(n_group, n_group - 1) * moments.products, first)
        is_complex = design.subgroups.largest(design.is_complex)
        return cls(within_groups, moments.variance(unseen), is_complex)

    @property
    def within_ranks(self) -> Floats:
        """Subgroups × components²: what the design has."""
        return self.design.covariance

    def only(self, component: int) -> "Residuals":
        """The residuals of one component."""
        one = np.s_[:, component : component + 1, component : component + 1]
        design = replace(self.design, components=self.design.components[one])
        return Residuals(self.within_groups[one], design, self.is_complex)


def logrank(table: RiskTable, weight: Weight, method: str) -> Test:
    """Test each subgroup for equal survival in its groups."""
    return score_test(Scores(table, [weight], method))


def score_test(scores: Scores) -> Test:
    """Refer the scores of one weight to their covariance."""
    residuals = None
    if scores.sets.has_design_effect:
        residuals = Residuals.of(scores.residual_moments(), scores.unseen())
    return refer(scores.score, scores.hypergeometric, residuals)


def too_small(design: Design, test: Test, expected: Floats, late: bool = False) -> Bools:
    """The subgroups whose three or more groups are too small for a chi-square reference.

    Each group adds to the statistic's mean about a constant over its size, and the statistic
    spreads by √df. So the excess of rejections goes with √df times the mean of 1/size. Late weights
    use about a third of the units, and where events are rare an `expected` one is worth 15 units.
    """
    size = np.minimum(design.domain_size / (3 if late else 1), _UNITS_AN_EVENT * expected)
    strain = design.subgroups.total(ratio(1.0, size)) * np.sqrt(test.df) / (test.df + 1)
    return (strain > _MOST_STRAIN) & (test.df > 1) & np.isinf(test.df_denominator)


def refer(score: Floats, hypergeometric: Floats, residuals: Residuals | None) -> Test:
    """Form the quadratic statistic and its p-value.

    In coordinates where the hypergeometric covariance is the identity, the design effect is
    A^(−1/2) B A^(−1/2), for A within groups and B within ranks. It does not depend on which
    group was left out.
    """
    if score.shape[-1] == 1:
        return _refer_one(score[:, 0], hypergeometric[:, 0, 0], residuals)
    whiten, df = _whitening(hypergeometric)
    z = (whiten @ score[..., None])[..., 0]
    statistic = (z**2).sum(axis=-1)
    dimension = np.maximum(df, 1)
    p_value = scipy.special.chdtrc(dimension, statistic)
    if residuals is None:
        return Test(statistic, df, p_value, np.full(df.size, np.inf))

    def whitened(matrix: Floats, by: Floats) -> Floats:
        return by @ matrix @ by.swapaxes(-1, -2)

    # The ridge gives a design effect of 1 in directions in which the residuals do not vary.
    ridge = _SINGULAR * np.eye(score.shape[-1])
    values, vectors = np.linalg.eigh(whitened(residuals.within_groups, whiten) + ridge)
    scaled = vectors / np.sqrt(np.maximum(values, _SINGULAR))[:, None, :]
    root = scaled @ vectors.swapaxes(-1, -2)
    effect, axes = np.linalg.eigh(whitened(whitened(residuals.within_ranks, whiten) + ridge, root))
    effect[effect < _LEAST_EFFECT] = 1.0
    standardise = axes.swapaxes(-1, -2) / np.sqrt(effect)[..., None]
    adjusted = ((standardise @ z[..., None]) ** 2).sum(axis=(-1, -2))

    # Satterthwaite's degrees of freedom for B, and Hotelling's reference distribution.
    nu = residuals.design.transformed(standardise @ root @ whiten).joint_df(dimension)
    spare = nu - dimension + 1
    p_adjusted = scipy.special.fdtrc(dimension, spare, adjusted * spare / (nu * dimension))
    ranked = residuals.is_complex
    return Test(
        np.where(ranked, adjusted, statistic),
        df,
        np.where(ranked, p_adjusted, p_value),
        np.where(ranked & (df > 0), spare, np.inf),
    )


def _refer_one(score: Floats, variance: Floats, residuals: Residuals | None) -> Test:
    """The same for two groups, with no matrices: the statistic is U² / (V B/A)."""
    precision, df = ratio(1.0, variance), (variance > 0).astype(np.intp)
    statistic = score**2 * precision
    if residuals is None:
        return Test(statistic, df, scipy.special.chdtrc(1, statistic), np.full(df.size, np.inf))
    within_groups, within_ranks = (
        np.maximum(each[:, 0, 0] * precision, 0) + _SINGULAR
        for each in (residuals.within_groups, residuals.within_ranks)
    )
    ranked, effect = residuals.is_complex, within_ranks / within_groups
    statistic /= np.where(ranked & (effect >= _LEAST_EFFECT), effect, 1.0)
    nu = np.where(ranked & (df > 0), residuals.design.df()[:, 0], np.inf)
    return Test(statistic, df, 2 * scipy.special.stdtr(nu, -np.sqrt(statistic)), nu)


def _whitening(covariance: Floats) -> tuple[Floats, Ints]:
    """Matrices W with W V W' the identity on the range of V and 0 elsewhere; and V's rank."""
    scale = ratio(1.0, np.sqrt(np.diagonal(covariance, axis1=-2, axis2=-1)))
    values, vectors = np.linalg.eigh(covariance * outer(scale, scale))
    kept = values > _SINGULAR
    lengths = ratio(1.0, np.sqrt(np.where(kept, values, 0.0)))
    return vectors.swapaxes(-1, -2) * outer(lengths, scale), kept.sum(axis=-1)


ADJUSTMENTS = get_args(Adjustment)
_BLOCK_ENTRIES = 2_000_000
_MAX_PAIRS = 5_000_000


def pairwise_logrank(table: RiskTable, weight: Weight, method: str) -> tuple[Ints, Ints, Test]:
    """Test every pair of domains of a subgroup; return later domains, earlier ones and tests."""
    subgroups, domains = table.design.subgroups, table.design.domains
    later = subgroups.spread(subgroups.last) - np.arange(domains.count)
    within_memory(
        "Testing every pair", int(later.sum()), "Check that the group is not an ID.", _MAX_PAIRS
    )
    reference = np.arange(domains.count).repeat(later)
    domain = reference + 1 + np.arange(reference.size) - (later.cumsum() - later).repeat(later)

    entries = np.add.reduceat(table.substrata.sizes, domains.first)
    blocks = Segments.of((entries[domain] + entries[reference]).cumsum() // _BLOCK_ENTRIES)
    tests = []
    for pairs in np.split(np.stack([reference, domain], axis=1), blocks.first[1:]):
        paired = table.select(pairs.ravel(), np.arange(len(pairs)).repeat(2))
        tests.append(logrank(paired, weight, method))
    columns = zip(*(vars(test).values() for test in tests), strict=True)
    return domain, reference, Test(*map(np.concatenate, columns))


def adjust_p_values(p_value: Floats, family: Ints, adjust: str) -> Floats:
    """Adjust p-values within each family; `family` is increasing."""
    if adjust == "none":
        return p_value.copy()
    families = Segments.of(family)
    size = families.spread(families.sizes)
    if adjust == "bonferroni":
        return np.minimum(p_value * size, 1.0)
    order = np.lexsort((p_value, family))
    place = np.arange(family.size) - families.spread(families.first)
    result = np.empty_like(p_value)
    if adjust == "holm":
        result[order] = families.accumulate(np.maximum, p_value[order] * (size - place))
    else:
        scaled = p_value[order] * size / (place + 1)
        result[order] = families.accumulate(np.minimum, scaled, backward=True)
    return np.minimum(result, 1.0)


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
        usable = plain.is_complex & (within[:, 0, 0] > 1e-6 * covariance[:, 0, 0])
        covariance = np.where(usable[:, None, None], within, covariance)

    statistics = np.array([test.statistic for test in tests])
    best = statistics.argmax(axis=0)
    chosen = best, np.arange(best.size)
    single = np.array([test.p_value for test in tests])[chosen]
    # The normal deviate of the single p-value carries its small-sample correction over.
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
