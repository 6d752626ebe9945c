"""Ranked sets of consecutive candidates, formed so that later arrivals never change a choice.

A study reruns `enroll` as its log grows, perhaps for years. The choices for a given seed must
therefore never change, from one release to the next either.
"""

import numpy as np

from rss_accessor.core.arrays.basics import Floats, Ints
from rss_accessor.core.arrays.sorting import stable_order

from .hashing import Hashes, stream

_DROPPED_BITS = 16


def schedule(cycles: Ints, key: Hashes, sets: int) -> tuple[Ints, Ints]:
    """The cycle and the rank to follow, both from 0, in each of a group's first `sets` sets.

    `cycles` has the number of units wanted of each rank, and `key` is the group's seed. The ranks
    come in permuted blocks, so a study that stops early is still near its allocation. There are as
    many blocks as the rarest rank has units, and each rank's units are spread evenly over them. A
    rank's cycle counts its units so far.
    """
    k, blocks = cycles.size, int(cycles.min())
    # Block b ends with ⌊(b + 1) m / blocks⌋ units of a rank, so this many blocks hold enough sets.
    needed = min(blocks, (sets + k) * blocks // int(cycles.sum()) + 1)
    sizes = np.diff(np.arange(needed + 1)[:, None] * cycles // blocks, axis=0)
    block, rank = np.divmod(np.arange(sizes.size).repeat(sizes.ravel()), k)
    chance = stream(key, np.arange(rank.size)) >> np.uint64(32)
    # Sort by block, in the high bits, and at random within each block.
    rank = rank[(block.astype(np.uint64) << np.uint64(32) | chance).argsort(kind="stable")][:sets]
    counts, cycle = np.bincount(rank, minlength=k), np.empty(rank.size, np.intp)
    cycle[stable_order(rank, k)] = np.arange(rank.size) - (counts.cumsum() - counts).repeat(counts)
    return cycle, rank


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
