"""The design unit by unit, for what a strand's counts cannot tell."""

from dataclasses import dataclass

from rss_accessor.core.arrays.basics import Floats
from rss_accessor.core.arrays.segments import Segments
from rss_accessor.core.table.design import Design


@dataclass(frozen=True)
class Sampling:
    """One value for each unit, or for `count` alike, in the order of the strands."""

    design: Design
    strands: Segments
    count: Floats

    @property
    def weight(self) -> Floats:
        """That of one unit."""
        return self.strands.spread(self.design.unit_weight)
