"""Reading a table as the population of a simulation."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from rss_accessor.core.arguments import confidence_level, flag
from rss_accessor.core.arrays.basics import Floats, Ints
from rss_accessor.core.ranked_sets import units_of
from rss_accessor.core.table.design import Design
from rss_accessor.core.table.readout import Readout, supported_time
from rss_accessor.core.table.risk_table import RiskTable
from rss_accessor.errors import InputError
from rss_accessor.frame.reading.columns import Column, column
from rss_accessor.frame.reading.numbers import ranking_scores
from rss_accessor.frame.reading.options import UNSET, Options, as_tuple
from rss_accessor.frame.reading.outcomes import outcomes
from rss_accessor.frame.reading.roles import Roles
from rss_accessor.frame.reading.times import time_argument
from rss_accessor.simulation import grid
from rss_accessor.simulation.engine.run import Run
from rss_accessor.simulation.tables import simulate_table


def simulate(
    frame: pd.DataFrame,
    options: Options,
    *,
    rank_by: Any,
    ascending: Any,
    axes: dict[str, list[Any]],
    times: Any,
    survival: Any,
    level: float,
    run: Run,
) -> xr.Dataset:
    """Simulate with the whole table's Kaplan–Meier curve as the truth."""
    if options.keys or options.group not in (UNSET, None):
        raise InputError(
            "simulate takes the whole table as one population. Leave out group= and groupby, and "
            "filter the table to simulate a part of it."
        )
    if options.entry is not None or options.landmark is not None:
        raise InputError(
            "simulate follows every unit from time 0, so it takes no entry or landmark. To plan "
            "for time since entry, subtract the entry from the duration, and leave them out."
        )
    roles = Roles.of(frame, replace(options, rank=None, group=None, k=None, sampled_within=None))
    columns = [column(frame, "rank_by", name) for name in as_tuple(rank_by)]
    names = grid.axis("rank_by", [each.name for each in columns], lambda _, name: str(name))
    scores = [
        ranking_scores(each) * (1 if up else -1)
        for each, up in zip(columns, _directions(ascending, rank_by, columns), strict=True)
    ]
    gaps = [(each, np.isnan(score)) for each, score in zip(columns, scores, strict=True)]
    rows = outcomes(frame, roles, options, gaps)
    unit: Ints = np.arange(rows.time.size)
    if rows.count is not None:
        unit = units_of(unit, rows.count)

    one = np.zeros(1, np.intp)
    whole = Design.of(one, one, one, one, np.array([float(unit.size)]))
    table = RiskTable.from_units(rows.time[unit], rows.event[unit], unit * 0, whole)
    horizon = _horizon(table, survival, times, options.unit)
    return simulate_table(
        # Durations that differ by rounding alone become one.
        table.times[table.ticks_through(rows.time[unit]) - 1],
        rows.event[unit],
        {name: score[rows.kept][unit] for name, score in zip(names, scores, strict=True)},
        axes,
        horizon,
        _survival(table, horizon.times),
        confidence_level(level),
        run,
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


def _survival(table: RiskTable, times: Floats) -> Floats:
    return Readout(table, times).at(table.blind.survival, 1.0)


def _horizon(table: RiskTable, survival: Any, times: Any, unit: str) -> grid.Horizon:
    """The times asked for; or those at which the table's curve reaches the levels."""
    levels = grid.survival_levels(survival, times)
    if levels is None:
        given = np.array(grid.axis("times", times, lambda name, t: time_argument(name, t, unit)))
        supported = supported_time(table)
        if Readout(table, given).unsupported(supported).any():
            raise InputError(
                f"The time {given.max():.12g} is past the table's follow-up, which ends at "
                f"{supported[0]:.12g}, so there is no truth to compare with. Choose earlier times."
            )
        return grid.Horizon(given, _survival(table, given))
    curve = table.blind.survival
    rows = (-curve).searchsorted(-np.array(levels) - 1e-9)
    reached = rows < curve.size
    if not (reached.any() if survival is None else reached.all()):
        raise InputError(
            f"The table's curve falls only to {curve[-1]:.3g}, and never reaches "
            f"{np.array(levels)[~reached].max():g}. Give times=, or higher levels of survival."
        )
    found = table.times[rows[reached]]
    if np.unique(found).size < found.size:
        raise InputError(
            "The table's curve passes two of the levels of survival in one step. Give times=, or "
            "levels that are further apart."
        )
    return grid.Horizon(found, np.array(levels)[reached])
