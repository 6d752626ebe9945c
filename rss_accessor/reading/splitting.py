"""Follow-up cut into periods, with a row for each unit and period, as R's `survSplit` makes."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from rss_accessor.core.arguments import within_memory
from rss_accessor.core.arrays.basics import Bools, Floats, Ints
from rss_accessor.core.arrays.segments import Segments
from rss_accessor.errors import InputError

from .columns import Column, matches
from .events import code_key
from .follow_up import APART
from .options import Options
from .reader import read_units
from .roles import Roles


def split(frame: pd.DataFrame, options: Options, cuts: Floats, period: Hashable) -> pd.DataFrame:
    """Cut each row's interval (entry, duration] at the increasing times `cuts`."""
    # Only the follow-up is read. The design, and any rounding, belong to the later analysis.
    unused = ("rank", "k", "group", "cluster", "adjust", "candidates", "landmark", "resolution")
    cleared: dict[str, Any] = dict.fromkeys(unused)
    options = replace(options, **cleared, keys=(), sampled_within=(), post_stratified=False)
    units = read_units(frame, options)
    roles, rows = units.roles, units.rows
    names = _column_names(frame, roles, options, period)
    kept = np.arange(len(frame))[rows.kept]
    entry = np.zeros(kept.size) if rows.entry is None else rows.entry
    if (empty := (rows.time <= entry).nonzero()[0]).size:
        raise roles.duration.error(
            rows.in_frame(empty, len(frame)),
            "gives no time at risk",
            "A piece is an interval (entry, duration]. Give those rows a small positive duration.",
        )

    # Period p, counted from 0, runs from edges[p] to edges[p + 1].
    edges = np.r_[-np.inf, cuts, np.inf]
    first = (cuts * APART).searchsorted(entry, "right")
    last = np.maximum(cuts.searchsorted(rows.time * APART), first)
    n_pieces = last - first + 1
    bytes_each = 8 * (frame.shape[1] + 10)
    within_memory("The split table", n_pieces.sum(), "Cut at fewer times.", bytes_each=bytes_each)
    pieces = Segments.sized(n_pieces)
    place = np.arange(pieces.length) + pieces.spread(first - pieces.first)
    starts, ends = edges[place], edges[place + 1]
    starts[pieces.first], ends[pieces.last] = entry, rows.time
    is_cut = place < pieces.spread(last)

    source = pieces.spread(kept)
    result = frame.iloc[source].reset_index(drop=not _has_named_index(frame))
    if roles.id is None:
        result[names["id"]] = source + 1
    result[names["entry"]], result[names["duration"]] = starts, ends
    result[names["period"]] = place + 1
    if options.event is None and options.censored is None:
        result[names["event"]] = (~is_cut).astype(np.int64)
    else:
        result[roles.event.name] = _censored(
            roles.event, options, kept[~rows.event], source, is_cut
        )
    if roles.status is None:
        return result
    # Those who were not followed stay as they are, for the ineligible still count in their rank.
    others = np.setdiff1d(np.arange(len(frame)), kept)
    unfollowed = frame.iloc[others].reset_index(drop=not _has_named_index(frame))
    if roles.id is None:
        unfollowed[names["id"]] = others + 1
    unfollowed[names["period"]] = 1  # a gap would turn the periods into floats
    timing = [names["entry"], names["duration"]]
    return pd.concat([result, unfollowed.drop(columns=timing, errors="ignore")], ignore_index=True)


def _has_named_index(frame: pd.DataFrame) -> bool:
    """Whether the index has names of its own, which then become columns of the result."""
    return all(name is not None and name not in frame for name in frame.index.names)


def _column_names(
    frame: pd.DataFrame, roles: Roles, options: Options, period: Hashable
) -> dict[str, Hashable]:
    """Name the columns to write. A new one must not take the place of one that the frame has."""
    is_dated = roles.start is not None
    has_events = (options.event, options.censored) != (None, None)
    own = {
        "id": roles.id,
        "entry": None if is_dated else roles.entry,
        "duration": None if is_dated else roles.duration,
        "event": roles.event if has_events else None,
    }
    names: dict[str, Hashable] = {role: each.name if each else role for role, each in own.items()}
    if not pd.api.types.is_hashable(period) or period is None or period in names.values():
        raise InputError(f"period must be the name of a new column; got {period!r}.")
    for name in [*(role for role, each in own.items() if each is None), period]:
        if matches(frame, name) or name in frame.index.names:
            remedy = "Rename or drop it first"
            if name == period:
                remedy += ", or choose another name with period="
            elif name == "id" or (name == "entry" and not is_dated):
                remedy += f", or, if it is the units' {name}, say so with df.rss({name}={name!r})"
            raise InputError(f"split would overwrite the column {name!r}. {remedy}.")
    return names | {"period": period}


def _censored(
    event: Column, options: Options, censored_rows: Ints, source: Ints, is_cut: Bools
) -> Any:
    """The pieces' events in the user's coding, with a code for censoring in those that were cut.

    That code is the column's own, if it has just one. Of several, one might be a competing cause,
    so a neutral one is used.
    """
    codes = event.series.iloc[censored_rows].unique()
    values = event.series.iloc[source].reset_index(drop=True)
    code: Any = "censored"
    if len(codes) == 1:
        code = codes[0]
    elif pd.api.types.is_numeric_dtype(values.infer_objects()):
        events = {code_key(each) for each in options.event_value or ()}
        events |= {0} if event.role == "censored" else set()
        code = min(set(range(len(events) + 1)) - events)
        code = bool(code) if pd.api.types.is_bool_dtype(values) else code
    if isinstance(values.dtype, pd.CategoricalDtype) and code not in values.cat.categories:
        values = values.cat.add_categories([code])
    return values.mask(is_cut, code)
