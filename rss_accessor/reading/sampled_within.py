"""Which units were ranked against each other: the keyword `sampled_within`, and its inference.

A *sample* is a set of units whose ranks refer to one population. Its k ranks are its strata, and
each stands for 1/k of that population. If each arm of a trial was sampled by itself, an arm is a
sample. If sex was noted after the draw, men and women are domains of one sample, and a man's weight
depends on how many units of either sex have his rank. The two readings give different curves.

Unless the user states the columns, they are inferred in this order. The rule is ours.

  1. If every domain has equal counts of all its ranks, each domain is a sample.
  2. If a column `cycle` shows where the numbering begins again, that decides (`cycles`).
  3. The first of the keys, the group and the whole frame within which the counts are equal.
  4. The columns within which no cycle occurs twice, with a warning of the missing ones.
  5. Each group is taken for an unbalanced sample, with a warning.

Arrays here have one item for each substratum, unless a docstring says otherwise.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from rss_accessor.core.arrays.basics import Bools, Floats, Ints
from rss_accessor.core.arrays.runs import cross, examples_of
from rss_accessor.core.table.design import Design
from rss_accessor.errors import InputError

from .checks.rank_counts import (
    warn_of_single_units,
    warn_of_unequal_ranks,
    warn_of_unequal_shares,
    warn_that_only_totals_balance,
)
from .cycles import Cycles
from .labels import Labels, Ranks, not_ranks
from .options import Options
from .study import describe

_UNUSUAL_K = 10


@dataclass(frozen=True)
class RankedSubstrata:
    """The rank and size of each substratum, and the set size if the user stated it."""

    ranks: Ranks
    rank: Ints
    size: Floats
    k: int | None

    def balances(self, columns: list[Labels]) -> bool:
        """Whether each domain of these columns has equal counts of all its ranks."""
        sample, count = self._samples(columns)
        stratum, strata = cross([sample, self.rank], sample.size)
        stratum_size = np.bincount(stratum, self.size, strata)[stratum]
        equal = (stratum_size == stratum_size[examples_of(sample, count)][sample]).all()
        return bool(equal) and not self._incomplete(sample, count).any()

    def infer_samples(
        self, keys: list[Labels], group: list[Labels], cycles: Callable[[], Cycles | None]
    ) -> list[Hashable] | None:
        """The columns that define the samples by rules 1 to 3 above; None if those do not decide.

        `cycles` is a function, so that the column is read only when it is needed.
        """
        within = next(filter(self.balances, (keys + group, keys, group, [])), None)  # the finest
        if (within is None or len(within) < len(keys + group)) and (numbering := cycles()):
            found = numbering.samples()
            if found is not None:
                return found
        if within is None:
            return None
        names = [each.name for each in within]
        if group and group[0].name not in names:
            warn_that_only_totals_balance(names, group[0].name)
        return names

    def refuse_invalid(self, columns: list[Labels], post_stratified: bool) -> None:
        """Refuse a column that holds IDs or scores, and a sample that lacks one of its ranks."""
        column = self.ranks.labels.column
        present = np.unique(self.rank)
        top = int(present[-1]) + 1
        rows = self.ranks.labels.codes >= 0
        if self.k is None and top > _UNUSUAL_K and self.size.sum() < 2 * present.size:
            raise not_ranks(column, rows, f"has {present.size:,} distinct values")
        if self.k is None and top > _UNUSUAL_K and 2 * present.size < top + 1:
            raise not_ranks(column, rows, f"skips most of the {top:,} ranks that it implies")
        if self.k is not None and top > self.k:
            raise column.error(
                rows & (self.ranks.place[self.ranks.labels.codes] >= self.k),
                f"implies {top} ranks, more than k={self.k},",
                "Correct the ranks or k.",
            )
        sample, count = self._samples(columns)
        incomplete = self._incomplete(sample, count)
        if incomplete.any():
            members = sample == incomplete.argmax()
            absent = np.setdiff1d(np.arange(max(self.k or 0, top)), self.rank[members])[0]
            other = " If these are subgroups of one sample, pass sampled_within=[]."
            unused = " If that category is no rank, use .cat.remove_unused_categories()."
            is_category = self.ranks.has_order and self.ranks.first is None
            remedy = (
                "If the frame was filtered, pass the whole sample and use .rss.groupby(...). If "
                "the column is a score, not a place within a set, draw ranks with df.rss.sample."
            )
            if post_stratified:
                remedy = (
                    "That happens by chance in a small post-stratified sample. Merge it with a "
                    "neighbouring rank: name as weight= a column that is 2 for the units of that "
                    "neighbour and 1 for the others, number the remaining ranks without a gap, "
                    "and leave k= out."
                )
            raise InputError(
                f"{column.title}: rank {self._name(int(absent))} is absent from "
                f"{describe(columns, int(members.argmax()), 'the sample')}, so the population "
                f"cannot be estimated. {remedy}{other if columns else ''}"
                f"{unused if is_category else ''}"
            )

    def counts(self, columns: list[Labels]) -> Floats:
        """The number of units of each sample and rank, with shape (samples, ranks)."""
        sample, count = self._samples(columns)
        top = int(self.rank.max()) + 1
        sizes = np.bincount(sample * top + self.rank, self.size, count * top)
        return sizes.astype(float).reshape(count, top)

    def describe_stratum(self, columns: list[Labels], substratum: int) -> str:
        """Name the rank and sample of a substratum, as in "2 of site='A'"."""
        rank = self._name(int(self.rank[substratum]))
        return f"{rank} of {describe(columns, substratum, 'the sample')}"

    def _samples(self, columns: list[Labels]) -> tuple[Ints, int]:
        return cross([labels.codes for labels in columns], self.rank.size)

    def _incomplete(self, sample: Ints, count: int) -> Bools:
        """Which samples lack a rank. Unless k is stated, each may have a set size of its own."""
        stratum, strata = cross([sample, self.rank], sample.size)
        present = np.bincount(sample[examples_of(stratum, strata)], minlength=count)
        if self.k is not None:
            return present != self.k
        if not self.ranks.has_order:  # a smaller set size cannot be told from a gap
            return present != np.unique(self.rank).size
        highest = np.zeros(count, np.intp)
        np.maximum.at(highest, sample, self.rank)
        return present != highest + 1

    def _name(self, rank: int) -> str:
        """A rank, counted from 0, as the user's column writes it."""
        if self.ranks.first is not None:
            return str(rank + self.ranks.first)
        names = self.ranks.names
        return repr(names[rank]) if rank < len(names) else f"number {rank + 1}"


def as_drawn(
    named: list[Labels], ranked: Ranks, size: Floats, k: int | None
) -> tuple[RankedSubstrata, list[Labels]]:
    """The rows of the whole frame, incomplete ones included, each as a substratum of its own.

    `named`, `ranked` and `size` have one item for each row. The labels are returned for the rows
    that have a rank and a positive size.
    """
    rows = (ranked.labels.codes >= 0) & (size > 0)
    known = [replace(each, codes=each.codes[rows] + 1) for each in named]  # a gap is a label here
    return RankedSubstrata(ranked, ranked.place[ranked.labels.codes[rows]], size[rows], k), known


def _whole_samples(
    keys: list[Labels], group: list[Labels], rank: Ints, size: Floats, k: int | None
) -> Design | None:
    """The design in which each domain is a balanced sample with one k; None for any other.

    This usual case needs no inference and can raise no warning. The substrata come sorted by keys,
    group and rank, so their ranks must run from 0 to k − 1 over and over.
    """
    k = k or int(rank.max()) + 1
    domain, place = np.divmod(np.arange(rank.size), k)
    if rank.size % k or k > _UNUSUAL_K or (rank != place).any():
        return None
    first = domain * k
    if (k > 1 and size.min() < 2) or any(
        (each != each[first]).any() for each in (size, *(x.codes for x in keys + group))
    ):
        return None
    subgroup, arm = (cross([x.codes for x in each], size.size)[0] for each in (keys, group))
    return Design(
        subgroup=subgroup,
        group=arm,
        domain=domain,
        stratum=first + place,
        rank=rank,
        set_size=np.full(size.size, k),
        size=size,
        stratum_size=size,
        stratum_mass=size,
        baseline_stratum=np.zeros(size.size, np.intp),
    )


def settled_design(
    sampled_within: list[Hashable] | None,
    named: list[Labels],
    keys: list[Labels],
    group: list[Labels],
    ranked: Ranks | None,
    example: Ints,
    size: Floats,
    options: Options,
    strata: list[Labels],
    cycles: Callable[[], Cycles | None],
    check_stacking: Callable[[Design], bool],
) -> tuple[Design, list[Labels]]:
    """Return the design, and the columns that define its samples, after checking each sample.

    `named` are all the labels: the `keys`, the `group`, and any others of `sampled_within` and the
    baseline `strata`. `size` is the number of units in each substratum. Only `ranked` still has a
    code for each row, so that an error can quote rows; `example` is a row of each substratum.
    `check_stacking` warns of stacked samples with different k, and says whether it found any.
    """

    def number(columns: list[Labels]) -> Ints:
        return cross([each.codes for each in columns], size.size)[0]

    def design_of(samples: list[Labels], rank: Ints) -> Design:
        return Design.of(number(keys), number(group), number(samples), rank, size, number(strata))

    within, k = keys + group, options.k
    if sampled_within is not None:
        within = [each for each in named if each.name in sampled_within]
    # A shortcut for the usual design; the general path below gives the same.
    if len(within) == len(named) == len(keys + group) and not strata:
        rank: Ints = np.zeros(size.size, np.intp)
        if ranked is not None:
            rank = ranked.place[ranked.labels.codes[example]]
        if design := _whole_samples(keys, group, rank, size, k):
            return design, within
    if ranked is None:
        return design_of(within, number([])), within
    codes = ranked.labels.codes[example]
    if not ranked.has_order:  # a label that only dropped rows had is no rank
        ranked = replace(ranked, place=np.unique(codes).searchsorted(ranked.place))
    substrata = RankedSubstrata(ranked, ranked.place[codes], size, k)
    if sampled_within is None:
        sampled_within = substrata.infer_samples(keys, group, cycles)
    if sampled_within is None and (numbering := cycles()):
        sampled_within = numbering.samples_with_gaps()
    within = group if sampled_within is None else [x for x in named if x.name in sampled_within]
    substrata.refuse_invalid(within, options.post_stratified)
    name_stratum = partial(substrata.describe_stratum, within)
    design = design_of(within, substrata.rank)
    if options.post_stratified:
        column = ranked.labels.column
        warn_of_unequal_shares(column, number(within), substrata.rank, size, name_stratum)
    else:
        is_stacked = (design.unit_weight != 1).any() and check_stacking(design)
        if sampled_within is None and not is_stacked:
            warn_of_unequal_ranks([each.name for each in within], substrata.counts(within))
    warn_of_single_units(design, name_stratum)
    return design, within
