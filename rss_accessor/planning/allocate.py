"""The allocation of n units to the ranks, and what a design gains over a simple random sample.

`allocate` serves `df.rss.allocate`. Sample sizes and budgets report their gains with the same
functions. Each function takes one `Moments` for each target, all for the same set size.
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
_NOISE_STD_ERRORS = 2
"""A gain of under so many standard errors is within the noise."""


def allocated(rule: Allocation, moments: Sequence[Moments], n: int) -> Ints:
    """The units of each rank, n in all, under one rule and in one scenario.

    Each target's variance is taken relative to a simple random sample's. So the optimal rule
    maximises the smallest relative efficiency.
    """
    simple = [each.simple.asymptotic(1) for each in moments]
    return rule.counts_for_all([each.variances for each in moments], simple, n).ravel()


def worst_gain(moments: Sequence[Moments], sizes: Floats, n: Ints | int) -> dict[str, Any]:
    """The smallest relative efficiency among the targets, for groups of n units.

    `sizes` holds n_r / m, with the ranks on its last axis; the results have its other axes. With a
    pilot, the result also has the standard error of that efficiency, and says whether the
    efficiency exceeds 1 by at most two standard errors. That threshold is ours.
    """
    efficiencies = np.array([each.efficiency(sizes, n) for each in moments])
    worst = efficiencies.argmin(axis=0)[None]
    found = {"relative_efficiency": efficiencies.min(axis=0)}
    if errors := [each.error(sizes) for each in moments if each.error is not None]:
        # The errors are those of the log efficiency, so the product is a standard error.
        noisy = efficiencies - 1 <= _NOISE_STD_ERRORS * efficiencies * errors + 1e-9
        found["efficiency_error"] = np.take_along_axis(efficiencies * errors, worst, 0)[0]
        found["within_noise"] = np.take_along_axis(noisy, worst, 0)[0]
    return found


def gain_columns(
    targets: Sequence[Target], moments: Sequence[Moments], counts: Ints, n: int
) -> dict[str, Any]:
    """The columns that say what one design gains, in one scenario.

    `counts` holds the units of each rank in one group, and n is the total over the groups. A simple
    random sample needs n_srs = n × efficiency units to be as precise. With a pilot,
    `n_srs_adjusted` is the same figure for a random sample that is adjusted for covariates.
    """
    sizes, group_size = (counts / counts.mean())[None], int(counts.sum())
    found = {name: value.item() for name, value in worst_gain(moments, sizes, group_size).items()}
    n_srs = round(n * found["relative_efficiency"])
    found |= {"n_srs": n_srs, "n_saved": n_srs - n}
    ratios = [
        x.adjusted.finite_sample(1, group_size) / x.variances.finite_sample(sizes, group_size)
        for x in moments
        if x.adjusted
    ]
    if ratios:
        n_adjusted = round(n * float(np.min(ratios)))
        found |= {"n_srs_adjusted": n_adjusted, "n_saved_adjusted": n_adjusted - n}
    for target, each in zip(targets, moments, strict=True):
        found[f"efficiency_{target.label}"] = each.efficiency(sizes, group_size).item()
    return found


_MODEST_EFFECT = Target(hazard_ratio=0.8)


def allocate(basis: PlanBasis, targets: list[Target], k: Any, n: Any) -> pd.DataFrame:
    """The optimal allocation of n units to k ranks, as a table with a row for each rank.

    The basis must have one scenario. The table also has the efficiencies of this allocation and of
    an equal one, and a sentence of advice.
    """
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
    # An allocation that suits one curve can be poor for comparing groups, so report that too.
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
    """Say in words what the allocation gains, and when a random sample would do as well."""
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
