"""From a frame to units in their design: the one path by which every method reads its data.

`read_units` takes these steps, and `read` adds the last:

  1. Find the columns (`roles`).
  2. Decode the labels and ranks (`labels`), then the times, events and counts, and drop
     incomplete rows (`outcomes`).
  3. Link the rows of each `id` (`spells`).
  4. Number the substrata, which are the combinations of all labels and the rank. Work out
     which of them were sampled together (`sampled_within`), and build the `Design`.
  5. Take out the ineligible (`status`), and cut the follow-up at a landmark.
  6. Count the risk table (`units`), and keep it with its labels (`study`).
"""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from rss_accessor.core.arrays.basics import Bools, Floats, Ints
from rss_accessor.core.arrays.runs import cross, examples_of
from rss_accessor.core.table.design import Design
from rss_accessor.errors import InputError, each_warning_once, without_warnings

from .checks.rank_counts import warn_of_stacked_samples
from .columns import FIRST_ROWS, Column, column, find, is_among
from .cycles import Cycles
from .follow_up import APART
from .inspections import no_valid_form
from .labels import Labels, Ranks, labels, ranks, unit_labels
from .numbers import counts
from .options import Options, as_tuple
from .outcomes import Outcomes, outcomes
from .roles import Roles, cycle_name
from .sampled_within import as_drawn, settled_design
from .spells import Histories, across_subgroups, marks_one_each, once_each
from .status import Status
from .study import Study, describe
from .times import time_argument
from .units import Units
from .weights import Clusters, survey_columns, warn_of_renumbered_clusters

_NEGLIGIBLE = 1e-12
_LEAST_WEIGHT = 1e-50

Collect: TypeAlias = Callable[[Sequence[Hashable]], tuple[pd.DataFrame, Options]]
"""Fetches the rows, with these further columns, from a pandas or a Dask frame."""


@dataclass(frozen=True)
class _RowLabels:
    """The labels of every row of a frame, from which its design is worked out."""

    frame: pd.DataFrame
    roles: Roles
    options: Options
    keys: list[Labels]
    group: list[Labels]
    """Empty, or the one group column."""
    others: list[Labels]
    """The columns of `sampled_within` and `strata` that are neither keys nor the group."""
    ranks: Ranks | None

    @classmethod
    def read(cls, frame: pd.DataFrame, roles: Roles, options: Options) -> "_RowLabels":
        keys, group, others = (
            [labels(each) for each in columns]
            for columns in (roles.keys, roles.group, roles.others)
        )
        ranked = None if roles.rank is None else ranks(roles.rank)
        return cls(frame, roles, options, keys, group, others, ranked)

    @property
    def named(self) -> list[Labels]:
        """Every column of labels but the ranks."""
        return self.keys + self.group + self.others

    @property
    def columns(self) -> list[Labels]:
        """The columns whose combinations are the substrata."""
        return self.named + ([] if self.ranks is None else [self.ranks.labels])

    def mapped(self, change: Callable[[Labels], Labels | None]) -> "_RowLabels":
        """Change each column of labels but the ranks, or leave it out if `change` returns None."""
        keys, group, others = (
            [x for each in columns if (x := change(each))]
            for columns in (self.keys, self.group, self.others)
        )
        return replace(self, keys=keys, group=group, others=others)

    def whole_units(self, rows: Outcomes, ids: Ints) -> Ints | None:
        """Each row's unit, if some lie in several subgroups, such as periods or endpoints."""
        stated = self.roles.sampled_within
        samples = [x.codes[rows.kept] for x in self.named if x.name in (stated or ())]
        keys = [x.codes[rows.kept] for x in self.keys if x.name not in (stated or ())]
        if not keys:
            return None
        rank = 0 * ids if self.ranks is None else self.ranks.labels.codes[rows.kept]
        # Unless the user has said otherwise, subgroups with like ranks may be samples of their own.
        rank_suffices = self.ranks is not None and (
            stated is not None or self.options.post_stratified
        )
        return across_subgroups(
            rows, cross([ids, *samples], ids.size)[0], keys, rank, rank_suffices
        )

    def in_design(self, rows: Outcomes, within: list[Hashable] | None) -> Units:
        """Give each row its substratum, and build the design.

        Sets were formed `within` some columns, which are inferred if that is None.
        """
        if rows.whole_unit is not None and self.ranks is not None:
            return self._counted_in(Clusters(rows.whole_unit), rows.count, rows, within)
        if within is None and self.ranks is not None:
            if self.options.post_stratified:
                within = []
            elif not isinstance(rows.kept, slice) and (rows.unit is None or not self.roles.cluster):
                within = self._samples_before_dropping(self.ranks)

        substratum, size = _substrata(self.columns, rows)
        example = _example_rows(substratum, size.size, rows.kept)
        # From here on a label has one code for each substratum, not for each row.
        taken = self.mapped(lambda each: each.take(example))
        keys, group, named = taken.keys, taken.group, taken.named
        design, samples = settled_design(
            sampled_within=within,
            named=named,
            keys=keys,
            group=group,
            ranked=self.ranks,
            example=example,
            size=size,
            options=self.options,
            strata=[each for each in named if each.name in self.roles.strata],
            cycles=lambda: self._cycles(self._kept_sizes(rows)),
            check_stacking=lambda design: self._check_stacking(design, rows, substratum),
        )
        ranked = self.ranks and replace(self.ranks, labels=self.ranks.labels.take(example))
        names = [each.name for each in samples]
        return Units(rows, substratum, design, keys, group, ranked, names, self.roles, self.options)

    def _counted_in(
        self, ranked: Clusters, count: Floats | None, rows: Outcomes, within: list[Hashable] | None
    ) -> Units:
        """Build the design when what was `ranked` can have rows in several domains.

        That is a cluster, or a unit that passes through several subgroups. Each counts once in the
        size of its rank, or `count` times.
        """
        of_ranked = self.mapped(lambda each: each if ranked.share(each.codes[rows.kept]) else None)
        apart = replace(rows, whole_unit=None)
        whole = of_ranked.in_design(replace(apart, unit=ranked.code, count=count), within)
        with without_warnings():  # the counts that matter were just checked
            units = self.in_design(apart, whole.sampled_within)
        matching = whole.substratum[examples_of(units.substratum, units.design.size.size)]
        strata = whole.design.take(matching)
        design = replace(
            units.design, stratum_size=strata.stratum_size, stratum_mass=strata.stratum_mass
        )
        return replace(units, rows=rows, design=design)

    def in_survey_design(self, rows: Outcomes, clusters: Clusters | None) -> Units:
        """Build the design of a study with weights, clusters or adjustment.

        If each cluster lies in one sample and has one rank, it is the clusters that were ranked.
        The size of a rank is then its number of clusters, and not of rows.
        """

        def constant(columns: list[Labels]) -> list[Labels]:
            """The columns that have one value in each cluster."""
            return [x for x in columns if clusters is None or clusters.share(x.codes[rows.kept])]

        within = self.roles.sampled_within
        if within is None and self.ranks is None:  # as in R's survey, groups are no strata
            within = [each.name for each in constant(self.keys)]
        stratifying = [each for each in self.named if each.name in (within or ())]
        if self.ranks is not None:
            stratifying.append(self.ranks.labels)

        if clusters is None or len(constant(stratifying)) < len(stratifying):
            units = self.in_design(rows, within)
        else:
            units = self._counted_in(clusters, None, rows, within)
        if clusters is not None:
            _require_several_clusters(units, clusters)
        stratum = units.design.stratum[units.substratum]
        size = once_each(rows, in_all=True)
        found = survey_columns(_relative_weights(units), clusters, stratum, size)
        strata = [x for x in self.others if x.name in (within or ()) and x.values.size > 1]
        if clusters is not None and self.roles.cluster is not None:
            crossed = [x for x in strata if not clusters.share(x.codes[rows.kept])]
            warn_of_renumbered_clusters(self.roles.cluster, clusters, crossed, rows.kept)
        # A ranked sample of single units keeps the paper's variance, however many its sites.
        is_survey = clusters is not None or rows.weight is not None
        if self.ranks is not None:
            is_survey = clusters is not None and clusters.example.size < units.design.size.sum()
        found = replace(found, is_stratified=is_survey and bool(constant(strata)))
        return replace(units, rows=replace(rows, survey_columns=found))

    def _samples_before_dropping(self, ranked: Ranks) -> list[Hashable] | None:
        """Infer `sampled_within` from all rows, since dropping some upsets the ranks' balance.

        Those who declined are left out at first, as if replaced. If that does not decide, they are
        counted, as in a study that replaced nobody.
        """
        size, keys = _row_sizes(self.roles), len(self.keys)
        if self.roles.id is not None:  # a unit counts once, however many its intervals
            codes = [*(each.codes for each in self.keys), unit_labels(self.roles.id)]
            unit = cross([each + 1 for each in codes], size.size)[0]
            size = np.where(marks_one_each(unit), size, 0)
        substrata, named = as_drawn(self.keys + self.group, ranked, size, self.options.k)
        found = substrata.infer_samples(named[:keys], named[keys:], lambda: self._cycles(size))
        if found is not None or self.roles.status is None:
            return found
        with_declined = replace(self, roles=replace(self.roles, status=None))
        return with_declined._samples_before_dropping(ranked)

    def _kept_sizes(self, rows: Outcomes) -> Floats:
        """The number of units that each row of the frame adds, which is 0 if it was dropped."""
        size, counted = np.zeros(len(self.frame)), once_each(rows)
        size[rows.kept] = 1 if counted is None else counted
        return size

    def _check_stacking(self, design: Design, rows: Outcomes, substratum: Ints) -> bool:
        """Warn if the cycles show samples with different k that were taken for one; say if so."""
        name = cycle_name(self.frame, self.roles)
        if name is None or is_among(name, self.options.checked):
            return False
        cycles = column(self.frame, "cycle", name)
        return warn_of_stacked_samples(cycles, rows.kept, design, substratum, once_each(rows))

    def _cycles(self, size: Floats) -> Cycles | None:
        assert self.ranks is not None
        return Cycles.read(self.frame, self.roles, self.keys + self.group, self.ranks.labels, size)


def _example_rows(substratum: Ints, count: int, kept: Bools | slice) -> Ints:
    """The position in the frame of one row of each substratum."""
    first = substratum[:FIRST_ROWS]
    shows_all = np.count_nonzero(np.bincount(first)) == count
    example = examples_of(first if shows_all else substratum, count)
    return example if isinstance(kept, slice) else kept.nonzero()[0][example]


def _require_several_clusters(units: Units, clusters: Clusters) -> None:
    """Refuse a domain with one cluster, whose variance cannot be estimated."""
    domain, count = units.design.domain[units.substratum], units.design.domains.count
    in_another = clusters.code != clusters.code[examples_of(domain, count)][domain]
    alone = np.bincount(domain, in_another) == 0
    if alone.any():
        assert units.roles.cluster is not None
        where = describe(units.keys + units.group, int(units.design.domains.first[alone.argmax()]))
        raise InputError(
            f"{units.roles.cluster.title} has a single cluster in {where}, and a variance comes "
            "from how clusters differ. Merge that group with another, or leave its rows out. A "
            "finer column of clusters is valid only if those are independent of one another."
        )


def _relative_weights(units: Units) -> Floats | None:
    """Each row's weight over the largest of its subgroup, which is a safe scale for sums.

    A group that would be lost to rounding in any sum with the others is refused. Within a group
    that does no harm, and a weight is only kept from being so small that its cube is 0.
    """
    if units.rows.weight is None or units.roles.weight is None:
        return None
    domain, subgroups = units.design.domain[units.substratum], units.design.subgroups
    largest = np.zeros(subgroups.length)
    np.maximum.at(largest, domain, units.rows.weight)
    scale = subgroups.spread(subgroups.largest(largest))
    negligible = largest < _NEGLIGIBLE * scale
    if negligible.any():
        first = int(units.design.domains.first[negligible.argmax()])
        raise InputError(
            f"{units.roles.weight.title} is over 1e12 times as large in another group as in "
            f"{describe(units.keys + units.group, first)}, which would be lost to rounding. Trim "
            "the weights, or bring the groups' weights to one scale."
        )
    return np.maximum(units.rows.weight / scale[domain], _LEAST_WEIGHT)


def is_balanced(frame: pd.DataFrame, options: Options, repeats: Floats | None) -> bool:
    """Whether each domain has equal counts of all its ranks, so that the design needs no cycles."""
    roles = Roles.of(frame, options, repeats)
    assert roles.rank is not None
    with without_warnings():
        domain = [labels(each) for each in roles.keys + roles.group]
        substrata, known = as_drawn(domain, ranks(roles.rank), _row_sizes(roles), options.k)
    return not substrata.size.size or substrata.balances(known)


def _row_sizes(roles: Roles) -> Floats:
    """The units that each row of the frame stands for, which is none if it declined."""
    size = np.ones(len(roles.duration.series)) if roles.count is None else counts(roles.count)
    if roles.status is not None:
        size = np.where(Status.read(roles.status).declined, 0, size)
    return size if roles.duration.repeats is None else size * roles.duration.repeats


def _substrata(coded: list[Labels], rows: Outcomes) -> tuple[Ints, Floats]:
    """Number the combinations of labels that occur, in order; and count the units of each."""
    codes, weight = [each.codes[rows.kept] for each in coded], once_each(rows)
    levels = [each.values.size for each in coded]
    if coded and math.prod(levels) <= rows.time.size:
        # Most likely every combination occurs, and then its position in the full table will do.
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
    """Decode and check the rows, and place them in the design.

    - `repeats`: for a tally of a Dask frame, how many rows each row stands for.
    - `gaps`: a method's further columns, each with the rows in which it is missing.
    - `group_may_change`: a group that changes between the rows of an id is left out of the design.
      Otherwise it is an error.
    - `takes_between`, `adjusts`: whether the method can use `between=`, and `adjust=`.
    """
    if options.between is not None and not takes_between:
        raise no_valid_form()
    if options.adjust is not None and not adjusts:
        raise InputError(
            "adjust= reweights curves, contrasts, tests and hazard_ratio, and has no valid form "
            "here. A model takes covariates as terms: pass adjust=None, and name them there."
        )
    roles = Roles.of(frame, options, repeats)
    row_labels = _RowLabels.read(frame, roles, options)
    ids = None if roles.id is None else unit_labels(roles.id)
    cluster = None if roles.cluster is None else unit_labels(roles.cluster)
    coded: list[tuple[Column | None, Ints | None]] = [
        *((each.column, each.codes) for each in row_labels.columns),
        (roles.id, ids),
        (roles.cluster, cluster),
    ]
    unlabelled = [(each, codes < 0) for each, codes in coded if each and codes is not None]
    status, as_given = None if roles.status is None else Status.read(roles.status), row_labels.named
    if status is None:
        rows = outcomes(frame, roles, options, [*unlabelled, *gaps])
    else:
        unit_codes = [] if ids is None else [*(each.codes for each in row_labels.keys), ids]
        rows = status.outcomes(frame, roles, options, [*unlabelled, *gaps], unit_codes)
        row_labels = row_labels.mapped(status.filled)
    clusters = None if cluster is None else Clusters(cross([cluster[rows.kept]], rows.time.size)[0])
    if ids is not None:
        row_labels, rows = _linked_by_id(row_labels, rows, ids, clusters, group_may_change)

    if options.survey_keywords:
        units = row_labels.in_survey_design(rows, clusters)
    else:
        units = row_labels.in_design(rows, roles.sampled_within)
    if status is not None and rows.ineligible:
        status.require_samples(as_given, units.sampled_within)
        followed = _narrowed(units, status.followed[rows.kept].nonzero()[0], len(frame))
        units = replace(followed, with_ineligible=units)
    return units if options.landmark is None else _from_landmark(units, len(frame))


def _linked_by_id(
    row_labels: _RowLabels,
    rows: Outcomes,
    ids: Ints,
    clusters: Clusters | None,
    group_may_change: bool,
) -> tuple[_RowLabels, Outcomes]:
    """Make the rows of each `id` one unit, and check that they agree in what describes it."""
    roles = row_labels.roles
    unit_codes = [each.codes[rows.kept] for each in row_labels.keys] + [ids[rows.kept]]
    histories = Histories(roles, rows, unit_codes)
    if group_may_change and row_labels.group:
        (group,) = row_labels.group
        defines_samples = group.name in (roles.sampled_within or ())
        if not defines_samples and histories.varies(group.codes[rows.kept]).any():
            row_labels = replace(row_labels, group=[])
    for each in row_labels.columns:
        histories.check_constant(each.column, each.codes[rows.kept])
    for described, values in [
        (roles.count, rows.count),
        (roles.cluster, None if clusters is None else clusters.code),
    ]:
        if described is not None and values is not None:
            histories.check_constant(described, values)
    rows = replace(rows, whole_unit=row_labels.whole_units(rows, ids[rows.kept]))
    return row_labels, replace(rows, unit=histories.unit if histories.later.size else None)


def _from_landmark(units: Units, length: int) -> Units:
    """Condition on survival to the landmark, by letting every unit enter no earlier than that.

    Units that ended earlier are dropped. `length` is that of the frame.
    """
    landmark = time_argument("landmark", units.options.landmark, units.options.unit)
    later = (units.rows.time * APART > landmark).nonzero()[0]
    if not later.size:
        raise InputError(
            f"No unit is followed past landmark={landmark:g}; the longest duration is "
            f"{units.rows.time.max():g}. Choose an earlier one."
        )
    units = _narrowed(units, later, length)
    entry = units.rows.entry
    entry = np.full(later.size, landmark) if entry is None else entry.clip(landmark)
    return replace(units, rows=replace(units.rows, entry=entry))


def _narrowed(units: Units, positions: Ints, length: int) -> Units:
    """Keep some of the rows, as a domain. `length` is that of the frame.

    The others still count in the size of their rank, so those that remain keep the weights with
    which they were sampled.
    """
    rows, substratum = units.rows.take(positions, length), units.substratum[positions]
    if rows.unit is not None:  # the units' numbers serve as positions, and must have no gaps
        rows = replace(rows, unit=cross([rows.unit], positions.size)[0])
    size = np.bincount(substratum, once_each(rows), units.design.size.size).astype(float)
    remains = size > 0
    return replace(
        units,
        rows=rows,
        substratum=(remains.cumsum() - 1)[substratum],
        design=units.design.narrowed(size),
        keys=[each.take(remains) for each in units.keys],
        group=[each.take(remains) for each in units.group],
        ranks=units.ranks and replace(units.ranks, labels=units.ranks.labels.take(remains)),
    )


def found_columns(header: pd.DataFrame, role: str, names: Any) -> list[Hashable]:
    """The frame's own labels for one name or a list of names, each of which must occur once."""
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
