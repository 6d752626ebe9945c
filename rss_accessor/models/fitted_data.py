"""What a model remembers of its frame, to put each row's results back in their place.

What a model's figures and table say of its data, noted when it is fitted.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rss_accessor.core.arrays.basics import Bools, Floats, Ints
from rss_accessor.formula.terms import Terms
from rss_accessor.reading.units import axis_title
from rss_accessor.reporting.labels import Renaming

from .fitting import ModelData
from .term_names import Line, factors_of, lines_of


@dataclass(frozen=True)
class Origin:
    """The frame's index, and the place of each subgroup's rows in it."""

    index: pd.Index
    kept: Bools | slice
    positions: Sequence[Ints]
    """Among the rows that were kept."""
    derived_keys: Sequence[Hashable]
    """The keys that were given as a Series."""
    ignored_group: Hashable
    """The name of a group that is no covariate, key or stratum."""

    @classmethod
    def of(cls, sample: ModelData, positions: Sequence[Ints]) -> "Origin":
        """From the positions that each subgroup's fit was given."""
        units = sample.units
        used = [x.name for x in sample.terms.covariates + sample.strata] + [
            x.name for x in units.keys
        ]
        ignored = [x.name for x in units.group if x.name not in used and np.ptp(x.codes)]
        derived = [key.name for key in units.options.keys if isinstance(key, pd.Series)]
        index = units.roles.duration.series.index.copy()
        return cls(index, units.rows.kept, positions, derived, ignored[0] if ignored else None)

    def placed(self, found: Sequence[Floats | None], width: int) -> Floats:
        """Each subgroup's values (columns × rows), as a table in the frame's order, or NaN."""
        table = np.full((width, len(self.index)), np.nan)
        place = np.arange(len(self.index))[self.kept]
        for positions, values in zip(self.positions, found, strict=True):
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


_FIRST = 64


@dataclass(frozen=True)
class Outline:
    """Counts are unweighted, and have the shape 2 × subgroups (× levels): units, and events."""

    terms: Terms
    total: Ints
    by_level: dict[str, Ints]
    """For each term whose columns mark levels: the rows that none marks, and then each one's."""
    duration_name: str
    cause: Hashable
    columns: list[Hashable]
    """All those of the frame."""

    @classmethod
    def of(cls, sample: ModelData) -> "Outline":
        """Count the units and events."""
        units, terms = sample.units, sample.terms
        rows, subgroups = units.rows, units.design.subgroups.count
        subgroup = units.design.subgroup[units.substratum] if subgroups > 1 else 0

        def counted(level: Ints, levels: int) -> Ints:
            counts = _counts(subgroup * levels + level, subgroups * levels, sample.event, rows)
            return counts.reshape(2, subgroups, levels)

        by_level = {}
        for term, own in terms.terms:
            factors = factors_of(term, terms)
            if len(factors) == 1 or all(factor in terms.levels for factor in factors):
                level = _marked(sample.columns[own])
                if level is not None:
                    by_level[term] = counted(level, own.stop - own.start + 1)
        return cls(
            terms=terms,
            total=counted(np.zeros(sample.event.size, np.intp), 1)[..., 0],
            by_level=by_level,
            duration_name=axis_title(units.roles.duration, units.options.unit),
            cause=_cause(sample),
            columns=list(sample.header),
        )

    def lines(self, names: Renaming, chosen: Any = None) -> list[Line]:
        """The lines of the model's table."""
        return lines_of(self.terms, self.by_level, names, chosen)


def _cause(sample: ModelData) -> Hashable:
    rows = sample.units.rows
    return None if rows.cause is None else rows.cause_names[rows.cause[sample.event.argmax()]]


def _marked(columns: list[Floats]) -> Ints | None:
    """Which column, from 1, marks each row; None if they are contrasts of another kind."""
    if not np.isin(columns[0][:_FIRST], (0, 1)).all():
        return None
    level = np.zeros(columns[0].size, np.intp)
    for number, column in enumerate(columns, 1):
        marked = column.nonzero()[0]
        if (column[marked] != 1).any() or level[marked].any():
            return None
        level[marked] = number
    return level


def _counts(code: Ints, size: int, event: Bools, rows: Any) -> Ints:
    """A unit with several rows counts once in each level that it has had."""
    both = np.bincount(2 * code + event, rows.count, 2 * size).reshape(size, 2)
    units = both.sum(axis=1)
    if rows.unit is not None:
        once = np.unique(rows.unit * size + code, return_index=True)[1]
        units = np.bincount(code[once], None if rows.count is None else rows.count[once], size)
    return np.array([units, both[:, 1]]).astype(np.intp)
