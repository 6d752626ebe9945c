"""Late entry: where each unit's time at risk begins and ends in the risk table."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rss_accessor.core.arrays.basics import Bools, Floats, Ints
from rss_accessor.core.arrays.runs import cross
from rss_accessor.core.arrays.segments import Segments
from rss_accessor.core.arrays.sorting import stable_order


@dataclass(frozen=True)
class Spells:
    """One for each interval (entry, duration].

    Counts by time are enough for an estimate, but a unit's influence depends on both of its ends.
    """

    entry_row: Ints
    """The table's entry at which the spell begins; −1 if it began before time 0."""
    exit_row: Ints
    event: Bools
    count: Floats | None
    cause: Ints | None
    unit: Ints | None
    """Given if a unit has several spells. Those of one unit are adjacent, and in order of time."""
    row: Ints | None = None
    """The place of each among the rows that were tabulated, if they have been reordered."""

    @property
    def is_late(self) -> Bools:
        """Whether each spell has an arrival."""
        return self.entry_row >= 0

    def take(self, order: Ints) -> "Spells":
        """The spells in another order."""
        arrays: dict[str, Any] = {k: x.take(order) for k, x in vars(self).items() if x is not None}
        arrays["row"] = order
        return replace(self, **arrays)

    def spread(self, per_unit: NDArray[Any]) -> NDArray[Any]:
        """Repeat each unit's value over its spells."""
        return per_unit if self.unit is None else Segments.of(self.unit).spread(per_unit)

    def select(self, entries: Ints, length: int) -> "Spells":
        """The spells of a table made of whole substrata, given as entries of this one's
        `length`.
        """
        # Tied spells keep the order of their rows, which a seed's draws follow.
        order = (
            stable_order(self.exit_row, length)
            if self.row is None
            else np.lexsort((self.row, self.exit_row))
        )
        per_entry = np.bincount(self.exit_row, minlength=length)
        copies = per_entry[entries]
        new_exit = np.arange(entries.size).repeat(copies)
        offset = per_entry.cumsum()[entries] - copies.cumsum()
        source = order[np.arange(new_exit.size) + offset.repeat(copies)]
        shift = new_exit - self.exit_row[source]  # the same throughout a copy of a substratum
        unit = None
        if self.unit is not None:
            unit, units = cross([shift - shift.min(), self.unit[source]], source.size)
            together = stable_order(unit, units)
            unit, source, shift = unit[together], source[together], shift[together]
        arrival = self.entry_row[source]
        return replace(
            self,
            entry_row=np.where(arrival < 0, -1, arrival + shift),
            exit_row=self.exit_row[source] + shift,
            event=self.event[source],
            count=None if self.count is None else self.count[source],
            cause=None if self.cause is None else self.cause[source],
            unit=unit,
            row=None,
        )

    def earlier(self, values: Floats) -> Floats:
        """For each spell, the sum over its unit's earlier spells."""
        assert self.unit is not None
        units = Segments.of(self.unit)
        return units.previous(units.cumsum(values))
