"""Small-sample corrections to the limits and tests of hazard ratios and of every model.

The design's variance of a fit is a sandwich estimator, which runs low in small samples. Limits and
p-values therefore use Student's t on Satterthwaite's degrees of freedom, and a variance with four
corrections. All four vanish as the sample grows, and none changes the reported standard error.

1. `inflation`: a unit pulls the fit toward itself, which shrinks its residual.
2. `shown_in_strata`: in a small baseline stratum, a residual is taken about a mean that includes
   it.
3. `floor`: where a few units decide an estimate, their residuals can all be near 0.
4. `unseen_event.in_model`: a heavily weighted rank may happen to have no event.

`limits="plain"` has none of them, and takes its degrees of freedom from `survey_df`. Corrections
that belong to one kind of model are in `regression.py`.
"""

from dataclasses import dataclass, replace

import numpy as np

from rss_accessor.core.arrays.basics import Bools, Floats, ratio, sum_by
from rss_accessor.core.arrays.segments import Segments
from rss_accessor.core.table.design import Design
from rss_accessor.core.table.unit_design import UnitDesign
from rss_accessor.core.variance.design_variance import DesignVariance
from rss_accessor.core.variance.influence_sums import InfluenceSums
from rss_accessor.core.variance.raking import MOST_LEVERAGE, widening

from . import unseen_event
from .register import OURS, correction
from .small_samples import units_differ

_FULL_FLOOR_LEVERAGE = 0.05
"""The floor applies in full once some unit has this leverage, and in proportion below it."""
_FLOOR = 0.8
"""The least share of the model's variance that the unranked variance is taken to have."""
LEAST_EFFECT = 1e-6
"""A design effect below this means that the ranks predict every outcome. The residuals then say
nothing about the variance, and the model's is used.
"""


@dataclass(frozen=True)
class FitCorrections:
    """Three covariances of each subgroup's p parameters, from which the corrected one is made."""

    variance: DesignVariance
    """The design's covariance, from influence values with corrections 1 and 2."""
    unranked: Floats
    """The sum of squares of those influence values, with the ranks ignored (subgroups × p × p). It
    estimates the same as `model` if the model is true.
    """
    model: Floats
    """The inverse information (subgroups × p × p)."""
    largest_leverage: Floats
    """The largest leverage of a unit in each subgroup."""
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
        """Build the covariances from the sums of influence values that carry their `inflation`.

        `events` is each subgroup's weight of events, and `shown` the share of its variance, or of
        each parameter's, that residuals show (see `shown_in_strata`). If the sums are of scores,
        `to_parameters` is the inverse information (subgroups × p × p), which turns them into
        influence on the parameters.
        """
        design = corrected.design
        matrix = np.eye(model.shape[-1]) if to_parameters is None else to_parameters
        matrix = matrix / np.sqrt(shown).reshape(len(model), -1, 1)
        unranked = matrix @ sum_by(design.subgroup, corrected.products, len(model)) @ matrix.mT
        variance = corrected.variance().transformed(matrix)
        return cls(
            variance, unranked, model, largest_leverage, unseen_event.in_model(design, events)
        )

    def variance_and_df(self, gradient: Floats) -> tuple[Floats, Floats]:
        """The corrected variance of each estimate g'θ, and Satterthwaite's degrees of freedom.

        `gradient` is estimates × p, and both results are subgroups × estimates.
        """
        by_stratum = quadratic(gradient, self.variance.components)
        variance = sum_by(self.variance.component_subpop, by_stratum, len(self.model))
        unranked, model = quadratic(gradient, self.unranked), quadratic(gradient, self.model)
        return self.corrected(variance, unranked, model), satterthwaite(self.variance, by_stratum)

    def corrected(self, variance: Floats, unranked: Floats, model: Floats) -> Floats:
        """Apply the floor and the unseen event to some estimates' variances.

            variance × max(1, floor × model / unranked) + unseen × model

        The arguments and the result are subgroups × estimates. The floor multiplies the design's
        variance, and does not replace it, so that the gain from ranking is kept.
        """
        raised = ratio(floor(self.largest_leverage, 1)[:, None] * model, unranked).clip(1)
        variance = np.where(variance > LEAST_EFFECT * model, variance * raised, model)
        return variance + self.unseen[:, None] * model

    def jointly(self, contrasts: Floats) -> DesignVariance:
        """The corrected covariance of q contrasts (q × p) of a single subgroup, for a joint test.

        The floor must hold in every direction. So the contrasts are transformed until the model's
        covariance is the identity, and each eigenvalue of the unranked covariance is raised to the
        floor. Ours.
        """
        root = np.linalg.cholesky(contrasts @ self.model[0] @ contrasts.T)
        whiten = np.linalg.solve(root, contrasts)
        values, axes = np.linalg.eigh(whiten @ self.unranked[0] @ whiten.T)
        raised = np.sqrt(ratio(floor(self.largest_leverage, len(contrasts)), values).clip(1))
        variance = self.variance.transformed((root @ (axes * raised) @ axes.T @ whiten)[None])
        # The unseen event is shared equally among the strata, whose covariances are kept apart for
        # the degrees of freedom.
        share = self.unseen[0] / len(variance.components)
        return replace(variance, components=variance.components + share * root @ root.T)


@correction(
    "Satterthwaite",
    of="models",
    applies="to tests and models with the design's variance",
    source="Satterthwaite (1946)",
    needed_in="the hazard ratio of 45/10/5 an arm, rho 0.9",
)
def satterthwaite(variance: DesignVariance, by_stratum: Floats) -> Floats:
    """Student's t has (Σ V_r)² / Σ (V_r² / (n_r − 1)) degrees of freedom.

    V_r is rank r's part of the variance.

    Notes:
        There are few degrees of freedom if a small rank dominates. Plain limits of a model take the
        units or clusters, less the ranks and parameters, plus 1, as R's survey does.
    """
    return variance.df(by_stratum)


@correction(
    "floor",
    of="models",
    applies="to hazard ratios and models with the design's variance",
    needed_in="the hazard ratio of 4 exposed units in 4 × 25",
)
def floor(largest_leverage: Floats, dimension: int) -> Floats:
    """The variance is scaled up until its unranked version is this share of the model-based one:

        0.8 min(1, h / 0.05) (1 + 1/q) / 2.

    Here h is the largest leverage, and q coefficients are tested.

    Notes:
        Where a few units decide an estimate, their residuals can all be near 0 by chance. The share
        is lower for q > 1 because the least of several variances is low by chance, and Hotelling's
        test already allows for that.
    """
    fade = (largest_leverage / _FULL_FLOOR_LEVERAGE).clip(0, 1)
    return fade * _FLOOR * (1 + 1 / dimension) / 2


@correction(
    "leverage",
    of="models",
    applies="to hazard ratios and models with the design's variance",
    source=f"{OURS}, after MacKinnon and White (1985)",
    needed_in="the hazard ratio of 3 × 30 an arm, where six sites were randomised",
)
def inflation(unit_design: UnitDesign, leverage: Floats) -> Floats:
    """A unit's influence is divided by 1 − h, for its leverage h, as in the HC3 sandwich.

    Notes:
        A unit pulls the fit toward itself, and this division approximates the jackknife. Leverage
        is at most 0.9. It is measured from the centre of the unit's rank or, with unequal weights,
        clusters of several units or adjustment, from the sample's. The sum H over such a cluster
        overstates its pull, so the divisor is then √(1 − H).
    """
    subgroup = unit_design.design.subgroup
    factor = 1 / (1 - unit_design.by_cluster(leverage, subgroup).clip(0, MOST_LEVERAGE))
    if unit_design.cluster is None:
        return factor
    is_alone = unit_design.by_cluster(np.ones(leverage.size), subgroup) == 1
    return np.where(is_alone, factor, np.sqrt(factor))


def has_one_centre(unit_design: UnitDesign) -> Bools:
    """For each subgroup, whether leverage is measured from one centre for all its design strata.

    A variance within strata already allows for a covariate that is constant in each, such as the
    arm of a trial, so that covariate should add no leverage. Where units differ in weight or share
    clusters, it allows for this only in part.
    """
    domains = unit_design.domains
    subgroups = Segments(domains.first[unit_design.design.subgroups.first], domains.length)
    return units_differ(unit_design, subgroups)


# The function is part of the variance of raked weights, and so lives with that. With 15 covariates
# intervals cover about 0.93 without it. It stays because published survival curves have it.
correction(
    "leverage in raking",
    of="models",
    applies="to every adjusted result. It is part of the standard error, so plain limits have it",
    source="MacKinnon and White (1985)",
    needed_in=None,
)(widening)


@correction(
    "small strata",
    of="models",
    applies="to stratified hazard ratios and coefficients with the design's variance, and so to "
    "their part in a predicted curve",
    needed_in="the hazard ratio of 2 × 60 an arm, in 60 strata",
)
def shown_in_strata(events: Floats, at_risk: Floats) -> Floats:
    """The variance is divided by Σ d (1 − 1/R)² / Σ d (1 − 1/R).

    Notes:
        With d events among R at risk, the information is proportional to d (1 − 1/R). A residual is
        taken about a mean that includes its own unit, so the residuals show only this share of the
        variance. It is a half for matched pairs.

        The result holds the terms of the denominator and the numerator, for each of `at_risk`.
    """
    kept = 1 - ratio(1.0, at_risk, 1.0)
    return np.array([events * kept, events * kept**2])


def survey_df(unit_design: UnitDesign | None, design: Design, parameters: Floats | int) -> Floats:
    """Each subgroup's degrees of freedom for plain limits, as in R's survey.

    They are the units (or clusters), less the design strata, less the parameters, plus 1. Clusters
    that cross the ranks count as one stratum.
    """
    subgroup, units = design.subgroup, np.bincount(design.subgroup, design.size)
    stratum = design.stratum if unit_design is None else unit_design.survey_stratum
    strata = np.bincount(np.unique([subgroup, stratum], axis=1)[0])
    if unit_design is not None and unit_design.cluster is not None:
        units = np.bincount(
            unit_design.substrata.spread(subgroup)[unit_design.clusters_within(subgroup)[1]]
        )
    return np.maximum(units - strata - parameters + 1.0, 1)


def quadratic(gradient: Floats, covariance: Floats) -> Floats:
    """The variance g'Vg of each row g of `gradient`, under one covariance V or a stack of them."""
    return ((gradient @ covariance) * gradient).sum(axis=-1).clip(0)
