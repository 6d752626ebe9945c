"""From a frame to a risk table: the one place where input is decoded and checked."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from rss_accessor.core.arrays.basics import Bools, Floats, Ints, sum_by
from rss_accessor.core.arrays.runs import cross, examples_of
from rss_accessor.core.table.design import Design
from rss_accessor.core.table.risk_table import RiskTable
from rss_accessor.errors import DataWarning, InputError, warn

from .columns import Column, column, matches, wholly_empty
from .events import events
from .labels import Labels, Ranks, labels, ranks
from .numbers import counts, durations
from .options import UNSET, Options
from .sampled_within import RankedStrata, warn_of_unequal_ranks
from .study import Study


@dataclass(frozen=True)
class Roles:
    """The columns that an analysis reads."""

    duration: Column
    event: Column
    rank: Column | None
    count: Column | None
    keys: list[Column]
    group: list[Column]
    """Empty, or the one group column."""
    others: list[Column]
    """The columns of `sampled_within` that are neither keys nor the group."""
    sampled_within: list[Hashable] | None

    @classmethod
    def of(cls, frame: pd.DataFrame, options: Options, repeats: Floats | None = None) -> "Roles":
        """Find the columns."""

        def optional(role: str, name: Any) -> Column | None:
            return None if name is None else column(frame, role, name, repeats)

        duration = column(frame, "duration", options.duration, repeats)
        event = column(frame, "event", options.event, repeats)
        rank, count = optional("rank", options.rank), optional("count", options.count)
        _check_distinct([each for each in (duration, event, rank, count) if each is not None])
        keys = key_columns(frame, options.keys, repeats)
        named = {key.name: key for key in keys}
        name = options.group
        if name is UNSET:
            name = "group" if matches(frame, "group") else None
        arms = optional("group", name)
        group = [] if arms is None or arms.name in named else [arms]
        named |= {each.name: each for each in group}
        within = [
            named[name]
            if pd.api.types.is_hashable(name) and name in named
            else column(frame, "sampled_within", name, repeats)
            for name in options.sampled_within or ()
        ]
        others = list({each.name: each for each in within if each.name not in named}.values())
        names = None if options.sampled_within is None else [each.name for each in within]
        return cls(duration, event, rank, count, keys, group, others, names)

    @property
    def columns(self) -> list[Column]:
        """Every column in use."""
        found = [self.duration, self.event, self.rank, self.count]
        return [each for each in (*found, *self.keys, *self.group, *self.others) if each]

    @property
    def names(self) -> list[Hashable]:
        """Every column's name, once."""
        return list(dict.fromkeys(each.name for each in self.columns))


@dataclass(frozen=True)
class Outcomes:
    """The rows of an analysis, decoded."""

    time: Floats
    event: Bools
    count: Floats | None
    kept: Bools | slice
    """Which of the frame's rows these are."""


def key_columns(
    frame: pd.DataFrame, keys: Sequence[Any], repeats: Floats | None = None
) -> list[Column]:
    """The groupby keys, each a column's name or a Series, without repeats."""
    found: dict[Hashable, Column] = {}
    for key in keys:
        each = (
            Column("key", key) if isinstance(key, pd.Series) else column(frame, "key", key, repeats)
        )
        if each.name in found and not each.series.equals(found[each.name].series):
            raise InputError(f"Two keys are called {each.name!r}. Give one another with .rename().")
        found[each.name] = each
    return list(found.values())


def read(
    frame: pd.DataFrame, options: Options, by_rank: bool = False, repeats: Floats | None = None
) -> Study:
    """Read a frame, or a tally in which each row stands for `repeats` rows of a larger one."""
    roles = Roles.of(frame, options, repeats)
    named = [labels(each) for each in roles.keys + roles.group + roles.others]
    ranked = None if roles.rank is None else ranks(roles.rank)
    coded = named + ([] if ranked is None else [ranked.labels])
    units = outcomes(frame, roles, options, [(each.column, each.codes < 0) for each in coded])

    within = roles.sampled_within
    if within is None and ranked is not None and not isinstance(units.kept, slice):
        within = _samples_as_drawn(roles, named, ranked, options.k)

    # From here on a label has one code for each stratum, not for each row.
    stratum, count = cross([each.codes[units.kept] for each in coded], units.time.size)
    size: Floats = np.bincount(stratum, units.count, count).astype(float)
    example = examples_of(stratum, count)
    if not isinstance(units.kept, slice):
        example = units.kept.nonzero()[0][example]
    named = [each.take(example) for each in named]
    keys, group = named[: len(roles.keys)], named[len(roles.keys) :][: len(roles.group)]
    design, samples = _design(within, named, keys, group, ranked, example, size, options.k)

    rank = None
    if by_rank:
        if ranked is None:
            raise InputError("Curves by rank need a rank column, but rank=None. Name the column.")
        merged, cells = cross([design.cell, design.rank], count)
        one = examples_of(merged, cells)
        stratum, size = merged[stratum], sum_by(merged, size, cells)
        keys, group = [each.take(one) for each in keys], [each.take(one) for each in group]
        if ranked.labels.name not in [each.name for each in keys + group]:
            rank = ranked.labels.take(example[one])
        own = np.arange(cells)
        design = Design.of(own, own * 0, own, own * 0, size)

    first = design.cells.first
    return Study(
        table=RiskTable.from_units(units.time, units.event, stratum, design, units.count),
        keys=[each.take(first) for each in keys],
        group=group[0].take(first) if group else None,
        rank=rank,
        ranks_have_order=ranked is None or ranked.has_order,
        sampled_within=[each.name for each in samples],
        unit=options.unit,
        duration_name=_axis_title(roles.duration, options.unit),
    )


def outcomes(
    frame: pd.DataFrame, roles: Roles, options: Options, gaps: list[tuple[Column, Bools]]
) -> Outcomes:
    """Decode durations, events and counts, and keep the rows that have no gap."""
    time = durations(roles.duration, options.unit, options.resolution)
    event, event_missing = events(roles.event, options.event_value)
    gaps = [(roles.duration, np.isnan(time)), *gaps]
    if event_missing is not None:
        gaps.insert(1, (roles.event, event_missing))
    count = roles.duration.repeats
    counted = None
    if roles.count is not None:
        given = counts(roles.count)
        counted = given != 0  # a row that stands for no unit is no row
        count = given if count is None else given * count
        gaps = [(each, gap & counted) for each, gap in [*gaps, (roles.count, np.isnan(given))]]
    kept = complete_rows(frame, gaps, options.missing)
    if counted is not None and not counted.all():
        kept = counted if isinstance(kept, slice) else kept & counted
    units = Outcomes(time[kept], event[kept], None if count is None else count[kept], kept)
    if not units.time.size:
        raise InputError("The frame is empty: it has no complete rows. Check what filtered it.")
    return units


def complete_rows(
    frame: pd.DataFrame, gaps: list[tuple[Column, Bools]], missing: str
) -> Bools | slice:
    """Apply the rule for missing values. Wholly empty rows are not data, and go in silence."""
    gaps = [(each, gap) for each, gap in gaps if gap.any()]
    if not gaps:
        return slice(None)
    incomplete = np.logical_or.reduce([gap for _, gap in gaps])
    faulty = incomplete.copy()
    faulty[incomplete] = ~wholly_empty(frame.loc[incomplete])
    gaps = [(each, gap & faulty) for each, gap in gaps if (gap & faulty).any()]
    if gaps and missing == "raise":
        raise gaps[0][0].error(
            gaps[0][1], "is missing", "Fill those rows in, or drop them with missing='drop'."
        )
    if gaps:
        causes = ", ".join(f"{each.name!r} in {each.rows(gap):,}" for each, gap in gaps)
        count = gaps[0][0].rows(faulty)
        rows = "row" if count == 1 else "rows"
        warn(f"Dropped {count:,} {rows} with missing values ({causes}).", DataWarning)
    return ~incomplete


def _samples_as_drawn(
    roles: Roles, named: list[Labels], ranked: Ranks, k: int | None
) -> list[Hashable] | None:
    """What "auto" takes before incomplete rows are dropped, which would upset the balance."""
    weight = np.ones(ranked.labels.codes.size) if roles.count is None else counts(roles.count)
    if roles.duration.repeats is not None:
        weight = weight * roles.duration.repeats
    rows = (ranked.labels.codes >= 0) & (weight > 0)
    known = [replace(each, codes=each.codes[rows] + 1) for each in named]  # a gap is a label here
    strata = RankedStrata(ranked, ranked.place[ranked.labels.codes[rows]], weight[rows], k)
    within, balanced = strata.infer(known[: len(roles.keys)], known[len(roles.keys) :])
    return [each.name for each in within] if balanced else None


def _design(
    sampled_within: list[Hashable] | None,
    named: list[Labels],
    keys: list[Labels],
    group: list[Labels],
    ranked: Ranks | None,
    example: Ints,
    size: Floats,
    k: int | None,
) -> tuple[Design, list[Labels]]:
    """Settle which strata make up a sample, and check each sample."""

    def number(columns: list[Labels]) -> Ints:
        return cross([each.codes for each in columns], size.size)[0]

    within = keys + group
    if sampled_within is not None:
        within = [each for each in named if each.name in sampled_within]
    if ranked is None:
        return Design.of(number(keys), number(group), number(within), number([]), size), within

    codes = ranked.labels.codes[example]
    if not ranked.has_order:  # a label that only dropped rows had is no rank
        ranked = replace(ranked, place=np.unique(codes).searchsorted(ranked.place))
    strata = RankedStrata(ranked, ranked.place[codes], size, k)
    balanced = True
    if sampled_within is None:
        within, balanced = strata.infer(keys, group)
    strata.check(within)
    if not balanced:
        warn_of_unequal_ranks(within)
    design = Design.of(number(keys), number(group), number(within), strata.rank, size)
    strata.warn_if_thin(design, within)
    return design, within


def _check_distinct(columns: list[Column]) -> None:
    seen: dict[Hashable, str] = {}
    for each in columns:
        if seen.setdefault(each.name, each.role) != each.role:
            raise InputError(
                f"{each.title} is also the {seen[each.name]} column. Name a different one for each."
            )


def _axis_title(duration: Column, unit: str) -> str:
    name = "Time" if duration.name == "duration" else str(duration.name)
    spelled = {"D": "days", "W": "weeks", "Y": "years", "h": "hours"}.get(unit, unit)
    return f"{name} ({spelled})" if duration.series.dtype.kind == "m" else name
