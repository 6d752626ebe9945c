"""Which units were ranked against each other: `sampled_within`, and the checks of a sample.

Every array here has one value for each substratum, not for each row.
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

    def infer(self, keys: list[Labels], group: list[Labels]) -> tuple[list[Labels], bool]:
        """Return the columns that "auto" takes, and whether their domains are balanced."""
        for columns in (keys + group, keys, group, []):
            if self.balances(columns):
                return columns, True
        return group, False

    def balances(self, columns: list[Labels]) -> bool:
        """Whether each domain of these columns has equal counts of all its ranks."""
        sample, count = self._samples(columns)
        stratum, strata = cross([sample, self.rank], sample.size)
        stratum_size = np.bincount(stratum, self.size, strata)[stratum]
        equal = (stratum_size == stratum_size[examples_of(sample, count)][sample]).all()
        return bool(equal) and not self._incomplete(sample, count).any()

    def settle(
        self, keys: list[Labels], group: list[Labels], cycles: Callable[[], Cycles | None]
    ) -> list[Hashable] | None:
        """The columns that the counts or the cycles show to be the samples, if either does."""
        within, balanced = self.infer(keys, group)
        if not (balanced and len(within) == len(keys + group)) and (drawn := cycles()):
            found = drawn.samples()
            if found is not None:
                return found
        if not balanced:
            return None
        names = [each.name for each in within]
        if group and group[0].name not in names:
            warn_that_only_totals_balance(names, group[0].name)
        return names

    def check(self, columns: list[Labels]) -> None:
        """Refuse ranks that are no ranks, and samples that lack one."""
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
            raise InputError(
                f"{column.title}: rank {self._name(int(absent))} is absent from "
                f"{describe(columns, int(members.argmax()), 'the sample')}, so the population "
                "cannot be estimated. If the frame was filtered, pass the whole sample and use "
                ".rss.groupby(...). If the column is a score, not a place within a set, draw "
                f"ranks with df.rss.sample.{other if columns else ''}"
                f"{unused if is_category else ''}"
            )

    def counts(self, columns: list[Labels]) -> Floats:
        """The number of units of each sample and rank, with shape (samples, ranks)."""
        sample, count = self._samples(columns)
        top = int(self.rank.max()) + 1
        return np.bincount(sample * top + self.rank, self.size, count * top).reshape(count, top)

    def describe_stratum(self, columns: list[Labels], substratum: int) -> str:
        """Name the rank and sample of a substratum, as in "2 of site='A'"."""
        rank = self._name(int(self.rank[substratum]))
        return f"{rank} of {describe(columns, substratum, 'the sample')}"

    def _samples(self, columns: list[Labels]) -> tuple[Ints, int]:
        return cross([labels.codes for labels in columns], self.rank.size)

    def _incomplete(self, sample: Ints, count: int) -> Bools:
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
        if self.ranks.first is not None:
            return str(rank + self.ranks.first)
        names = self.ranks.names
        return repr(names[rank]) if rank < len(names) else f"number {rank + 1}"


def as_drawn(
    named: list[Labels], ranked: Ranks, size: Floats, k: int | None
) -> tuple[RankedSubstrata, list[Labels]]:
    """Each row as a substratum, before incomplete ones are dropped, which would upset the
    balance.
    """
    rows = (ranked.labels.codes >= 0) & (size > 0)
    known = [replace(each, codes=each.codes[rows] + 1) for each in named]  # a gap is a label here
    return RankedSubstrata(ranked, ranked.place[ranked.labels.codes[rows]], size[rows], k), known


def _whole_samples(
    keys: list[Labels], group: list[Labels], rank: Ints, size: Floats, k: int | None
) -> Design | None:
    """The usual design, which needs no inference and no check: each domain is a balanced sample.

    The substrata are in the order of keys, group and rank.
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
) -> tuple[Design, list[Labels]]:
    """Settle which substrata make up a sample, and check each sample."""

    def number(columns: list[Labels]) -> Ints:
        return cross([each.codes for each in columns], size.size)[0]

    within, k = keys + group, options.k
    if sampled_within is not None:
        within = [each for each in named if each.name in sampled_within]
    if len(within) == len(named) == len(keys + group) and not strata:
        rank: Ints = np.zeros(size.size, np.intp)
        if ranked is not None:
            rank = ranked.place[ranked.labels.codes[example]]
        if design := _whole_samples(keys, group, rank, size, k):
            return design, within
    if ranked is None:
        return Design.of(
            number(keys), number(group), number(within), number([]), size, number(strata)
        ), within

    codes = ranked.labels.codes[example]
    if not ranked.has_order:  # a label that only dropped rows had is no rank
        ranked = replace(ranked, place=np.unique(codes).searchsorted(ranked.place))
    substrata = RankedSubstrata(ranked, ranked.place[codes], size, k)
    if sampled_within is None:
        sampled_within = substrata.settle(keys, group, cycles)
    if sampled_within is None and (drawn := cycles()):
        sampled_within = drawn.samples_with_gaps()
    within = group if sampled_within is None else [x for x in named if x.name in sampled_within]
    substrata.check(within)
    name_stratum = partial(substrata.describe_stratum, within)
    if sampled_within is None:
        warn_of_unequal_ranks([each.name for each in within], substrata.counts(within))
    elif options.post_stratified:
        column = ranked.labels.column
        warn_of_unequal_shares(column, number(within), substrata.rank, size, name_stratum)
    design = Design.of(
        number(keys), number(group), number(within), substrata.rank, size, number(strata)
    )
    warn_of_single_units(design, name_stratum)
    return design, within
