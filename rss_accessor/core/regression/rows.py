"""The rows to which one model is fitted, with their weights and their place in the design.

A *unit* is what was sampled. It has several rows if its covariates change over time, and one row
stands for several units if it has a count. Likelihoods are sums over rows; the design's variance is
over units.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rss_accessor.core.arrays.basics import Bools, Floats, Ints, blocks, sum_by
from rss_accessor.core.arrays.runs import cross, examples_of
from rss_accessor.core.arrays.segments import Segments
from rss_accessor.core.arrays.sorting import stable_order
from rss_accessor.core.intervals.fits import has_one_centre
from rss_accessor.core.table.design import Design
from rss_accessor.core.table.unit_design import SurveyColumns, UnitDesign

BLOCK_SIZE = 4096
"""Matrices are multiplied this many rows at a time, so that no copy of a whole one is made."""


@dataclass(frozen=True)
class Rows:
    """One subgroup's rows, ordered by design stratum. The rows of one unit are adjacent."""

    time: Floats
    event: Bools
    entry: Floats | None
    """The time of late entry. A row is at risk in (entry, time]."""
    count: Floats
    """How many identical units each row stands for."""
    baseline_stratum: Ints
    """The level of `strata=`, numbered without gaps within the subgroup."""
    units: Segments | None
    """The rows of each unit, if some have several."""
    strata: Segments
    """The rows of each design stratum, which is one rank of one sample."""
    design: Design
    """One domain, with a substratum for each stratum."""
    survey_columns: SurveyColumns | None = None
    plain_limits: bool = False
    """Whether limits come from the standard errors alone, with no small-sample correction."""

    @cached_property
    def weight(self) -> Floats:
        """Each row's weight w for one unit: π_r / n_r, times the user's weight if there is one."""
        weight = self.unit_design.weight
        weight = weight if self.units is None else self.units.spread(weight)
        return weight if self.weight_ratio is None else weight * self.weight_ratio

    @cached_property
    def weight_ratio(self) -> Floats | None:
        """If a unit's weight changes, each row's weight over that of the unit's first row."""
        if self.units is None or self.survey_columns is None:
            return None
        weight = self.survey_columns.weight
        weight_ratio = weight / self.units.spread(weight[self.units.first])
        return None if (weight_ratio == 1).all() else weight_ratio

    @cached_property
    def mass(self) -> Floats:
        """Each row's weight in the likelihood: w times its count."""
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

    def unit_influence(self, values: Floats) -> Floats:
        """Add up the unweighted influence of each unit's rows, in proportion to their weights."""
        return self.by_unit(values if self.weight_ratio is None else values * self.weight_ratio)

    @cached_property
    def unit_design(self) -> UnitDesign:
        """The design with one value for each unit, as the variance needs it."""
        if self.units is None:
            return UnitDesign(self.design, self.strata, self.count, self.survey_columns)
        first = self.units.first
        strata = Segments(first.searchsorted(self.strata.first), first.size)
        survey_columns = self.survey_columns and self.survey_columns.take(first)
        return UnitDesign(self.design, strata, self.count[first], survey_columns)

    def with_survey_columns(self, survey_columns: SurveyColumns) -> "Rows":
        """Attach the user's weights and clusters, which have one value for each row."""
        given = replace(self, survey_columns=survey_columns).unit_design
        assert given.survey_columns is not None
        scaled = UnitDesign.of(self.design, given.substrata, given.count, given.survey_columns)
        assert scaled.survey_columns is not None
        # The weights are scaled to a mean of 1 over the units, and the rows take the same factor.
        factor = scaled.survey_columns.weight[0] / survey_columns.weight[0]
        survey_columns = replace(survey_columns, weight=survey_columns.weight * factor)
        return replace(self, design=scaled.design, survey_columns=survey_columns)

    def rank_trend(self, expected: Floats) -> Floats:
        """A score test for a trend of the martingale residuals over the ranks: [U, Var U]. Ours.

            U = Σ a (event − expected),    Var U = Σ a² expected,

        where a is the unit's weight times r / (k + 1) − 1/2, for rank r of k. If the ranks predict
        nothing beyond the covariates, drop-out that depends on the rank does not bias the model.
        """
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
    """Split a table by subgroup. Yield the positions of each subgroup's rows, and its `Rows`.

    The arrays have one value for each row of the table, and `substratum` indexes the `design`. A
    model ignores the design's groups, so the substrata of one stratum are merged.
    """
    merged, n_merged = cross([design.subgroup, design.stratum], design.size.size)
    example, size = examples_of(merged, n_merged), sum_by(merged, design.size, n_merged)
    of_row = merged[substratum]
    if unit is None:
        order = stable_order(of_row, n_merged)
    elif survey_columns is None:  # the rows of a unit must be adjacent
        order = stable_order(*cross([of_row, unit], unit.size))
    else:  # and its first row gives it its weight
        order = np.lexsort((time, unit, of_row))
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
        if survey_columns is not None:
            rows = rows.with_survey_columns(survey_columns.take(at))
        yield at, rows


def weighted_square(matrix: Floats, weight: Floats) -> Floats:
    """X diag(w) X' for a matrix X (covariates × rows), computed in blocks to save memory."""
    total = np.zeros((len(matrix), len(matrix)))
    for block in blocks(weight.size, BLOCK_SIZE):
        total += (matrix[:, block] * weight[block]) @ matrix[:, block].T
    return total


def distances(rows: Rows, x: Floats, centre: Floats, metric: Floats) -> Floats:
    """Each row's squared distance d'Md from its design stratum, which decides its leverage.

    Here d is the row's x less the `centre` of its stratum (strata × covariates), and the `metric` M
    is the inverse information. Some designs use one centre for all strata instead.
    """
    if has_one_centre(rows.unit_design).any():
        centre = np.broadcast_to(rows.design.mass @ centre / rows.design.mass.sum(), centre.shape)
    squares = np.empty(rows.time.size)
    for block, strata, in_block in rows.strata.in_blocks(BLOCK_SIZE):
        d = x[:, block] - in_block.spread(centre[strata].T)
        squares[block] = np.einsum("ij,ij->j", d, metric @ d)
    return squares
