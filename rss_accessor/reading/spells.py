"""Units with several rows, each an interval (entry, duration], as in counting-process data."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rss_accessor.core.arrays.basics import Bools, Floats, Ints
from rss_accessor.core.arrays.runs import changes, cross, examples_of

from .columns import Column, plain
from .follow_up import APART
from .outcomes import Outcomes
from .roles import Roles


class Histories:
    """The rows of each `id` within a subgroup, checked to follow one another."""

    def __init__(self, roles: Roles, rows: Outcomes, codes: Sequence[Ints]) -> None:
        """`codes` are those of the keys and the id, for each of the rows."""
        assert roles.id is not None
        self._rows, self._ids, self._id = rows, roles.id.series, roles.id
        self.unit, units = cross(list(codes), rows.time.size)
        none = self.unit[:0]
        has_pairs = units < rows.time.size
        self.earlier, self.later = successive(self.unit, rows.time) if has_pairs else (none, none)
        """Each pair of consecutive rows of one unit."""
        repeats = roles.id.repeats
        # In a tally, a row that stands for several identical rows repeats its own id.
        twins = none if repeats is None else (repeats[rows.kept] > 1).nonzero()[0]
        if rows.entry is None:
            self._refuse(
                roles.id,
                np.r_[self.earlier, self.later, twins],
                "repeats a unit",
                "Each unit needs one row. If there is a row for each endpoint, select one or use "
                ".rss.groupby(...) on that column; if the rows are intervals, name entry=.",
            )
            return
        overlaps = rows.entry[self.later] < rows.time[self.earlier] * APART
        self._refuse(
            roles.id,
            np.r_[self.earlier[overlaps], self.later[overlaps], twins],
            "has intervals (entry, duration] that overlap",
            "Let each row of a unit begin where the one before ends, or later.",
        )
        self._refuse(
            roles.id,
            self.later[rows.event[self.earlier]],
            "has an interval after the unit's event",
            "For recurrent events, name the subject with cluster= and pass id=None. Otherwise keep "
            "each unit's rows up to its first event.",
        )

    def varies(self, values: Ints | Floats) -> Bools:
        """Whether a value differs within each pair of rows."""
        return np.asarray(values[self.earlier] != values[self.later])

    def check_constant(self, column: Column, values: Ints | Floats) -> None:
        """Refuse a column that describes the unit, and changes between its rows."""
        remedy = "It belongs to the unit: give all of its rows the value that it was sampled with."
        if column.role in ("group", "strata"):
            remedy = "Give each unit one value. For one that changes, use it as a covariate of cox."
        changed = self.later[self.varies(values)]
        if changed.size:
            unit = plain(self._ids[self._rows.in_frame(changed, self._ids.size)].iloc[0])
            self._refuse(column, changed, f"changes within an id, such as {unit!r},", remedy)

    def _refuse(self, column: Column, positions: Ints, cause: str, remedy: str) -> None:
        if positions.size:
            bad = self._rows.in_frame(positions, self._ids.size)
            raise column.error(bad, cause, remedy, self._id)


def successive(unit: Ints, time: Floats) -> tuple[Ints, Ints]:
    """The earlier and the later row of each pair of consecutive rows of one unit."""
    order = np.lexsort((time, unit))
    again = (~changes(unit[order])).nonzero()[0]
    return order[again - 1], order[again]


def across_subgroups(
    rows: Outcomes, ids: Ints, keys: list[Ints], rank: Ints, rank_suffices: bool
) -> Ints | None:
    """Number the units, if some lie in several subgroups; otherwise return None.

    An id in two levels of a key may be two units, as when each site numbers from 1. It is taken for
    one if every id keeps its rank, no id's intervals overlap, and some meet end to end where the
    key changes, as periods do. If `rank_suffices`, the times may be any, as those of a subject's
    endpoints are. The rule is ours.
    """
    if not keys or (rows.entry is None and not rank_suffices) or np.bincount(ids).max() == 1:
        return None
    found, separating = None, list(keys)
    for key in keys:
        others = [each for each in separating if each is not key]
        unit = cross([ids, *others], key.size)[0]
        earlier, later = successive(unit, rows.time)
        agree, passes = rank[earlier] == rank[later], key[earlier] != key[later]
        if rows.entry is not None and not rank_suffices:
            agree &= rows.entry[later] >= rows.time[earlier] * APART
            passes &= rows.entry[later] * APART <= rows.time[earlier]
        if agree.all():
            separating = others
            if found is not None or passes.any():
                found = unit
    return found


def once_each(rows: Outcomes, in_all: bool = False) -> Floats | None:
    """Each row's count, set to 0 in all rows of a unit but one, so that a sum counts units.

    A unit counts once in each of its subgroups, or once `in_all`. None stands for a count of 1 in
    every row.
    """
    unit = rows.whole_unit if in_all and rows.whole_unit is not None else rows.unit
    if unit is None:
        return rows.count
    return marks_one_each(unit) * (1.0 if rows.count is None else rows.count)


def marks_one_each(unit: Ints) -> Bools:
    """Mark one row of each unit."""
    return examples_of(unit, int(unit.max()) + 1)[unit] == np.arange(unit.size)


def joined(rows: Outcomes) -> tuple[Ints, Outcomes]:
    """Join each unit's intervals that meet end to end, and have one weight, into spells.

    Return the position of each spell's last row, and the spells as rows of their own.
    """
    assert rows.unit is not None
    assert rows.entry is not None
    order = np.lexsort((rows.time, rows.unit))
    # A spell opens at a unit's first row, and after each break in its follow-up.
    opens = changes(rows.unit[order])
    opens[1:] |= rows.entry[order[1:]] * APART > rows.time[order[:-1]]
    if rows.weight is not None:
        opens |= changes(rows.weight[order])
    last = order[np.append(opens[1:], True)]
    spells = replace(rows, kept=slice(None)).take(last, order.size)
    unit = None if changes(rows.unit[last]).all() else spells.unit
    return last, replace(spells, entry=rows.entry[order[opens]], unit=unit)
