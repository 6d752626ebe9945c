"""The correction for few cycles, which curves and areas share."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from rss_accessor.core.arrays.basics import Floats, ratio
from rss_accessor.core.table.risk_table import RiskTable

from .estimate import CorrectedEstimate
from .method import Method
from .register import correction
from .small_samples import STABLE_CYCLES, has_survey_design

_STRENGTH = 2.0


@correction(
    "few cycles",
    of="curves",
    applies="to ranked samples with fewer than 20 cycles, except with the shrinkage variance "
    "or with effective degrees of freedom",
    needed_in="3 × 2, rho 0.3, at S = 0.5",
)
def share(cycles: ArrayLike) -> Floats:
    """The variance V moves toward a simple random sample's, V_srs. With m cycles it becomes

        V + share × max(V_srs − V, 0),    share = 2 (1/m − 1/20).

    V includes the other corrections. For a curve, V_srs = S (1 − S) / n, for the n units not yet
    censored.

    Notes:
        The two or three units of a small rank often agree by chance. The variance within ranks is
        then far too small, and ranking seems to have gained more than it did. The share is 0.9 for
        m = 2 cycles, 0.3 for m = 5, and 0.1 for m = 10. For unequal ranks, m is that of an equally
        precise balanced sample.

        This function gives the share, and `widened` applies it.
    """
    # The 1e-12 gives exactly 0 to an m that is 20 but for rounding.
    unbounded = _STRENGTH * (1 / np.asarray(cycles) - 1 / STABLE_CYCLES) - 1e-12
    return np.minimum(np.maximum(unbounded, 0.0), 1.0)


def share_by_domain(table: RiskTable, method: Method) -> Floats:
    """Each domain's `share`, or 0 where something else allows for few units.

    The shrinkage variance does so, and so does the t reference of a survey design.
    """
    design = table.design
    if method.variance == "shrinkage":
        return np.zeros(design.domains.count)
    return share(design.cycles) * (design.is_ranked & ~has_survey_design(table))


def widened(estimate: CorrectedEstimate, shares: Floats, srs_variance: Floats) -> CorrectedEstimate:
    """Add share × max(V_srs − V, 0) to the variance V that the earlier corrections have left."""
    variance = estimate.variance * estimate.inflation + estimate.added_variance
    added = shares * np.maximum(srs_variance - variance, 0)
    return replace(estimate, added_variance=estimate.added_variance + added)


def binomial_variance(estimate: CorrectedEstimate) -> Floats:
    """V_srs for a probability: S (1 − S) / n, for the n units not yet censored."""
    return ratio(estimate.value * (1 - estimate.value), estimate.effective_size)
