"""Each row's times, event and count, and the rule for rows that lack one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from rss_accessor.core.arrays.basics import Bools, Floats, Ints
from rss_accessor.core.table.unit_design import SurveyColumns
from rss_accessor.errors import DataWarning, InputError, warn

from .checks.event_codes import warn_of_event_codes, warn_of_unlisted_causes
from .checks.missing_codes import warn_of_coded_count, warn_of_high_code
from .columns import Column, wholly_empty
from .events import causes, events
from .follow_up import TimeAtRisk
from .inspections import Ends
from .numbers import counts
from .options import Options
from .roles import Roles
from .spelling import text
from .weights import weights

_CODED = ("event", "censored", "group", "key", "strata", "sampled_within", "id", "cluster")
_BY_ROW = ("time", "event", "count", "entry", "cause", "unit", "whole_unit", "since", "weight")


@dataclass(frozen=True)
class Outcomes:
    """The complete rows of an analysis, decoded. Each array but `kept` has one item for each."""

    time: Floats
    event: Bools
    count: Floats | None
    kept: Bools | slice
    """Which of the frame's rows these are; `slice(None)` if all, which saves copies."""
    entry: Floats | None = None
    cause: Ints | None = None
    cause_names: Sequence[Any] = ()
    unit: Ints | None = None
    """Each row's unit, if some `id` has several rows."""
    whole_unit: Ints | None = None
    """Each row's unit, if some pass through several subgroups, where `unit` numbers them anew."""
    since: Floats | None = None
    """With `between`, an event lies in (since, time]. In the other rows it equals `time`."""
    weight: Floats | None = None
    survey_columns: SurveyColumns | None = None
    """With weights, clusters or adjustment, once the rows are placed in the design."""
    declined: float = 0
    ineligible: float = 0
    """With `status`, the numbers of units that were selected and not followed."""

    def in_frame(self, positions: Ints, length: int) -> Bools:
        """Mark some of these rows among all those of the frame."""
        marked = np.zeros(length, bool)
        marked[np.arange(length)[self.kept][positions]] = True
        return marked

    def take(self, positions: Ints, length: int) -> "Outcomes":
        """Some of the rows, given the frame's length. `kept` is right only if they are in order."""
        by_row = {name: getattr(self, name) for name in _BY_ROW}
        arrays = {name: x[positions] for name, x in by_row.items() if x is not None}
        survey_columns = self.survey_columns and self.survey_columns.take(positions)
        kept = self.in_frame(positions, length)
        return replace(self, kept=kept, survey_columns=survey_columns, **arrays)


def outcomes(
    frame: pd.DataFrame,
    roles: Roles,
    options: Options,
    gaps: list[tuple[Column, Bools]],
    followed: Bools | None = None,
) -> Outcomes:
    """Decode the times, events, counts and weights, and keep the complete rows.

    `gaps` are the other columns in use, each with the rows in which it is missing. If `followed` is
    given, the other rows are left out, and may lack any value.
    """
    follow_up: TimeAtRisk | Ends
    if options.between is None:
        follow_up = TimeAtRisk.of(roles.duration, roles.start, roles.entry, options)
        status = events(roles.event, options.event_value)
        warn_of_event_codes(status, options.event_value)
        event, event_missing = status.is_event, status.missing
    else:
        follow_up = Ends.of(roles, options)
        event, event_missing = follow_up.event, None
    gaps = [*follow_up.gaps, *gaps]
    if event_missing is not None:
        gaps.insert(1, (roles.event, event_missing))

    # A row with a count or weight of 0 stands for no unit, so it may lack other values.
    count, counted = roles.duration.repeats, followed
    if roles.count is not None:
        given = counts(roles.count)
        warn_of_coded_count(roles.count, given)
        counted = given != 0 if counted is None else counted & (given != 0)
        count = given if count is None else given * count
        gaps.append((roles.count, np.isnan(given)))
    weight = None
    if roles.weight is not None:
        weight = weights(roles.weight)
        warn_of_high_code(roles.weight, weight)
        counted = weight != 0 if counted is None else counted & (weight != 0)
        gaps.append((roles.weight, np.isnan(weight)))
    if counted is not None:
        gaps = [(each, gap & counted) for each, gap in gaps]

    if isinstance(follow_up, Ends):
        bias = follow_up.advice
    else:
        bias = _bias_of_dropping(*gaps[0], event, event_missing)
    kept = complete_rows(frame, gaps, options.missing, bias)
    if counted is not None and not counted.all():
        kept = counted if isinstance(kept, slice) else kept & counted
    if not event[kept].size:
        raise InputError("The frame is empty: it has no complete rows. Check what filtered it.")

    if isinstance(follow_up, Ends):
        time, since, entry = follow_up.kept(kept)
    else:
        (time, entry), since = follow_up.kept(kept, roles.id), None
    count = None if count is None else count[kept]
    units = Outcomes(time, event[kept], count, kept, entry, since=since)
    if weight is not None:
        units = replace(units, weight=weight[kept])
    if options.by_cause:  # `between` has refused this, so there is an event column
        if options.event_value is not None:
            warn_of_unlisted_causes(status)
        cause, names = causes(roles.event, options.event_value)
        units = replace(units, cause=cause[kept], cause_names=names)
    return units


def _bias_of_dropping(
    duration: Column, gap: Bools, event: Bools, event_missing: Bools | None
) -> str:
    """A sentence on the bias of dropping the rows that lack a time, or "" if none is evident.

    It is evident if only censored rows lack one, and at least half of them do: the time was then
    recorded only for events. The reverse is treated alike.
    """
    if not gap.any():
        return ""
    known = np.ones(gap.size, bool) if event_missing is None else ~event_missing
    for side, name, bias, fill in [
        (~event & known, "censored rows", "low", "last follow-up"),
        (event, "events", "high", "event"),
    ]:
        lacking = duration.rows(gap & side)
        if 0 < lacking == duration.rows(gap & known) and 2 * lacking >= duration.rows(side):
            return (
                f"Only {name} lack {duration.name!r}, so without them survival is biased: too "
                f"{bias}. Fill in the time of the {fill}, for instance with .fillna(...)."
            )
    return ""


def complete_rows(
    frame: pd.DataFrame, gaps: list[tuple[Column, Bools]], missing: str, bias: str = ""
) -> Bools | slice:
    """Return the rows that have every value. Others are an error or, by `missing`, are dropped.

    Wholly empty rows, as at the end of a spreadsheet, are not data and go in silence. `gaps` pairs
    each column with its missing rows, and `bias` is advice to add to the message.
    """
    gaps = [(each, gap) for each, gap in gaps if gap.any()]
    if not gaps:
        return slice(None)
    incomplete = np.logical_or.reduce([gap for _, gap in gaps])
    faulty = incomplete.copy()
    faulty[incomplete] = ~wholly_empty(frame.loc[incomplete])
    gaps = [(each, gap & faulty) for each, gap in gaps if (gap & faulty).any()]
    if gaps and missing == "raise":
        first, gap = gaps[0]
        remedy = bias or "Fill those rows in, or drop them with missing='drop'."
        if gap.sum() > 1 and (gap | ~faulty & incomplete).all():
            remedy = "No row has a value: check how the file was read, or name another column."
        if first.role in _CODED and any(map(text, first.series[gap].dropna().head(100))):
            remedy += f" If that is a true value, pass checked={first.name!r}."
        raise first.error(gap, "is missing", remedy)
    if gaps:
        causes = ", ".join(f"{each.name!r} in {each.rows(gap):,}" for each, gap in gaps)
        count = gaps[0][0].rows(faulty)
        rows = "row" if count == 1 else "rows"
        warn(
            f"Dropped {count:,} {rows} with missing values ({causes}). {bias}".strip(), DataWarning
        )
    return ~incomplete
