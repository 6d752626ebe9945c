"""What raking does to influence values (Deville and Särndal, 1992).

Raking fixes a domain's means of x, so the part of the influence that x predicts no longer varies. A
unit keeps only the residual z − w β'x, from the weighted regression on x within its domain. We
divide that by √(1 − leverage), as the HC2 sandwich does, since fitted residuals are too small.

In exchange, the target's own error enters through β. If the target is the sample's mean, each unit
of the subgroup gains its share of β'x. If it is the candidates' mean, β' Var(mean) β is added.
"""

from collections.abc import Iterator

import numpy as np

from rss_accessor.core.arrays.basics import Bools, Floats
from rss_accessor.core.arrays.gram import gram, products_with
from rss_accessor.core.table.unit_design import UnitDesign

MOST_LEVERAGE = 0.9
"""The cap on a leverage, which keeps 1 / (1 − leverage) finite. The value is ours."""


class CovariateSlopes:
    """The regression of influence values on the covariates of a raked sample."""

    def __init__(self, unit_design: UnitDesign) -> None:
        assert unit_design.adjustment is not None
        self.unit_design, self.adjustment, x = (
            unit_design,
            unit_design.adjustment,
            unit_design.adjustment.x,
        )
        self.solver = products_with(unit_design.domains, self.adjustment.inverse, x)
        """(Σ w x x')⁻¹ x for each unit (covariates × units). A domain's β is Σ z × this."""
        leverage = unit_design.weight * np.einsum("ij,ij->j", x, self.solver)
        leverage = unit_design.by_cluster(leverage, unit_design.design.domain)
        self.widening = 1 / np.sqrt(1 - leverage.clip(max=MOST_LEVERAGE))

    def adjusted(self, z: Floats) -> tuple[Floats, Floats | None]:
        """Turn influence values that ignore the raking (p × units) into ones that allow for it.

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
        target_slopes = np.add.reduceat(
            slopes * design.domain_mass[:, None, None], design.subgroups.first
        )
        if adjustment.target_covariance is not None:
            return values, target_slopes @ adjustment.target_covariance @ target_slopes.mT
        share = target_slopes / design.subgroups.total(design.domain_mass)[:, None, None]
        share = share[design.subgroups.segment_index()]
        return values + adjustment.before.weight * products_with(domains, share, adjustment.x), None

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
        if adjustment.target_covariance is not None:
            return factor * adjustment.x, mass[:, None, None] ** 2 * adjustment.target_covariance
        share = subgroups.spread(mass / subgroups.total(design.domain_mass))
        return (factor - adjustment.before.weight * domains.spread(share)) * adjustment.x, None


def each_group(unit_design: UnitDesign) -> Iterator[Bools]:
    """Mark the first domain of every subgroup, then the second, and so on."""
    subgroups = unit_design.design.subgroups
    place = np.arange(subgroups.length) - subgroups.spread(subgroups.first)
    return (place == each for each in range(int(subgroups.sizes.max())))
