"""`df.rss.enroll`: choosing whom to follow from a screening log, as candidates are added to it.

Within each group, every k consecutive candidates form a set. A run takes the sets that the log
already holds (`screening_log`), and adds to them until each rank has its target. Which rank is
followed in a new set is decided in `core.sampling.enrolment`.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, get_args

import numpy as np
import pandas as pd

from rss_accessor.aliases import Blocks
from rss_accessor.core.arguments import choice, entropy, whole
from rss_accessor.core.arrays.basics import Bools, Floats, Ints
from rss_accessor.core.arrays.runs import cross
from rss_accessor.core.arrays.sorting import stable_order
from rss_accessor.core.sampling import enrolment
from rss_accessor.core.sampling.enrolment import History
from rss_accessor.core.sampling.hashing import Hashes, hash_of, stream
from rss_accessor.core.sampling.ranked_sets import EVERY_RANK, MAX_SET_SIZE, cycles_of
from rss_accessor.errors import InputError
from rss_accessor.reading.columns import Column, column, is_among, matches
from rss_accessor.reading.labels import Labels, unit_labels
from rss_accessor.reading.options import Options
from rss_accessor.reading.outcomes import complete_rows

from .arrival import Arrival
from .rank_by import Ranker
from .screening_log import CHECKSUM, Choices, changed, group_labels, group_word, of_one_type

_RESPELLED = re.compile(r"True|False|-?\d+\.\d+.*|\d{4}-\d\d-\d\d.*|\d+ days")
"""The labels that `group_word` may spell otherwise than release 0.3.0 did."""


def enroll(
    frame: pd.DataFrame,
    options: Options,
    k: Any,
    m: Any,
    ranker: Ranker,
    order: Any,
    within: Sequence[Any],
    blocks: Any,
    seed: Any,
) -> pd.DataFrame:
    """The log, with each row's set, cycle and rank, and whether it is selected."""
    k, seed = whole("k", k, 1, MAX_SET_SIZE), _secret(seed)
    targets = _targets(k, m, len(within))
    is_random = choice("blocks", blocks, get_args(Blocks)) == "random"
    choices = Choices.read(frame, options)
    ranking = ranker.column(frame, options)
    score = ranker.scores(ranking)
    arrival = Arrival(frame, order, options)
    named = group_labels(frame, within, options)
    gaps = [*arrival.gaps, (ranking, np.isnan(score)), *((x.column, x.codes < 0) for x in named)]
    gaps += _unique_ids(frame, options)
    _require_complete_sets(choices, gaps)
    rows = arrival.in_order(complete_rows(frame, gaps, options.missing))

    # Without these options, the seed alone can tell whether the earlier choices were edited.
    needs_checksum = bool(
        is_random or choices.status or isinstance(m, Mapping) or matches(frame, CHECKSUM)
    )
    checks_schedule = not needs_checksum and not is_among("selected", options.checked)
    for queue in _queues(rows, named):
        group = _Group([group_word(each.at(queue[0])) for each in named], seed, is_random)
        ordered, history = choices.history(queue, k, arrival, score)
        cycles = _target_of(targets, group, history, choices, ordered)
        if checks_schedule or not needs_checksum:
            needs_checksum |= not _is_on_schedule(group, history, cycles, checks_schedule)
        _add_sets(choices, group, history, cycles, ordered, arrival, score)
    return choices.added_to(frame, needs_checksum)


@dataclass(frozen=True)
class _Group:
    """The candidates among whom sets are formed, and their own seeds."""

    words: list[str]
    """The group's label in each of the columns of `group`."""
    seed: int
    has_random_blocks: bool

    def key(self, purpose: str) -> Hashes:
        """A seed for one purpose.

        Release 0.3.0 sorted the labels, so that site 1 with arm 2 had the choices of site 2 with
        arm 1. Fixed blocks must keep those choices, and random blocks do not sort.
        """
        in_order = self.has_random_blocks and purpose != "checksum"
        words = self.words if in_order else sorted(self.words)
        return np.array([hash_of(purpose, self.seed, *words)], np.uint64)


def _add_sets(
    choices: Choices,
    group: _Group,
    history: History,
    cycles: Ints,
    queue: Ints,
    arrival: Arrival,
    score: Floats,
) -> None:
    """Form a group's new sets from its `queue`, choose in each, and write them into `choices`."""
    k, first = history.k, history.rank.size
    waiting = queue[first * k :]
    lengths = group.key("lengths") if group.has_random_blocks else None
    cycle, rank = history.continued(cycles, group.key("blocks"), waiting.size // k, lengths)
    members = waiting[: rank.size * k].reshape(-1, k)
    next_up = waiting[k : members.size + 1 : k]
    arrival.refuse_ties(members[: next_up.size, -1], next_up, "which is in the earlier set")
    values = enrolment.as_stored(score[members])
    lots = stream(group.key("ties"), first + np.arange(rank.size))
    place, tied = enrolment.rank_sets(values, lots)
    if tied.size:
        arrival.refuse_twins(members[tied], values[tied])
    choices.write(np.take_along_axis(members, place, 1), first, cycle, rank)

    cycle, rank = np.append(history.cycle, cycle), np.append(history.rank, rank)
    checksum = enrolment.checksums(group.key("checksum"), cycle, rank).repeat(k)
    stored = choices.checksum[queue[: first * k]]
    if (differs := (stored > 0) & (stored != checksum[: stored.size])).any():
        number = int(differs.argmax()) // k
        raise changed(
            number + 1,
            f"the {CHECKSUM} of {choices.named(queue[number * k :][:k])} does not fit. Pass the "
            "seed and group of the earlier run; or, if the log was edited, put it back as it was",
        )
    choices.checksum[queue[: checksum.size]] = checksum


def _is_on_schedule(group: _Group, history: History, cycles: Ints, checks: bool) -> bool:
    """Whether the earlier choices are those that the seed and the present target give.

    If they are not, the target may have been changed, which a log without checksums cannot show.
    But other targets make other blocks. So with `checks`, choices that fill the present blocks in
    another order are refused. Unequal targets can share most of their blocks, and are judged by
    the first alone. This rule is ours.
    """
    if not history.rank.size:
        return True
    if (history.cycle >= cycles[history.rank]).any():
        return False
    cycle, rank = enrolment.schedule(cycles, group.key("blocks"), history.rank.size)
    differs = rank != history.rank
    if not differs.any():
        return True
    block = enrolment.block_of(cycles, cycle, rank)
    fits = (block == enrolment.block_of(cycles, history.cycle, history.rank)).all()
    first_block = (cycles // cycles.min()).sum()
    is_evident = np.ptp(cycles) == 0 or differs.argmax() < first_block <= differs.size
    if checks and fits and is_evident and not any(map(_RESPELLED.fullmatch, group.words)):
        raise changed(
            differs.argmax() + 1,
            "the seed gives another rank to follow. Pass the seed and group of the earlier run; "
            "or, if the log was edited, put it back as it was. If you changed only m, say so once "
            "with log.rss(checked='selected')",
        )
    return False


def _secret(seed: Any) -> int:
    if seed is None or isinstance(seed, np.random.Generator):
        raise InputError(
            "enroll needs the same seed on every run, so seed must be a whole number. Choose a "
            "large one, and keep it from those who recruit."
        )
    return entropy(seed)


def _queues(rows: Ints, named: list[Labels]) -> list[Ints]:
    """Split the rows by group, and keep their order."""
    if not (named and rows.size):
        return [rows] if rows.size else []
    group, count = cross([each.codes[rows] for each in named], rows.size)
    return np.split(rows[stable_order(group, count)], np.bincount(group).cumsum()[:-1])


def _unique_ids(frame: pd.DataFrame, options: Options) -> list[tuple[Column, Bools]]:
    """Refuse a candidate who was screened twice. Return the column `id=`, if any, with its gaps."""
    if options.id is None:
        return []
    found = column(frame, "id", options.id, checked=options.checked)
    codes = unit_labels(of_one_type(found))
    found.refuse(
        (np.bincount(codes + 1)[codes + 1] > 1) & (codes >= 0),
        "repeats a candidate",
        "Nobody can be screened twice, so delete the row that is in no set. If these are "
        "different people, as when each site counts from 1, give them different IDs.",
    )
    return [(found, codes < 0)]


def _require_complete_sets(choices: Choices, gaps: list[tuple[Column, Bools]]) -> None:
    """Refuse a row of an earlier set that has lost a value, even with missing="drop"."""
    is_made = choices.is_made
    if (unnumbered := (is_made & (choices.set == 0)).nonzero()[0]).size:
        raise InputError(
            f"A choice seems already made in {choices.named(unnumbered)}, but no set is given. "
            "Leave cycle, rank and selected blank in a new row, and put back any earlier values."
        )
    for each, gap in gaps:
        each.refuse(gap & is_made, "is missing from an earlier set", "Put those values back.")


_Targets = Ints | dict[tuple[str, ...], Ints]


def _targets(k: int, m: Any, columns: int) -> _Targets:
    """Read m: the units wanted of each rank in every group, or a mapping of them by group."""
    if not isinstance(m, Mapping):
        return cycles_of(k, m, least=1 if np.ndim(m) == 0 else 0)
    targets = {}
    for label, own in m.items():
        words = tuple(map(group_word, label if isinstance(label, tuple) else [label]))
        if len(words) != columns or words in targets:
            raise InputError(
                f"m has a target for {label!r}, which is not one group's own. Name the groups' "
                "column with group=, and give each group one key; for several columns, a tuple."
            )
        targets[words] = cycles_of(k, own, least=0)
    return targets


def _target_of(
    targets: _Targets, group: _Group, history: History, choices: Choices, queue: Ints
) -> Ints:
    """One group's target for each rank. It may be 0 for a rank only if the group is closed."""
    name = f" of {', '.join(map(repr, group.words))}" if group.words else ""
    cycles = targets.get(tuple(group.words)) if isinstance(targets, dict) else targets
    if cycles is None:
        raise InputError(
            f"m has no target for the group{name}, as in {choices.named(queue[:1])}. Add one, "
            "which is 0 for a group that is not open yet, and the number enrolled of each rank "
            "for one that has closed; or correct the label."
        )
    enrolled = history.enrolled
    if (enrolled > cycles).any():
        rank = int((enrolled > cycles).argmax())
        held = queue[choices.selected[queue] > 0][(history.rank == rank) & ~history.declined]
        raise InputError(
            f"The target for rank {rank + 1}{name} is {cycles[rank]}, but {enrolled[rank]} are "
            f"enrolled already, the last in {choices.named(held[-1:])}. A target can be lowered "
            f"only to what is enrolled: to stop now, give {enrolled.tolist()}."
        )
    if not cycles.all() and cycles.sum() > history.rank.size:
        raise InputError(f"m gives rank {cycles.argmin() + 1}{name} no units. {EVERY_RANK}")
    return cycles
