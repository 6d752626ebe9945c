"""How to share a given number of units among the ranks."""

from typing import Any

import numpy as np
import pandas as pd

from rss_accessor.core.arguments import whole
from rss_accessor.core.ranked_sets import MAX_SET_SIZE
from rss_accessor.core.variance.allowances import STABLE_CYCLES
from rss_accessor.errors import DesignWarning, InputError, warn
from rss_accessor.simulation.allocation import Allocation

from .targets import MOST_UNITS, Premise, Target


def allocate(premise: Premise, target: Target, k: Any, n: Any) -> pd.DataFrame:
    """Neyman's allocation for a premise with one scenario, and what it and an equal one gain."""
    k, n = whole("k", k, 1, MAX_SET_SIZE), whole("n", n, 1, MOST_UNITS)
    if n < 2 * k:
        raise InputError(
            f"n={n} is too small: each of the {k} ranks needs two units to have a variance. n is "
            f"the total to follow; raise it to {2 * k} at least, or lower k."
        )
    simple, ranked = (each.variances for each in premise.moments(target, [1, k]))
    if k > 1 and n <= STABLE_CYCLES * k:
        warn(
            f"n={n} leaves no rank more than the {STABLE_CYCLES} units that stable standard errors "
            "need, so the allocation is equal. Raise n, or lower k.",
            DesignWarning,
        )
    counts = Allocation("optimal").counts(ranked, n).ravel()
    return pd.DataFrame(
        {
            "rank": np.arange(1, k + 1),
            "m": counts,
            "relative_efficiency": (simple.under(1) / ranked.under(counts * k / n)).item(),
            "balanced_efficiency": (simple.under(1) / ranked.under(1)).item(),
            "relative_width": ranked.relative_width(counts),
        }
    )
