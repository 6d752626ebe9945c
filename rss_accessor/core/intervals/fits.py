"""What the limits and tests of a fit add to the design's variance, which is low in small samples.

Models and hazard ratios share this rule. Every part of it vanishes as a sample grows.

1. A unit pulls the fit toward itself, which shrinks its residual by 1 − h, for its leverage h. So
   its influence is divided by 1 − h, as a jackknife would have it (MacKinnon and White, 1985). A
   cluster's leverage is the sum over its units, which overstates the pull, and has √(1 − h).
2. In small strata a residual is taken about a mean of R units that include its own, and its square
   shows only 1 − 1/R of the variance: half, for matched pairs.
3. Where a few units decide an estimate, their residuals can all be near 0. So the variance that the
   influence values give a simple random sample is kept near the model's own, or above it.
4. A thin rank of an unbalanced sample may happen to have no event, though one would weigh much.
   So the variance of such an event is added, as in the log-rank test.
"""

from dataclasses import dataclass, replace

import numpy as np

from rss_accessor.core.arrays.basics import Floats, ratio, sum_by
from rss_accessor.core.table.design import Design
from rss_accessor.core.table.unit_design import UnitDesign
from rss_accessor.core.variance.design_variance import Centring, DesignVariance
from rss_accessor.core.variance.influence_sums import InfluenceSums
from rss_accessor.core.variance.raking import MOST_LEVERAGE

_TELLING_LEVERAGE = 0.05
"""If no unit has this much, the floor is lowered in proportion."""
_FLOOR = 0.8
_UNSEEN_EVENTS = 1.5
_ENOUGH_EVENTS = 40
_LEAST_EFFECT = 1e-6
"""Below it, the ranks predict every outcome, and leave nothing to estimate a variance from."""


@dataclass(frozen=True)
class FitCorrections:
    """Covariances of each subgroup's parameters, from influence values corrected for leverage."""

    variance: DesignVariance
    unranked: Floats
    """Σ w s s', which estimates the same as `model` if the model is true."""
    model: Floats
    largest_leverage: Floats
    unseen: Floats
    """The share of `model` that is added for events that did not happen."""

    @classmethod
    def of(
        cls,
        corrected: InfluenceSums,
        largest_leverage: Floats,
        model: Floats,
        events: Floats,
        shown: Floats,
        to_parameters: Floats | None = None,
    ) -> "FitCorrections":
        """For each subgroup: its weighted `events`, and the share of the variance that is `shown`.

        The influence is on the parameters, or on what the matrices `to_parameters` turn into them.
        """
        design = corrected.design
        matrix = np.eye(model.shape[-1]) if to_parameters is None else to_parameters
        matrix = matrix / np.sqrt(shown)[:, None, None]
        unranked = matrix @ sum_by(design.subgroup, corrected.products, len(model)) @ matrix.mT
        variance = corrected.variance().transformed(matrix)
        return cls(variance, unranked, model, largest_leverage, _unseen(design, events))

    def each(self, gradient: Floats) -> tuple[Floats, Floats]:
        """The variance of some linear functions (subgroups × functions), and its df."""
        parts, owner = quadratic(gradient, self.variance.components), self.variance.component_subpop
        found = sum_by(owner, parts, len(self.model))
        others = (quadratic(gradient, each) for each in (self.unranked, self.model))
        return self.allowed(found, *others), self.variance.df(parts)

    def allowed(self, variance: Floats, unranked: Floats, model: Floats) -> Floats:
        """The variance to use, given those three of some estimates (subgroups × estimates)."""
        raised = ratio(self._floor(1)[:, None] * model, unranked).clip(1)
        variance = np.where(variance > _LEAST_EFFECT * model, variance * raised, model)
        return variance + self.unseen[:, None] * model

    def jointly(self, contrasts: Floats) -> DesignVariance:
        """The covariance of some contrasts of one subgroup, with the floor in every direction."""
        root = np.linalg.cholesky(contrasts @ self.model[0] @ contrasts.T)
        whiten = np.linalg.solve(root, contrasts)
        values, axes = np.linalg.eigh(whiten @ self.unranked[0] @ whiten.T)
        raised = np.sqrt(ratio(self._floor(len(contrasts)), values).clip(1))
        variance = self.variance.transformed((root @ (axes * raised) @ axes.T @ whiten)[None])
        share = self.unseen[0] / len(variance.components)
        return replace(variance, components=variance.components + share * root @ root.T)

    def _floor(self, dimension: int) -> Floats:
        """The least of several directions is low by chance, which Hotelling's test allows for."""
        fade = (self.largest_leverage / _TELLING_LEVERAGE).clip(0, 1)
        return fade * _FLOOR * (1 + 1 / dimension) / 2


def inflation(unit_design: UnitDesign, leverage: Floats) -> Floats:
    """The factor on each unit's influence."""
    together = unit_design.by_cluster(leverage, unit_design.design.subgroup)
    factor = 1 / (1 - together.clip(0, MOST_LEVERAGE))
    return factor if unit_design.cluster is None else np.sqrt(factor)


def shown_in_strata(events: Floats, at_risk: Floats) -> Floats:
    """Each risk set's part of the information, d (1 − 1/R), and the part that residuals show."""
    kept = 1 - ratio(1.0, at_risk, 1.0)
    return np.array([events * kept, events * kept**2])


def survey_df(unit_design: UnitDesign | None, design: Design, parameters: Floats | int) -> Floats:
    """As in R's survey: the units or clusters, less the strata and the parameters, plus 1."""
    subgroup, units = design.subgroup, np.bincount(design.subgroup, design.size)
    strata = np.bincount(np.unique([subgroup, design.stratum], axis=1)[0])
    if unit_design is not None and unit_design.cluster is not None:
        units = np.bincount(
            unit_design.substrata.spread(subgroup)[unit_design.clusters_within(subgroup)[1]]
        )
        strata = strata if unit_design.crossed_clusters is None else np.ones_like(strata)
    return np.maximum(units - strata - parameters + 1.0, 1)


def quadratic(gradient: Floats, covariance: Floats) -> Floats:
    """g'Vg for each row g, and for each of any number of covariances."""
    return ((gradient @ covariance) * gradient).sum(axis=-1).clip(0)


def _unseen(design: Design, events: Floats) -> Floats:
    """An event of the weight w has about w² / D of the model's variance, for D weighted events.

    Only the excess of the largest weight over the mean counts, and it fades as D grows.
    """
    heavy = design.dominant_weight(Centring(design, design.subgroup).component)
    largest_weight = design.subgroups.largest(design.domains.largest(heavy))
    mass, size = (design.subgroups.total(x) for x in (design.domain_mass, design.domain_size))
    fade = np.maximum(1 - events / (_ENOUGH_EVENTS * largest_weight), 0)
    return ratio(_UNSEEN_EVENTS * fade * (largest_weight - mass / size) ** 2, events)
