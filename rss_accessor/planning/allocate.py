"""Whether a design is worth it: the units that it saves, and whether a pilot can vouch for them.

How to share a given number of units among the ranks.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from rss_accessor.core.arguments import whole
from rss_accessor.core.arrays.basics import Floats, Ints
from rss_accessor.core.intervals.small_samples import STABLE_CYCLES
from rss_accessor.core.sampling.ranked_sets import MAX_SET_SIZE
from rss_accessor.errors import DesignWarning, InputError, warn
from rss_accessor.simulation.allocation import Allocation

from .targets import MOST_UNITS, Moments, PlanBasis, Target

WITHIN_NOISE = "The gain is within the pilot's noise."
_ERRORS = 2
"""A gain of under so many standard errors is within the noise."""


def allocated(rule: Allocation, moments: Sequence[Moments], n: int) -> Ints:
    """The counts for one scenario. The optimal ones make the worst efficiency the best."""
    simple = [each.simple.asymptotic(1) for each in moments]
    return rule.counts_for_all([each.variances for each in moments], simple, n).ravel()


def worst_gain(moments: Sequence[Moments], sizes: Floats, n: Ints | int) -> dict[str, Any]:
    """The least of the targets' efficiencies; with a pilot, also how sure it is."""
    efficiencies = np.array([each.efficiency(sizes, n) for each in moments])
    worst = efficiencies.argmin(axis=0)[None]
    found = {"relative_efficiency": efficiencies.min(axis=0)}
    if errors := [each.error(sizes) for each in moments if each.error is not None]:
        noisy = efficiencies - 1 <= _ERRORS * efficiencies * errors + 1e-9
        found["efficiency_error"] = np.take_along_axis(efficiencies * errors, worst, 0)[0]
        found["within_noise"] = np.take_along_axis(noisy, worst, 0)[0]
    return found


def gain_columns(
    targets: Sequence[Target], moments: Sequence[Moments], counts: Ints, n: int
) -> dict[str, Any]:
    """The columns that say what one design of n units gains, in one scenario."""
    sizes, own = (counts / counts.mean())[None], int(counts.sum())
    found = {name: value.item() for name, value in worst_gain(moments, sizes, own).items()}
    n_srs = round(n * found["relative_efficiency"])
    found |= {"n_srs": n_srs, "n_saved": n_srs - n}
    ratios = [
        x.adjusted.finite_sample(1, own) / x.variances.finite_sample(sizes, own)
        for x in moments
        if x.adjusted
    ]
    if ratios:
        rival = round(n * float(np.min(ratios)))
        found |= {"n_srs_adjusted": rival, "n_saved_adjusted": rival - n}
    for target, each in zip(targets, moments, strict=True):
        found[f"efficiency_{target.label}"] = each.efficiency(sizes, own).item()
    return found


_MODEST_EFFECT = Target(hazard_ratio=0.8)


def allocate(basis: PlanBasis, targets: list[Target], k: Any, n: Any) -> pd.DataFrame:
    """The best allocation for a basis with one scenario, and what it and an equal one gain."""
    k, n = whole("k", k, 1, MAX_SET_SIZE), whole("n", n, 1, MOST_UNITS)
    if n < 2 * k:
        raise InputError(
            f"n={n} is too small: each of the {k} ranks needs two units to have a variance. n is "
            f"the total to follow; raise it to {2 * k} at least, or lower k."
        )
    moments = [basis.moments(target, [k])[0] for target in targets]
    if k > 1 and n <= STABLE_CYCLES * k:
        warn(
            f"n={n} leaves no rank more than the {STABLE_CYCLES} units that stable standard errors "
            "need, so the allocation is equal. Raise n, or lower k.",
            DesignWarning,
        )
    counts = allocated(Allocation("optimal"), moments, n)
    gains = gain_columns(targets, moments, counts, n)
    basis.check(targets, k)
    if not any(target.is_logrank for target in targets):
        with suppress(InputError):  # the study may outlast the pilot, and still serve its targets
            (compared,) = basis.moments(_MODEST_EFFECT, [k])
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
