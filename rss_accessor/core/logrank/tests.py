"""From log-rank scores to p-values: the overall test, pairwise tests and the max-combo test.

Ranking reduces the variance of a score U, so its hypergeometric variance V is too large for a
ranked set sample. We multiply V by a design effect B/A. Here B is the variance of the summed score
residuals under the actual design, and A is their variance if each group were a simple random
sample. B alone would do in large samples, but in small ones dividing by A cancels the noise that
the two share. This construction is ours.

`refer` applies it, for the log-rank tests, Gray's test and the test of proportional hazards.
"""

from collections.abc import Callable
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
from rss_accessor.core.intervals.fits import LEAST_EFFECT
from rss_accessor.core.table.design import Design
from rss_accessor.core.table.risk_table import RiskTable
from rss_accessor.core.variance.design_variance import DesignVariance
from rss_accessor.core.variance.influence_sums import InfluenceSums

from .scores import Scores, Weight

_SINGULAR = 1e-10
_UNITS_PER_EVENT = 15
_MAX_EXCESS_SIZE = 0.08


@dataclass(frozen=True)
class Test:
    """One test for each subgroup."""

    statistic: Floats
    df: Ints
    p_value: Floats
    df_denominator: Floats
    """The F distribution's second degrees of freedom; infinite for a chi-square test."""


@dataclass(frozen=True)
class Residuals:
    """The two covariances of the score residuals, A and B, whose ratio is the design effect."""

    within_groups: Floats
    """A, as if each group were a simple random sample (subgroups × components × components)."""
    design: DesignVariance
    is_complex: Bools
    """Whether each subgroup has ranks, weights or clusters. If not, its design effect is 1."""

    @classmethod
    def of(cls, moments: InfluenceSums, unseen: Floats | None = None) -> "Residuals":
        """Compute A and B from the residuals' sums in each substratum.

        Residuals are first centred on their group's weighted mean, so that a real difference
        between groups does not count as variance. A is then Σ_g n_g/(n_g − 1) Σ_i w_i² e_i e_i',
        for the centred residuals e. `unseen` (substrata × components) holds the extra residuals of
        `unseen_event.in_test`, which add to B alone.
        """
        design, moments = moments.design, moments.about_domain_means()
        n_group = design.domain_size[design.domain, None, None]
        first = design.domains.first[design.subgroups.first]
        within_groups = np.add.reduceat(ratio(n_group, n_group - 1) * moments.products, first)
        is_complex = design.subgroups.largest(design.is_complex)
        return cls(within_groups, moments.variance(unseen), is_complex)

    @property
    def within_ranks(self) -> Floats:
        """B, the covariance under the actual design (subgroups × components × components)."""
        return self.design.covariance

    def alone(self, hypergeometric: Floats) -> "Residuals":
        """Put V in the place of A, so that a test rests on B alone.

        That is needed if a unit's weight changes with time, for A then does not estimate V.
        """
        return replace(self, within_groups=hypergeometric)

    def only(self, component: int) -> "Residuals":
        """The residuals of one component."""
        one = np.s_[:, component : component + 1, component : component + 1]
        design = replace(self.design, components=self.design.components[one])
        return Residuals(self.within_groups[one], design, self.is_complex)


def logrank(table: RiskTable, weight: Weight, method: str, plain: bool = False) -> Test:
    """Test each subgroup for equal survival in its groups."""
    return score_test(Scores(table, [weight], method), plain)


def score_test(scores: Scores, plain: bool = False) -> Test:
    """Refer the scores of one weight to their covariance. A `plain` test has no unseen event."""
    residuals = None
    if scores.sets.has_design_effect:
        residuals = Residuals.of(scores.residual_moments(), None if plain else scores.unseen())
        if scores.table.has_changing_weights:
            residuals = residuals.alone(scores.hypergeometric)
    return refer(scores.score, scores.hypergeometric, residuals)


def too_small(design: Design, test: Test, expected: Floats, late: bool = False) -> Bools:
    """Find the subgroups with too many small groups for the chi-square distribution to hold.

    A test with q > 1 degrees of freedom is flagged if

        √q/(q + 1) · Σ_g 1/min(n_g, 15 E_g) > 0.08,

    for the groups' sizes n and `expected` events E. Each group inflates the statistic's mean by
    about a constant over its size, while the statistic's spread grows only as √q. Weights that
    stress `late` times use about a third of the units, so n_g/3 replaces n_g. The rule is ours, and
    its constants come from simulation.
    """
    size = np.minimum(design.domain_size / (3 if late else 1), _UNITS_PER_EVENT * expected)
    excess_size = design.subgroups.total(ratio(1.0, size)) * np.sqrt(test.df) / (test.df + 1)
    return (excess_size > _MAX_EXCESS_SIZE) & (test.df > 1) & np.isinf(test.df_denominator)


def refer(score: Floats, hypergeometric: Floats, residuals: Residuals | None) -> Test:
    """Test that the scores have mean 0, in each subgroup.

    `score` is U (subgroups × q), and `hypergeometric` is V (subgroups × q × q). Without
    `residuals`, the statistic U'V⁻U is referred to chi-square on the rank of V.

    With them, U is first transformed to z, in coordinates where V is the identity. There the design
    effect is D = A^(−1/2) B A^(−1/2), and the statistic is Q = z'D⁻¹z, whichever group was left
    out. B is estimated on f degrees of freedom (Satterthwaite 1946), so Q is referred to
    Hotelling's distribution:

        Q (f − q + 1)/(f q) ~ F(q, f − q + 1).
    """
    if score.shape[-1] == 1:
        return _refer_two_groups(score[:, 0], hypergeometric[:, 0, 0], residuals)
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
    effect[effect < LEAST_EFFECT] = 1.0
    standardise = axes.swapaxes(-1, -2) / np.sqrt(effect)[..., None]
    adjusted = ((standardise @ z[..., None]) ** 2).sum(axis=(-1, -2))

    # Satterthwaite's degrees of freedom for B, and Hotelling's reference distribution.
    nu = residuals.design.transformed(standardise @ root @ whiten).joint_df(dimension)
    df_denominator = nu - dimension + 1
    p_adjusted = scipy.special.fdtrc(
        dimension, df_denominator, adjusted * df_denominator / (nu * dimension)
    )
    is_complex = residuals.is_complex
    return Test(
        np.where(is_complex, adjusted, statistic),
        df,
        np.where(is_complex, p_adjusted, p_value),
        np.where(is_complex & (df > 0), df_denominator, np.inf),
    )


def _refer_two_groups(score: Floats, variance: Floats, residuals: Residuals | None) -> Test:
    """Test a single score: U²/(V B/A) is referred to F(1, f).

    This is `refer` for q = 1, where no eigenvalues are needed.
    """
    precision, df = ratio(1.0, variance), (variance > 0).astype(np.intp)
    statistic = score**2 * precision
    if residuals is None:
        return Test(statistic, df, scipy.special.chdtrc(1, statistic), np.full(df.size, np.inf))
    within_groups, within_ranks = (
        np.maximum(each[:, 0, 0] * precision, 0) + _SINGULAR
        for each in (residuals.within_groups, residuals.within_ranks)
    )
    is_complex, effect = residuals.is_complex, within_ranks / within_groups
    statistic /= np.where(is_complex & (effect >= LEAST_EFFECT), effect, 1.0)
    nu = np.where(is_complex & (df > 0), residuals.design.df()[:, 0], np.inf)
    return Test(statistic, df, 2 * scipy.special.stdtr(nu, -np.sqrt(statistic)), nu)


def _whitening(covariance: Floats) -> tuple[Floats, Ints]:
    """Return matrices M for which M V M' is the identity on the range of V, and the rank of V.

    V is scaled to a correlation matrix first, so that its rank does not depend on units.
    """
    scale = ratio(1.0, np.sqrt(np.diagonal(covariance, axis1=-2, axis2=-1)))
    values, vectors = np.linalg.eigh(covariance * outer(scale, scale))
    kept = values > _SINGULAR
    lengths = ratio(1.0, np.sqrt(np.where(kept, values, 0.0)))
    return vectors.swapaxes(-1, -2) * outer(lengths, scale), kept.sum(axis=-1)


ADJUSTMENTS = get_args(Adjustment)
_BLOCK_TABLE_ROWS = 2_000_000
_MAX_PAIRS = 5_000_000


def pairwise(table: RiskTable, test: Callable[[RiskTable], Test]) -> tuple[Ints, Ints, Test]:
    """Run a test on every pair of groups within each subgroup.

    Returns each pair's later domain, its earlier domain, and its test. Every pair becomes a
    subgroup of a new risk table, so one call of `test` serves a whole block of pairs.
    """
    subgroups, domains = table.design.subgroups, table.design.domains
    # Pair each domain with each of the later domains of its subgroup.
    later = subgroups.spread(subgroups.last) - np.arange(domains.count)
    within_memory(
        "Testing every pair", int(later.sum()), "Check that the group is not an ID.", _MAX_PAIRS
    )
    reference = np.arange(domains.count).repeat(later)
    domain = reference + 1 + np.arange(reference.size) - (later.cumsum() - later).repeat(later)

    table_rows = np.add.reduceat(table.substrata.sizes, domains.first)
    blocks = Segments.of((table_rows[domain] + table_rows[reference]).cumsum() // _BLOCK_TABLE_ROWS)
    tests = []
    for pairs in np.split(np.stack([reference, domain], axis=1), blocks.first[1:]):
        paired = table.select(pairs.ravel(), np.arange(len(pairs)).repeat(2))
        tests.append(test(paired))
    columns = zip(*(vars(each).values() for each in tests), strict=True)
    return domain, reference, Test(*map(np.concatenate, columns))


def adjust_p_values(p_value: Floats, family: Ints, adjust: str) -> Floats:
    """Adjust p-values for multiplicity within each family. The codes in `family` are sorted.

    For the i-th smallest of a family's m p-values, Bonferroni's rule gives m p. Holm's (1979) gives
    the running maximum of (m − i + 1) p, and Benjamini and Hochberg's (1995) the running minimum of
    m p/i from the largest down.
    """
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
MAXCOMBO_WEIGHTS = [Weight("fleming-harrington", p, q) for p, q in POWERS]
_BLOCK = 256


def maxcombo(table: RiskTable, method: str, plain: bool = False) -> tuple[Test, Ints]:
    """Test two groups by the largest |z| among the Fleming–Harrington weights in `POWERS`.

    Each z has its own design effect. The p-value is P(max |Z| > z) for normal scores with the
    correlation of B, or of V in a simple random sample. Returns each subgroup's test, and the row
    of `POWERS` that gave the maximum.
    """
    scores = Scores(table, MAXCOMBO_WEIGHTS, method)
    residuals = uncorrected = None
    if scores.sets.has_design_effect:
        moments = scores.residual_moments()
        uncorrected = Residuals.of(moments)
        residuals = uncorrected if plain else Residuals.of(moments, scores.unseen())
        if table.has_changing_weights:
            residuals = residuals.alone(scores.hypergeometric)
    return largest_score(scores, residuals, uncorrected)


def largest_score(
    scores: Scores, residuals: Residuals | None, uncorrected: Residuals | None
) -> tuple[Test, Ints]:
    """Refer the largest |z| to the joint normal distribution of the four scores.

    `residuals` give each z its variance, and the `uncorrected` ones give their correlation.
    """
    covariance = scores.hypergeometric
    tests = [
        refer(
            scores.score[:, [i]],
            covariance[:, i : i + 1, i : i + 1],
            None if residuals is None else residuals.only(i),
        )
        for i in range(len(POWERS))
    ]
    # The correlation comes from B without the extra event, unless that B is all but 0.
    if uncorrected is not None:
        within = uncorrected.within_ranks
        usable = uncorrected.is_complex & (within[:, 0, 0] > 1e-6 * covariance[:, 0, 0])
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
    # The exact value lies between the best single p-value and its Bonferroni bound.
    p_value = p_value.clip(single, np.minimum(len(POWERS) * single, 1))
    statistic = np.sqrt(statistics[chosen])
    return Test(statistic, tests[0].df, p_value, np.full(p_value.size, np.inf)), best


def exceedance(threshold: Floats, covariance: Floats) -> Floats:
    """P(max |Z_i| > threshold) for the four standardised scores of the max-combo test.

    `threshold` has a value for each subgroup, and `covariance` is subgroups × 4 × 4. The weight (0,
    0) is the sum of (1, 0) and (0, 1), so Z = L x for a standard normal x in only three dimensions.
    Along a direction u, the maximum passes the threshold once |x| exceeds threshold / max |L u|,
    and |x|² is chi-square on 3 degrees of freedom. Averaging that tail over directions needs no
    random numbers, and keeps small p-values accurate.
    """
    scale = ratio(1.0, np.sqrt(np.maximum(np.diagonal(covariance, axis1=1, axis2=2), 0)))
    values, vectors = np.linalg.eigh(covariance * scale[:, :, None] * scale[:, None, :])
    factor = vectors[..., -3:] * np.sqrt(np.maximum(values[:, None, -3:], 0))
    directions, weights = _half_sphere()
    steepest = np.abs(factor @ directions).max(axis=1)
    radius = np.minimum(ratio(threshold[:, None], steepest, np.inf), 100.0)
    tail = 2 * scipy.special.ndtr(-radius) + np.sqrt(2 / np.pi) * radius * np.exp(-(radius**2) / 2)
    return (tail * weights).sum(axis=1)


@cache
def _half_sphere() -> tuple[Floats, Floats]:
    """Lebedev's quadrature on the sphere: directions (3 × points), and weights that sum to 1.

    Opposite directions give the same |Z|, so one of each pair is kept.
    """
    points, weights = scipy.integrate.lebedev_rule(89)
    # The plane is irrational, so that no point lies on it.
    half = np.array([1, np.sqrt(2), np.pi]) @ points > 0
    return points[:, half], weights[half] / weights[half].sum()
