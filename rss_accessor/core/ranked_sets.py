"""Drawing ranked sets from the rows of a table."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rss_accessor.core.arrays.basics import Bools, Floats, Ints
from rss_accessor.core.arrays.sorting import stable_order
from rss_accessor.errors import InputError

from .arguments import MAX_VALUES, whole, within_memory

MAX_SET_SIZE = 200


@dataclass(frozen=True)
class Candidates:
    """Every ranked unit, in arrays over populations × sets × places within the set."""

    row: Ints
    """Positions in the table, ordered by rank within each set."""
    cycle: Ints
    selected: Bools


def units_of(rows: Ints, count: Floats) -> Ints:
    """List each row once for every unit that it stands for."""
    within_memory("Listing the units", int(count.sum()), "Scale the counts down.")
    return rows.repeat(count.astype(np.intp))


def cycles_of(k: Any, m: Any) -> Ints:
    """Check a design, and return the number of units of each rank."""
    k = whole("k", k, 1, MAX_SET_SIZE)
    if np.ndim(m) == 0:
        m = [m] * k
    elif len(m) != k:
        raise InputError(f"m must be one number, or one for each of the {k} ranks; got {len(m)}.")
    return np.array([whole("m", count, 1, MAX_VALUES) for count in m])


def set_plan(cycles: Ints) -> tuple[Ints, Ints]:
    """The cycle of each set and the rank taken from it, from 0, given each rank's count."""
    cycle, rank = (np.arange(cycles.max())[:, None] < cycles).nonzero()
    return cycle, rank


def draw(
    score: Floats, population: Ints, cycles: Ints, replace: bool, rng: np.random.Generator
) -> Candidates:
    """Form sets of k within each population, and rank them by increasing score."""
    cycle, rank = set_plan(cycles)
    sizes = np.bincount(population)
    shape = sizes.size, rank.size, cycles.size
    needed = rank.size * cycles.size
    first = (sizes.cumsum() - sizes)[:, None]
    if replace:
        place = rng.integers(sizes[:, None], size=(sizes.size, needed))
        row = stable_order(population, sizes.size)[first + place]
    elif sizes.size == 1:
        row = rng.choice(score.size, needed, replace=False)
    else:
        shuffled = rng.permutation(score.size)
        row = shuffled[stable_order(population[shuffled], sizes.size)][first + np.arange(needed)]
    # The members of a set are in random order, so a stable sort breaks ties at random.
    row = row.reshape(shape)
    row = np.take_along_axis(row, score[row].argsort(axis=-1, kind="stable"), axis=-1)
    return Candidates(
        row,
        np.broadcast_to(cycle[:, None], shape),
        np.broadcast_to(rank[:, None] == np.arange(cycles.size), shape),
    )
