"""The changes in the coefficients of a curve's influence values, as units arrive and leave."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rss_accessor.core.arrays.basics import Floats, Ints, blocks
from rss_accessor.core.arrays.segments import Segments

Coefficients = Sequence[Floats | None]
"""The c, and then r. None stands for 0."""


@dataclass(frozen=True)
class Changes:
    """Moments at which coefficients change, each for `count` units alike."""

    entry: Ints | None
    """None for one at each entry of the table."""
    count: Floats | None
    before: Coefficients
    after: Coefficients
    spell: Ints | slice | None = None
    """Whose changes they are, if they are single spells'."""

    def jumps(self, *factors: int, part: slice = slice(None)) -> Floats | None:
        """Those of the sum of one coefficient, or of the product of two."""
        before, after = (
            _product([None if (c := x[j]) is None else c[part] for j in factors])
            for x in (self.before, self.after)
        )
        jumps = after
        if before is not None:
            jumps = -before if after is None else after - before
        return jumps if jumps is None or self.count is None else jumps * self.count[part]

    def add_jumps(self, by_entry: Floats, *factors: int) -> None:
        """Add them to their entries, in blocks that stay in the cache."""
        for part in blocks(by_entry.size if self.entry is None else self.entry.size):
            if (jumps := self.jumps(*factors, part=part)) is None:
                return
            if self.entry is None:
                by_entry[part] += jumps
            else:
                np.add.at(by_entry, self.entry[part], jumps)

    def scaled(self, factor: Floats) -> "Changes":
        """With each change's coefficients multiplied by a factor."""
        before, after = ([_product([x, factor]) for x in y] for y in (self.before, self.after))
        return replace(self, before=before, after=after)

    @classmethod
    def adding_up(
        cls, entry: Ints | None, count: Floats | None, groups: Segments, jumps: list[Floats]
    ) -> "Changes":
        """Those of each group's total, given its members' jumps in order of time."""
        after = [groups.cumsum(each) for each in jumps[:-1]]
        remaining = groups.tail_sum(-jumps[-1], in_place=True)
        before = [*map(groups.previous, after), remaining]
        return cls(entry, count, before, [*after, groups.following(remaining)])


def _product(factors: Coefficients) -> Floats | None:
    first, last = factors[0], factors[-1]
    if first is None or last is None:
        return None
    return first if len(factors) == 1 else first * last
