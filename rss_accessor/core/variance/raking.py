"""What raking does to influence values (Deville and Särndal, 1992).

Raking fixes a domain's means of x, so the part of the influence that x predicts no longer varies. A
unit keeps only the residual z − w β'x, from the weighted regression on x within its domain. We
divide that by √(1 − leverage), as the HC2 sandwich does, since fitted residuals are too small.

In exchange, the target's own error enters through β. If the target is the sample's mean, each unit
of the subgroup gains its share of β'x. If it is the candidates' mean, β' Var(mean) β is added.
Where the candidates come from the sample's own clusters, each cluster's part in that mean joins its
units' influence instead, so that the covariance of the two is counted.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from rss_accessor.core.arrays.basics import Bools, Floats
from rss_accessor.core.arrays.gram import gram, products_with
from rss_accessor.core.table.unit_design import UnitDesign

from .design_variance import UnitCentring

MOST_LEVERAGE = 0.9
"""The cap on a leverage, which keeps 1 / (1 − leverage) finite. The value is ours."""


def widening(leverage: Floats) -> Floats:
    """With adjustment, each residual from the regression on the covariates is divided by √(1 − h).

    Fitted residuals are too small, and this is the HC2 sandwich's remedy. The leverage h is the
    unit's or the cluster's, and is at most 0.9.
    """
    return 1 / np.sqrt(1 - leverage.clip(max=MOST_LEVERAGE))


class CovariateSlopes:
    """The regression of influence values on the covariates of a raked sample.

    In each domain the slopes are β = (Σ w x x')⁻¹ Σ x z, and a unit has the leverage h = w x'(Σ w x
    x')⁻¹ x. Here w is the raked weight, x the centred covariates and z the influence.
    """

    def __init__(self, unit_design: UnitDesign) -> None:
        assert unit_design.adjustment is not None
        self.unit_design, self.adjustment = unit_design, unit_design.adjustment
        x = self.adjustment.x
        self.solver = products_with(unit_design.domains, self.adjustment.inverse, x)
        """(Σ w x x')⁻¹ x for each unit (covariates × units). A domain's β is Σ z × this."""
        leverage = unit_design.weight * np.einsum("ij,ij->j", x, self.solver)
        leverage = unit_design.by_cluster(leverage, unit_design.design.domain)
        self.widening = widening(leverage)

    def adjusted(self, z: Floats) -> tuple[Floats, Floats | None]:
        """Turn influence values that ignore the raking (p × units) into ones that allow for it.

        A unit keeps its residual from the regression, divided by √(1 − h), and gains its part in
        the error of the target means.

        Also return the covariance that the candidates' means add (subgroups × p × p), or None if
        the target is the sample's own.
        """
        unit_design, adjustment, design = self.unit_design, self.adjustment, self.unit_design.design
        domains, counted = unit_design.domains, z * unit_design.count
        slopes = gram(domains, counted, self.solver, symmetric=False)
        mean = domains.spread(domains.total(counted) / design.domain_mass)
        fitted = products_with(domains, slopes, adjustment.x) + mean
        values = (z - unit_design.weight * fitted) * self.widening + adjustment.before.weight * mean
        # The derivative of each subgroup's estimates with respect to its target means.
        by_domain = slopes * design.domain_mass[:, None, None]
        target_slopes = np.add.reduceat(by_domain, design.subgroups.first)
        shared, independent = self._target_error
        if shared is not None:
            values += products_with(
                domains, target_slopes[design.subgroups.segment_index()], shared
            )
        known = None if independent is None else target_slopes @ independent @ target_slopes.mT
        return values, known

    def removed(self, chosen: Bools) -> tuple[Floats, Floats | None]:
        """The adjustment in a form that suits a curve, whose slopes β change with time.

        For the `chosen` domain of each subgroup, a unit's adjusted influence is widening × z − U'β,
        and U (covariates × units) does not depend on time. Return U, and the matrix whose quadratic
        form in β the candidates add (subgroups × covariates × covariates), or None.
        """
        unit_design, adjustment, design = self.unit_design, self.adjustment, self.unit_design.design
        domains, subgroups = unit_design.domains, design.subgroups
        mass = subgroups.total(design.domain_mass * chosen)
        factor = domains.spread(chosen) * unit_design.weight * self.widening
        removed, (shared, independent) = factor * adjustment.x, self._target_error
        if shared is not None:
            removed -= shared * domains.spread(subgroups.spread(mass))
        return removed, None if independent is None else mass[:, None, None] ** 2 * independent

    @cached_property
    def _target_error(self) -> tuple[Floats | None, Floats | None]:
        """The error of the target means in two parts, of which either may be None.

        The first goes with the sample's units (covariates × units). The second is independent of
        them, and is given as a covariance (subgroups × covariates × covariates).
        """
        adjustment, design = self.adjustment, self.unit_design.design
        shared, whole = adjustment.target_influence, adjustment.target_covariance
        if whole is None:
            mass = design.subgroups.spread(design.subgroups.total(design.domain_mass))
            share = adjustment.before.weight / self.unit_design.domains.spread(mass)
            return share * adjustment.x, None
        if shared is None:
            return None, whole
        centring = UnitCentring(self.unit_design, design.subgroup, unbiased=False)
        # The rest is the whole less the shared part, which centring can make slightly negative.
        values, vectors = np.linalg.eigh(whole - centring.of_units(shared).covariance)
        return shared, (vectors * values.clip(0)[:, None]) @ vectors.mT


def each_group(unit_design: UnitDesign) -> Iterator[Bools]:
    """Yield masks over the domains: the first group of every subgroup, the second, and so on."""
    subgroups = unit_design.design.subgroups
    place = np.arange(subgroups.length) - subgroups.spread(subgroups.first)
    return (place == each for each in range(int(subgroups.sizes.max())))
