"""Enrolling from a screening log, to which candidates are added as they arrive."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rss_accessor.core import enrolment
from rss_accessor.core.arguments import entropy
from rss_accessor.core.arrays.basics import Bools, Floats, Ints
from rss_accessor.core.arrays.runs import cross
from rss_accessor.core.arrays.sorting import stable_order
from rss_accessor.core.hashing import hash_of, stream
from rss_accessor.core.ranked_sets import cycles_of
from rss_accessor.errors import InputError
from rss_accessor.frame.reading.columns import Column, column, plain
from rss_accessor.frame.reading.dates import Calendar
from rss_accessor.frame.reading.labels import labels
from rss_accessor.frame.reading.numbers import ranking_scores
from rss_accessor.frame.reading.options import Options, as_tuple
from rss_accessor.frame.reading.outcomes import complete_rows
from rss_accessor.frame.reading.roles import key_columns
from rss_accessor.frame.reading.words import text

from .earlier import Choices, earlier_choices
from .predictors import spelling
from .ranking import Ranker


def enroll(
    frame: pd.DataFrame,
    options: Options,
    k: Any,
    m: Any,
    ranker: Ranker,
    order: Any,
    within: Sequence[Any],
    seed: Any,
) -> pd.DataFrame:
    """The log, with each row's set, cycle and rank, and whether it is selected."""
    cycles, seed = cycles_of(k, m), _secret(seed)
    if options.count is not None:
        raise InputError("A screening log has one row for each candidate. Leave out count=.")
    earlier = earlier_choices(frame)
    ranking = ranker.column(frame, options)
    score = ranker.scores(ranking)
    arrival = _Arrival(frame, order, options)
    groups = [labels(each) for each in key_columns(frame, within, checked=options.checked)]
    gaps = [*arrival.gaps, (ranking, np.isnan(score))] + [(x.column, x.codes < 0) for x in groups]
    rows = arrival.in_order(complete_rows(frame, gaps, options.missing))

    k, choices = cycles.size, Choices.none(len(frame))
    queues = [rows] if rows.size else []
    if groups and rows.size:
        group, count = cross([each.codes[rows] for each in groups], rows.size)
        queues = np.split(rows[stable_order(group, count)], np.bincount(group).cumsum()[:-1])
    for queue in queues:
        name = sorted(spelling(each.at(queue[0])) for each in groups)
        lots, blocks = (np.array([hash_of(x, seed, *name)], np.uint64) for x in ("ties", "blocks"))
        sets = min(queue.size // k, int(cycles.sum()))
        members = queue[: sets * k].reshape(sets, k)
        next_up = queue[k : sets * k + 1 : k]
        arrival.refuse_ties(members[: next_up.size, -1], next_up, "which is in the earlier set")
        values = enrolment.as_stored(score[members])
        place, tied = enrolment.rank_sets(values, stream(lots, np.arange(sets)))
        if tied.size:
            _refuse_twins(arrival, members[tied], values[tied])
        choices.record(
            np.take_along_axis(members, place, 1), *enrolment.schedule(cycles, blocks, sets)
        )
    if earlier is not None:
        earlier.refuse_changes(choices, frame.index, queues, k)
    return choices.added_to(frame)


def _secret(seed: Any) -> int:
    if seed is None or isinstance(seed, np.random.Generator):
        raise InputError(
            "enroll needs the same seed on every run, so seed must be a whole number. Choose a "
            "large one, and keep it from those who recruit."
        )
    return entropy(seed)


def _refuse_twins(arrival: "_Arrival", members: Ints, score: Floats) -> None:
    """Refuse members of a set that tie in both their score and their arrival."""
    together = arrival.tied(members[:, :-1], members[:, 1:]).any(axis=1)
    members, score = members[together], score[together]
    place = score.argsort(axis=1, kind="stable")
    members, score = np.take_along_axis(members, place, 1), np.take_along_axis(score, place, 1)
    equal = score[:, :-1] == score[:, 1:]
    open_question = "their ranks, since they tie in rank_by too"
    arrival.refuse_ties(members[:, :-1][equal], members[:, 1:][equal], open_question)


class _Arrival:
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

    def tied(self, first: Ints, second: Ints) -> Bools:
        """Which pairs of rows came at once."""
        return np.logical_and.reduce([key[first] == key[second] for key in self._keys])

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
    """Dates, or serial codes such as S12. After the first column, any fixed order will do."""
    try:
        return Calendar.of([found], date_format).microseconds(found)
    except InputError:
        coded = labels(Column(found.role, found.series.astype(object), checked=True))
        serials = [re.fullmatch(r"(\D+)(\d{1,15})", text(each)) for each in coded.values]
        if all(serials) and len({each[1] for each in serials if each}) == 1:
            return np.array([float(each[2]) for each in serials if each] + [np.nan])[coded.codes]
        if is_first:
            raise
        return np.where(coded.codes < 0, np.nan, coded.codes)
