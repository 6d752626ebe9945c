"""Unranked units of any population, and the samples that are formed from them.

Units are kept as a dict of equally long columns, which is cheaper than a DataFrame. They have
`lifetime, concomitant, duration, event`, and whatever else a custom population returns.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from rss_accessor.core.arrays.basics import Floats, Ints
from rss_accessor.core.sampling.ranked_sets import set_plan

Units: TypeAlias = dict[str, Any]
Draw: TypeAlias = Callable[[np.random.Generator, int], Units]
"""A population at one setting: from a generator and n to n units."""


def observed(lifetime: Floats, concomitant: Floats, censoring_time: Floats) -> Units:
    """Units with what following them would show. A tie with the censoring time is an event."""
    return {
        "lifetime": lifetime,
        "concomitant": concomitant,
        "duration": np.minimum(lifetime, censoring_time),
        "event": (lifetime <= censoring_time).astype(np.int64),
    }


def shuffled(draw: Draw, rng: np.random.Generator, n: int) -> Units:
    """n units in random order.

    A user's function may return its units sorted, or the parts of a mixture one after the other.
    Without the shuffle, a set or a replicate would then hold units of one kind.
    """
    order = rng.permutation(n)
    return {name: column[order] for name, column in draw(rng, n).items()}


def ranked_sets(draw: Draw, rng: np.random.Generator, counts: Ints, replicates: int) -> Units:
    """Ranked set samples with `counts` units of each rank, one replicate after another.

    Each followed unit has a set of k candidates to itself, in which the lowest concomitant has rank
    1. Sets are formed at random, as in `shuffled`, so ties are broken at random too.
    """
    cycle, rank = (np.tile(each, replicates) for each in set_plan(counts))
    sets = rng.permutation(rank.size * counts.size).reshape(rank.size, counts.size)
    units, each_set = draw(rng, sets.size), np.arange(rank.size)
    place = units["concomitant"][sets].argsort(axis=1, kind="stable")[each_set, rank]
    chosen = sets[each_set, place]
    layout = {"replicate": each_set // counts.sum(), "rank": rank + 1, "cycle": cycle + 1}
    return layout | {name: column[chosen] for name, column in units.items()}


def random_samples(draw: Draw, rng: np.random.Generator, sizes: Ints) -> Units:
    """A simple random sample of each size, laid out as ranked sets of one."""
    replicate = np.arange(sizes.size).repeat(sizes)
    cycle = np.arange(replicate.size) - (sizes.cumsum() - sizes)[replicate]
    layout = {"replicate": replicate, "rank": np.ones_like(cycle), "cycle": cycle + 1}
    return layout | shuffled(draw, rng, replicate.size)
