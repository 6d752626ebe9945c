"""The columns that an analysis reads, each in its role."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from rss_accessor.core.arrays.basics import Floats
from rss_accessor.errors import InputError

from .columns import Column, column, is_among, matches
from .options import UNSET, Options

_NO_COLUMN = "(every row)"
"""The name of the events under `event=None`."""


@dataclass(frozen=True)
class Roles:
    """The columns that an analysis reads."""

    duration: Column
    """In the role of the duration or, with a `start`, of the `end`; or the left of `between`."""
    start: Column | None
    event: Column
    """In the role of the event, or of `censored`; or the right of `between`."""
    rank: Column | None
    count: Column | None
    entry: Column | None
    id: Column | None
    weight: Column | None
    cluster: Column | None
    keys: list[Column]
    group: list[Column]
    """Empty, or the one group column."""
    others: list[Column]
    """The columns of `sampled_within` and `strata` that are neither keys nor the group."""
    sampled_within: list[Hashable] | None
    strata: list[Hashable]
    status: Column | None

    @classmethod
    def of(cls, frame: pd.DataFrame, options: Options, repeats: Floats | None = None) -> "Roles":
        """Find the columns."""

        def required(role: str, name: Any) -> Column:
            return column(frame, role, name, repeats, options.checked)

        def optional(role: str, name: Any) -> Column | None:
            return None if name is None else required(role, name)

        def in_either_frame(role: str, name: Any) -> Column | None:
            """Find a column, unless it is one that the candidates alone have."""
            if options.candidates is None or not pd.api.types.is_hashable(name):
                return optional(role, name)
            is_own = matches(frame, name) or name in frame.index.names
            is_theirs = matches(options.candidates_header, name)
            return None if is_theirs and not is_own else optional(role, name)

        start = optional("start", options.start)
        if options.between is None:
            duration = optional("end", options.end) or required("duration", options.duration)
            event = optional("censored", options.censored) or optional("event", options.event)
            event = event or Column("event", pd.Series(True, frame.index, name=_NO_COLUMN), repeats)
        else:
            duration, event = map(required, ("left", "right"), options.between)
        rank, count = optional("rank", options.rank), in_either_frame("count", options.count)
        entry, unit = optional("entry", options.entry), optional("id", options.id)
        weight = in_either_frame("weight", options.weight)
        cluster = optional("cluster", options.cluster)
        status = optional("status", options.status)
        distinct = duration, start, event, rank, count, entry, unit, weight
        _check_distinct(duration, event, cluster)
        _check_distinct(*distinct)
        keys = key_columns(frame, options.keys, repeats, options.checked)
        named = {key.name: key for key in keys}
        name = options.group
        if name is UNSET:
            name = "group" if matches(frame, "group") else None
        arms = optional("group", name)
        group = [] if arms is None or arms.name in named else [arms]
        named |= {each.name: each for each in group}

        def labelling(role: str, names: Sequence[Hashable] | None) -> list[Column]:
            return [
                named[name]
                if pd.api.types.is_hashable(name) and name in named
                else required(role, name)
                for name in names or ()
            ]

        within = labelling("sampled_within", options.sampled_within)
        strata = labelling("strata", options.strata)
        others = {each.name: each for each in strata + within if each.name not in named}
        return cls(
            *distinct,
            cluster,
            keys,
            group,
            others=list(others.values()),
            sampled_within=None if options.sampled_within is None else [x.name for x in within],
            strata=[each.name for each in strata],
            status=status,
        )

    @property
    def columns(self) -> list[Column]:
        """Every column in use."""
        found = [self.duration, self.start, self.event, self.rank, self.count, self.entry, self.id]
        found += [self.weight, self.cluster, self.status]
        return [each for each in (*found, *self.keys, *self.group, *self.others) if each]

    @property
    def timing(self) -> list[Column]:
        """The columns of times or dates."""
        return [each for each in (self.duration, self.start, self.entry) if each]

    @property
    def names(self) -> list[Hashable]:
        """Every column's name, once."""
        return list(dict.fromkeys(x.name for x in self.columns if x.name is not _NO_COLUMN))


def key_columns(
    frame: pd.DataFrame,
    keys: Sequence[Any],
    repeats: Floats | None = None,
    checked: Sequence[Hashable] = (),
) -> list[Column]:
    """The groupby keys, each a column's name or a Series, without repeats."""
    found: dict[Hashable, Column] = {}
    for key in keys:
        each = (
            Column("key", key, repeats, is_among(key.name, checked))
            if isinstance(key, pd.Series)
            else column(frame, "key", key, repeats, checked)
        )
        if each.name in found and not each.series.equals(found[each.name].series):
            raise InputError(f"Two keys are called {each.name!r}. Give one another with .rename().")
        found[each.name] = each
    return list(found.values())


def cycle_name(frame: pd.DataFrame, roles: Roles) -> Hashable | None:
    """The column of cycles, if there is one and it has no other role."""
    found = matches(frame, "cycle") or [x for x in frame.index.names if x == "cycle"]
    return found[0] if len(found) == 1 and found[0] not in roles.names else None


def _check_distinct(*columns: Column | None) -> None:
    seen: dict[Hashable, str] = {}
    for each in filter(None, columns):
        if seen.setdefault(each.name, each.role) != each.role:
            raise InputError(
                f"{each.title} is also the {seen[each.name]} column. Name a different one for each."
            )
