"""Placing decoded rows in the design: their strands, their samples and their clusters."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from rss_accessor.core.arrays.basics import Floats, Ints
from rss_accessor.core.arrays.runs import cross, examples_of
from rss_accessor.errors import InputError, without_warnings

from .columns import FIRST_ROWS
from .cycles import Cycles
from .intervals import once_each
from .labels import Labels, Ranks, labels, ranks
from .numbers import counts
from .options import Options
from .outcomes import Outcomes
from .recorded import Clusters, counting_clusters, in_one_cluster, recorded
from .roles import Roles
from .sampled_within import as_drawn, settled_design
from .study import describe
from .units import Units


@dataclass(frozen=True)
class Placing:
    """The labels of a frame's rows."""

    frame: pd.DataFrame
    roles: Roles
    options: Options
    keys: list[Labels]
    group: list[Labels]
    named: list[Labels]
    """The keys, the group, and then the columns of `sampled_within` and `strata`."""
    ranked: Ranks | None

    def units(self, rows: Outcomes, within: list[Hashable] | None) -> Units:
        """Sets were formed `within` some columns, which are inferred if that is None."""
        frame, roles, options, named, ranked = (
            self.frame,
            self.roles,
            self.options,
            self.named,
            self.ranked,
        )
        cell, keys, group = self.keys + self.group, len(self.keys), len(self.group)

        def cycles(size: Floats | None = None) -> Cycles | None:
            assert ranked is not None
            if size is None:
                size, own = np.zeros(len(frame)), once_each(rows)
                size[rows.kept] = 1 if own is None else own
            return Cycles.read(frame, roles, cell, ranked.labels, size)

        if within is None and ranked and options.post_stratified:
            within = []
        elif within is None and ranked and rows.unit is None and not isinstance(rows.kept, slice):
            drawn = _row_sizes(roles)
            strands, known = as_drawn(cell, ranked, drawn, options.k)
            within = strands.settle(known[:keys], known[keys:], lambda: cycles(drawn))

        # From here on a label has one code for each strand, not for each row.
        strand, size = _strands(named + ([] if ranked is None else [ranked.labels]), rows)
        early = np.count_nonzero(np.bincount(strand[:FIRST_ROWS])) == size.size
        example = examples_of(strand[:FIRST_ROWS] if early else strand, size.size)
        if not isinstance(rows.kept, slice):
            example = rows.kept.nonzero()[0][example]
        named = [each.take(example) for each in named]
        by_key, by_group = named[:keys], named[keys : keys + group]
        strata = [each for each in named if each.name in roles.strata]
        design, samples = settled_design(
            within, named, by_key, by_group, ranked, example, size, options, strata, cycles
        )
        if ranked is not None:
            ranked = replace(ranked, labels=ranked.labels.take(example))
        names = [each.name for each in samples]
        return Units(rows, strand, design, by_key, by_group, ranked, names, roles, options)

    def by_unit(self, rows: Outcomes, clusters: Clusters | None) -> Units:
        """With weights, clusters or adjustment. A cluster that has one rank is what was ranked."""

        def unsplit(columns: list[Labels]) -> list[Labels]:
            return [x for x in columns if clusters is None or clusters.share(x.codes[rows.kept])]

        within, ranks = self.roles.sampled_within, self.ranked and [self.ranked.labels]
        if within is None and self.ranked is None:  # as in R's survey, groups are no strata
            within = [each.name for each in unsplit(self.keys)]
        deciding = [*(ranks or []), *(x for x in self.named if x.name in (within or ()))]
        if clusters is None or len(unsplit(deciding)) < len(deciding):
            units = self.units(rows, within)
        else:
            keys, group, named = map(unsplit, (self.keys, self.group, self.named))
            each_once = replace(rows, unit=clusters.code, count=None)
            whole = replace(self, keys=keys, group=group, named=named).units(each_once, within)
            with without_warnings():
                units = self.units(rows, whole.sampled_within)
            design = counting_clusters(units.design, units.strand, whole.design, whole.strand)
            units = replace(units, design=design)
        if clusters is not None:
            _check_several(units, clusters)
        found = recorded(rows.weight, clusters, units.design.parent[units.strand], once_each(rows))
        return replace(units, rows=replace(rows, recorded=found))


def _check_several(units: Units, clusters: Clusters) -> None:
    alone = in_one_cluster(clusters.code, units.design.cell[units.strand])
    if alone.any():
        assert units.roles.cluster is not None
        where = describe(units.keys + units.group, int(units.design.cells.first[alone.argmax()]))
        raise InputError(
            f"{units.roles.cluster.title} has a single cluster in {where}, and a variance comes "
            "from how clusters differ. Name a finer column, or merge or leave out those rows."
        )


def is_balanced(frame: pd.DataFrame, options: Options, repeats: Floats | None) -> bool:
    """Whether each cell has equal counts of all its ranks, so that the design needs no cycles."""
    roles = Roles.of(frame, options, repeats)
    assert roles.rank is not None
    with without_warnings():
        cell = [labels(each) for each in roles.keys + roles.group]
        strands, known = as_drawn(cell, ranks(roles.rank), _row_sizes(roles), options.k)
    return not strands.size.size or strands.balances(known)


def _row_sizes(roles: Roles) -> Floats:
    """The units that each row of the frame stands for."""
    size = np.ones(len(roles.duration.series)) if roles.count is None else counts(roles.count)
    return size if roles.duration.repeats is None else size * roles.duration.repeats


def _strands(coded: list[Labels], rows: Outcomes) -> tuple[Ints, Floats]:
    """Number the combinations of labels that occur, in order; and count the units of each."""
    codes, weight = [each.codes[rows.kept] for each in coded], once_each(rows)
    levels = [each.values.size for each in coded]
    if (
        coded and math.prod(levels) <= rows.time.size
    ):  # most likely all occur, and need no new number
        strand: Ints = codes[0].astype(np.intp, copy=False)
        for each, count in zip(codes[1:], levels[1:], strict=True):
            strand = strand * count + each
        size = np.bincount(strand, weight)
        if size.all():
            return strand, size.astype(float)
        codes = [strand]
    strand, count = cross(codes, rows.time.size)
    return strand, np.bincount(strand, weight, count).astype(float)
