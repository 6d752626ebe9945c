"""Columns of labels: groups, subgroup keys and ranks."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from rss_accessor.core.arrays.basics import Ints
from rss_accessor.errors import DataWarning, warn

from .columns import Column, plain
from .numbers import parse_number
from .words import text

_LARGEST_RANK = 10_000


@dataclass(frozen=True)
class Labels:
    """Codes, in the order in which results list them; −1 marks a missing value."""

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
        return replace(self, codes=self.codes[positions])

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
    first: int | None
    """The number of the lowest rank, if the ranks are numbers."""
    has_order: bool
    names: Sequence[Any] = ()
    """The label of each rank, if they are not numbers."""


def labels(column: Column) -> Labels:
    """Read labels. Blank text is missing, and labels that differ by stray spaces are one."""
    codes, values = column.distinct(sort=True)
    if values.dtype.kind in "iubmM":
        return Labels(column, codes, values)
    words = [None if value != value else text(value) or None for value in values.tolist()]
    distinct = set(words) - {None}
    if len({word.casefold() for word in distinct if word}) < len(distinct):
        warn(
            f"{column.title} has labels that differ only in case, among "
            f"{sorted(map(str, distinct))[:8]}. They are kept apart; if they are one, unify them "
            "with .str.lower().",
            DataWarning,
        )
    is_text = pd.api.types.is_string_dtype(values) and not isinstance(values, pd.CategoricalIndex)
    return _merged(Labels(column, codes, values), words, sort=is_text)


def ranks(column: Column) -> Ranks:
    """Read ranks: whole numbers from 0 or 1, ordered categories, or labels."""
    codes, values = column.distinct(sort=True)
    found = Labels(column, codes, values)
    if values.dtype.kind in "iu" and values.size and 0 <= values[0] <= values[-1] < _LARGEST_RANK:
        return _numbered(found, values.to_numpy(np.intp))
    if values.size > _LARGEST_RANK:
        raise not_ranks(column, codes >= 0, f"has {values.size:,} distinct values")

    numbers = [parse_number(value, booleans=True) for value in values]
    if None not in numbers:
        bad = [not (np.isnan(x) or (0 <= x < _LARGEST_RANK and x == round(x))) for x in numbers]
        if any(bad):
            raise not_ranks(column, np.array([*bad, False])[codes], "is not a small whole number")
        keys = [None if np.isnan(x) else x for x in numbers]
        place = np.array(sorted({key for key in keys if key is not None}), np.intp)
        return _numbered(_merged(found, keys, sort=True), place)

    words = [text(value).casefold() or None for value in values]
    if isinstance(values.dtype, pd.CategoricalDtype) and values.dtype.ordered:
        # The categories are the scale, so one that no row has is a rank that is absent.
        scale = {text(name).casefold(): name for name in values.categories if text(name)}
        found = _merged(found, words, sort=False)
        place = pd.Index(list(scale)).get_indexer(
            [text(value).casefold() for value in found.values]
        )
        return Ranks(found, place, None, True, list(scale.values()))

    # Labels such as "R1", "R2", ..., "R10" carry their own order, and show their own gaps.
    parts = [re.fullmatch(r"(\D*)(\d{1,3})(?:st|nd|rd|th)?", word or "") for word in words]
    given = [part for part, word in zip(parts, words, strict=True) if word]
    if all(given) and len({part[1].strip() for part in given if part}) == 1:
        order = [int(part[2]) if part else None for part in parts]
        place = np.array(sorted({key for key in order if key is not None}), np.intp)
        return _numbered(_merged(found, order, sort=True), place)
    is_word = np.array([x is None for x in numbers] + [False])
    if any(x is not None and not np.isnan(x) for x in numbers) or any(
        re.fullmatch(r"\d+,\d+", word or "") for word in words
    ):
        raise column.error(
            is_word[codes],
            "is not a whole number",
            'Correct those rows, or read the file with decimal=",".',
        )
    found = _merged(found, words, sort=False)
    return Ranks(found, np.arange(found.values.size), None, False, found.values.tolist())


def identifiers(ids: Column) -> tuple[Ints, pd.Index]:
    """Each row's unit (−1 if missing), and the IDs. Spaces around text are not part of an ID."""
    codes, distinct = ids.distinct()
    if not pd.api.types.is_string_dtype(distinct):
        return codes, distinct
    stripped = distinct.str.strip()
    if (stripped == distinct).all() and not (stripped == "").any():
        return codes, distinct
    merged, distinct = stripped.where(stripped != "").factorize()
    return np.append(merged, -1)[codes], distinct


def not_ranks(column: Column, bad: Any, cause: str) -> Exception:
    """The error for a rank column that holds something else."""
    return column.error(
        bad,
        f"looks like an ID or a score, not a rank: it {cause}",
        "A rank is a unit's place (1 to k) within its own set; df.rss.sample makes ranks from a "
        "score. For a simple random sample pass rank=None, and for very large sets state k=.",
    )


def _numbered(found: Labels, number: Ints) -> Ranks:
    first = int(min(number[0], 1)) if number.size else 1
    return Ranks(found, number - first, first, True)


def _merged(found: Labels, keys: list[Any], sort: bool) -> Labels:
    """Give one code to the values that share a key; a key of None is missing."""
    spelling: dict[Any, int] = {}
    for position, key in enumerate(keys):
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
