"""The argument `order` of `enroll`: the order in which the candidates came."""

import re
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rss_accessor.core.arrays.basics import Bools, Floats, Ints
from rss_accessor.errors import InputError
from rss_accessor.reading.columns import Column, column, plain
from rss_accessor.reading.dates import Calendar
from rss_accessor.reading.labels import labels
from rss_accessor.reading.numbers import ranking_scores
from rss_accessor.reading.options import Options, as_tuple
from rss_accessor.reading.spelling import text

_SERIAL = re.compile(r"(\D*)(\d{1,15})([A-Za-z]?)")


class Arrival:
    """The order in which the candidates came, by one column or several."""

    def __init__(self, frame: pd.DataFrame, order: Any, options: Options) -> None:
        if order is None or isinstance(order, pd.Series) or not as_tuple(order):
            raise InputError(
                "order must name the column that says when each candidate came, such as a time of "
                "screening or a running number. The order of the rows is never used."
            )
        self._index = frame.index
        self._columns = [column(frame, "order", name) for name in as_tuple(order)]
        read = [_sort_key(x, options, x is self._columns[0]) for x in self._columns]
        self._keys = [key for key, _ in read]
        self.gaps = [(each, gap) for each, (_, gap) in zip(self._columns, read, strict=True)]

    def in_order(self, kept: Bools | slice) -> Ints:
        """The positions of the kept rows, first to last."""
        keys = [each[kept] for each in self._keys]
        order = keys[0].argsort() if len(keys) == 1 else np.lexsort(keys[::-1])
        return order if isinstance(kept, slice) else kept.nonzero()[0][order]

    def with_earlier_sets(self, rows: Ints, set_number: Ints) -> Ints:
        """Sort some rows again, and let their earlier sets decide among those that came at once.

        Text in a later column only breaks ties, and release 0.3.0 sorted some codes differently.
        So the earlier sets take precedence over that too.
        """
        is_text = [each.series.dtype.kind in "OSU" for each in self._columns]
        keys = [each[rows] for each in self._keys]
        keys.insert([*is_text, True].index(True, 1), set_number)
        return rows[np.lexsort(keys[::-1])]

    def tied(self, first: Ints, second: Ints) -> Bools:
        """Which pairs of rows came at once."""
        return np.logical_and.reduce([key[first] == key[second] for key in self._keys])

    def refuse_twins(self, members: Ints, score: Floats) -> None:
        """Refuse members of a set that tie in their score and their arrival. Both are sets × k."""
        together = self.tied(members[:, :-1], members[:, 1:]).any(axis=1)
        members, score = members[together], score[together]
        place = score.argsort(axis=1, kind="stable")
        members, score = np.take_along_axis(members, place, 1), np.take_along_axis(score, place, 1)
        equal = score[:, :-1] == score[:, 1:]
        open_question = "their ranks, since they tie in rank_by too"
        self.refuse_ties(members[:, :-1][equal], members[:, 1:][equal], open_question)

    def refuse_ties(self, first: Ints, second: Ints, question: str) -> None:
        """Refuse pairs that came at once, where it matters."""
        if (tied := self.tied(first, second)).any():
            one, other = first[tied][0], second[tied][0]
            values = ", ".join(f"{x.name}={plain(x.series.iloc[one])}" for x in self._columns)
            names = ", ".join(repr(each.name) for each in self._columns)
            raise InputError(
                f"Rows {plain(self._index[one])!r} and {plain(self._index[other])!r} tie in order "
                f"({values}), which leaves open {question}. Add a column that tells them apart, "
                f"such as a screening number: order=[{names}, 'number']."
            )


def _sort_key(found: Column, options: Options, is_first: bool) -> tuple[NDArray[Any], Bools]:
    """Numbers in the order of a column of numbers, dates or codes; and which are missing."""
    series = found.series
    if isinstance(series.dtype, np.dtype) and series.dtype.kind in "iumM":
        values = series.to_numpy()
        return values if values.dtype.kind in "iu" else values.view(np.int64), pd.isna(values)
    try:
        key = ranking_scores(found)
    except InputError:
        key = _key_of_text(found, options.date_format, is_first)
    return key, np.isnan(key)


def _key_of_text(found: Column, date_format: str | None, is_first: bool) -> Floats:
    """Sort dates, or serial codes such as S9, S12 and S12b. After the first column, any text.

    Each code gets its place by its own text alone, so a new code cannot reorder the earlier ones.
    """
    try:
        return Calendar.of([found], date_format).microseconds(found)
    except InputError:
        coded = labels(Column(found.role, found.series.astype(object), checked=True))
        words = [text(each) for each in coded.values]
        serials = [_SERIAL.fullmatch(word) for word in words]
        if is_first and not (all(serials) and len({x[1] for x in serials if x}) == 1):
            raise
    padded = [
        f"{serial[1]}{serial[2]:0>15}{serial[3]}" if serial else word
        for serial, word in zip(serials, words, strict=True)
    ]
    place = pd.factorize(np.array(padded, object), sort=True)[0]
    return np.append(place, np.nan)[coded.codes]
