"""Where each unit's time at risk begins and ends in the risk table.

Counts by time are enough for an estimate. But with late entry a unit's influence depends on both of
its ends, and with weights or clusters on which unit it is, so the variance needs this record.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rss_accessor.core.arrays.basics import Bools, Floats, Ints
from rss_accessor.core.arrays.runs import cross, examples_of
from rss_accessor.core.arrays.segments import Segments
from rss_accessor.core.arrays.sorting import stable_order


@dataclass(frozen=True)
class Spells:
    """The intervals (entry, duration] during which units are at risk, one value for each."""

    entry_row: Ints
    """The table row at which the spell begins, or −1 if it is at risk from time 0."""
    exit_row: Ints
    """The table row at which the spell ends."""
    event: Bools
    count: Floats | None
    """How many identical units the spell stands for. None means one."""
    cause: Ints | None
    unit: Ints | None
    """Whose spell it is, if a unit can have several. They are adjacent, and in order of time."""
    row: Ints | None = None
    """Each spell's position among the records that were tabulated, if they were reordered."""
    weight_ratio: Floats | None = None
    """If a unit's weight can change, each spell's weight over that of the unit's first spell."""

    @property
    def is_late(self) -> Bools:
        """Whether each spell begins with a late entry."""
        return self.entry_row >= 0

    def take(self, order: Ints) -> "Spells":
        """The spells in another order."""
        arrays: dict[str, Any] = {k: x.take(order) for k, x in vars(self).items() if x is not None}
        arrays["row"] = order
        return replace(self, **arrays)

    def spread(self, per_unit: NDArray[Any]) -> NDArray[Any]:
        """Repeat each unit's value over its spells."""
        return per_unit if self.unit is None else Segments.of(self.unit).spread(per_unit)

    def weights(self, unit_weight: Floats) -> Floats:
        """Each spell's weight, given the weight with which each unit starts."""
        weight = self.spread(unit_weight)
        return weight if self.weight_ratio is None else weight * self.weight_ratio

    def tallied(self) -> "Spells":
        """Merge units that have the same history into a count, and sort them by that history.

        The result does not depend on the order of the user's rows, or on whether identical rows
        were counted beforehand, as Dask does. So a seed's draws can follow its order.
        """
        n_spells = self.event.size
        columns = [self.exit_row, self.entry_row + 1, self.event.astype(np.intp)]
        kind, _ = cross(columns if self.cause is None else [*columns, self.cause + 1], n_spells)
        units = Segments.of(np.arange(n_spells) if self.unit is None else self.unit)
        # A history is the kind of a unit's first spell, then that of its second, and so on.
        history: Ints = np.zeros(units.count, np.intp)
        for place in range(units.sizes.max()):
            spell = np.minimum(units.first + place, units.last)
            history, n_histories = cross([history, kind[spell]], units.count)
        count = np.bincount(history, None if self.count is None else self.count[units.first])
        examples = examples_of(history, n_histories)
        unit = np.arange(n_histories).repeat(units.sizes[examples])
        return replace(
            self.take(units.positions(examples)),
            count=count[unit].astype(float),
            unit=None if self.unit is None else unit,
            row=None,
        )

    def select(self, table_rows: Ints, n_rows: int) -> "Spells":
        """The spells of a new table that copies whole substrata from one of `n_rows` rows.

        `table_rows` gives the old row of each new row. A substratum may be copied more than once.
        """
        order = stable_order(self.exit_row, n_rows)
        exits = np.bincount(self.exit_row, minlength=n_rows)
        copies = exits[table_rows]
        new_exit = np.arange(table_rows.size).repeat(copies)
        # `source` is the old spell behind each new one: those that end at each copied row, in turn.
        offset = exits.cumsum()[table_rows] - copies.cumsum()
        source = order[np.arange(new_exit.size) + offset.repeat(copies)]
        shift = new_exit - self.exit_row[source]  # the same throughout a copy of a substratum
        unit = None
        if self.unit is not None:  # each copy of a unit is a new unit, with adjacent spells
            unit, units = cross([shift - shift.min(), self.unit[source]], source.size)
            together = stable_order(unit, units)
            unit, source, shift = unit[together], source[together], shift[together]
        spells = self.take(source)
        entry_row = np.where(spells.is_late, spells.entry_row + shift, -1)
        exit_row = spells.exit_row + shift
        return replace(spells, entry_row=entry_row, exit_row=exit_row, unit=unit, row=None)

    def earlier(self, values: Floats) -> Floats:
        """For each spell, the sum over its unit's earlier spells."""
        assert self.unit is not None
        units = Segments.of(self.unit)
        return units.previous(units.cumsum(values))
