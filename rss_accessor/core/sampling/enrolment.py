"""Ranked sets of consecutive candidates, formed so that later arrivals never change a choice.

A study reruns `enroll` as its log grows, perhaps for years. The choices for a given seed must
therefore never change, from one release to the next either.
"""

from dataclasses import dataclass

import numpy as np

from rss_accessor.core.arrays.basics import Bools, Floats, Ints
from rss_accessor.core.arrays.sorting import stable_order

from .hashing import Hashes, stream

_DROPPED_BITS = 16
_MEAN_MERGED = 3
"""On average, a random block is this many of the fixed blocks."""
_MOST_MERGED = 128
"""The chance of a longer random block is (2/3)¹²⁸, or 10⁻²³."""


def schedule(
    cycles: Ints, key: Hashes, sets: int, lengths: Hashes | None = None
) -> tuple[Ints, Ints]:
    """The cycle and the rank to follow, both from 0, in each of a group's first `sets` sets.

    `cycles` has the number of units wanted of each rank, and `key` is the group's seed. The ranks
    come in permuted blocks, so a study that stops early is still near its allocation. There are as
    many blocks as the rarest rank has units, and each rank's units are spread evenly over them. A
    rank's cycle counts its units so far.

    With `lengths`, a second seed, each block is merged with the next with probability 2/3. No
    length is then impossible, so the earlier ranks never rule out one that still needs units. That
    rule is ours.
    """
    k, blocks = cycles.size, int(cycles.min())
    # Block b ends with ⌊(b + 1) m / blocks⌋ units of a rank, so this many blocks hold enough sets.
    needed = min(blocks, (sets + k) * blocks // int(cycles.sum()) + 1)
    if lengths is not None:
        needed = min(blocks, needed + _MOST_MERGED)
    sizes = np.diff(np.arange(needed + 1)[:, None] * cycles // blocks, axis=0)
    block, rank = np.divmod(np.arange(sizes.size).repeat(sizes.ravel()), k)
    if lengths is not None:
        ends = stream(lengths, np.arange(needed)) % np.uint64(_MEAN_MERGED) == 0
        block = (ends.cumsum() - ends)[block]
    chance = stream(key, np.arange(rank.size)) >> np.uint64(32)
    # Sort by block, in the high bits, and at random within each block.
    rank = rank[(block.astype(np.uint64) << np.uint64(32) | chance).argsort(kind="stable")][:sets]
    counts, cycle = np.bincount(rank, minlength=k), np.empty(rank.size, np.intp)
    cycle[stable_order(rank, k)] = np.arange(rank.size) - (counts.cumsum() - counts).repeat(counts)
    return cycle, rank


@dataclass(frozen=True)
class History:
    """The choices in a group's earlier sets, in order. Each array has one item for each set.

    A *place* is one cycle of one rank. A selected candidate holds it unless they declined.
    """

    k: int
    cycle: Ints
    rank: Ints
    """The rank that was selected. Like the cycle, it counts from 0."""
    declined: Bools

    @property
    def enrolled(self) -> Ints:
        """How many places of each rank are held."""
        return np.bincount(self.rank[~self.declined], minlength=self.k)

    def continued(
        self, cycles: Ints, key: Hashes, room: int, lengths: Hashes | None = None
    ) -> tuple[Ints, Ints]:
        """The cycle and the rank to follow in up to `room` further sets, until `cycles` are held.

        Places that were never offered come in the order of `schedule`, which explains the other
        arguments. A place that was declined is offered again in the next set. With `lengths`, each
        set takes such a place with probability 1/2, so that a refusal does not give the next rank
        away.
        """
        wanted = cycles - self.enrolled
        sets = min(room, int(wanted.sum()))
        if not sets:
            return self.cycle[:0], self.rank[:0]
        offered = np.zeros(self.k, np.intp)
        np.maximum.at(offered, self.rank, self.cycle + 1)
        # A group that was closed may have a target of 0 for a rank, which has no blocks.
        cycle, rank = schedule(cycles.clip(1), key, int(offered.sum()) + sets + self.k, lengths)
        is_new = (cycle >= offered[rank]) & (cycle < cycles[rank])

        vacant = np.arange(offered.max())[:, None] < offered
        vacant[self.cycle[~self.declined], self.rank[~self.declined]] = False
        vacant &= vacant.cumsum(axis=0) <= wanted  # a target that was lowered needs fewer
        old_cycle, old_rank = vacant.nonzero()
        # The number of new places that come before each replacement.
        before = np.zeros(old_rank.size, np.intp)
        if lengths is not None:
            coins = stream(~lengths, self.rank.size + np.arange(sets)) >> np.uint64(63)
            heads = coins.nonzero()[0][: before.size]
            before[:] = sets
            before[: heads.size] = heads - np.arange(heads.size)
        before = before.clip(max=is_new.sum())
        return (
            np.insert(cycle[is_new], before, old_cycle)[:sets],
            np.insert(rank[is_new], before, old_rank)[:sets],
        )


def block_of(cycles: Ints, cycle: Ints, rank: Ints) -> Ints:
    """The fixed block, from 0, in which `schedule` offers each place."""
    return ((cycle + 1) * cycles.min() - 1) // cycles[rank]


def checksums(key: Hashes, cycle: Ints, rank: Ints) -> Ints:
    """Six digits for each of a group's sets, from the seed and the set's number and choice."""
    mixed = stream(stream(stream(key, np.arange(rank.size)), cycle), rank)
    return (mixed % np.uint64(900_000)).astype(np.intp) + 100_000


def as_stored(score: Floats) -> Floats:
    """Round to 11 digits, so that a file's loss of the last digit makes and breaks no tie."""
    bits = (score + 0.0).view(np.int64) + (1 << _DROPPED_BITS - 1)
    return (bits >> _DROPPED_BITS << _DROPPED_BITS).view(float)


def rank_sets(score: Floats, keys: Hashes) -> tuple[Ints, Ints]:
    """Rank the members of each set, and break ties at random by the set's own key.

    `score` is sets × k, in order of arrival. Returns each set's members from the lowest score up
    (sets × k), and the positions of the sets that had ties. Lots are drawn for places in the sorted
    set, so they do not depend on when the members that are not tied arrived.
    """
    order = score.argsort(axis=1, kind="stable")
    ordered = np.take_along_axis(score, order, 1)
    rises = ordered[:, 1:] != ordered[:, :-1]
    tied = (~rises.all(axis=1)).nonzero()[0]
    lots = stream(keys[tied, None], np.arange(score.shape[1])) >> np.uint64(8)
    # The top byte numbers the distinct scores, so that a lot decides only among equal ones.
    lots[:, 1:] |= rises[tied].cumsum(axis=1, dtype=np.uint64) << np.uint64(56)
    order[tied] = np.take_along_axis(order[tied], lots.argsort(axis=1, kind="stable"), 1)
    return order, tied
