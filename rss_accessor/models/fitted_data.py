"""What a model remembers of its data, beyond the rows that its fits hold.

`FrameRows` puts residuals back in the order of the frame. `DataSummary` holds the counts and names
that the model's table and figures print.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rss_accessor.core.arrays.basics import Bools, Floats, Ints
from rss_accessor.core.regression.aft import AftFit
from rss_accessor.core.regression.cox import CoxFit
from rss_accessor.formula.terms import Terms, indicator_columns
from rss_accessor.reading.units import axis_title
from rss_accessor.reporting.formatting import decimals_for

from .fitting import ModelData
from .term_names import factors_of


@dataclass(frozen=True)
class FrameRows:
    """The frame's index, and the place of each subgroup's rows in it."""

    index: pd.Index
    kept: Bools | slice
    """The rows that were not dropped, for a missing value or by the landmark."""
    positions: Sequence[Ints] | None
    """Each subgroup's rows, among those kept. A pickle of release 0.2.0 does not have them."""
    derived_keys: Sequence[Hashable]
    """The keys that were given as a Series."""
    ignored_group: Hashable
    """The name of a group that is no covariate, key or stratum."""

    @classmethod
    def of(cls, sample: ModelData, positions: Sequence[Ints]) -> "FrameRows":
        """From the positions that each subgroup's fit was given."""
        units = sample.units
        used = [x.name for x in sample.terms.covariates + sample.strata] + [
            x.name for x in units.keys
        ]
        ignored = [x.name for x in units.group if x.name not in used and np.ptp(x.codes)]
        derived = [key.name for key in units.options.keys if isinstance(key, pd.Series)]
        index = units.roles.duration.series.index.copy()
        return cls(index, units.rows.kept, positions, derived, ignored[0] if ignored else None)

    def in_frame_order(self, found: Sequence[Floats | None], width: int) -> Floats:
        """Each subgroup's values (columns × rows), as a table in the frame's order, or NaN."""
        table = np.full((width, len(self.index)), np.nan)
        place = np.arange(len(self.index))[self.kept]
        for positions, values in zip(self.positions or (), found, strict=True):
            if values is not None:
                table[:, place[positions]] = values
        return table.T

    def note(self) -> str:
        """A line for the model's repr, if it spans groups that it does not tell apart."""
        if (name := self.ignored_group) is None:
            return ""
        return (
            f"One model for all levels of {name!r}. For a model of each, use "
            f".rss.groupby({name!r}); to compare them, make it a covariate."
        )


_PROBED_ROWS = 64


@dataclass(frozen=True)
class DataSummary:
    """What a model's table and figures say of its data.

    Counts are unweighted. Their shape is 2 × subgroups (× levels), for the units and the events.
    """

    total: Ints
    by_level: dict[str, Ints]
    """For each term made of indicator columns: the reference level's counts, then the others'."""
    duration_name: str
    cause: Hashable
    columns: list[Hashable]
    """The names of all the frame's columns, which `labels=` may rename."""
    values: list[NDArray[Any]] | None
    """Each covariate of a formula, in the rows of the fits, end to end. It is None for a list of
    columns, which `listed_values` reads back from the matrix.
    """
    only_group: tuple[Hashable, Hashable] | None
    """The name of the group column and its level, if all rows have the same."""

    @classmethod
    def of(cls, sample: ModelData, fitted: Sequence[Ints]) -> "DataSummary":
        """Count the units and events. `fitted` has the rows of each subgroup that has a fit."""
        units, terms = sample.units, sample.terms
        rows, subgroups = units.rows, units.design.subgroups.count
        if units.subject is not None:
            rows = replace(rows, unit=units.subject)
        subgroup = units.design.subgroup[units.substratum] if subgroups > 1 else 0

        def counted(level: Ints, levels: int) -> Ints:
            code, size = subgroup * levels + level, subgroups * levels
            counts = counts_of(code, size, sample.event, rows.count, rows.unit)
            return counts.reshape(2, subgroups, levels)

        by_level = {}
        for term, own in terms.terms:
            factors = factors_of(term, terms)
            if len(factors) == 1 or all(factor in terms.levels for factor in factors):
                level = _marked(sample.columns[own])
                if level is not None:
                    by_level[term] = counted(level, own.stop - own.start + 1)
        values = None
        if terms.encode is not indicator_columns:
            order = np.concatenate([np.zeros(0, np.intp), *fitted])
            values = [each.values[order] for each in sample.covariates]
        only = [(each.name, each.at(0)) for each in units.group if not np.ptp(each.codes)]
        return cls(
            total=counted(np.zeros(sample.event.size, np.intp), 1)[..., 0],
            by_level=by_level,
            duration_name=axis_title(units.roles.duration, units.options.unit),
            cause=_cause(sample),
            columns=list(sample.header),
            values=values,
            only_group=only[0] if only else None,
        )


def matrix_of(fits: Sequence[CoxFit | AftFit | None], terms: Terms) -> Floats:
    """The matrix (coefficients × rows) of the fits, end to end."""
    return np.hstack([np.empty((len(terms.names), 0)), *(fit.matrix for fit in fits if fit)])


def listed_values(terms: Terms, x: Floats) -> list[NDArray[Any]]:
    """The numbers, or the codes of the levels, of listed covariates whose matrix is x."""
    return [
        without_rounding_error(x[own.start])
        if each.levels is None
        else np.rint(np.arange(1, each.levels.size) @ x[own]).astype(np.intp)
        for each, (_, own) in zip(terms.covariates, terms.terms, strict=True)
    ]


def without_rounding_error(values: Floats) -> Floats:
    """Keep ten digits of the largest value, so that values which were equal are so again."""
    return values.round(decimals_for(np.abs(values).max(initial=0), 10))


def _cause(sample: ModelData) -> Hashable:
    rows = sample.units.rows
    return None if rows.cause is None else rows.cause_names[rows.cause[sample.event.argmax()]]


def _marked(columns: list[Floats]) -> Ints | None:
    """For indicator columns, the number (from 1) of the one that is 1 in each row, or 0.

    It is None for columns of any other kind, such as a spline or sum contrasts.
    """
    if not np.isin(columns[0][:_PROBED_ROWS], (0, 1)).all():
        return None
    level = np.zeros(columns[0].size, np.intp)
    for number, column in enumerate(columns, 1):
        marked = column.nonzero()[0]
        if (column[marked] != 1).any() or level[marked].any():
            return None
        level[marked] = number
    return level


def counts_of(code: Ints, size: int, event: Bools, count: Floats | None, unit: Ints | None) -> Ints:
    """The units and the events (2 × size) of each code.

    A unit with several rows counts once in each level that it has had.
    """
    both = np.bincount(2 * code + event, count, 2 * size).reshape(size, 2)
    units = both.sum(axis=1)
    if unit is not None:
        once = np.unique(unit * size + code, return_index=True)[1]
        units = np.bincount(code[once], None if count is None else count[once], size)
    return np.array([units, both[:, 1]]).astype(np.intp)
