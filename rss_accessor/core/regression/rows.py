"""The rows to which one model is fitted, and their place in the design.

How far each row lies from the others, which decides its leverage.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rss_accessor.core.arrays.basics import Bools, Floats, Ints, blocks, sum_by
from rss_accessor.core.arrays.runs import cross, examples_of
from rss_accessor.core.arrays.segments import Segments
from rss_accessor.core.arrays.sorting import stable_order
from rss_accessor.core.table.design import Design
from rss_accessor.core.table.unit_design import SurveyColumns, UnitDesign

BLOCK_SIZE = 4096


@dataclass(frozen=True)
class Rows:
    """One subgroup's rows, ordered by stratum. Those of one unit are adjacent."""

    time: Floats
    event: Bools
    entry: Floats | None
    count: Floats
    baseline_stratum: Ints
    """The level of `strata=`, numbered without gaps within the subgroup."""
    units: Segments | None
    """The rows of each unit, if some have several."""
    strata: Segments
    """The rows of each stratum."""
    design: Design
    """One domain, with a substratum for each stratum."""
    survey_columns: SurveyColumns | None = None
    plain_limits: bool = False
    """Whether limits come from the standard errors alone."""

    @cached_property
    def weight(self) -> Floats:
        """That of one unit, π_r / n_r times its own."""
        weight = self.unit_design.weight
        return weight if self.units is None else self.units.spread(weight)

    @cached_property
    def mass(self) -> Floats:
        """That of all the units that a row stands for."""
        return self.weight * self.count

    @property
    def events(self) -> float:
        """The number of events."""
        return float(self.count @ self.event)

    @property
    def is_complex(self) -> bool:
        """Whether the units are anything but a simple random sample."""
        return bool(self.design.is_complex.any())

    def by_unit(self, values: Floats) -> Floats:
        """Add up the rows of each unit."""
        return values if self.units is None else self.units.total(values)

    @cached_property
    def unit_design(self) -> UnitDesign:
        """The same design, with one value for each unit."""
        if self.units is None:
            return UnitDesign(self.design, self.strata, self.count, self.survey_columns)
        first = self.units.first
        strata = Segments(first.searchsorted(self.strata.first), first.size)
        survey_columns = self.survey_columns and self.survey_columns.take(first)
        return UnitDesign(self.design, strata, self.count[first], survey_columns)

    def with_survey_columns(self, survey_columns: SurveyColumns) -> "Rows":
        """With these weights and clusters of the rows."""
        given = replace(self, survey_columns=survey_columns).unit_design
        assert given.survey_columns is not None
        scaled = UnitDesign.of(self.design, given.substrata, given.count, given.survey_columns)
        assert scaled.survey_columns is not None
        weight = survey_columns.weight * (
            scaled.survey_columns.weight[0] / survey_columns.weight[0]
        )
        return replace(
            self, design=scaled.design, survey_columns=replace(survey_columns, weight=weight)
        )

    def rank_trend(self, expected: Floats) -> Floats:
        """How far the events less those `expected` rise with the rank; and the variance of that."""
        design = self.design
        score = design.mass / design.size * ((design.rank + 1) / (design.set_size + 1) - 0.5)
        excess, variance = self.count * (self.event - expected), self.count * expected
        return np.array([self.strata.total(excess) @ score, self.strata.total(variance) @ score**2])


def by_subgroup(
    time: Floats,
    event: Bools,
    entry: Floats | None,
    count: Floats | None,
    unit: Ints | None,
    baseline_stratum: Ints,
    substratum: Ints,
    design: Design,
    survey_columns: SurveyColumns | None = None,
    plain_limits: bool = False,
) -> Iterator[tuple[Ints, Rows]]:
    """Each subgroup's positions among the rows, and those rows."""
    part, parts = cross([design.subgroup, design.stratum], design.size.size)
    example, size = examples_of(part, parts), sum_by(part, design.size, parts)
    of_row = part[substratum]
    order = stable_order(*((of_row, parts) if unit is None else cross([of_row, unit], unit.size)))
    lengths = np.bincount(of_row)
    subgroups = Segments.of(design.subgroup[example])
    pieces = np.split(order, lengths.cumsum()[subgroups.last[:-1]])
    for at, own in zip(pieces, map(slice, subgroups.first, subgroups.last + 1), strict=True):
        one = np.zeros_like(lengths[own])
        rows = Rows(
            time[at],
            event[at],
            None if entry is None else entry[at],
            np.ones(at.size) if count is None else count[at],
            cross([baseline_stratum[at]], at.size)[0],
            None if unit is None else Segments.of(unit[at]),
            Segments.sized(lengths[own]),
            replace(design.take(example[own]), subgroup=one, group=one, domain=one, size=size[own]),
            plain_limits=plain_limits,
        )
        yield (
            at,
            rows if survey_columns is None else rows.with_survey_columns(survey_columns.take(at)),
        )


def weighted_square(matrix: Floats, weight: Floats) -> Floats:
    """X diag(w) X', with no copy of the whole of X."""
    total = np.zeros((len(matrix), len(matrix)))
    for part in blocks(weight.size, BLOCK_SIZE):
        total += (matrix[:, part] * weight[part]) @ matrix[:, part].T
    return total


def distances(rows: Rows, x: Floats, centre: Floats, metric: Floats) -> Floats:
    """Each row's d'Md, for d = x less its stratum's centre (strata × covariates).

    A variance within strata already allows for what is the same throughout each, such as the arm.
    With weights or clusters it allows for only part of that, so there is one centre for all.
    """
    if rows.design.has_unit_design:
        centre = np.broadcast_to(rows.design.mass @ centre / rows.design.mass.sum(), centre.shape)
    squares = np.empty(rows.time.size)
    for block, strata, parts in rows.strata.in_blocks(BLOCK_SIZE):
        d = x[:, block] - parts.spread(centre[strata].T)
        squares[block] = np.einsum("ij,ij->j", d, metric @ d)
    return squares
