"""The choices that a screening log holds: reading, checking, writing and counting them.

The log is the record of a study. Its earlier choices cannot be worked out again from the seed,
because they also depend on when each refusal was recorded and each target was changed. So they are
taken as they stand, once `Choices.history` has found every set whole and unedited.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from rss_accessor.core.arrays.basics import Bools, Floats, Ints
from rss_accessor.core.arrays.runs import cross, examples_of
from rss_accessor.core.sampling.enrolment import History, as_stored
from rss_accessor.errors import InputError
from rss_accessor.reading.columns import Column, column, matches, plain, wholly_empty
from rss_accessor.reading.labels import Labels, labels
from rss_accessor.reading.numbers import numbers, parse_number
from rss_accessor.reading.options import Options
from rss_accessor.reading.roles import key_columns
from rss_accessor.reading.spelling import text
from rss_accessor.reading.status import Status
from rss_accessor.reading.study import labelled

from .arrival import Arrival
from .risk_score import spelling

_NAMES = ("set", "cycle", "rank", "selected")
CHECKSUM = "set_checksum"
_SHOWN = 5
_PUT_BACK = "Put the log back as it was"


@dataclass(frozen=True)
class Choices:
    """The columns that `enroll` adds, with one item for each row. A row in no set has zeros."""

    index: pd.Index
    set: Ints
    cycle: Ints
    rank: Ints
    selected: Ints
    checksum: Ints
    status: Status | None

    @classmethod
    def read(cls, frame: pd.DataFrame, options: Options) -> "Choices":
        """Read the choices of an earlier run, if there was one, and the status."""
        if options.count is not None:
            raise InputError("A screening log has one row for each candidate. Leave out count=.")
        present = [name for name in _NAMES if matches(frame, name)]
        if 0 < len(present) < len(_NAMES):
            raise InputError(
                f"The log has {present} of the columns {list(_NAMES)} that enroll adds. Keep all "
                "four from the earlier run, so that it can be checked; or rename a column of your "
                "own."
            )
        set_, cycle, rank, selected, checksum = (_whole(frame, x) for x in (*_NAMES, CHECKSUM))
        status = None
        if options.status is not None:
            status = Status.read(column(frame, "status", options.status))
            status.column.refuse(
                status.is_given & (selected == 0),
                "is filled in for a candidate who was not selected",
                "Leave it blank: it says what became of those whom enroll selected, in the log "
                "that enroll returned. A row that is in no set can be deleted.",
            )
        return cls(frame.index, set_, cycle, rank, selected, checksum, status)

    @property
    def is_made(self) -> Bools:
        """Which rows hold any part of a choice."""
        return (self.set | self.cycle | self.rank | self.selected) > 0

    def write(self, ranked: Ints, first: int, cycle: Ints, followed: Ints) -> None:
        """Add sets that come after a group's `first` ones.

        `ranked` has the rows of each by rank (sets × k). `cycle` and `followed`, the rank to
        follow, count from 0.
        """
        sets, k = ranked.shape
        self.set[ranked] = first + np.arange(1, sets + 1)[:, None]
        self.cycle[ranked] = cycle[:, None] + 1
        self.rank[ranked] = np.arange(1, k + 1)
        self.selected[ranked[np.arange(sets), followed]] = 1

    def added_to(self, frame: pd.DataFrame, with_checksum: bool) -> pd.DataFrame:
        """A copy of the log with these choices."""
        log, waiting = frame.copy(), self.set == 0
        columns = dict(zip(_NAMES, (self.set, self.cycle, self.rank, self.selected), strict=True))
        if with_checksum:
            columns[CHECKSUM] = self.checksum
        for name, values in columns.items():
            whole = pd.arrays.IntegerArray(values.astype(np.int64), waiting.copy())
            log[(matches(frame, name) or [name])[0]] = values > 0 if name == "selected" else whole
        return log

    def named(self, rows: Ints) -> str:
        """Some rows as a message names them."""
        shown = [repr(plain(label)) for label in self.index[rows[:_SHOWN]]]
        return f"row {shown[0]}" if rows.size == 1 else f"rows {', '.join(shown)}"

    def history(self, queue: Ints, k: int, arrival: Arrival, score: Floats) -> tuple[Ints, History]:
        """Check the earlier sets of one group, whose rows are the `queue`, first to last.

        Return the queue with the rows of those sets at its front, and the choices made in them.
        """
        number = self.set[queue]
        self._require_whole(queue, number, k)
        expected = np.arange(1, number.max() + 1).repeat(k)
        if (number[: expected.size] != expected).any():
            queue = arrival.with_earlier_sets(queue, np.where(number > 0, number, queue.size + 1))
            self._require_consecutive(queue, expected)
        members = queue[: expected.size].reshape(-1, k)
        rank, cycle, selected = self.rank[members], self.cycle[members], self.selected[members]
        edited = (np.sort(rank) != np.arange(1, k + 1)) | (cycle != cycle[:, :1]) | (cycle < 1)
        edited[:, 0] |= selected.sum(axis=1) != 1
        if edited.any():
            first = int(edited.argmax()) // k
            raise changed(
                first + 1,
                f"{self.named(members[first])} must have one cycle, each rank once, and one "
                f"selected. {_PUT_BACK}",
            )
        self._require_ranked(members, rank, score)
        chosen = members[selected > 0]
        declined = (
            np.zeros(chosen.size, bool) if self.status is None else self.status.declined[chosen]
        )
        history = History(k, cycle[:, 0] - 1, self.rank[chosen] - 1, declined)
        self._require_places(chosen, history)
        return queue, history

    def _require_whole(self, queue: Ints, number: Ints, k: int) -> None:
        """Refuse a set that has gained or lost a row, and a change of k."""
        sizes = np.bincount(number)[1:]
        if (sizes == k).all():
            return
        if (sizes == self.rank[queue].max()).all() and (sizes.size > 1 or sizes[0] > k):
            raise InputError(
                f"The log's sets have {sizes[0]} rows, as {self.named(queue[number == 1])} do, and "
                f"k is {k}. Pass k={sizes[0]}; or, to change it, begin a new sample: put the "
                "candidates who are in no set in a new log, and enroll them with a new seed. For "
                "the analysis, join the logs, and name a column that tells them apart in "
                "sampled_within=."
            )
        first = int((sizes != k).argmax()) + 1
        others = queue[number == first]
        raise changed(
            first,
            f"set {first} has {others.size} of its {k} rows"
            f"{f' ({self.named(others)})' if others.size else ''}, so one was removed, copied or "
            f"given another group. {_PUT_BACK}: one who declined stays in it, with a status. Pass "
            "the group and k of the earlier run, for another k needs a new sample in a new log",
        )

    def _require_consecutive(self, queue: Ints, expected: Ints) -> None:
        """Refuse a change to the order of arrival. `expected` is the set of each position."""
        number = self.set[queue]
        placed = (number > 0).nonzero()[0]
        if (moved := np.abs(number[placed] - expected)).any():
            blamed = self.named(queue[placed[moved == moved.max()]])
            raise changed(
                expected[(moved > 0).argmax()],
                f"the order of {blamed} seems to have been edited. {_PUT_BACK}",
            )
        if (late := (number[: placed[-1]] == 0).nonzero()[0]).size:
            raise changed(
                expected[late[0]],
                f"{self.named(queue[late])} came late. Give a late row the order at which it was "
                "entered, after every set that has been formed. Or order or group differs from the "
                "earlier run's",
            )

    def _require_ranked(self, members: Ints, rank: Ints, score: Floats) -> None:
        """Refuse a set whose scores no longer rise with its ranks. Ties may be in any order."""
        ranked = np.empty_like(members)
        np.put_along_axis(ranked, rank - 1, members, 1)
        values = as_stored(score[ranked])
        if (falls := values[:, 1:] < values[:, :-1]).any():
            first = int(falls.any(axis=1).argmax())
            order = values[first].argsort(kind="stable")
            shift = np.abs(order - np.arange(order.size))
            blamed = self.named(ranked[first, order[shift == shift.max()]])
            raise changed(
                first + 1,
                f"{blamed} would get another rank. If a value was edited, put back the one that "
                "was known at screening. Or rank_by or ascending differs from the earlier run's",
            )

    def _require_places(self, chosen: Ints, history: History) -> None:
        """Refuse a cycle that a rank has skipped, or that two of its `chosen` rows hold."""
        for rank in range(history.k):
            sets = (history.rank == rank).nonzero()[0]
            cycle = history.cycle[sets]
            skips = np.diff(np.maximum.accumulate(cycle), prepend=-1) > 1
            if skips.any():
                first = sets[skips.argmax()]
                blamed = self.named(chosen[[first]])
                raise changed(first + 1, f"{blamed} is selected out of turn. {_PUT_BACK}")
            held = sets[~history.declined[sets]]
            holders = np.bincount(history.cycle[held])
            if (holders > 1).any():
                one, other = chosen[held[history.cycle[held] == holders.argmax()][:2], None]
                remedy = "Name the column that records refusals, with log.rss(status=...)"
                if self.status is not None:
                    remedy = "A refusal cannot be withdrawn then, so mark it 'declined' again"
                raise InputError(
                    f"The place of {self.named(one)} (rank {rank + 1}, cycle "
                    f"{holders.argmax() + 1}) went to a replacement, {self.named(other)}, and "
                    f"neither is marked as declined. {remedy}. If the choices were edited, put "
                    "them back."
                )


def changed(number: Any, cause: str) -> InputError:
    """The error for a log in which an earlier set is no longer as `enroll` left it."""
    return InputError(f"A choice already made in set {number} would change: {cause}.")


def _whole(frame: pd.DataFrame, name: str) -> Ints:
    """One column of earlier choices, with 0 where it is blank or absent."""
    if not matches(frame, name):
        return np.zeros(len(frame), np.int32)
    found = column(frame, "earlier choice", name)
    values = np.nan_to_num(_truths(found) if name == "selected" else numbers(found))
    bad = values != values.clip(0, len(frame) + 2**20).round()
    found.refuse(bad, "is not as enroll wrote it", "Put back the earlier values.")
    return values.astype(np.int32)


def _truths(found: Column) -> Floats:
    """True and false as a file or a spreadsheet leaves them; −1 for anything else."""
    if found.series.dtype == bool:
        return found.series.to_numpy(float)
    codes, distinct = found.distinct()
    words = {"true": 1.0, "false": 0.0}
    read = [words.get(text(value).casefold(), parse_number(value)) for value in distinct]
    return np.array([-1.0 if value is None else value for value in read] + [0.0])[codes]


def group_word(label: Any) -> str:
    """A group's label as text that a round trip through CSV or Excel leaves unchanged."""
    word = spelling(label).removesuffix(" 00:00:00")
    if word.casefold() in ("true", "false"):
        return word.capitalize()
    # A float32 of 0.1 is 0.10000000149, and comes back from a file as 0.1.
    if re.fullmatch(r"-?\d+\.\d+(e-\d+)?", word):
        return spelling(str(np.float32(word)))
    return word


def group_labels(frame: pd.DataFrame, within: Sequence[Any], options: Options) -> list[Labels]:
    """Read the columns of groups. Old rows from a file may have 1 where new rows have "01"."""
    found = key_columns(frame, within, checked=options.checked)
    return [labels(of_one_type(each)) for each in found]


def of_one_type(found: Column) -> Column:
    """The column itself or, if it mixes types such as text and numbers, its values as words."""
    if found.series.dtype != object or "mixed" not in pd.api.types.infer_dtype(found.series):
        return found
    codes, values = found.distinct()
    words = np.array([*map(group_word, values), None], object)[codes]
    return replace(found, series=pd.Series(words, found.series.index, name=found.name))


def flow(frame: pd.DataFrame, options: Options, within: Sequence[Any]) -> pd.DataFrame:
    """Count the candidates of each group at each stage, from screening to follow-up."""
    if not matches(frame, "selected"):
        raise InputError(
            "The log has no choices to count. Call flow on the log that enroll returns."
        )
    choices, screened = Choices.read(frame, options), ~wholly_empty(frame)
    if not screened.any():
        raise InputError("The log is empty. Check what filtered it.")
    status, nobody = choices.status, np.zeros(len(frame), bool)
    stages = {
        "screened": screened,
        "in_sets": choices.set > 0,
        "selected": choices.selected > 0,
        "declined": nobody if status is None else status.declined,
        "ineligible": nobody if status is None else status.ineligible,
    }
    named = [each.take(screened) for each in group_labels(frame, within, options)]
    # A missing label is a group of its own, the last, so that every candidate is counted.
    codes = [np.where(each.codes < 0, each.values.size, each.codes) for each in named]
    group, groups = cross(codes, int(screened.sum()))
    counts = {x: np.bincount(group[rows[screened]], minlength=groups) for x, rows in stages.items()}
    counts["followed"] = counts["selected"] - counts["declined"] - counts["ineligible"]
    named = [each.take(examples_of(group, groups)) for each in named]
    table = labelled(named, counts)
    for each in named:
        if (each.codes < 0).any():
            table[each.name] = table[each.name].astype(object).where(each.codes >= 0)
    return table
