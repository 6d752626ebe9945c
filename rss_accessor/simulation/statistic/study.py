"""Running a user's statistic over a grid: first on a few trial samples, and then on all.

The trial stops a faulty function before the long run. It also shows which rows and columns the
statistic's table has, and gives the digest by which a checkpoint knows the function.
"""

import hashlib
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from rss_accessor.core.arrays.basics import Floats, Ints
from rss_accessor.errors import DataWarning, InputError, warn, without_warnings
from rss_accessor.simulation.allocation import Allocations
from rss_accessor.simulation.candidate_source import CandidateSource
from rss_accessor.simulation.engine import datasets
from rss_accessor.simulation.engine.checkpoint import ROWS
from rss_accessor.simulation.engine.kernel import Batch
from rss_accessor.simulation.engine.moments import RSS, SRS
from rss_accessor.simulation.engine.run import Block, Run
from rss_accessor.simulation.sources import ModelSource
from rss_accessor.simulation.user_functions import Setting, UserFunction, digest, in_cell

from . import measures
from .tables import WANTED, Results, Row, TableReader
from .truth import is_number, truth_on

_TRIAL_REPLICATES = 7
_STATISTIC_STREAM = 5
"""Added to an arm's number, the stream of a statistic that takes `rng`."""
_SHUFFLE_STREAM = 7
_DIGEST = "the statistic's digest on trial samples"
_ARM_REMARKS = {RSS: "", SRS: ", in the simple random samples, where every unit has rank 1"}


@dataclass(frozen=True)
class Analysis:
    """Draws a block's samples in every cell, and applies the statistic to them."""

    source: CandidateSource
    direct: ModelSource | None
    """A built-in population's own way to draw ranked sets, which `simulate` uses too."""
    counts: Mapping[tuple[int, int], list[Ints]]
    accessor_of: Callable[[pd.DataFrame, list[str], str | None], Any]
    """From rows, the columns that tell their samples apart, and their weight, to an accessor."""
    statistic: UserFunction
    read: TableReader

    def __call__(self, block: Block) -> Iterator[tuple[tuple[Any, ...], int, Results]]:
        """Yield results, each with its index into settings × allocations, and with its arm.

        An index has a slice where cells share their simple random samples.
        """
        within = ["replicate", "group"] if self.source.is_grouped else ["replicate"]
        samples = self._drawn_directly(block) if self.direct else self._from_candidates(block)
        for index, arm, setting, rows in samples:
            cell = {"k": block.k, "m": block.m, **setting}
            given = cell | {"rng": block.stream(_STATISTIC_STREAM + arm)}
            weight = "weight" if self.source.design and "weight" in rows and arm == RSS else None
            with in_cell(cell, _ARM_REMARKS[arm]), without_warnings():
                result = self.statistic(self.accessor_of(rows, within, weight), setting=given)
                results = self.read(result, block.replicates)
            yield index, arm, results

    def _from_candidates(self, block: Block) -> Iterator[tuple[Any, int, Setting, pd.DataFrame]]:
        source = self.source
        for index, setting in source.settings():
            cell = {"k": block.k, "m": block.m, **setting}
            for place, counts in enumerate(self.counts[block.k, block.m]):
                with in_cell(cell), without_warnings():
                    ranked = source.ranked(block, setting, counts)
                    rows = source.frame(ranked)
                # These are taken first, because the statistic may change the rows in place.
                sizes = [np.bincount(units["replicate"]) for units in ranked]
                is_weighted = source.design is not None and "weight" in rows
                yield (*index, place), RSS, setting, rows
            with in_cell(cell), without_warnings():
                rows = source.frame(source.simple(block, setting, sizes))
            if is_weighted:
                rows = rows.assign(weight=1.0)
            yield (*index, slice(None)), SRS, setting, rows

    def _drawn_directly(self, block: Block) -> Iterator[tuple[Any, int, Setting, pd.DataFrame]]:
        assert self.direct is not None
        settings = dict(self.source.settings())
        for place, counts in enumerate(self.counts[block.k, block.m]):
            for index, batch in self.direct.ranked(block, counts):
                yield (*index, place), RSS, settings[index], _rows_of(batch, block)
        for index, batch in self.direct.simple(block):
            setting = {"censoring": self.source.axes["censoring"][index[1]]}
            yield (*index, slice(None)), SRS, setting, _rows_of(batch, block)


def _rows_of(batch: Batch, block: Block) -> pd.DataFrame:
    """The rows of each replicate, in random order.

    A batch is sorted by duration. A statistic that formed cycles or halves from rows in that order
    would be wrong in silence.
    """
    units = batch.units()
    places = np.arange(units[0].size).reshape(block.replicates, -1)
    order = block.stream(_SHUFFLE_STREAM).permuted(places, axis=1).ravel()
    time, event, substratum = (column.take(order) for column in units)
    replicate, rank = np.divmod(substratum, batch.counts.size)
    columns = {"replicate": replicate, "duration": time, "event": event, "rank": rank + 1}
    return pd.DataFrame(columns, copy=False)


class _NewRowsError(Exception):
    """A block has rows that the job has no sums for. Its argument lists them."""


@dataclass(frozen=True)
class StatisticJob:
    """Add up the statistic's results, over settings × allocations × arms × sums × rows."""

    analysis: Analysis
    k: list[int]
    m: list[int]
    rows: list[Row]
    centre: Floats
    """What is subtracted from an estimate before its powers are taken, over the grid × rows."""
    truth: Floats
    alpha: float
    sums: int

    @property
    def shape(self) -> tuple[int, ...]:
        return (*self.truth.shape[2:-1], 2, self.sums, len(self.rows))

    def __call__(self, block: Block) -> Floats:
        sums, place_of = np.zeros(self.shape), {row: i for i, row in enumerate(self.rows)}
        design = self.k.index(block.k), self.m.index(block.m)
        centre, truth = self.centre[design], self.truth[design]
        cells = np.moveaxis(np.indices(truth.shape[:-1]), 0, -1)
        new: list[Row] = []
        for index, arm, results in self.analysis(block):
            new += [row for row in results.rows if row not in place_of]
            if new:
                continue
            at = [place_of[row] for row in results.rows]
            for cell in map(tuple, cells[index].reshape(-1, cells.shape[-1])):
                found = measures.sums(results.values, centre[cell][at], truth[cell][at], self.alpha)
                sums[cell][arm][:, at] = found[: self.sums]
        if new:
            raise _NewRowsError(list(dict.fromkeys(new)))
        return sums


@dataclass(frozen=True)
class Trial:
    """The statistic's results on a few fixed samples of every cell."""

    results: list[tuple[tuple[Any, ...], int, Results]]
    """Each with its index into k × m × settings × allocations, and its arm."""

    @classmethod
    def of(cls, analysis: Analysis, sizes: list[int], cycles: list[int]) -> "Trial":
        """Run the statistic, and refuse what no run could make sense of."""
        if analysis.source.design:
            _check_design_repeats(analysis)
        trial = cls(
            [
                ((i, j, *index), arm, results)
                for (i, k), (j, m) in product(enumerate(sizes), enumerate(cycles))
                for index, arm, results in analysis(Block(0, k, m, 0, _TRIAL_REPLICATES))
            ]
        )
        trial._check(analysis.read)
        return trial

    @property
    def columns(self) -> set[str]:
        """Which of estimate, lower, upper, variance and p_value the statistic gives."""
        return {name for *_, results in self.results for name in results.values}

    @property
    def rows(self) -> list[Row]:
        """The rows that occurred, in order of appearance."""
        return list(dict.fromkeys(row for *_, results in self.results for row in results.rows))

    def digest(self) -> str:
        """What tells this statistic, and this design, from another."""
        return digest(
            x for *_, each in self.results for x in (str(each.rows), *each.values.values())
        )

    def typical(self, shape: tuple[int, ...], rows: list[Row]) -> Floats:
        """A typical estimate of each cell and row, or 0.

        It is the centre where there is no truth: raw powers of a large estimate would lose its
        variance to rounding.
        """
        found, place_of = np.zeros(shape), {row: i for i, row in enumerate(rows)}
        for index, arm, results in self.results:
            if arm == RSS and "estimate" in results.values:
                for row, estimates in zip(results.rows, results.values["estimate"], strict=True):
                    if (finite := estimates[np.isfinite(estimates)]).size:
                        found[index][place_of[row]] = np.median(finite)
        return found

    def _check(self, read: TableReader) -> None:
        if not self.rows:
            raise InputError(f"The statistic returned no rows for the trial samples. {WANTED}")
        for *_, results in self.results:
            for place, name in enumerate(read.dims):
                # A decimal label that occurs in a single replicate is a result, such as a failure
                # time. Each would lengthen the dimension, without end.
                shared = np.compress(results.replicates_with_row > 1, range(len(results.rows)))
                labels = {row[place] for row in results.rows if isinstance(row[place], float)}
                if len(labels - {results.rows[i][place] for i in shared}) >= _TRIAL_REPLICATES - 1:
                    raise InputError(
                        f"The values of `{name}` differ from replicate to replicate, so they make "
                        "no dimension. Ask for fixed ones, as in samples.kaplan_meier([0.5, 1])."
                    )
        if read.estimate and "lower" in self.columns:
            inside: Counter[bool] = Counter()
            for values in (x.values for *_, x in self.results if "lower" in x.values):
                estimate, lower, upper = values["estimate"], values["lower"], values["upper"]
                inside[True] += ((lower <= estimate) & (estimate <= upper)).sum()
                inside[False] += ((estimate < lower) | (upper < estimate)).sum()
            if inside[False] > inside[True]:
                raise InputError(
                    f"`{read.estimate}` mostly lies outside `lower` and `upper`, so they are the "
                    "limits of something else. Drop those columns, with `variance` and "
                    "`std_error`, or name another estimate."
                )
        if any(results.has_two_variances for *_, results in self.results):
            warn(
                "The statistic returned a `variance` that is not the square of its `std_error`, "
                "and `variance` is used. Drop the column that you did not compute. If `lower` and "
                "`upper` came with it, compute those again too.",
                DataWarning,
            )


def simulate_own(
    analysis: Analysis,
    axes: dict[str, list[Any]],
    allocations: Allocations,
    truth: Any,
    alpha: float,
    run: Run,
) -> xr.Dataset:
    """Simulate over `axes`, which are k, m and the source's, and over the rows of the table."""
    source, dims = analysis.source, analysis.read.dims
    about = source.about | {"truth": truth if is_number(truth) else None}
    settings = axes | about | allocations.settings
    axes = axes | allocations.axis
    allocations.check_size(axes)
    settings |= analysis.direct.population._fingerprint() if analysis.direct else source.trial()
    trial = Trial.of(analysis, axes["k"], axes["m"])
    if truth is not None and "estimate" not in trial.columns:
        raise InputError(
            "truth= was given, but the statistic returned a p-value and no estimate. Name the "
            "estimate's column with estimate=, or leave truth out."
        )

    stored, rows = run.stored_settings(), trial.rows
    # Only the checkpoints of releases up to 0.3.0 have a statistic and no rows.
    is_released = bool(_DIGEST in stored and ROWS not in stored and analysis.direct and not dims)
    sums = measures.RELEASED_SUMS if is_released else measures.SUMS
    if is_released:
        settings[_DIGEST] = _released_digest(analysis)
    else:
        settings |= {_DIGEST: trial.digest(), "dims": dims, "alpha": alpha}
        if stored.get(_DIGEST) == settings[_DIGEST]:
            rows = [tuple(row) for row in stored[ROWS]]

    # A rare row may first turn up during the run, which then goes on with room for it.
    while True:
        labels = {name: _labels(name, [row[i] for row in rows]) for i, name in enumerate(dims)}
        allocations.check_size(axes | labels)
        target, error = truth_on(truth, axes, dims, rows)
        centre = np.where(np.isnan(target), trial.typical(target.shape, rows), target)
        if not is_released:  # the trial's rows come first, and stay the same throughout
            settings |= {ROWS: rows, "the truth's digest": digest([target[..., : len(trial.rows)]])}
        job = StatisticJob(analysis, axes["k"], axes["m"], rows, centre, target, alpha, sums)
        try:
            totals = run(job, settings)
            break
        except _NewRowsError as found:
            rows = [*rows, *found.args[0]]

    totals = _by_label(np.moveaxis(totals, (-2, -3), (0, 1)), rows, labels, 0.0)
    centre, target, error = (_by_label(x, rows, labels, np.nan) for x in (centre, target, error))
    known = None if truth is None else (target, error)
    variables = measures.variables(totals, trial.columns, centre, known, run.replicates)
    if known and not is_number(truth):
        variables |= {"truth": target} | ({"truth_se": error} if (error > 0).any() else {})
    about |= {"alpha": alpha if "rejection_rss" in variables else None}
    dataset = datasets.labelled(axes | labels, variables, about | run.about)
    return allocations.shown_fixed(dataset, analysis.counts)


def _by_label(
    values: Floats, rows: list[Row], labels: Mapping[str, list[Any]], elsewhere: float
) -> Floats:
    """Replace the last axis, that of the rows, by one axis for each of their labels."""
    full = np.full((*values.shape[:-1], *map(len, labels.values())), elsewhere)
    for place, row in enumerate(rows):
        index: list[Any] = [x.index(label) for x, label in zip(labels.values(), row, strict=True)]
        full[..., *index] = values[..., place]
    return full


def _labels(name: str, values: list[Any]) -> list[Any]:
    """A dimension's coordinate: numbers in rising order, and text in order of appearance."""
    kinds = {isinstance(each, str) for each in values}
    if len(kinds) > 1:
        raise InputError(
            f"The statistic's column `{name}` has both numbers and text. Convert it with "
            "astype(str)."
        )
    return list(dict.fromkeys(values)) if True in kinds else sorted(set(values))


def _check_design_repeats(analysis: Analysis) -> None:
    source = analysis.source
    for ((k, m), counts), (_, setting) in product(analysis.counts.items(), source.settings()):
        block = Block(0, k, m, 0, _TRIAL_REPLICATES)
        with in_cell({"k": k, "m": m, **setting}), without_warnings():
            first, again = (source.frame(source.ranked(block, setting, counts[0])) for _ in "12")
            if not first.equals(again):
                raise InputError(
                    "The design gave other rows from the same `rng`, so a run could not be "
                    "repeated. Draw every random number from that generator, as in "
                    "rows.sample(n, random_state=rng)."
                )


def _released_digest(analysis: Analysis) -> str:
    """The statistic's digest as releases up to 0.3.0 took it, for their checkpoints.

    It covers the estimates and limits at the first rho, censoring and allocation.
    """
    assert analysis.direct is not None
    counts = {design: each[:1] for design, each in analysis.counts.items()}
    first = replace(analysis, direct=analysis.direct.only((0, 0)), counts=counts)
    found = hashlib.sha256()
    for k, m in counts:
        for *_, results in first(Block(0, k, m, 0, _TRIAL_REPLICATES)):
            names = [name for name in ("estimate", "lower", "upper") if name in results.values]
            values = np.ravel([results.values[name] for name in names])
            found.update(" ".join(f"{value:.7g}" for value in values).encode())
    return found.hexdigest()[:16]
