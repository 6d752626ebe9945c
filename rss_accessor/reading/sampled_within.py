"""Which units were ranked against each other: `sampled_within`, and the checks of a sample.

Every array here has one value for each substratum, not for each row.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace

import numpy as np
import scipy

from rss_accessor.core.arrays.basics import Bools, Floats, Ints, ratio
from rss_accessor.core.arrays.runs import cross, examples_of
from rss_accessor.core.table.design import Design
from rss_accessor.errors import DesignWarning, InputError, warn

from .cycles import Cycles
from .labels import Labels, Ranks, not_ranks
from .options import Options
from .study import describe

_UNUSUAL_K = 10
_BY_CHANCE = 0.01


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
        _warn_if_only_totals_balance(within, group)
        return [each.name for each in within]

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

    def looks_stacked(self, columns: list[Labels]) -> bool:
        """Whether counts never rise with the rank and begin level, as a mixture of k's do."""
        sample, count = self._samples(columns)
        top = int(self.rank.max()) + 1
        sizes = np.bincount(sample * top + self.rank, self.size, count * top).reshape(count, top)
        steps = np.diff(sizes)
        return top > 2 and bool((steps <= 0).all() and (steps[:, 0] == 0).all())

    def warn_of_shares(self, columns: list[Labels]) -> None:
        """In a post-stratified sample each rank has the same chance.

        Pearson's test and one of the mean rank, which ties move most, share the level equally.
        """
        sample, count = self._samples(columns)
        stratum, strata = cross([sample, self.rank], sample.size)
        size, own = np.bincount(stratum, self.size), sample[examples_of(stratum, strata)]
        expected = (np.bincount(own, size) / np.bincount(own))[own]
        departure = (size - expected) ** 2 / expected
        distance = self.rank[examples_of(stratum, strata)] - (np.bincount(own)[own] - 1) / 2
        trend = ratio((size @ distance) ** 2, expected @ distance**2)
        p_value = 2 * scipy.special.chdtrc([strata - count, 1], [departure.sum(), trend]).min()
        if p_value < _BY_CHANCE and not self.ranks.labels.column.checked:
            worst = int((stratum == departure.argmax()).argmax())
            warn(
                f"The ranks' counts reject equal shares (p = {p_value:.1g}): rank "
                f"{self._name(int(self.rank[worst]))} of {describe(columns, worst, 'the sample')} "
                f"has {size[stratum[worst]]:,.0f} units for {expected[stratum[worst]]:,.0f}. The "
                "results are then biased. Rank again, breaking ties at random and against units of "
                "the same population, or pass rank=None. To go on regardless, pass "
                f"checked={self.ranks.labels.name!r}.",
                DesignWarning,
            )

    def warn_if_thin(self, design: Design, columns: list[Labels]) -> None:
        """Warn of ranks with one unit."""
        single = (design.stratum_size == 1) & (design.set_size > 1)
        if single.any():
            first, others = int(single.argmax()), int(single.sum()) - 1
            warn(
                f"Rank {self._name(int(self.rank[first]))} of "
                f"{describe(columns, first, 'the sample')} has one unit"
                f"{f' (as have {others:,} more)' if others else ''}, so its variance cannot be "
                "estimated. The estimate stands, but its standard error is too small and its "
                "interval may be. Every rank needs two units or more.",
                DesignWarning,
            )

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


def _warn_if_only_totals_balance(within: list[Labels], group: list[Labels]) -> None:
    """Groups with unequal ranks whose totals balance can have come about in two ways."""
    names = [labels.name for labels in within]
    if group and group[0].name not in names:
        warn(
            f"The ranks are balanced over all of {group[0].name!r}, but not within each. The "
            "results assume that the groups are traits of the units of one sample, such as sex; if "
            f"so, pass sampled_within={names} to silence this. If each group was sampled by "
            "itself, or units were randomised to them, pass "
            f"sampled_within={[*names, group[0].name]}. The wrong choice gives a biased "
            "comparison, or a weaker one.",
            DesignWarning,
        )


def _warn_of_unequal_ranks(columns: list[Labels], looks_stacked: bool) -> None:
    """Explain the readings of unequal rank counts, and how to choose."""
    names = [labels.name for labels in columns]
    taken = f"each {names[0]!r} is" if names else "the frame is"
    traits = "If the groups are traits of the units of one sample, pass sampled_within=[]. "
    stacked = (
        "They fall in steps, as when samples with different k are stacked. If so, these results "
        "are biased: name the column that tells the samples apart in sampled_within. "
    )
    warn(
        f"The ranks have unequal counts. {stacked if looks_stacked else ''}"
        "If these rows are subgroups of a larger sample (a filtered frame, or pandas' "
        "groupby().apply), the results are biased: pass the whole sample, and use "
        f".rss.groupby(...). {traits if names else ''}"
        "If a random sample was ranked afterwards, pass post_stratified=True. "
        f"The results assume that {taken} a whole unbalanced sample with one k, whose ranks weigh "
        f"1/k each; only if so, pass sampled_within={names} to silence this.",
        DesignWarning,
    )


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
    if sampled_within is None:
        _warn_of_unequal_ranks(within, substrata.looks_stacked(within))
    elif options.post_stratified:
        substrata.warn_of_shares(within)
    design = Design.of(
        number(keys), number(group), number(within), substrata.rank, size, number(strata)
    )
    substrata.warn_if_thin(design, within)
    return design, within
