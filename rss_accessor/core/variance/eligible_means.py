"""The target of raking when only some of the candidates would have proved eligible.

Eligibility is known only for those who were selected, so the candidates' means are those of the
eligible and the ineligible together. To rake the eligible alone to them would describe the wrong
population. The standard estimator calibrates the whole sample, and then takes the domain (Deville
and Särndal, 1992). We reach the same weights in two steps, so that no estimator has to know of the
ineligible: rake everyone, and make the mean of the eligible under those weights their target.
"""

from dataclasses import replace

import numpy as np

from rss_accessor.core.arrays.basics import Bools, Floats
from rss_accessor.core.arrays.segments import Segments
from rss_accessor.core.table.design import Design
from rss_accessor.core.table.raking import CandidateMeans, raked
from rss_accessor.core.table.unit_design import SurveyColumns, UnitDesign

from .design_variance import UnitCentring
from .raking import CovariateSlopes


def eligible_means(
    candidates: CandidateMeans,
    x: Floats,
    eligible: Bools,
    subgroups: Segments,
    count: Floats,
    columns: SurveyColumns,
) -> CandidateMeans:
    """Estimate the means of x among the eligible candidates, and their covariance.

    The other arguments describe the selected units, sorted by subgroup: x is covariates × units,
    and `columns` has their full weights. With the raked weights w, the estimate is the ratio
    μ = Σ w x / Σ w over the eligible, on which each of them has the influence w (x − μ) / Σ w.
    The covariance ignores the ranks, which errs on the large side.
    """
    each = np.arange(subgroups.count)
    design = Design.of(each, 0 * each, each, 0 * each, subgroups.total(count))
    selected = UnitDesign.of(design, subgroups, count, columns)
    selected = raked(selected, x.copy(), CandidateMeans(candidates.means, candidates.covariance))
    weight = selected.weight * eligible
    share = weight / subgroups.spread(subgroups.dot(weight, count))
    means = subgroups.dot(x, share * count)
    influence, known = CovariateSlopes(selected).adjusted(share * (x - subgroups.spread(means)))
    variance = UnitCentring(selected, each).of_units(influence)
    assert known is not None
    return replace(candidates, means=means.T, covariance=variance.covariance + known)
