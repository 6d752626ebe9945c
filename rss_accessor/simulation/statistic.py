"""Monte Carlo grids of a statistic that the user supplies."""

import hashlib
import pickle
from collections.abc import Callable, Mapping
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from rss_accessor.core.arrays.basics import Floats, Ints, ratio
from rss_accessor.errors import InputError, without_warnings

from .allocation import Allocations, RankVariances
from .engine import datasets, moments
from .engine.kernel import Batch
from .engine.run import Block, Run
from .sources import ModelSource

_SUMS = 8
_TRIAL_REPLICATES = 7
_WANTED = (
    "It must return a DataFrame or dict with `estimate`, and optionally `lower` and `upper`, with "
    "one row for each replicate, as has samples.rml(2).rename(columns={'rml': 'estimate'})"
)


@dataclass(frozen=True)
class StatisticJob:
    """Compare the statistic of every replicate with the truth, over scenarios × allocation."""

    source: ModelSource
    counts: Mapping[tuple[int, int], list[Ints]]
    prepare: Callable[[pd.DataFrame], Any]
    """From the units of a block to what the statistic takes."""
    statistic: Callable[[Any], Any]
    truth: float

    @property
    def shape(self) -> tuple[int, ...]:
        return (*self.source.scenarios, len(next(iter(self.counts.values()))), 2, _SUMS)

    def __call__(self, block: Block) -> Floats:
        sums = np.empty(self.shape)
        for scenario, batch in self.source.simple(block):
            sums[(*scenario, slice(None), moments.SRS)] = self._sums(batch)
        for place, counts in enumerate(self.counts[block.k, block.m]):
            for scenario, batch in self.source.ranked(block, counts):
                sums[(*scenario, place, moments.RSS)] = self._sums(batch)
        return sums

    def trial(self) -> tuple[str, bool]:
        """Try the statistic on a few fixed samples of each design.

        Return a digest of its results, by which a checkpoint knows it, and whether it has limits.
        """
        digest, has_limits = hashlib.sha256(), False
        source = self.source.only((0, 0))
        for (k, m), counts in self.counts.items():
            block = Block(0, k, m, 0, _TRIAL_REPLICATES)
            for _, batch in (*source.ranked(block, counts[0]), *source.simple(block)):
                results = self._results(batch)
                has_limits |= len(results) > 1
                digest.update(" ".join(f"{value:.7g}" for value in results.ravel()).encode())
        return digest.hexdigest()[:16], has_limits

    def _sums(self, batch: Batch) -> Floats:
        estimate, *limits = self._results(batch)
        error = estimate[np.isfinite(estimate)] - self.truth
        lower, upper = limits or np.full((2, 1), np.nan)
        known = ~(np.isnan(lower) | np.isnan(upper))
        covered = (lower <= self.truth) & (self.truth <= upper)
        powers = [np.sum(error**power) for power in range(5)]
        return np.array([*powers, known.sum(), covered.sum(), np.sum(upper[known] - lower[known])])

    def _results(self, batch: Batch) -> Floats:
        """The estimates, and the two limits if there are any (1 or 3 × replicates)."""
        time, event, substratum = batch.units()
        replicate, rank = np.divmod(substratum, batch.counts.size)
        columns = {"replicate": replicate, "duration": time, "event": event, "rank": rank + 1}
        samples = self.prepare(pd.DataFrame(columns, copy=False))
        try:
            with without_warnings():
                result = self.statistic(samples)
        except Exception as error:
            raise InputError(
                f"The statistic raised {type(error).__name__} on samples with "
                f"{batch.counts.tolist()} units a rank: {error} (It gets simple random samples "
                "too, as one rank.) Correct it, or let it return NaN where it has no value."
            ) from error
        return _checked(result, batch.replicates)


def _checked(result: Any, replicates: int) -> Floats:
    if isinstance(result, pd.Series | np.ndarray | list):
        result = {"estimate": result}
    if not isinstance(result, pd.DataFrame | Mapping):
        raise InputError(f"The statistic returned a {type(result).__name__}. {_WANTED}")
    names = [name for name in ("estimate", "lower", "upper") if name in result]
    if names not in (["estimate"], ["estimate", "lower", "upper"]):
        raise InputError(f"The statistic returned the columns {list(result)}. {_WANTED}")
    for name in names:
        if np.shape(result[name]) != (replicates,):
            raise InputError(
                f"The statistic returned `{name}` of shape {np.shape(result[name])} for "
                f"{replicates:,} replicates. {_WANTED}"
            )
    if "replicate" in result and pd.Index(result["replicate"]).has_duplicates:
        raise InputError(f"The statistic returned a replicate more than once. {_WANTED}")
    try:
        values = np.array([pd.Series(result[x]).to_numpy(float, na_value=np.nan) for x in names])
    except (TypeError, ValueError) as error:
        raise InputError(f"The statistic returned values that are no numbers. {_WANTED}") from error
    if len(names) > 1 and (values[1] > values[2]).any():
        raise InputError("The statistic returned a `lower` above its `upper`. Swap them.")
    return values


def simulate_own(
    source: ModelSource,
    axes: dict[str, list[Any]],
    allocations: Allocations,
    prepare: Callable[[pd.DataFrame], Any],
    statistic: Any,
    truth: float,
    run: Run,
    about: dict[str, Any],
) -> xr.Dataset:
    """Simulate over the axes k, m, rho and censoring."""
    _check(statistic, allocations, run)
    settings = axes | about | allocations.settings | source.population._fingerprint()
    axes = axes | allocations.axis
    allocations.check_size(axes)
    counts = {
        (k, m): [rule.counts(RankVariances(np.ones(k)), k * m) for rule in allocations.rules]
        for k in axes["k"]
        for m in axes["m"]
    }
    job = StatisticJob(source, counts, prepare, statistic, truth)
    digest, has_limits = job.trial()
    settings["the statistic's digest on trial samples"] = digest
    state = run(job, axes["k"], axes["m"], settings)

    count, *powers, intervals, covered, width = np.moveaxis(state.totals, (-1, -2), (0, 1))
    efficiency, by_arm = moments.precision([ratio(each, count, np.nan) for each in powers], count)
    by_arm["missing"] = run.replicates - count.astype(np.int64)
    if has_limits:
        by_arm["coverage"] = ratio(covered, intervals, np.nan)
        by_arm["width"] = ratio(width, intervals, np.nan)
        by_arm["no_interval"] = run.replicates - intervals.astype(np.int64)
    dataset = datasets.labelled(
        axes,
        efficiency | moments.suffixed(by_arm),
        about | {"replicates": run.replicates, "seed": state.seed},
    )
    by_rank = [np.array([counts[k, m] for m in axes["m"]])[:, None, None] for k in axes["k"]]
    return allocations.shown(dataset, "m_rank", by_rank)


def _check(statistic: Any, allocations: Allocations, run: Run) -> None:
    if not callable(statistic):
        raise InputError(f"statistic must be a function; got {statistic!r}. {_WANTED}")
    if any(rule.label == "optimal" for rule in allocations.rules):
        raise InputError(
            "allocation='optimal' needs the influence values of the statistic, which are not "
            "known. Give shares, such as the `share` of rss.relative_efficiency."
        )
    if isinstance(run.executor, ProcessPoolExecutor):
        try:
            pickle.dumps(statistic)
        except Exception as error:  # what pickle raises depends on the object
            raise InputError(
                f"The statistic cannot be sent to other processes ({error}). Define it with def at "
                "the top level of a module, or leave executor out."
            ) from error
