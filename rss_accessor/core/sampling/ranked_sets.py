"""Drawing a ranked set sample (McIntyre, 1952) from the rows of a table.

A set is k units drawn at random and ranked on a score, of which one is followed. A cycle has one
set for each rank. With m_r units of rank r, the design screens k Σ m_r units and follows Σ m_r.
"""

from typing import Any

import numpy as np

from rss_accessor.core.arguments import MAX_VALUES, whole, within_memory
from rss_accessor.core.arrays.basics import Floats, Ints, blocks
from rss_accessor.core.arrays.sorting import stable_order
from rss_accessor.errors import InputError

MAX_SET_SIZE = 200
EVERY_RANK = (
    "The curve is the mean of all ranks' curves, so a design that leaves one out, as median or "
    "extreme ranked set sampling does, cannot give it. Follow some units of every rank."
)
_RANKED_AT_ONCE = 2**18


def units_of(rows: Ints, count: Floats, bytes_each: int = 64) -> Ints:
    """List each row once for every unit that it stands for, if the work on them will fit."""
    remedy = "Scale the counts down."
    within_memory("Listing the units", int(count.sum()), remedy, bytes_each=bytes_each)
    return rows.repeat(count.astype(np.intp))


def cycles_of(k: Any, m: Any, least: int = 1) -> Ints:
    """Check the set size k and the cycles m, and return the number of units m_r of each rank.

    `least` is 0 where a rank may have none, as at a site that was closed.
    """
    k = whole("k", k, 1, MAX_SET_SIZE)
    if np.ndim(m) == 0:
        m = [m] * k
    elif np.ndim(m) > 1:
        raise InputError(
            f"m must be one number, or a list of them; got a {type(m).__name__} of shape "
            f"{np.shape(m)}. Of allocate's result give .m, and of a plan .m.item() or "
            ".m_rank.squeeze()."
        )
    elif len(m) != k:
        raise InputError(f"m must be one number, or one for each of the {k} ranks; got {len(m)}.")
    elif least and (empty := [r for r, x in enumerate(m, 1) if np.isscalar(x) and x == 0]):
        raise InputError(f"m gives rank {empty[0]} no units. {EVERY_RANK}")
    return np.array([whole("m", count, least, MAX_VALUES) for count in m])


def set_plan(cycles: Ints) -> tuple[Ints, Ints]:
    """The cycle of each set and the rank taken from it, from 0, given each rank's count."""
    cycle, rank = (np.arange(cycles.max())[:, None] < cycles).nonzero()
    return cycle, rank


def draw(
    score: Floats,
    population: Ints,
    k: int,
    places: Ints,
    replace: bool,
    rng: np.random.Generator,
) -> Ints:
    """Form sets of k within each population, and rank them by increasing score.

    `score` and `population` have a value for each unit. `places` has a row for each set of one
    population, with the ranks (from 0) that are wanted of it: one, or all k. Returns those units'
    positions, set by set and population by population.

    The samples for a given seed depend on the order of the calls to `rng`, so that must not change.
    """
    sizes = np.bincount(population)
    first, sets = sizes.cumsum() - sizes, len(places)
    if replace:
        members = stable_order(population, sizes.size)
    elif sizes.size == 1:
        members = rng.choice(score.size, sets * k, replace=False)
    else:
        shuffled = rng.permutation(score.size)
        members = shuffled[stable_order(population[shuffled], sizes.size)]
    drawn = np.empty((sizes.size * sets, places.shape[1]), np.intp)
    for some in blocks(len(drawn), _RANKED_AT_ONCE // k):
        set_population, number = np.divmod(np.arange(some.start, some.stop), sets)
        if replace:
            # A single bound is faster than one for each set.
            bound = sizes[0] if sizes.size == 1 else sizes[set_population, None]
            within = rng.integers(bound, size=(set_population.size, k))
        else:
            within = number[:, None] * k + np.arange(k)
        row = members[first[set_population, None] + within]
        # The members of a set are in random order, so a stable sort breaks ties at random.
        order = score[row].argsort(axis=-1, kind="stable")
        drawn[some] = np.take_along_axis(row, np.take_along_axis(order, places[number], -1), -1)
    return drawn.ravel()
