"""Ranked sets of consecutive candidates, such that later ones never change an earlier choice."""

import numpy as np

from rss_accessor.core.arrays.basics import Floats, Ints
from rss_accessor.core.arrays.sorting import stable_order

from .hashing import Hashes, stream

_DROPPED_BITS = 16


def schedule(cycles: Ints, key: Hashes, sets: int) -> tuple[Ints, Ints]:
    """The cycle and the rank to follow, from 0, in each of a group's first sets.

    The ranks come in permuted blocks. There are as many blocks as the rarest rank has units, and
    each rank's units are spread evenly over them. A rank's cycle counts its units so far.
    """
    k, blocks = cycles.size, int(cycles.min())
    # Block b ends with ⌊(b + 1) m / blocks⌋ units of a rank, so this many blocks hold enough sets.
    needed = min(blocks, (sets + k) * blocks // int(cycles.sum()) + 1)
    sizes = np.diff(np.arange(needed + 1)[:, None] * cycles // blocks, axis=0)
    block, rank = np.divmod(np.arange(sizes.size).repeat(sizes.ravel()), k)
    chance = stream(key, np.arange(rank.size)) >> np.uint64(32)
    rank = rank[(block.astype(np.uint64) << np.uint64(32) | chance).argsort(kind="stable")][:sets]
    counts, cycle = np.bincount(rank, minlength=k), np.empty(rank.size, np.intp)
    cycle[stable_order(rank, k)] = np.arange(rank.size) - (counts.cumsum() - counts).repeat(counts)
    return cycle, rank


def as_stored(score: Floats) -> Floats:
    """Round to 11 digits, so that a file's loss of the last digit makes and breaks no tie."""
    bits = (score + 0.0).view(np.int64) + (1 << _DROPPED_BITS - 1)
    return (bits >> _DROPPED_BITS << _DROPPED_BITS).view(float)


def rank_sets(score: Floats, keys: Hashes) -> tuple[Ints, Ints]:
    """Order each set (a row of `score`, in order of arrival), breaking ties by its own key.

    Returns the members from the lowest score up, and the sets that had ties. Lots are drawn for
    places in the sorted set, so they do not depend on the arrival of members that are not tied.
    """
    order = score.argsort(axis=1, kind="stable")
    ordered = np.take_along_axis(score, order, 1)
    rises = ordered[:, 1:] != ordered[:, :-1]
    tied = (~rises.all(axis=1)).nonzero()[0]
    lots = stream(keys[tied, None], np.arange(score.shape[1])) >> np.uint64(8)
    lots[:, 1:] |= rises[tied].cumsum(axis=1, dtype=np.uint64) << np.uint64(56)
    order[tied] = np.take_along_axis(order[tied], lots.argsort(axis=1, kind="stable"), 1)
    return order, tied
