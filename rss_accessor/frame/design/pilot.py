"""Reading a table as the population of a simulation or a plan."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import scipy

from rss_accessor.core.arguments import flag
from rss_accessor.core.arrays.basics import Floats, Ints
from rss_accessor.core.ranked_sets import MAX_SET_SIZE, units_of
from rss_accessor.errors import DesignWarning, InputError, warn
from rss_accessor.frame.reading.columns import Column, column
from rss_accessor.frame.reading.numbers import ranking_scores
from rss_accessor.frame.reading.options import UNSET, Options, as_tuple
from rss_accessor.frame.reading.reader import read_units
from rss_accessor.simulation import grid
from rss_accessor.simulation.populations.pilot import Pilot

_UNEVEN = 1.25
_BY_CHANCE = 0.001


def as_one_population(options: Options) -> Options:
    """The options under which a table is a pilot: no ranks, groups or late entry."""
    if options.keys or options.group not in (UNSET, None):
        raise InputError(
            "Simulations and plans take the whole table as one population. Leave out group= and "
            "groupby, and filter the table to use a part of it."
        )
    if options.entry is not None or options.landmark is not None:
        raise InputError(
            "Simulations and plans follow every unit from time 0, so they take no entry or "
            "landmark. To plan for time since entry, subtract the entry from the duration, and "
            "leave them out."
        )
    return replace(options, rank=None, group=None, k=None, sampled_within=None)


def read_pilot(
    frame: pd.DataFrame, options: Options, rank_by: Any, ascending: Any, ranks: list[Hashable]
) -> Pilot:
    """Read the outcomes and the ranking variables, with one unit for each that a row counts.

    `ranks` has the table's own rank column, if there is one.
    """
    columns = [column(frame, "rank_by", name) for name in as_tuple(rank_by)]
    names = grid.axis("rank_by", [each.name for each in columns], lambda _, name: str(name))
    scores = [
        ranking_scores(each) * (1 if up else -1)
        for each, up in zip(columns, _directions(ascending, rank_by, columns), strict=True)
    ]
    gaps = [(each, np.isnan(score)) for each, score in zip(columns, scores, strict=True)]
    rows = read_units(frame, options, gaps=gaps).rows
    for name in ranks:
        _warn_if_unbalanced(column(frame, "rank", name), rows.kept, rows.count)
    unit: Ints = np.arange(rows.time.size)
    if rows.count is not None:
        unit = units_of(unit, rows.count, bytes_each=100 + 50 * len(names))
    by_name = {name: score[rows.kept][unit] for name, score in zip(names, scores, strict=True)}
    return Pilot.of(rows.time[unit], rows.event[unit], by_name)


def _warn_if_unbalanced(rank: Column, kept: Any, count: Floats | None) -> None:
    """The rows of an unbalanced ranked set sample are not a likeness of its population."""
    codes = rank.distinct(sort=True)[0][kept]
    sizes = np.bincount(codes + 1, count)[1:]
    sizes = sizes[sizes > 0]
    if not 1 < sizes.size <= MAX_SET_SIZE or sizes.max() < _UNEVEN * sizes.min():
        return
    chi_squared = np.sum((sizes - sizes.mean()) ** 2) / sizes.mean()
    if scipy.special.chdtrc(sizes.size - 1, chi_squared) < _BY_CHANCE:
        warn(
            f"The table looks like an unbalanced ranked set sample: {rank.name!r} has from "
            f"{sizes.min():,.0f} to {sizes.max():,.0f} units a rank. Its rows are taken as the "
            "population, in which the larger ranks then count for too much. Keep equally many "
            "of each rank; or, if the rows are the population, pass df.rss(rank=None).",
            DesignWarning,
        )


def _directions(ascending: Any, rank_by: Any, columns: list[Column]) -> list[bool]:
    if isinstance(ascending, Mapping):
        given = [ascending.get(name) for name in as_tuple(rank_by)]
    else:
        given = (
            list(ascending) if pd.api.types.is_list_like(ascending) else [ascending] * len(columns)
        )
    if len(given) != len(columns) or None in given:
        raise InputError(
            f"ascending must be one value, or one for each of {[each.name for each in columns]}; "
            f"got {ascending!r}."
        )
    return [flag("ascending", each) for each in given]
