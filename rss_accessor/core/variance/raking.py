"""What raking does to influence values (Deville and Särndal, 1992).

A unit keeps the residual of its influence, from the weighted regression on x within its domain,
divided by √(1 − leverage). Through the slopes β of that regression, the target's own error comes
in: each unit's share of β'x if the target is the sample's, or the variance of the candidates' mean.
"""

from collections.abc import Iterator

import numpy as np

from rss_accessor.core.arrays.basics import Bools, Floats
from rss_accessor.core.arrays.gram import gram, products_with
from rss_accessor.core.table.unit_design import UnitDesign

MOST_LEVERAGE = 0.9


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
        """A domain's slopes are Σ z × this."""
        leverage = unit_design.weight * np.einsum("ij,ij->j", x, self.solver)
        leverage = unit_design.by_cluster(leverage, unit_design.design.domain)
        self.widening = 1 / np.sqrt(1 - leverage.clip(max=MOST_LEVERAGE))

    def adjusted(self, z: Floats) -> tuple[Floats, Floats | None]:
        """The influence on each subgroup's estimates, and the covariance that candidates add."""
        unit_design, adjustment, design = self.unit_design, self.adjustment, self.unit_design.design
        domains, counted = unit_design.domains, z * unit_design.count
        slopes = gram(domains, counted, self.solver, symmetric=False)
        level = domains.spread(domains.total(counted) / design.domain_mass)
        fitted = products_with(domains, slopes, adjustment.x) + level
        values = (
            z - unit_design.weight * fitted
        ) * self.widening + adjustment.before.weight * level
        pull = np.add.reduceat(slopes * design.domain_mass[:, None, None], design.subgroups.first)
        if adjustment.target_covariance is not None:
            return values, pull @ adjustment.target_covariance @ pull.mT
        share = pull / design.subgroups.total(design.domain_mass)[:, None, None]
        share = share[design.subgroups.segment_index()]
        return values + adjustment.before.weight * products_with(domains, share, adjustment.x), None

    def removed(self, chosen: Bools) -> tuple[Floats, Floats | None]:
        """For curves, of the `chosen` domain of each subgroup: U, where a unit's influence
        loses U'β.

        Return also the covariance, by subgroup, whose quadratic form in β the candidates add.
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
