"""Whether a design is worth it: the units that it saves, and whether a pilot can vouch for them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rss_accessor.core.arrays.basics import Floats, Ints
from rss_accessor.simulation.allocation import Allocation

from .targets import Moments, Target

WITHIN_NOISE = "The gain is within the pilot's noise."
_ERRORS = 2
"""A gain of under so many standard errors is within the noise."""


def allocated(rule: Allocation, moments: Sequence[Moments], n: int) -> Ints:
    """The counts for one scenario. The optimal ones make the worst efficiency the best."""
    simple = [each.simple.under(1) for each in moments]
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


def worth(
    targets: Sequence[Target], moments: Sequence[Moments], counts: Ints, n: int
) -> dict[str, Any]:
    """The columns that say what one design of n units gains, in one scenario."""
    sizes, own = (counts / counts.mean())[None], int(counts.sum())
    found = {name: value.item() for name, value in worst_gain(moments, sizes, own).items()}
    n_srs = round(n * found["relative_efficiency"])
    found |= {"n_srs": n_srs, "n_saved": n_srs - n}
    ratios = [
        x.adjusted.among(1, own) / x.variances.among(sizes, own) for x in moments if x.adjusted
    ]
    if ratios:
        rival = round(n * float(np.min(ratios)))
        found |= {"n_srs_adjusted": rival, "n_saved_adjusted": rival - n}
    for target, each in zip(targets, moments, strict=True):
        found[f"efficiency_{target.label}"] = each.efficiency(sizes, own).item()
    return found
