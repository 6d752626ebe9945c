"""Blocks of ranked and of simple random samples, from a model population or from a table.

A source yields pairs: an index into its scenarios, and a `Batch` of replicates for them. A unit is
held as one integer key, which codes its duration and whether it is censored (see `engine.kernel`).
"""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rss_accessor.core.arrays.basics import Floats, Ints, blocks
from rss_accessor.core.arrays.segments import Segments

from .engine.kernel import Batch, Keys, encode, padded
from .engine.moments import RSS, SRS, Samples
from .engine.run import Block
from .populations.lifetime import Censoring
from .populations.models import Population
from .populations.pilot import Pilot
from .populations.ranking_models import uniform_order_statistics

_ENTRY = 2
"""Entry times come from the random stream numbered `SRS` or `RSS` plus this."""


@dataclass(frozen=True)
class ModelSource:
    """Samples from a model population, for each scenario of rho × censoring.

    All scenarios use the same random numbers, so that their differences have less Monte Carlo
    error.
    """

    population: Population
    rho: list[float]
    censors: list[Censoring]

    @property
    def scenarios(self) -> tuple[int, ...]:
        return len(self.rho), len(self.censors)

    def only(self, scenario: tuple[int, ...]) -> "ModelSource":
        return replace(self, rho=[self.rho[scenario[0]]], censors=[self.censors[scenario[1]]])

    def simple(self, block: Block) -> Samples:
        """Yield simple random samples of km units for each level of censoring, whatever rho is."""
        rng, n = block.stream(SRS), block.k * block.m
        shape = 1, block.replicates, n
        lives = [padded(encode(self.population._lifetime.draw(rng, shape), False))]
        clocks = self._clocks(rng, block.stream(_ENTRY + SRS), [shape])
        for level, ends in self._ends(clocks):
            yield (slice(None), level), _observed(lives, ends, [n])

    def ranked(self, block: Block, counts: Ints) -> Samples:
        """Yield ranked set samples for each rho and level of censoring, with `counts` by rank."""
        rng, model = block.stream(RSS), self.population._ranking(self.population._lifetime)
        parts = equal_ranks(counts)
        draws = [model.draw(rng, block.k, block.replicates, m, ranks) for ranks, m in parts]
        shapes = [(len(ranks), block.replicates, m) for ranks, m in parts]
        clocks = self._clocks(rng, block.stream(_ENTRY + RSS), shapes)
        for some in blocks(len(self.rho), 8):  # a few at a time bounds the memory
            ranked = [[padded(encode(at(rho), False)) for at in draws] for rho in self.rho[some]]
            for level, ends in self._ends(clocks):
                for place, lives in enumerate(ranked, some.start):
                    yield (place, level), _observed(lives, ends, [m for _, m in parts])

    def _clocks(
        self, rng: np.random.Generator, entries: np.random.Generator, shapes: list[Any]
    ) -> list[tuple[Floats, Floats | float]]:
        """Draw a standard exponential and an entry time for each unit, in each of the shapes.

        Every level of censoring computes its censoring times from these same draws.
        """
        follow_up = self.censors[0].follow_up
        return [(rng.standard_exponential(x), follow_up.entries(entries, x)) for x in shapes]

    def _ends(self, clocks: list[Any]) -> Iterator[tuple[int, list[Keys]]]:
        """Yield the position of each level of censoring, and the keys of its censoring times."""
        for level, censor in enumerate(self.censors):
            yield level, [padded(encode(censor.times(*clock), True)) for clock in clocks]


@dataclass(frozen=True)
class TableSource:
    """Samples drawn with replacement from a pilot table, for each of its ranking variables.

    All the variables use the same random numbers.
    """

    keys: Keys
    rankings: list[tuple[Keys, Segments]]
    """For each ranking variable, the units' keys in its order, and its runs of tied values."""

    @classmethod
    def of(cls, pilot: Pilot) -> "TableSource":
        keys = encode(pilot.table.times[pilot.time_index], ~pilot.event)
        return cls(np.sort(keys), [(keys[x.order], x.ties) for x in pilot.rankings.values()])

    @property
    def scenarios(self) -> tuple[int, ...]:
        return (len(self.rankings),)

    def digest(self) -> str:
        """A hash of the outcomes and rankings, by which a checkpoint recognises its table."""
        digest = hashlib.sha256()
        for keys, ties in self.rankings:
            digest.update(keys.astype("<u8").tobytes() + ties.first.astype("<i8").tobytes())
        return digest.hexdigest()

    def only(self, scenario: tuple[int, ...]) -> "TableSource":
        return replace(self, rankings=[self.rankings[scenario[0]]])

    def simple(self, block: Block) -> Samples:
        """Yield simple random samples of km units, which serve every ranking variable."""
        n = block.k * block.m
        rows = block.stream(SRS).integers(self.keys.size, size=(1, block.replicates, n))
        yield (slice(None),), Batch.sorting([padded(self.keys[rows])], [n])

    def ranked(self, block: Block, counts: Ints) -> Samples:
        """Yield ranked set samples for each ranking variable, with `counts` units by rank.

        No sets are formed. The r-th smallest of k uniform numbers is U ~ Beta(r, k + 1 − r), and a
        unit of rank r is the one at position ⌊N U⌋ among the table's N ordered units. Ties in the
        ranking variable are broken at random.
        """
        rng, parts, units = block.stream(RSS), equal_ranks(counts), self.keys.size
        positions = [
            uniform_order_statistics(rng, block.k, block.replicates, m, ranks) for ranks, m in parts
        ]
        draws = [
            (np.minimum((position * units).astype(np.intp), units - 1), rng.random(position.shape))
            for position in positions
        ]
        for place, (keys, ties) in enumerate(self.rankings):
            drawn = [padded(keys[at]) for at in _among_ties(ties, draws)]
            yield (place,), Batch.sorting(drawn, [m for _, m in parts])


def _among_ties(ties: Segments, draws: Sequence[tuple[Ints, Floats]]) -> list[Ints]:
    """Replace each drawn position by a random one with the same value of the ranking variable.

    `draws` has pairs of positions and of uniform numbers that make the choice.
    """
    if ties.count == ties.length:
        return [place for place, _ in draws]
    first, size = ties.spread(ties.first), ties.spread(ties.sizes)
    return [first[place] + (within * size[place]).astype(np.intp) for place, within in draws]


def equal_ranks(counts: Ints) -> list[tuple[range, int]]:
    """Group consecutive ranks that have equally many units, so each group is drawn as one array.

    Returns each group's ranks, counted from 0, and its number of units in a rank.
    """
    runs = Segments.of(counts)
    return [
        (range(first, last + 1), int(counts[first]))
        for first, last in zip(runs.first, runs.last, strict=True)
    ]


def _observed(lives: list[Keys], ends: list[Keys], lengths: list[int]) -> Batch:
    """The observed samples: for each unit, the earlier of its lifetime and its censoring time."""
    return Batch.sorting(list(map(np.minimum, lives, ends)), lengths)
