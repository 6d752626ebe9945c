"""`df.rss.sample`: from a frame and its arguments to the rows that `core.sampling` draws."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rss_accessor.core.arguments import choice, flag, generator, within_memory
from rss_accessor.core.arrays.basics import Floats, Ints
from rss_accessor.core.arrays.runs import cross
from rss_accessor.core.sampling import ranked_sets
from rss_accessor.errors import DesignWarning, InputError, warn
from rss_accessor.reading.checks.missing_codes import warn_of_coded_count
from rss_accessor.reading.columns import Column, column, find, identifiers, is_among, matches
from rss_accessor.reading.labels import Labels, labels
from rss_accessor.reading.numbers import counts
from rss_accessor.reading.options import UNSET, Options, as_tuple
from rss_accessor.reading.outcomes import complete_rows
from rss_accessor.reading.roles import key_columns
from rss_accessor.reading.study import describe

from .rank_by import Ranker


@dataclass(frozen=True)
class Request:
    """The arguments of `sample`."""

    k: Any
    m: Any
    ranker: Ranker
    within: Sequence[Any]
    replace: bool
    seed: Any
    keep: str

    @property
    def rank_by(self) -> Hashable:
        """The name of what is ranked on."""
        return self.ranker.given if self.ranker.is_name else self.ranker.label

    def added_columns(self, frame: pd.DataFrame) -> list[str]:
        """The columns that the sample gains, which the table must not have."""
        everyone = choice("keep", self.keep, ("selected", "all")) == "all"
        added = ["rank", "cycle", *(["set", "selected"] if everyone else [])]
        for name in added:
            if taken := matches(frame, name):
                raise InputError(
                    f"The table already has a column {taken[0]!r}, and the sample adds {name!r}. "
                    "Rename or drop it first."
                )
        return added


def choose(frame: pd.DataFrame, options: Options, request: Request) -> tuple[Ints, dict[str, Any]]:
    """Return the positions of the sample's rows, and the columns to add to them."""
    added = request.added_columns(frame)
    cycles = ranked_sets.cycles_of(request.k, request.m)
    replace = flag("replace", request.replace)
    units, score, within = _candidates(frame, options, request)
    population, populations = cross([each.codes[units] for each in within], units.size)
    needed = int(cycles.sum()) * cycles.size
    within_memory("The sample", needed * populations, "Lower k or m.")
    sizes = np.bincount(population)
    if not replace and sizes.min() < needed:
        smallest = int(units[(population == sizes.argmin()).argmax()])
        raise InputError(
            f"{int(cycles.sum()):,} sets of {cycles.size} need {needed:,} units, and "
            f"{describe(within, smallest, 'the table')} has {sizes.min():,}. Lower k or m, or pass "
            "replace=True."
        )
    k, everyone = cycles.size, "selected" in added
    within_memory(
        "The sample",
        needed // (1 if everyone else k) * populations,
        "Lower k or m, or draw from fewer columns and join the others afterwards.",
        bytes_each=16 * (frame.shape[1] + len(added) + 3),
    )
    cycle, rank = (each[:, None] for each in ranked_sets.set_plan(cycles))
    places = np.broadcast_to(np.arange(k), (rank.size, k)) if everyone else rank
    drawn = ranked_sets.draw(score[units], population, k, places, replace, generator(request.seed))
    columns = {"rank": places + 1, "cycle": cycle + 1}
    if everyone:
        sets = np.arange(populations * rank.size).reshape(populations, -1, 1)
        columns |= {"set": sets + 1, "selected": places == rank}
    result: dict[Any, Any] = {
        name: np.broadcast_to(values, (populations, *places.shape)).ravel()
        for name, values in columns.items()
    }
    if np.ptp(sizes):  # every group gives the same number of units, so the fractions differ
        if matches(frame, "sampling_weight"):
            warn(
                "The groups were sampled in different fractions, which the table's own column "
                "'sampling_weight' does not allow for. Rename that first, and multiply it by the "
                "one that the sample then gains.",
                DesignWarning,
            )
        else:
            result["sampling_weight"] = np.repeat(sizes / rank.size, places.size)
    if options.count is not None:  # each drawn row is one unit
        result[find(frame, "count", options.count)] = 1
    return units[drawn], result


def _candidates(
    frame: pd.DataFrame, options: Options, request: Request
) -> tuple[Ints, Floats, list[Labels]]:
    """Read the table: the row of each unit that may be drawn, and each row's score and groups."""
    ranking = request.ranker.column(frame, options)
    score = request.ranker.scores(ranking)
    within = [labels(each) for each in key_columns(frame, request.within, None, options.checked)]
    gaps = [(ranking, np.isnan(score))] + [(each.column, each.codes < 0) for each in within]
    count = None
    if options.count is not None:
        frequency = column(frame, "count", options.count, checked=options.checked)
        count = counts(frequency)
        warn_of_coded_count(frequency, count)
        gaps.append((frequency, np.isnan(count)))
    units: Ints = np.arange(len(frame))[complete_rows(frame, gaps, options.missing)]
    if options.id is not None:
        _refuse_repeats(column(frame, "id", options.id), within)
    if count is not None:
        units = ranked_sets.units_of(units, count[units])
    if not units.size:
        raise InputError("The table is empty: there is nothing to draw from.")
    return units, score, within


def _refuse_repeats(ids: Column, within: list[Labels]) -> None:
    """Refuse a unit with several rows in its group, which would have several chances."""
    codes = identifiers(ids)[0]
    unit = cross([*(each.codes + 1 for each in within), codes + 1], codes.size)[0]
    repeats = (np.bincount(unit)[unit] > 1) & (codes >= 0)
    ids.refuse(repeats, "repeats a unit", "Draw from one row for each unit.")


def with_columns(rows: pd.DataFrame, added: dict[str, Any]) -> pd.DataFrame:
    """A copy of the drawn rows, with the design's columns."""
    sample = rows.copy()
    for name, values in added.items():
        sample[name] = values
    return sample


def refuse_weights(options: Options) -> None:
    """Refuse weight= and cluster=. Sets are drawn from independent rows of equal weight."""
    for name, remedy in [
        ("weight", "For a pilot, resample the rows by their weights, or give whole ones as count="),
        ("cluster", "Give one row for each cluster, and rank whole clusters"),
    ]:
        if getattr(options, name) is not None:
            raise InputError(
                f"Sampling, scores and plans take no {name}=: they treat the rows as independent "
                f"units of equal weight. {remedy}; then leave it out."
            )


def refuse_other_sets(header: pd.DataFrame, options: Options, within: list[Any]) -> None:
    """Refuse a `sampled_within` that names a column within which the sets will not be formed.

    A column that is absent or has gaps, such as the arm, is filled in after the draw.
    """
    names = [getattr(key, "name", key) for key in within]
    for name in options.sampled_within or ():
        found = matches(header, name)
        if found and not is_among(name, names) and header[found].notna().all(axis=None):
            raise InputError(
                "sampled_within describes a sample that has been drawn, and forms no sets. To "
                f"form them within {name!r}, pass group={name!r}; otherwise leave it out."
            )


def drawn_within(options: Options, group: Any) -> list[Any]:
    """The columns within which sets are formed: the groupby keys, then `group`."""
    refuse_weights(options)
    if group is None and options.group is not UNSET:
        group = options.group
    return [*options.keys, *(() if group is None else as_tuple(group))]
