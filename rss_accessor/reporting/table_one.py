"""A paper's Table 1: what the units were like at baseline, by group.

Means, quartiles and shares are weighted by the design, since the raw ones of an unbalanced ranked
set sample misdescribe the population. Counts are never weighted. Every statistic is an array of
subgroups × (groups + 1), whose last column is for all groups together.
"""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rss_accessor.core.arguments import within_memory
from rss_accessor.core.arrays.basics import Floats, Ints, ratio
from rss_accessor.errors import InputError
from rss_accessor.reading.labels import Labels
from rss_accessor.reading.study import labelled

from . import formatting
from .labels import Renaming, level_text
from .text_table import TextTable

_MOST_LEVELS = 100
_MOST_GROUPS = 100
_QUARTILES = np.array([0.5, 0.25, 0.75])


@dataclass(frozen=True)
class Variable:
    """A column to describe.

    Without `levels`, `values` holds each row's number, or NaN if it is missing. With them, it holds
    each row's code among the levels, or −1.
    """

    name: Hashable
    values: Any
    levels: Sequence[Any] | None
    by_median: bool


@dataclass(frozen=True)
class Members:
    """The rows that stand for the units, and how they fall into the table's cells."""

    subgroup: Ints
    group: Ints
    count: Floats
    mass: Floats
    """The weight of all the units that a row stands for."""
    shape: tuple[int, int]
    """Subgroups × groups."""

    def total(self, values: Any) -> Floats:
        """Sum each row's value into subgroups × (groups + 1), the last being all groups."""
        cell = self.subgroup * self.shape[1] + self.group
        sums = np.bincount(cell, values, self.shape[0] * self.shape[1]).reshape(self.shape)
        return np.column_stack([sums, sums.sum(axis=1)])

    def among(self, kept: Any) -> "Members":
        """The rows that the mask `kept` selects."""
        rows = (each[kept] for each in (self.subgroup, self.group, self.count, self.mass))
        return Members(*rows, self.shape)  # type: ignore[call-arg]


@dataclass(frozen=True)
class _Row:
    level: str
    cells: list[list[str]]
    """In the layout of `Members.total`."""
    moments: tuple[Floats, Floats] | None = None
    """The means and the variances, from which differences are standardised."""


def characteristics(
    members: Members,
    variables: list[Variable],
    keys: list[Labels],
    group: Labels | None,
    reference: Any,
    names: Renaming,
    notes: dict[str, str],
) -> TextTable:
    """A row for each number and level, in each subgroup. `keys` have a code for each subgroup."""
    if group is not None and group.values.size > _MOST_GROUPS:
        raise InputError(
            f"{group.column.title} has {group.values.size:,} values, and the table takes "
            f"{_MOST_GROUPS} columns of groups. Use groupby for it, with group=None."
        )
    lines = sum(2 + len(each.levels or ()) for each in variables)
    size = lines * members.shape[0] * (2 * members.shape[1] + 2)
    within_memory("The table", size, "Use fewer subgroups or columns.", bytes_each=100)
    rows, headings = [_Row("", _each("{:,.0f}".format, members.total(members.count)))], ["n"]
    for variable in variables:
        own, kind = list(_rows(members, variable, names)), _kind(variable, members)
        headings += [f"{names.variable(variable.name)}, {kind}", *[""] * (len(own) - 1)]
        rows += own

    subgroups = range(members.shape[0])
    arms = [] if group is None else [names.level(each, group.name) for each in group.values]
    columns = [("Characteristic", headings * len(subgroups))]
    if any(row.level for row in rows):
        columns += [("Level", [row.level for row in rows] * len(subgroups))]
    for place, heading in [*enumerate(arms), (-1, "All")]:
        columns += [(heading, [row.cells[each][place] for each in subgroups for row in rows])]
    base = _reference(group, reference)
    for place in (each for each in range(len(arms)) if each != base):
        found = [_differences(row, place, base) for row in rows]
        heading = "Std. difference" + f", {arms[place]} vs {arms[base]}" * (len(arms) > 2)
        columns += [(heading, [own[each] for each in subgroups for own in found])]
    blank = [""] * (len(rows) * len(subgroups) - 1)
    columns += [(heading, [words, *blank]) for heading, words in notes.items()]

    subgroup = np.repeat(subgroups, len(rows))
    # Called only for its error, should a key have the name of one of the table's columns.
    labelled([key.take(subgroup[:0]) for key in keys], dict.fromkeys(dict(columns), ()))
    front = [
        (names.variable(key.name), [names.level(key.at(each), key.name) for each in subgroup])
        for key in keys
    ]
    names.check()
    titles, cells = zip(*front, *columns, strict=True)
    return TextTable(pd.DataFrame(dict(enumerate(cells))).set_axis(list(titles), axis=1))


def _kind(variable: Variable, members: Members) -> str:
    """What a variable's cells show, such as "weighted mean (SD)"."""
    is_weighted = np.ptp(members.mass / members.count) > 1e-9 * members.mass.max()
    weighted = "weighted " * bool(is_weighted)
    if variable.levels is not None:
        return f"n ({weighted}%)"
    return weighted + ("median (Q1 to Q3)" if variable.by_median else "mean (SD)")


def _rows(members: Members, variable: Variable, names: Renaming) -> Iterator[_Row]:
    """A variable's rows: one for a number or one for each level, and one for missing values.

    A level's share p is its weight over that of the units whose value is known. Its variance, for
    the standardised difference, is p(1 − p).
    """
    missing = np.isnan(variable.values) if variable.levels is None else variable.values < 0
    known, values = members.among(~missing), variable.values[~missing]
    if variable.levels is None and values.size:
        yield _numbers(known, values, variable.by_median)
    elif len(variable.levels or ()) > _MOST_LEVELS:
        raise InputError(
            f"Column {variable.name!r} has {len(variable.levels or ()):,} levels, and the table "
            f"takes {_MOST_LEVELS}. Merge levels, or leave the column out."
        )
    mass = known.total(known.mass)
    for code, level in enumerate(variable.levels or ()):
        own = known.among(values == code)
        share = ratio(own.total(own.mass), mass, np.nan)
        cells = _each(_count_and_share, own.total(own.count), 100 * share)
        yield _Row(names.level(level, variable.name), cells, (share, share * (1 - share)))
    if missing.any():
        yield _Row("Missing", _each("{:,.0f}".format, members.total(members.count * missing)))


def _numbers(members: Members, values: Floats, by_median: bool) -> _Row:
    """The row of a numeric variable: its mean and standard deviation, or its quartiles.

    With weights w and n units in a cell,

        mean = Σ w x / Σ w,    variance = n / (n − 1) · Σ w (x − mean)² / Σ w,

    as in `svyvar` of R's survey package.
    """
    centre = values.mean()  # taken off first, so that large values lose no digits
    values, mass, n = values - centre, members.total(members.mass), members.total(members.count)
    mean = ratio(members.total(members.mass * values), mass, np.nan)
    squares = members.total(members.mass * (values - mean[members.subgroup, members.group]) ** 2)
    # The variance of all groups together also has the sum of squares between the groups.
    squares[:, -1] += np.nansum(mass * (mean - mean[:, -1:]) ** 2, axis=1)
    variance = ratio(squares * n, mass * (n - 1), np.nan)
    decimals = formatting.decimals_for(values.std() or abs(centre), 2)
    decimals = max(decimals, int(values.std() < 100))

    def shown(value: float) -> str:
        return f"{value:z,.{decimals}f}" if np.isfinite(value) else "NE"

    if by_median:
        found = _quartiles(members, values) + centre
        cells = _each(lambda *x: formatting.with_limits(x[0], x[1], x[2], decimals), *found)
    else:
        words = "{} ({})".format
        cells = _each(lambda *x: words(*map(shown, x)), mean + centre, np.sqrt(variance))
    return _Row("", cells, (mean, variance))


def _quartiles(members: Members, values: Floats) -> Floats:
    """The weighted median, Q1 and Q3, as an array of 3 × subgroups × (groups + 1).

    The p-quantile is the first value at which the running sum of the weights reaches p of their
    total. If it reaches that exactly, the quantile lies midway to the next value.
    """

    def by_cell(cell: Ints, cells: int) -> Floats:
        # One running sum serves all cells: a cell's targets lie beyond the mass of earlier ones.
        order = np.lexsort((values, cell))
        mass = np.bincount(cell, members.mass, cells)
        target = mass.cumsum() - mass * (1 - _QUARTILES[:, None])
        running, slack = members.mass[order].cumsum(), 1e-9 * mass
        ends = [running.searchsorted(target + x).clip(max=order.size - 1) for x in (-slack, slack)]
        return np.where(mass > 0, values[order][ends].mean(axis=0), np.nan)

    subgroups, groups = members.shape
    apart = by_cell(members.subgroup * groups + members.group, subgroups * groups)
    return np.dstack([apart.reshape(3, *members.shape), by_cell(members.subgroup, subgroups)])


def _differences(row: _Row, group: int, reference: int) -> list[str]:
    """A group's standardised difference from the reference, as text for each subgroup.

    It is (mean − mean₀) / √((variance + variance₀) / 2), where 0 marks the reference.
    """
    if row.moments is None:
        return [""] * len(row.cells)
    mean, variance = row.moments
    gap = mean[:, group] - mean[:, reference]
    found = ratio(gap, np.sqrt((variance[:, group] + variance[:, reference]) / 2), np.nan)
    return [f"{x:z.2f}" if np.isfinite(x) else "NE" for x in np.where(gap == 0, 0, found)]


def _reference(group: Labels | None, reference: Any) -> int:
    """The index of the reference among the groups; the first by default."""
    if reference is None:
        return 0
    known = [] if group is None else [level_text(each) for each in group.values]
    if level_text(reference) not in known:
        raise InputError(f"reference must be one of the groups, {known}; got {reference!r}.")
    return known.index(level_text(reference))


def _count_and_share(count: float, percent: float) -> str:
    return f"{count:,.0f} ({percent:.1f})" if np.isfinite(percent) else f"{count:,.0f}"


def _each(words: Any, *arrays: Floats) -> list[list[str]]:
    """Apply the function `words` to each element of the arrays."""
    return np.vectorize(words, otypes=[object])(*arrays).tolist()
