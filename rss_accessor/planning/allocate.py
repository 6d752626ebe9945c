"""How to share a given number of units among the ranks."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from rss_accessor.core.arguments import whole
from rss_accessor.core.ranked_sets import MAX_SET_SIZE
from rss_accessor.core.variance.allowances import STABLE_CYCLES
from rss_accessor.errors import DesignWarning, InputError, warn
from rss_accessor.simulation.allocation import Allocation

from .targets import MOST_UNITS, Premise, Target
from .worth import WITHIN_NOISE, allocated, worth

_MODEST_EFFECT = Target(hazard_ratio=0.8)


def allocate(premise: Premise, targets: list[Target], k: Any, n: Any) -> pd.DataFrame:
    """The best allocation for a premise with one scenario, and what it and an equal one gain."""
    k, n = whole("k", k, 1, MAX_SET_SIZE), whole("n", n, 1, MOST_UNITS)
    if n < 2 * k:
        raise InputError(
            f"n={n} is too small: each of the {k} ranks needs two units to have a variance. n is "
            f"the total to follow; raise it to {2 * k} at least, or lower k."
        )
    moments = [premise.moments(target, [k])[0] for target in targets]
    if k > 1 and n <= STABLE_CYCLES * k:
        warn(
            f"n={n} leaves no rank more than the {STABLE_CYCLES} units that stable standard errors "
            "need, so the allocation is equal. Raise n, or lower k.",
            DesignWarning,
        )
    counts = allocated(Allocation("optimal"), moments, n)
    gains = worth(targets, moments, counts, n)
    premise.check(targets, k)
    if not any(target.is_logrank for target in targets):
        with suppress(InputError):  # the study may outlast the pilot, and still serve its targets
            (compared,) = premise.moments(_MODEST_EFFECT, [k])
            gains["efficiency_hazard_ratio"] = compared.efficiency(counts * k / n, n).item()
    return pd.DataFrame(
        {
            "rank": np.arange(1, k + 1),
            "m": counts,
            "relative_efficiency": gains["relative_efficiency"],
            "balanced_efficiency": min(each.efficiency(1, n).item() for each in moments),
            "relative_width": max(each.variances.relative_width(counts) for each in moments),
            **gains,
            "advice": _advice(gains, n, k, len(targets) > 1),
        }
    )


def _advice(gains: dict[str, Any], n: int, k: int, has_several: bool) -> str:
    if k == 1:
        return "Sets of one are a simple random sample."
    if gains["within_noise"]:
        return f"{WITHIN_NOISE} The plan promises none."
    scope = ", for the target that gains least" * has_several
    words = (
        f"Following {n:,} of {n * k:,} candidates is as precise as following {gains['n_srs']:,} at "
        f"random, or {gains['n_srs_adjusted']:,} with adjustment{scope}."
    )
    if gains["n_saved_adjusted"] <= 0:
        words += f" So adjusting a random sample does as well{' for that one' * has_several}."
    if gains.get("efficiency_hazard_ratio", 1) < 1:
        words += (
            " For a hazard ratio it is less precise than a random sample: if groups will be "
            "compared, add hazard_ratio=."
        )
    return words
