"""Monte Carlo grids with the rows of a real table as the population."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy
import xarray as xr

from rss_accessor.core.arrays.basics import Bools, Floats, ratio, sum_by
from rss_accessor.core.arrays.segments import Segments
from rss_accessor.core.table.product_limit import ProductLimit
from rss_accessor.core.table.risk_table import TIE_TOLERANCE
from rss_accessor.core.table.timeline import look_up
from rss_accessor.core.variance.intervals import critical_value
from rss_accessor.simulation.engine.kernel import Batch, Keys, encode, padded
from rss_accessor.simulation.engine.run import Block, Run
from rss_accessor.simulation.populations.ranking_models import uniform_order_statistics

from . import grid
from .engine import datasets, moments


@dataclass(frozen=True)
class Ranked:
    """The table's units in the order of one ranking variable."""

    keys: Keys
    ties: Segments

    @classmethod
    def by(cls, score: Floats, keys: Keys) -> "Ranked":
        """Order the units; those with one score go by outcome, so the rows' order is immaterial."""
        order = np.lexsort((keys, score))
        return cls(keys[order], Segments.of(score[order]))

    def at(self, position: Floats, within: Floats) -> Keys:
        """The unit at a fraction of the way through the order, taken at random among its ties."""
        place = np.minimum((position * self.keys.size).astype(np.intp), self.keys.size - 1)
        if self.ties.count < self.keys.size:
            tie = self.ties.owner()[place]
            place = self.ties.first[tie] + (within * self.ties.sizes[tie]).astype(np.intp)
        return self.keys[place]

    def chances(self, rank: int, k: int) -> Floats:
        """The chance of each unit to be the one of this rank (from 0) in a set of k."""
        edges = np.append(self.ties.first, self.keys.size) / self.keys.size
        mass = np.diff(scipy.special.betainc(rank + 1, k - rank, edges))
        return self.ties.spread(np.maximum(mass, 1e-100) / self.ties.sizes)


@dataclass(frozen=True)
class TableSource:
    """Samples for each ranking variable, drawn with replacement from one set of random numbers."""

    keys: Keys
    rankings: list[Ranked]

    @property
    def scenarios(self) -> tuple[int, ...]:
        return (len(self.rankings),)

    def batches(self, block: Block) -> Iterator[tuple[tuple[Any, ...], Batch]]:
        k, m = block.k, block.m
        rows = block.stream(moments.SRS).integers(self.keys.size, size=(1, block.replicates, k * m))
        yield (slice(None), moments.SRS), Batch.sorting(padded(self.keys[rows]), k * m)
        rng = block.stream(moments.RSS)
        position = uniform_order_statistics(rng, k, block.replicates, m)
        within = rng.random(position.shape)
        for place, ranked in enumerate(self.rankings):
            yield (place, moments.RSS), Batch.sorting(padded(ranked.at(position, within)), m)


def simulate_table(
    time: Floats,
    event: Bools,
    scores: Mapping[str, Floats],
    axes: dict[str, list[Any]],
    horizon: grid.Horizon,
    truth: Floats,
    level: float,
    run: Run,
) -> xr.Dataset:
    """Simulate over the axes k and m, and the ranking variables of `scores`."""
    axes = axes | {"rank_by": list(scores), "time": horizon.times.tolist()}
    grid.check_size(axes)
    keys = encode(time, ~event)
    source = TableSource(np.sort(keys), [Ranked.by(score, keys) for score in scores.values()])
    digest = hashlib.sha256()
    for ranked in source.rankings:
        digest.update(
            ranked.keys.astype("<u8").tobytes() + ranked.ties.first.astype("<i8").tobytes()
        )
    about = {"population": f"a table of {time.size} units", "level": level}

    job = moments.CurveJob(source, horizon.times, truth, critical_value(level))
    state = run(job, axes["k"], axes["m"], axes | about | {"data": digest.hexdigest()})
    limits = [_variances(ranked, [1, *axes["k"]], horizon.times) for ranked in source.rankings]
    srs, ranked_variance = np.split(np.stack(limits, axis=1), [1])
    return datasets.labelled(
        axes,
        {"re_true": ratio(srs, ranked_variance, np.nan)[:, None]}
        | moments.variables(state.totals, run.replicates),
        about | {"replicates": run.replicates, "seed": state.seed},
        horizon.survival,
    )


def _variances(ranked: Ranked, sizes: list[int], times: Floats) -> Floats:
    """The limit of n Var Ŝ (k × times): Greenwood's formula, with chances in place of counts."""
    censored = (ranked.keys & np.uint64(1)).astype(bool)
    distinct, tick = np.unique((ranked.keys >> np.uint64(1)).view(float), return_inverse=True)
    whole = Segments.sized(np.array([distinct.size]))
    row = distinct.searchsorted(times * (1 + TIE_TOLERANCE), "right") - 1

    def variance(chance: Floats) -> Floats:
        events, lost = (
            sum_by(tick, chance * kind, distinct.size) for kind in (~censored, censored)
        )
        curve = ProductLimit(whole, distinct, np.arange(distinct.size), events, lost)
        return look_up(curve.variance, row, 0.0)

    return np.array([sum(variance(ranked.chances(r, k)) for r in range(k)) / k for k in sizes])
