"""Covariates, and the terms that a model makes of them.

`Covariate` reads one column as numbers or as levels. `Terms` names a model's coefficients, and
encodes any rows as its matrix. `listed` makes the terms of a list of columns, which is never
evaluated; `matrix.py` makes those of a formula.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rss_accessor.core.arguments import within_memory
from rss_accessor.core.arrays.basics import Bools, Floats, Ints
from rss_accessor.core.arrays.runs import renumber
from rss_accessor.errors import InputError
from rss_accessor.reading.checks.misread_numbers import warn_of_amounts
from rss_accessor.reading.checks.missing_codes import warn_of_missing_codes
from rss_accessor.reading.columns import Column
from rss_accessor.reading.labels import labels
from rss_accessor.reading.numbers import numbers, parse_number
from rss_accessor.reading.spelling import GAPS, text

_FEW_LEVELS = 10
_QUANTITIES = ("integer", "floating", "mixed-integer-float", "decimal", "timedelta")
_DATES = ("date", "datetime", "datetime64", "period")


@dataclass(frozen=True)
class Covariate:
    """A column as numbers, with NaN for a missing one; or as codes of `levels`, with −1."""

    column: Column
    values: NDArray[Any]
    levels: pd.Index | None = None

    @classmethod
    def read(cls, column: Column, unit: str) -> "Covariate":
        """Text and categories have levels. True and false are 1 and 0."""
        series = column.series
        kind = "floating" if series.dtype.kind in "iuf" else pd.api.types.infer_dtype(series)
        if kind == "boolean" or kind in _QUANTITIES or kind in _DATES or _has_text_gaps(column):
            values = _quantities(column, unit)
            warn_of_missing_codes(column, values)
            return cls(column, values)
        found = cls.of_labels(column)
        assert found.levels is not None
        if kind != "categorical" and found.levels.size > 2:
            _check_not_numbers(column, found.values, found.levels)
        return found

    @classmethod
    def of_labels(cls, column: Column) -> "Covariate":
        """Read any column as levels, even if it holds numbers. Strata are read so."""
        found = labels(column)
        return cls(column, found.codes, found.values)

    @property
    def name(self) -> Hashable:
        """The column's name."""
        return self.column.name

    @property
    def missing(self) -> Bools:
        """Which rows have no value."""
        return np.isnan(self.values) if self.levels is None else self.values < 0

    def among(self, kept: Bools | slice) -> "Covariate":
        """Keep some rows, which have no missing value, and only the levels that they have."""
        values = self.values[kept]
        if self.levels is None:
            return replace(self, values=values)
        codes, used = renumber(values, self.levels.size)
        return replace(self, values=codes, levels=self.levels.take(used))

    def without_rows(self) -> "Covariate":
        """The name, type and levels, without the rows."""
        empty = replace(self.column, series=self.column.series.iloc[:0].copy())
        return replace(self, column=empty, values=self.values[:0].copy())

    def like(self, column: Column, unit: str) -> "Covariate":
        """Read another frame's column as this one was read. It must be complete."""
        if self.levels is None:
            found = replace(self, values=_quantities(column, unit))
        else:
            code = {_key(level): number for number, level in enumerate(self.levels)}
            own, distinct = column.distinct()
            codes = np.array([code.get(_key(value), -2) for value in distinct] + [-1])[own]
            if (codes == -2).any():
                raise column.error(
                    codes == -2,
                    "has a level that the model has not seen",
                    f"Use one of {self.levels[:20].tolist()}.",
                )
            found = replace(self, values=codes)
        if found.missing.any():
            raise column.error(
                found.missing, "is missing", "Fill those rows in, or leave them out."
            )
        return found


def _check_not_numbers(column: Column, codes: NDArray[Any], levels: pd.Index) -> None:
    """Many numbers as text are refused; a few may be levels, unless they are written as amounts."""
    numeric = np.array([parse_number(x) is not None for x in levels] + [False])
    if levels.size > _FEW_LEVELS and numeric.mean() > 0.5:
        bad = ~numeric[codes] & (codes >= 0)
        raise column.error(
            bad if bad.any() else numeric[codes],
            "holds numbers as text, and other text" if bad.any() else "holds numbers as text",
            f"{'Correct those rows, and c' if bad.any() else 'C'}onvert it with pd.to_numeric "
            "(errors='coerce' makes any other text missing) or, if each value is a level of its "
            "own, with .astype('category').",
        )
    warn_of_amounts(column, levels)


def _has_text_gaps(column: Column) -> bool:
    """Whether a column of numbers is text only because a missing one is spelt, as "." is."""
    if isinstance(column.series.dtype, pd.CategoricalDtype) or column.checked:
        return False
    if any(parse_number(value) is None for value in column.series.head(_FEW_LEVELS)):
        return False
    distinct = column.distinct()[1]
    spelt = any(text(value).casefold() in GAPS for value in distinct)
    return spelt and all(parse_number(value) is not None for value in distinct)


def _quantities(column: Column, unit: str) -> Floats:
    series = column.series
    if series.dtype.kind not in "iuf" and pd.api.types.infer_dtype(series) == "boolean":
        return series.astype("boolean").to_numpy(float, na_value=np.nan)
    if series.dtype.kind not in "iuf" and pd.api.types.infer_dtype(series) in _DATES:
        raise column.error(
            series.notna().to_numpy(),
            "holds dates",
            "Subtract a fixed date from it, or take its year.",
        )
    values = numbers(column, unit)
    if np.isinf(values).any():
        raise column.error(np.isinf(values), "is infinite", "Correct those rows.")
    return values


def _key(level: Any) -> Any:
    return text(level) if isinstance(level, str | bytes) else level


MOST_COEFFICIENTS = 1000


@dataclass(frozen=True)
class Terms:
    """What turns covariates into a matrix, for the fit and for predictions alike."""

    terms: list[tuple[str, slice]]
    """Each whole term, and its coefficients."""
    names: list[str]
    """The names of the coefficients."""
    covariates: list[Covariate]
    """The covariates' names, types and levels, without any rows."""
    encode: Callable[[Sequence[Covariate]], list[Floats]]
    """A function that turns covariates into a column for each coefficient."""
    levels: dict[str, list[str]]
    """The levels of each factor that has any, in order, as the coefficients' names spell them."""

    @classmethod
    def of(
        cls,
        named: Sequence[tuple[str, Sequence[str]]],
        covariates: Sequence[Covariate],
        encode: Callable[[Sequence[Covariate]], list[Floats]],
    ) -> "Terms":
        """From each term's name, and those of its coefficients."""
        terms: list[tuple[str, slice]] = []
        names: list[str] = []
        for term, own in named:
            if not own:
                raise InputError(
                    f"The term {term!r} has one level in the rows that are used, so it has no "
                    "effect to estimate. Leave it out."
                )
            terms.append((term, slice(len(names), len(names) + len(own))))
            names += own
        levels = {
            str(x.name): list(map(text, x.levels)) for x in covariates if x.levels is not None
        }
        return cls(terms, names, [each.without_rows() for each in covariates], encode, levels)


def listed(covariates: Sequence[Covariate]) -> tuple[Terms, list[Floats]]:
    """A term for each column, and the matrix. Levels are compared with the first."""
    widths = {str(x.name): 1 if x.levels is None else x.levels.size - 1 for x in covariates}
    check_size(widths, covariates[0].values.size if covariates else 0)
    named = [(str(each.name), _coefficient_names(each)) for each in covariates]
    return Terms.of(named, covariates, indicator_columns), indicator_columns(covariates)


def check_size(widths: dict[str, int], rows: int) -> None:
    """Refuse a matrix before it is made, given the number of coefficients of each term."""
    total = sum(widths.values())
    if total > MOST_COEFFICIENTS:
        widest = max(widths, key=widths.__getitem__)
        raise InputError(
            f"The model has about {total:,} coefficients, {widths[widest]:,} of them for "
            f"{widest!r}, and the limit is {MOST_COEFFICIENTS:,}. Merge levels or leave terms out; "
            "for cox, a column of sites or matched sets can go in strata=."
        )
    remedy = "Use fewer terms, or merge equal rows into one with a count."
    within_memory("The model's matrix", total * rows, remedy, bytes_each=8)


def check_memory(rows: int, coefficients: int, substrata: Ints) -> None:
    """Refuse a fit that would run out of memory. The bytes are a little over measured peaks.

    A design's variance keeps a matrix for each of the `substrata` of each subgroup, if
    there are any.
    """
    each_row = 200 + (22 if substrata.size else 14) * coefficients
    remedy = "Use fewer terms, or merge equal rows into one with a count."
    within_memory("The model", rows, remedy, rows, each_row)
    size = int(substrata.sum()) * coefficients**2
    each_value = 12 + int(32 * substrata.max() / substrata.sum()) if size else 0
    remedy = (
        "Use fewer terms or levels. If the sites have one k and the same shares of the ranks, "
        "leave them out of sampled_within."
    )
    within_memory("The model's variance", size, remedy, size, each_value)


def _coefficient_names(covariate: Covariate) -> list[str]:
    if covariate.levels is None:
        return [str(covariate.name)]
    return [f"{covariate.name}[T.{text(level)}]" for level in covariate.levels[1:]]


def indicator_columns(covariates: Sequence[Covariate]) -> list[Floats]:
    """The matrix of listed covariates: numbers as they are, and each level but the first."""
    columns: list[Floats] = []
    for each in covariates:
        if each.levels is None:
            columns.append(np.asarray(each.values, float))
        else:
            columns += [(each.values == code) * 1.0 for code in range(1, each.levels.size)]
    return columns
