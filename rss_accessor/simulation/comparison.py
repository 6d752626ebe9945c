"""Ranked against simple random samples: the study that model populations and tables share."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from rss_accessor.core.arguments import confidence_level
from rss_accessor.core.arrays.basics import Floats, ratio
from rss_accessor.core.intervals.method import Method
from rss_accessor.core.intervals.scales import critical_value

from .allocation import Allocations, RankVariances
from .engine import datasets, moments
from .engine.older_intervals import INTERVAL_VERSION
from .engine.run import Run
from .grid import Horizon


@dataclass(frozen=True)
class SampleAnalysis:
    """How each replicate is analysed."""

    method: Method
    level: float
    about: dict[str, Any]
    """The choices, for the Dataset's attributes."""

    @classmethod
    def of(cls, estimator: Any, variance: Any, level: Any, plain: bool = False) -> "SampleAnalysis":
        """Check the arguments. `plain` asks for limits without corrections."""
        method = Method("rank_average" if estimator is None else estimator, variance)
        level = confidence_level(level)
        chosen = {} if method == Method() else {"estimator": method.estimator, "variance": variance}
        if plain:
            method, chosen = replace(method, plain=True), chosen | {"limits": "plain"}
        return cls(method, level, {"level": level} | chosen)


def compare(
    source: moments.BlockSource,
    axes: dict[str, list[Any]],
    allocations: Allocations,
    horizon: Horizon,
    truth: Floats,
    variances: Mapping[int, RankVariances],
    analysis: SampleAnalysis,
    run: Run,
    about: dict[str, Any],
    settings: dict[str, Any],
) -> xr.Dataset:
    """Simulate ranked and simple random samples, and label the results.

    `axes` are k, m, the source's scenarios, allocation and time. `truth` is the population's
    survival at each time. `variances` holds σ_r² (scenarios × time × ranks) for each k and for 1;
    these give the optimal allocations and `re_true`. `about` becomes the Dataset's attributes, and
    `settings` is what else a checkpoint must match.
    """
    counts = {
        (k, m): [rule.counts(variances[k], k * m) for rule in allocations.rules]
        for k in axes["k"]
        for m in axes["m"]
    }
    # A checkpoint goes on counting the interval that it began with.
    interval = min(
        run.stored_settings().get("interval_version", INTERVAL_VERSION), INTERVAL_VERSION
    )
    z, about = (
        critical_value(analysis.level),
        about | analysis.about | {"interval_version": interval},
    )
    job = moments.CurveJob(source, counts, horizon.times, truth, z, analysis.method, interval)
    settings = settings | about | allocations.settings
    if allocations.given:  # what "optimal" comes to may differ in another release
        listed = str([each.tolist() for by_rule in counts.values() for each in by_rule])
        settings["the digest of m_rank"] = hashlib.sha256(listed.encode()).hexdigest()[:16]
    state = run(job, axes["k"], axes["m"], settings)

    ranked, by_rank = [], []
    for k in axes["k"]:
        shape = variances[k].values.shape
        units = np.array([[np.broadcast_to(x, shape) for x in counts[k, m]] for m in axes["m"]])
        sizes = units / units.mean(axis=-1, keepdims=True)
        ranked.append(np.moveaxis(variances[k].asymptotic(sizes), 1, -2))
        by_rank.append(np.moveaxis(units, 1, -3))
    dataset = datasets.labelled(
        axes,
        {"re_true": ratio(variances[1].asymptotic(1)[..., None, :], np.array(ranked), np.nan)}
        | moments.variables(state.totals, run.replicates),
        about | {"replicates": run.replicates, "seed": state.seed},
        horizon.survival,
    )
    return allocations.shown(dataset, "m_rank", by_rank)
