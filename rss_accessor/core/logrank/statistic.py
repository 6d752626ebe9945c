"""Log-rank tests: the scores, referred to the covariance that the design gives them."""

from dataclasses import dataclass

import numpy as np
import scipy

from rss_accessor.core.arrays.basics import Bools, Floats, Ints, ratio, sum_by
from rss_accessor.core.arrays.runs import cross, examples_of
from rss_accessor.core.table.design import Design
from rss_accessor.core.table.risk_table import RiskTable

from .scores import Scores, Weight

_SINGULAR = 1e-10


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
    parts: Floats
    """What the design has, from each parent in each subgroup."""
    part_df: Floats
    part_subgroup: Ints
    is_ranked: Bools
    """For each subgroup; where it is false the design effect is 1."""

    @classmethod
    def of(cls, design: Design, sums: Floats, products: Floats) -> "Residuals":
        """Pool the strata's moments, after centring every group at its weighted mean."""
        weight, size, cells = design.unit_weight, design.size, design.cells.count
        mean = sum_by(design.cell, weight[:, None] * sums, cells) / design.cell_mass[:, None]
        mean = mean[design.cell]
        centred = sums - size[:, None] * mean
        squares = products - _outer(sums, mean) - _outer(mean, centred)
        n_group = design.cell_size[design.cell]
        scale = weight * ratio(n_group, n_group - 1)
        subgroups = design.subgroups.count
        within_groups = sum_by(design.subgroup, scale[:, None, None] * squares, subgroups)

        # The units of a parent that lie outside the subgroup count, with a residual of 0.
        part, count = cross([design.subgroup, design.parent], size.size)
        example = examples_of(part, count)
        n = design.parent_size[example][:, None, None]
        total = sum_by(part, weight[:, None] * centred, count)
        parts = sum_by(part, weight[:, None, None] ** 2 * squares, count)
        # A rank with one unit keeps its distance from the group's mean, which is the safe side.
        parts = np.where(n > 1, ratio(n * parts - _outer(total, total), n - 1), parts)
        part_df = np.maximum(sum_by(part, size, count) - 1, 1)
        is_ranked = design.subgroups.largest(design.is_ranked)
        return cls(within_groups, parts, part_df, design.subgroup[example], is_ranked)

    @property
    def within_ranks(self) -> Floats:
        """Subgroups × components²: what the design has."""
        return sum_by(self.part_subgroup, self.parts, self.is_ranked.size)

    def only(self, component: int) -> "Residuals":
        """The residuals of one component."""
        one = np.s_[:, component : component + 1, component : component + 1]
        return Residuals(
            self.within_groups[one],
            self.parts[one],
            self.part_df,
            self.part_subgroup,
            self.is_ranked,
        )


def logrank(table: RiskTable, weight: Weight, method: str) -> Test:
    """Test each subgroup for equal survival in its groups."""
    scores = Scores(table, [weight], method)
    residuals = design_residuals(scores) if method == "marginal" else None
    return refer(scores.score, scores.hypergeometric, residuals)


def design_residuals(scores: Scores) -> Residuals | None:
    """The residuals behind the design effect, or None if no sample is ranked."""
    design = scores.table.design
    return Residuals.of(design, *scores.residual_moments()) if design.is_ranked.any() else None


def refer(score: Floats, hypergeometric: Floats, residuals: Residuals | None) -> Test:
    """Form the quadratic statistic and its p-value.

    In coordinates where the hypergeometric covariance is the identity, the design effect is
    A^(−1/2) B A^(−1/2), for A within groups and B within ranks. With two groups that is B / A;
    with more, it does not depend on which group was left out.
    """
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
    effect[effect < 1e-6] = 1.0  # ranks that predict every outcome leave nothing to estimate from
    standardise = axes.swapaxes(-1, -2) / np.sqrt(effect)[..., None]
    adjusted = ((standardise @ z[..., None]) ** 2).sum(axis=(-1, -2))

    # Satterthwaite's degrees of freedom for B, and Hotelling's reference distribution.
    parts = whitened(residuals.parts, (standardise @ root @ whiten)[residuals.part_subgroup])
    noise = (np.trace(parts, axis1=-2, axis2=-1) ** 2 + (parts**2).sum(axis=(-1, -2))) / (
        residuals.part_df
    )
    noise = sum_by(residuals.part_subgroup, noise, df.size)
    nu = np.clip(ratio(dimension * (dimension + 1), noise, np.inf), dimension, 1e9)
    spare = nu - dimension + 1
    p_adjusted = scipy.special.fdtrc(dimension, spare, adjusted * spare / (nu * dimension))
    ranked = residuals.is_ranked
    return Test(
        np.where(ranked, adjusted, statistic),
        df,
        np.where(ranked, p_adjusted, p_value),
        np.where(ranked, spare, np.inf),
    )


def _whitening(covariance: Floats) -> tuple[Floats, Ints]:
    """Matrices W with W V W' the identity on the range of V and 0 elsewhere; and V's rank."""
    scale = ratio(1.0, np.sqrt(np.diagonal(covariance, axis1=-2, axis2=-1)))
    values, vectors = np.linalg.eigh(covariance * _outer(scale, scale))
    kept = values > _SINGULAR
    lengths = ratio(1.0, np.sqrt(np.where(kept, values, 0.0)))
    return vectors.swapaxes(-1, -2) * _outer(lengths, scale), kept.sum(axis=-1)


def _outer(a: Floats, b: Floats) -> Floats:
    return a[:, :, None] * b[:, None, :]
