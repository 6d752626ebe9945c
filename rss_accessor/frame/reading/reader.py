"""From a frame to a risk table: the one place where input is decoded and checked."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from rss_accessor.core.arrays.basics import Bools, Floats, Ints, sum_by
from rss_accessor.core.arrays.runs import cross, examples_of
from rss_accessor.core.table.design import Design
from rss_accessor.core.table.risk_table import RiskTable
from rss_accessor.errors import InputError, each_warning_once, without_warnings

from .columns import FIRST_ROWS, Column
from .cycles import Cycles
from .follow_up import APART
from .inspections import no_valid_form
from .intervals import Histories, joined, once_each
from .labels import Labels, Ranks, identifiers, labels, ranks
from .numbers import counts
from .options import Options
from .outcomes import Outcomes, outcomes
from .roles import Roles
from .sampled_within import as_drawn, settled_design
from .study import Study
from .times import time_argument


@dataclass(frozen=True)
class Units:
    """The rows of an analysis, placed in the design. The labels have a code for each strand."""

    rows: Outcomes
    strand: Ints
    design: Design
    keys: list[Labels]
    group: list[Labels]
    """Empty, or the one group column."""
    ranks: Ranks | None
    sampled_within: list[Hashable]
    roles: Roles
    options: Options

    def study(self, by_rank: bool = False) -> Study:
        """The risk table, with a cell for each group or, `by_rank`, for each of its ranks."""
        design, strand, ranks = self.design, self.strand, self.ranks
        named = self.keys + self.group
        if by_rank:
            if ranks is None:
                raise InputError(
                    "Curves by rank need a rank column, but rank=None. Name the column."
                )
            if ranks.labels.name not in [each.name for each in named]:
                named = [*named, ranks.labels]
            merged, cells = cross([design.cell, design.rank], design.size.size)
            first, own = examples_of(merged, cells), np.arange(cells)
            strand = merged[strand]
            design = Design.of(own, own * 0, own, own * 0, sum_by(merged, design.size, cells))
        else:
            first = design.cells.first
        named = [each.take(first) for each in named]
        keys, arms = len(self.keys), len(self.keys + self.group)
        return Study(
            table=_table(self.rows, strand, design),
            keys=named[:keys],
            group=named[keys] if self.group else None,
            rank=named[arms] if len(named) > arms else None,
            ranks_have_order=ranks is None or ranks.has_order,
            sampled_within=self.sampled_within,
            causes=list(self.rows.cause_names),
            options=self.options,
            duration_name=axis_title(self.roles.duration, self.options.unit),
        )


def read(
    frame: pd.DataFrame, options: Options, by_rank: bool = False, repeats: Floats | None = None
) -> Study:
    """Read a frame, or a tally in which each row stands for `repeats` rows of a larger one."""
    return read_units(frame, options, repeats).study(by_rank)


@each_warning_once()
def read_units(
    frame: pd.DataFrame,
    options: Options,
    repeats: Floats | None = None,
    gaps: Sequence[tuple[Column, Bools]] = (),
    group_may_change: bool = False,
    takes_between: bool = False,
) -> Units:
    """Decode and check the rows. `gaps` are the missing values of a method's further columns.

    A group that changes between the rows of an id is an error, or else no part of the design.
    """
    if options.between is not None and not takes_between:
        raise no_valid_form()
    roles = Roles.of(frame, options, repeats)
    named = [labels(each) for each in roles.keys + roles.group + roles.others]
    ranked = None if roles.rank is None else ranks(roles.rank)
    coded = named + ([] if ranked is None else [ranked.labels])
    own = [(each.column, each.codes < 0) for each in coded]
    ids = None if roles.id is None else identifiers(roles.id)[0]
    if roles.id is not None and ids is not None:
        own.append((roles.id, ids < 0))
    rows = outcomes(frame, roles, options, [*own, *gaps])
    keys, group = len(roles.keys), len(roles.group)
    if ids is not None:
        codes = [each[rows.kept] for each in (*(key.codes for key in named[:keys]), ids)]
        histories = Histories(roles, rows, codes)
        if (
            group_may_change
            and group
            and named[keys].name not in (roles.sampled_within or ())
            and histories.varies(named[keys].codes[rows.kept]).any()
        ):
            del named[keys], coded[keys]
            group = 0
        for each in coded:
            histories.check_constant(each.column, each.codes[rows.kept])
        if roles.count is not None and rows.count is not None:
            histories.check_constant(roles.count, rows.count)
        rows = replace(rows, unit=histories.unit if histories.later.size else None)

    cell = named[: keys + group]

    def cycles(size: Floats | None = None) -> Cycles | None:
        assert ranked is not None
        if size is None:
            size, own = np.zeros(len(frame)), once_each(rows)
            size[rows.kept] = 1 if own is None else own
        return Cycles.read(frame, roles, cell, ranked.labels, size)

    within = roles.sampled_within
    if within is None and ranked and options.post_stratified:
        within = []
    elif within is None and ranked and rows.unit is None and not isinstance(rows.kept, slice):
        drawn = _row_sizes(roles)
        strands, known = as_drawn(cell, ranked, drawn, options.k)
        within = strands.settle(known[:keys], known[keys:], lambda: cycles(drawn))

    # From here on a label has one code for each strand, not for each row.
    strand, size = _strands(coded, rows)
    early = np.count_nonzero(np.bincount(strand[:FIRST_ROWS])) == size.size
    example = examples_of(strand[:FIRST_ROWS] if early else strand, size.size)
    if not isinstance(rows.kept, slice):
        example = rows.kept.nonzero()[0][example]
    named = [each.take(example) for each in named]
    by_key, by_group = named[:keys], named[keys : keys + group]
    strata = [each for each in named if each.name in roles.strata]
    design, samples = settled_design(
        within, named, by_key, by_group, ranked, example, size, options, strata, cycles
    )
    if ranked is not None:
        ranked = replace(ranked, labels=ranked.labels.take(example))
    names = [each.name for each in samples]
    units = Units(rows, strand, design, by_key, by_group, ranked, names, roles, options)
    return units if options.landmark is None else _from_landmark(units, len(frame))


def is_balanced(frame: pd.DataFrame, options: Options, repeats: Floats | None) -> bool:
    """Whether each cell has equal counts of all its ranks, so that the design needs no cycles."""
    roles = Roles.of(frame, options, repeats)
    assert roles.rank is not None
    with without_warnings():
        cell = [labels(each) for each in roles.keys + roles.group]
        strands, known = as_drawn(cell, ranks(roles.rank), _row_sizes(roles), options.k)
    return not strands.size.size or strands.balances(known)


def _row_sizes(roles: Roles) -> Floats:
    """The units that each row of the frame stands for."""
    size = np.ones(len(roles.duration.series)) if roles.count is None else counts(roles.count)
    return size if roles.duration.repeats is None else size * roles.duration.repeats


def _strands(coded: list[Labels], rows: Outcomes) -> tuple[Ints, Floats]:
    """Number the combinations of labels that occur, in order; and count the units of each."""
    codes, weight = [each.codes[rows.kept] for each in coded], once_each(rows)
    levels = [each.values.size for each in coded]
    if (
        coded and math.prod(levels) <= rows.time.size
    ):  # most likely all occur, and need no new number
        strand: Ints = codes[0].astype(np.intp, copy=False)
        for each, count in zip(codes[1:], levels[1:], strict=True):
            strand = strand * count + each
        size = np.bincount(strand, weight)
        if size.all():
            return strand, size.astype(float)
        codes = [strand]
    strand, count = cross(codes, rows.time.size)
    return strand, np.bincount(strand, weight, count).astype(float)


def _from_landmark(units: Units, length: int) -> Units:
    """Keep what is observed after the landmark. Units that left earlier still count in a rank."""
    landmark = time_argument("landmark", units.options.landmark, units.options.unit)
    later = (units.rows.time * APART > landmark).nonzero()[0]
    if not later.size:
        raise InputError(
            f"No unit is followed past landmark={landmark:g}; the longest duration is "
            f"{units.rows.time.max():g}. Choose an earlier one."
        )
    rows, strand = units.rows.take(later, length), units.strand[later]
    entry = np.full(later.size, landmark) if rows.entry is None else rows.entry.clip(landmark)
    size = np.bincount(strand, once_each(rows), units.design.size.size).astype(float)
    left = size > 0
    return replace(
        units,
        rows=replace(rows, entry=entry),
        strand=(left.cumsum() - 1)[strand],
        design=units.design.narrowed(size),
        keys=[each.take(left) for each in units.keys],
        group=[each.take(left) for each in units.group],
        ranks=units.ranks and replace(units.ranks, labels=units.ranks.labels.take(left)),
    )


def _table(rows: Outcomes, strand: Ints, design: Design) -> RiskTable:
    if rows.unit is not None:
        last, rows = joined(rows)
        strand = strand[last]
    exits = rows.time, rows.event, strand, design, rows.count, rows.cause, len(rows.cause_names)
    if rows.entry is None:
        return RiskTable.from_units(*exits)
    return RiskTable.from_spells(rows.entry, *exits, rows.unit)


def axis_title(duration: Column, unit: str) -> str:
    """What a plot calls the time, with its unit where that is known."""
    dated = duration.role == "end"
    name = (
        "Time" if dated or duration.role == "left" or duration.name == "duration" else duration.name
    )
    spelled = {"D": "days", "W": "weeks", "Y": "years", "h": "hours"}.get(unit, unit)
    return f"{name} ({spelled})" if dated or duration.series.dtype.kind in "mM" else str(name)
