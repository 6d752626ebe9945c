"""Columns of labels: groups, subgroup keys, IDs, clusters and ranks."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rss_accessor.core.arrays.basics import Ints

from .checks.misspellings import warn_of_labels
from .columns import Column, identifiers, plain
from .numbers import parse_number
from .spelling import GAPS, SAS_ZERO, UNKNOWNS, gaps_among, text

_LARGEST_RANK = 10_000


@dataclass(frozen=True)
class Labels:
    """A column as integer codes, numbered in the order of the results; −1 marks a missing value."""

    column: Column
    codes: Ints
    values: pd.Index
    """The label of each code, in the column's own dtype."""

    @property
    def name(self) -> Hashable:
        """The column's name."""
        return self.column.name

    def take(self, positions: Any) -> "Labels":
        """The labels at some positions."""
        return Labels(self.column, self.codes[positions], self.values)

    def array(self) -> pd.Index:
        """The labels themselves."""
        return self.values.take(self.codes)

    def at(self, position: int) -> Any:
        """The label at one position."""
        return plain(self.values[self.codes[position]])


@dataclass(frozen=True)
class Ranks:
    """A rank column's labels, and the rank (from 0) that each label stands for."""

    labels: Labels
    place: Ints
    """The rank of each code."""
    first: int | None
    """The number of the lowest rank, if the ranks are numbers."""
    has_order: bool
    """False for labels such as "low" and "high", unless they are ordered categories."""
    names: Sequence[Any] = ()
    """The label of each rank, if they are not numbers."""


def labels(column: Column) -> Labels:
    """Read labels. Blank text and "." are missing; labels that differ by stray spaces are one."""
    codes, values = column.distinct(sort=True)
    if values.dtype.kind in "iubmM":
        warn_of_labels(column, codes, values)
        return Labels(column, codes, values)
    values = _readable(values)
    items = values.tolist()
    words = [text(value) if value == value else "" for value in items]
    gaps = {""} if column.checked else gaps_among(words)
    keys = [None if word.casefold() in gaps else word for word in words]
    is_text = all(isinstance(value, str) for value in items)
    in_order = not is_text or isinstance(values, pd.CategoricalIndex)
    found = _merged(Labels(column, codes, values), keys, sort=not in_order)
    warn_of_labels(column, found.codes, found.values)
    return found


def unit_labels(column: Column) -> Ints:
    """Number the IDs or clusters in no set order, with the checks that other labels get."""
    codes, values = identifiers(column)
    warn_of_labels(column, codes, values)
    return codes


def ranks(column: Column) -> Ranks:
    """Read ranks: whole numbers from 0 or 1, ordered categories, or labels."""
    codes, values = column.distinct(sort=True)
    if values.dtype.kind in "iu" and values.size:
        number = np.asarray(values.array, np.intp)
        if 0 <= number[0] <= number[-1] < _LARGEST_RANK:
            return _numbered(Labels(column, codes, values), number)
    if values.size > _LARGEST_RANK:
        raise not_ranks(column, codes >= 0, f"has {values.size:,} distinct values")

    values = _readable(values)
    found = Labels(column, codes, values)
    numbers = [parse_number(value, booleans=True) for value in values]
    if None not in numbers:
        bad = [not (np.isnan(x) or (0 <= x < _LARGEST_RANK and x == round(x))) for x in numbers]
        if any(bad):
            raise not_ranks(column, np.array([*bad, False])[codes], "is not a small whole number")
        keys = [None if np.isnan(x) else x for x in numbers]
        place = np.array(sorted({key for key in keys if key is not None}), np.intp)
        return _numbered(_merged(found, keys, sort=True), place)
    return _ranks_from_text(found, numbers)


def _ranks_from_text(found: Labels, numbers: list[float | None]) -> Ranks:
    """Read ranks that are not all numbers. `numbers` has each label's value, if it has one."""
    column, codes, values = found.column, found.codes, found.values
    folded = [text(value).casefold() for value in values]
    words = [None if word in GAPS or word in UNKNOWNS else word for word in folded]
    if isinstance(values.dtype, pd.CategoricalDtype) and values.dtype.ordered:
        # The categories are the scale, so one that no row has is a rank that is absent.
        scale = {text(name).casefold(): name for name in values.categories}
        scale = {word: name for word, name in scale.items() if word not in GAPS | UNKNOWNS}
        found = _merged(found, words, sort=False)
        place = pd.Index(list(scale)).get_indexer(
            [text(value).casefold() for value in found.values]
        )
        return Ranks(found, place, None, True, list(scale.values()))

    # Labels such as "R1", "R2", ..., "R10" carry their own order, and show their own gaps.
    matches = [re.fullmatch(r"(\D*)(\d{1,3})(?:st|nd|rd|th)?", word or "") for word in words]
    given = [match for match, word in zip(matches, words, strict=True) if word]
    if all(given) and len({match[1].strip() for match in given if match}) == 1:
        order = [int(match[2]) if match else None for match in matches]
        place = np.array(sorted({key for key in order if key is not None}), np.intp)
        return _numbered(_merged(found, order, sort=True), place)
    # Words among numbers are typing errors. Words alone are ranks in no known order.
    is_word = np.array([x is None for x in numbers] + [False])
    if any(x is not None and not np.isnan(x) for x in numbers) or any(
        re.fullmatch(r"\d+,\d+", word or "") for word in words
    ):
        comma = ', or read the file with decimal=","' if "," in "".join(folded) else ""
        raise column.error(is_word[codes], "is not a whole number", f"Correct those rows{comma}.")
    found = _merged(found, words, sort=False)
    return Ranks(found, np.arange(found.values.size), None, False, found.values.tolist())


def not_ranks(column: Column, bad: Any, cause: str) -> Exception:
    """The error for a rank column that holds something else."""
    return column.error(
        bad,
        f"looks like an ID or a score, not a rank: it {cause}",
        "A rank is a unit's place (1 to k) within its own set; df.rss.sample makes ranks from a "
        "score. For a simple random sample pass rank=None, and for very large sets state k=.",
    )


def _readable(values: pd.Index) -> pd.Index:
    """Undo what `read_sas` does to labels: it gives bytes for text, and a tiny number for 0."""

    def meant(value: Any) -> Any:
        return text(value) if isinstance(value, bytes) else 0.0 if value == SAS_ZERO else value

    items = values.tolist()
    as_read = any(isinstance(value, bytes) for value in items) or SAS_ZERO in items
    return values.map(meant) if as_read else values


def _numbered(found: Labels, number: Ints) -> Ranks:
    """Ranks from the sorted `number` of each code. They begin at 0 if that occurs, or else at 1."""
    first = int(min(number[0], 1)) if number.size else 1
    return Ranks(found, number - first, first, True)


def _merged(found: Labels, keys: list[Any], sort: bool) -> Labels:
    """Give one code to the values that share a key; a key of None is missing."""
    spelling: dict[Any, int] = {}
    for position, key in enumerate(keys):
        # Of the values with one key, show one that has no stray spaces.
        if key is not None and (
            key not in spelling or str(found.values[position]) == text(found.values[position])
        ):
            spelling[key] = position
    order = sorted(spelling) if sort else list(spelling)
    if order == keys:
        return found
    code = {key: position for position, key in enumerate(order)}
    recode = np.array([code.get(key, -1) for key in keys] + [-1])
    values = found.values.take(np.array([spelling[key] for key in order], np.intp))
    return Labels(found.column, recode[found.codes], values)
