"""Whether a hazard ratio differs between subgroups."""

import numpy as np
import scipy

from rss_accessor.core.arrays.basics import Floats, Ints
from rss_accessor.core.table.risk_table import RiskTable
from rss_accessor.core.variance.adjusted import CovariateSlopes
from rss_accessor.core.variance.design_variance import UnitCentring
from rss_accessor.core.variance.exit_moments import unit_values

from .hazard_ratio import HazardRatios


def interaction(table: RiskTable, fit: HazardRatios, cells: Ints) -> float:
    """The p-value of Wald's test that the cells, each of another subgroup, have one coefficient.

    Cells without a finite coefficient are left out. For ranked samples the reference is Welch's F:
    with r cells, weights w = 1/variance and Λ = Σ (1 − w/Σw)²/df, the statistic is divided by
    (r − 1)(1 + 2Λ(r − 2)/(r² − 1)), and has r − 1 and (r² − 1)/3Λ degrees of freedom.
    """
    cells = cells[np.isfinite(fit.coef[cells])]
    if cells.size < 2:
        return np.nan
    return _welch(fit.coef[cells], _covariance(table, fit, cells), fit.df[cells])


def _welch(coef: Floats, covariance: Floats, df: Floats) -> float:
    r = coef.size
    contrasts = np.diff(np.eye(r), axis=0)
    differences = contrasts @ coef
    wald = differences @ np.linalg.solve(contrasts @ covariance @ contrasts.T, differences)
    weight = 1 / np.diag(covariance)
    noise = ((1 - weight / weight.sum()) ** 2 / df).sum()
    if not noise:
        return float(scipy.special.chdtrc(r - 1, wald))
    statistic = wald / (r - 1) / (1 + 2 * noise * (r - 2) / (r**2 - 1))
    return float(scipy.special.fdtrc(r - 1, (r**2 - 1) / (3 * noise), statistic))


def _covariance(table: RiskTable, fit: HazardRatios, cells: Ints) -> Floats:
    """Subgroups share no unit, but compete for the places of a rank, and may share clusters."""
    residuals, inverse = fit.influence
    subgroup = table.design.subgroups.owner()[cells]
    sampling, values = unit_values(table, residuals, inverse.shape[-1])
    own = sampling.strands.spread(table.design.subgroup) == subgroup[:, None]
    z = inverse[subgroup, fit.slot[cells]] @ values * own * sampling.weight
    if sampling.adjustment is not None:
        z = CovariateSlopes(sampling).adjusted(z)[0]
    covariance = UnitCentring(sampling, table.design.subgroup * 0).of_units(z).covariance[0]
    np.fill_diagonal(covariance, fit.interval_variance[cells])
    return covariance
