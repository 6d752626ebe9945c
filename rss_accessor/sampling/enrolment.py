"""`df.rss.enroll`: choosing whom to follow from a screening log, as candidates are added to it.

Within each group, every k consecutive candidates form a set. Each run works out all the choices
again from the seed, and refuses to go on if one that the log already holds would change.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rss_accessor.core.arguments import entropy
from rss_accessor.core.arrays.basics import Bools, Floats, Ints
from rss_accessor.core.arrays.runs import cross
from rss_accessor.core.arrays.sorting import stable_order
from rss_accessor.core.sampling import enrolment
from rss_accessor.core.sampling.hashing import hash_of, stream
from rss_accessor.core.sampling.ranked_sets import cycles_of
from rss_accessor.errors import InputError
from rss_accessor.reading.columns import Column, column, matches, plain
from rss_accessor.reading.dates import Calendar
from rss_accessor.reading.labels import labels
from rss_accessor.reading.numbers import numbers, parse_number, ranking_scores
from rss_accessor.reading.options import Options, as_tuple
from rss_accessor.reading.outcomes import complete_rows
from rss_accessor.reading.roles import key_columns
from rss_accessor.reading.spelling import text

from .rank_by import Ranker
from .risk_score import spelling

_NAMES = ("set", "cycle", "rank", "selected")
_SHOWN = 5
_SETTINGS = "Or the seed, k, m, rank_by, order or group differs from that of the earlier run."


@dataclass(frozen=True)
class Choices:
    """The columns set, cycle, rank and selected (4 × rows), with 0 for a row that is in no set."""

    values: Ints

    @classmethod
    def none(cls, rows: int) -> "Choices":
        """The choices of a log in which no set has been formed."""
        return cls(np.zeros((len(_NAMES), rows), np.int32))

    def record(self, ranked: Ints, cycle: Ints, followed: Ints) -> None:
        """Write a group's sets: the rows of each by rank, its cycle, and the rank to follow."""
        sets, k = ranked.shape
        self.values[0, ranked] = np.arange(1, sets + 1)[:, None]
        self.values[1, ranked] = cycle[:, None] + 1
        self.values[2, ranked] = np.arange(1, k + 1)
        self.values[3, ranked[np.arange(sets), followed]] = 1

    def added_to(self, frame: pd.DataFrame) -> pd.DataFrame:
        """A copy of the log with these choices."""
        log, waiting = frame.copy(), self.values[0] == 0
        for name, values in zip(_NAMES, self.values, strict=True):
            log[(matches(frame, name) or [name])[0]] = (
                values > 0
                if name == "selected"
                else pd.arrays.IntegerArray(values.astype(np.int64), waiting.copy())
            )
        return log

    def refuse_changes(self, now: "Choices", index: pd.Index, queues: list[Ints], k: int) -> None:
        """Refuse a rerun that changes an earlier choice, and name the row most likely to blame.

        `queues` has each group's rows, in order of arrival.
        """
        changed = self.values.any(axis=0) & (self.values != now.values).any(axis=0)
        if not changed.any():
            return

        def named(rows: Ints) -> str:
            labels = [repr(plain(label)) for label in index[rows[:_SHOWN]]]
            return f"row {labels[0]}" if rows.size == 1 else f"rows {', '.join(labels)}"

        queue = next((each for each in queues if changed[each].any()), changed.nonzero()[0])
        (old_set, _, old_rank, _), (new_set, _, new_rank, _) = (
            each.values[:, queue].astype(np.int64) for each in (self, now)
        )
        first = changed[queue].argmax()
        number = old_set[first]
        late = (old_set == 0) & (np.arange(queue.size) < first)
        late &= new_set >= min(number, new_set[first] or number)
        sizes = np.bincount(old_set, minlength=number + 1)[1 : number + 1]
        whole = np.isin(old_set, (sizes == k).nonzero()[0] + 1) | (old_set > number)
        in_first = changed[queue] & (old_set == number)
        moved = np.abs(np.where(new_set > 0, new_set, new_set.max() + 1) - old_set) * (old_set > 0)
        later = (old_set == 0) & (new_set == number)
        if (late | later).any() and whole[first] and (moved <= 1).all():
            cause = (
                f"{named(queue[late | later])} came late, or lost its earlier choices. Give a late "
                "row the order at which it was entered, after every set that has been formed"
            )
        elif (sizes != k).any():
            number = (sizes != k).argmax() + 1
            others = queue[old_set == number]
            cause = (
                f"set {number} has {others.size} of its {k} rows"
                f"{f' ({named(others)})' if others.size else ''}, so one was removed, copied or "
                "given another group. Put the log back as it was"
            )
        elif moved.any():
            cause = (
                f"the order of {named(queue[moved == moved.max()])} seems to have been edited. Put "
                "it back as it was"
            )
        else:
            shift = np.abs(new_rank - old_rank) * in_first
            cause = (
                f"{named(queue[in_first & (shift == shift.max())])} would get another rank or "
                "choice. If a value was edited, put back the one that was known at screening"
            )
        raise InputError(
            f"A choice already made in set {number} would change: {cause}. {_SETTINGS}"
        )


def earlier_choices(frame: pd.DataFrame) -> Choices | None:
    """The choices that a log holds from an earlier run, or None if it holds none."""
    present = [name for name in _NAMES if matches(frame, name)]
    if not present:
        return None
    if len(present) < len(_NAMES):
        raise InputError(
            f"The log has {present} of the columns {list(_NAMES)} that enroll adds. Keep all four "
            "from the earlier run, so that it can be checked; or rename a column of your own."
        )
    *counted, selected = (column(frame, "earlier choice", name) for name in _NAMES)
    values = np.nan_to_num([*map(numbers, counted), _truths(selected)])
    for each, own in zip([*counted, selected], values, strict=True):
        if (bad := (own != own.clip(0, len(frame) + 2**20).round())).any():
            raise each.error(bad, "is not as enroll wrote it", "Put back the earlier values.")
    return Choices(values.astype(np.int32))


def _truths(found: Column) -> Floats:
    """True and false as a file or a spreadsheet leaves them; −1 for anything else."""
    codes, distinct = found.distinct()
    words = {"true": 1.0, "false": 0.0}
    read = [words.get(text(value).casefold(), parse_number(value)) for value in distinct]
    return np.array([-1.0 if value is None else value for value in read] + [0.0])[codes]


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
