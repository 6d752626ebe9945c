"""Placing decoded rows in the design: their substrata, their samples and their clusters.

From a frame to a risk table: the one place where input is decoded and checked.
"""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from rss_accessor.core.arrays.basics import Bools, Floats, Ints
from rss_accessor.core.arrays.runs import cross, examples_of
from rss_accessor.errors import InputError, each_warning_once, without_warnings

from .columns import FIRST_ROWS, Column, find, identifiers
from .cycles import Cycles
from .follow_up import APART
from .inspections import no_valid_form
from .labels import Labels, Ranks, labels, ranks
from .numbers import counts
from .options import Options, as_tuple
from .outcomes import Outcomes, outcomes
from .roles import Roles
from .sampled_within import as_drawn, settled_design
from .spells import Histories, once_each
from .study import Study, describe
from .times import time_argument
from .units import Units
from .weights import Clusters, counting_clusters, in_one_cluster, survey_columns

Collect: TypeAlias = Callable[[Sequence[Hashable]], tuple[pd.DataFrame, Options]]
"""Fetches the rows, with these further columns, from a pandas or a Dask frame."""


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
        domain, keys, group = self.keys + self.group, len(self.keys), len(self.group)

        def cycles(size: Floats | None = None) -> Cycles | None:
            assert ranked is not None
            if size is None:
                size, own = np.zeros(len(frame)), once_each(rows)
                size[rows.kept] = 1 if own is None else own
            return Cycles.read(frame, roles, domain, ranked.labels, size)

        if within is None and ranked and options.post_stratified:
            within = []
        elif within is None and ranked and rows.unit is None and not isinstance(rows.kept, slice):
            drawn = _row_sizes(roles)
            substrata, known = as_drawn(domain, ranked, drawn, options.k)
            within = substrata.settle(known[:keys], known[keys:], lambda: cycles(drawn))

        # From here on a label has one code for each substratum, not for each row.
        substratum, size = _substrata(named + ([] if ranked is None else [ranked.labels]), rows)
        early = np.count_nonzero(np.bincount(substratum[:FIRST_ROWS])) == size.size
        example = examples_of(substratum[:FIRST_ROWS] if early else substratum, size.size)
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
        return Units(rows, substratum, design, by_key, by_group, ranked, names, roles, options)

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
            design = counting_clusters(
                units.design, units.substratum, whole.design, whole.substratum
            )
            units = replace(units, design=design)
        if clusters is not None:
            _check_several(units, clusters)
        found = survey_columns(
            rows.weight, clusters, units.design.stratum[units.substratum], once_each(rows)
        )
        return replace(units, rows=replace(rows, survey_columns=found))


def _check_several(units: Units, clusters: Clusters) -> None:
    alone = in_one_cluster(clusters.code, units.design.domain[units.substratum])
    if alone.any():
        assert units.roles.cluster is not None
        where = describe(units.keys + units.group, int(units.design.domains.first[alone.argmax()]))
        raise InputError(
            f"{units.roles.cluster.title} has a single cluster in {where}, and a variance comes "
            "from how clusters differ. Name a finer column, or merge or leave out those rows."
        )


def is_balanced(frame: pd.DataFrame, options: Options, repeats: Floats | None) -> bool:
    """Whether each domain has equal counts of all its ranks, so that the design needs no cycles."""
    roles = Roles.of(frame, options, repeats)
    assert roles.rank is not None
    with without_warnings():
        domain = [labels(each) for each in roles.keys + roles.group]
        substrata, known = as_drawn(domain, ranks(roles.rank), _row_sizes(roles), options.k)
    return not substrata.size.size or substrata.balances(known)


def _row_sizes(roles: Roles) -> Floats:
    """The units that each row of the frame stands for."""
    size = np.ones(len(roles.duration.series)) if roles.count is None else counts(roles.count)
    return size if roles.duration.repeats is None else size * roles.duration.repeats


def _substrata(coded: list[Labels], rows: Outcomes) -> tuple[Ints, Floats]:
    """Number the combinations of labels that occur, in order; and count the units of each."""
    codes, weight = [each.codes[rows.kept] for each in coded], once_each(rows)
    levels = [each.values.size for each in coded]
    if (
        coded and math.prod(levels) <= rows.time.size
    ):  # most likely all occur, and need no new number
        substratum: Ints = codes[0].astype(np.intp, copy=False)
        for each, count in zip(codes[1:], levels[1:], strict=True):
            substratum = substratum * count + each
        size = np.bincount(substratum, weight)
        if size.all():
            return substratum, size.astype(float)
        codes = [substratum]
    substratum, count = cross(codes, rows.time.size)
    return substratum, np.bincount(substratum, weight, count).astype(float)


def read(
    frame: pd.DataFrame, options: Options, by_rank: bool = False, repeats: Floats | None = None
) -> Study:
    """Read a frame, or a tally in which each row stands for `repeats` rows of a larger one."""
    return read_units(frame, options, repeats).study(by_rank)


@each_warning_once()
def read_units(
    frame: pd.DataFrame,
    options: Options,
    repeats: Floats | None = None,
    gaps: Sequence[tuple[Column, Bools]] = (),
    group_may_change: bool = False,
    takes_between: bool = False,
    adjusts: bool = False,
) -> Units:
    """Decode and check the rows. `gaps` are the missing values of a method's further columns.

    A group that changes between the rows of an id is an error, or else no part of the design.
    """
    if options.between is not None and not takes_between:
        raise no_valid_form()
    if options.adjust is not None and not adjusts:
        raise InputError(
            "adjust= reweights curves, contrasts, tests and hazard_ratio, and has no valid form "
            "here. A model takes covariates as terms: pass adjust=None, and name them there."
        )
    roles = Roles.of(frame, options, repeats)
    named = [labels(each) for each in roles.keys + roles.group + roles.others]
    ranked = None if roles.rank is None else ranks(roles.rank)
    coded = named + ([] if ranked is None else [ranked.labels])
    own = [(each.column, each.codes < 0) for each in coded]
    ids = None if roles.id is None else identifiers(roles.id)[0]
    cluster = None if roles.cluster is None else identifiers(roles.cluster)[0]
    for each, codes in [(roles.id, ids), (roles.cluster, cluster)]:
        if each is not None and codes is not None:
            own.append((each, codes < 0))
    rows = outcomes(frame, roles, options, [*own, *gaps])
    clusters = None if cluster is None else Clusters(cross([cluster[rows.kept]], rows.time.size)[0])
    keys, group = len(roles.keys), len(roles.group)
    if ids is not None:
        whose = [each[rows.kept] for each in (*(key.codes for key in named[:keys]), ids)]
        histories = Histories(roles, rows, whose)
        if (
            group_may_change
            and group
            and named[keys].name not in (roles.sampled_within or ())
            and histories.varies(named[keys].codes[rows.kept]).any()
        ):
            del named[keys], coded[keys]
            group = 0
        constant = [(each.column, each.codes[rows.kept]) for each in coded]
        others = [(roles.count, rows.count), (roles.weight, rows.weight)]
        for each, values in [
            *constant,
            *others,
            (roles.cluster, None if clusters is None else clusters.code),
        ]:
            if each is not None and values is not None:
                histories.check_constant(each, values)
        rows = replace(rows, unit=histories.unit if histories.later.size else None)

    placing = Placing(
        frame, roles, options, named[:keys], named[keys : keys + group], named, ranked
    )
    if options.survey_keywords:
        units = placing.by_unit(rows, clusters)
    else:
        units = placing.units(rows, roles.sampled_within)
    return units if options.landmark is None else _from_landmark(units, len(frame))


def _from_landmark(units: Units, length: int) -> Units:
    """Keep what is observed after the landmark. Units that left earlier still count in a rank."""
    landmark = time_argument("landmark", units.options.landmark, units.options.unit)
    later = (units.rows.time * APART > landmark).nonzero()[0]
    if not later.size:
        raise InputError(
            f"No unit is followed past landmark={landmark:g}; the longest duration is "
            f"{units.rows.time.max():g}. Choose an earlier one."
        )
    rows, substratum = units.rows.take(later, length), units.substratum[later]
    entry = np.full(later.size, landmark) if rows.entry is None else rows.entry.clip(landmark)
    size = np.bincount(substratum, once_each(rows), units.design.size.size).astype(float)
    left = size > 0
    return replace(
        units,
        rows=replace(rows, entry=entry),
        substratum=(left.cumsum() - 1)[substratum],
        design=units.design.narrowed(size),
        keys=[each.take(left) for each in units.keys],
        group=[each.take(left) for each in units.group],
        ranks=units.ranks and replace(units.ranks, labels=units.ranks.labels.take(left)),
    )


def found_columns(header: pd.DataFrame, role: str, names: Any) -> list[Hashable]:
    if isinstance(names, pd.DataFrame | set | frozenset) or (
        isinstance(names, pd.Series) and names.index.equals(header.index)
    ):
        raise InputError(
            f"The {role} columns must be a list of names; got a {type(names).__name__}. Add the "
            "values to the frame with .assign(...), and list their names."
        )
    found = [find(header, role, name) for name in (() if names is None else as_tuple(names))]
    for position, name in enumerate(found):
        if name in found[:position]:
            raise InputError(f"Column {name!r} ({role}) is named twice. Name it once.")
    return found
