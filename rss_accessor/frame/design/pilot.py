"""Reading a table as the population of a simulation or a plan."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from rss_accessor.core.arguments import flag
from rss_accessor.core.arrays.basics import Ints
from rss_accessor.core.ranked_sets import units_of
from rss_accessor.errors import InputError
from rss_accessor.frame.reading.columns import Column, column
from rss_accessor.frame.reading.numbers import ranking_scores
from rss_accessor.frame.reading.options import UNSET, Options, as_tuple
from rss_accessor.frame.reading.reader import read_units
from rss_accessor.simulation import grid
from rss_accessor.simulation.populations.pilot import Pilot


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


def read_pilot(frame: pd.DataFrame, options: Options, rank_by: Any, ascending: Any) -> Pilot:
    """Read the outcomes and the ranking variables, with one unit for each that a row counts."""
    columns = [column(frame, "rank_by", name) for name in as_tuple(rank_by)]
    names = grid.axis("rank_by", [each.name for each in columns], lambda _, name: str(name))
    scores = [
        ranking_scores(each) * (1 if up else -1)
        for each, up in zip(columns, _directions(ascending, rank_by, columns), strict=True)
    ]
    gaps = [(each, np.isnan(score)) for each, score in zip(columns, scores, strict=True)]
    rows = read_units(frame, options, gaps=gaps).rows
    unit: Ints = np.arange(rows.time.size)
    if rows.count is not None:
        unit = units_of(unit, rows.count, bytes_each=100 + 50 * len(names))
    by_name = {name: score[rows.kept][unit] for name, score in zip(names, scores, strict=True)}
    return Pilot.of(rows.time[unit], rows.event[unit], by_name)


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
