"""Counts of ranks that leave the sampling design unclear, or too thin for a variance.

`sampled_within` and `cycles` decide how the sample is read. These warnings tell the user what was
assumed, and how to state otherwise.
"""

from collections.abc import Callable, Hashable

import numpy as np
import scipy

from rss_accessor.core.arrays.basics import Bools, Floats, Ints, ratio
from rss_accessor.core.arrays.runs import cross, examples_of
from rss_accessor.core.arrays.segments import Segments
from rss_accessor.core.table.design import Design
from rss_accessor.errors import DesignWarning, InputError, warn
from rss_accessor.reading.columns import Column
from rss_accessor.reading.numbers import numbers

_LEVEL = 0.01
_EARLY_CYCLES = 5
"""The first so many cycles show how many samples were stacked, even if a few rows were lost."""


def warn_that_only_totals_balance(names: list[Hashable], group: Hashable) -> None:
    """The ranks balance within the columns `names`, but not within each group."""
    warn(
        f"The ranks are balanced over all of {group!r}, but not within each. The results assume "
        "that the groups are traits of the units of one sample, such as sex; if so, pass "
        f"sampled_within={names} to silence this. If each group was sampled by itself, or units "
        f"were randomised to them, pass sampled_within={[*names, group]}. The wrong choice gives "
        "a biased comparison, or a weaker one.",
        DesignWarning,
    )


def warn_of_unequal_ranks(names: list[Hashable], counts: Floats) -> None:
    """Explain what unequal counts may mean. `counts` has the shape (samples, ranks)."""
    # Stacked samples with different k all have ranks 1 and 2, and fewer have each higher rank.
    steps = np.diff(counts)
    looks_stacked = counts.shape[1] > 2 and (steps <= 0).all() and (steps[:, 0] == 0).all()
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


def warn_of_cycle_gaps(lacking: int, names: list[Hashable]) -> None:
    """The cycles of the samples within `names` skip `lacking` numbers."""
    warn(
        f"The column 'cycle' has gaps, so at least {lacking:,} of the rows that were drawn "
        "are absent. If they were filtered out, as by pandas' groupby().apply, the results "
        "are biased: pass the whole sample, and use .rss.groupby(...). If they were lost "
        f"at random within their ranks, pass sampled_within={names}, as was assumed.",
        DesignWarning,
    )


def early_cycles(cycles: Column) -> Ints:
    """Each row's cycle if it is one of the first few, and otherwise 0."""
    try:
        cycle = numbers(cycles)
    except InputError:  # a column of that name which holds something else
        return np.zeros(len(cycles.series), np.int8)
    early = np.zeros(cycle.size, np.int8)
    rows = (cycle <= _EARLY_CYCLES).nonzero()[0]
    early[rows] = cycle[rows].clip(0)
    return early


def warn_of_stacked_samples(
    cycles: Column, kept: Bools | slice, design: Design, substratum: Ints, size: Floats | None
) -> bool:
    """Warn if a sample is really several with different k, each with cycles from 1; say if so.

    `substratum` and `size` (None for 1) have one item for each row of the frame that was `kept`.
    """
    cycle = early_cycles(cycles)[kept]
    rows = (cycle > 0).nonzero()[0]
    # Arms that were randomised afterwards share their cycles. So each sample is searched by itself,
    # and then together with the others of its set size.
    for stratum in (design.stratum, cross([design.set_size, design.rank], design.rank.size)[0]):
        repeats = np.zeros((stratum.max() + 1, _EARLY_CYCLES + 1))
        where = stratum[substratum[rows]], cycle[rows]
        np.add.at(repeats, where, 1 if size is None else size[rows])
        if found := _falling_repeats(repeats, design.rank[examples_of(stratum, len(repeats))]):
            warn(
                f"A cycle occurs {found[0]:.0f} times in the lowest rank and only {found[1]:.0f} "
                "in the highest, as when samples with different k are stacked. They were taken for "
                "one, so the results are biased. Add a column that tells the samples apart, and "
                f"list it in sampled_within. If they are one sample, pass checked={cycles.name!r}.",
                DesignWarning,
            )
            return True
    return False


def _falling_repeats(repeats: Floats, rank: Ints) -> tuple[float, float] | None:
    """How often a cycle occurs in the lowest and the highest rank of a stacked sample, if any is.

    `repeats` is strata × cycles, with the strata in the order of their samples and then of their
    `rank`. Each stacked sample has a cycle once in each of its ranks, so ranks 1 and 2 agree, and
    the high ranks, which some samples lack, have fewer. Lost rows can have that effect too, so the
    highest rank must fall short by a fifth. The rule is ours.
    """
    samples, most = Segments.of((rank == 0).cumsum() - 1), repeats.max(axis=1)
    rises = (np.diff(most, prepend=0) > 0) & (rank > 0)
    low, top = most[samples.first], most[samples.last]
    lowest_two = repeats[samples.first] + repeats[np.minimum(samples.first + 1, samples.last)]
    agree = (lowest_two == 2 * low[:, None]).sum(axis=1) >= 2
    stacked = agree & ~samples.largest(rises) & (top > 0) & (top <= 0.8 * low)
    return (low[stacked][0], top[stacked][0]) if stacked.any() else None


def warn_of_unequal_shares(
    column: Column, sample: Ints, rank: Ints, size: Floats, name_stratum: Callable[[int], str]
) -> None:
    """Test that each rank has the chance 1/k, as it must in a post-stratified sample.

    The arrays have one item for each substratum. With n units in a stratum, e = (size of its
    sample)/k expected, and d the distance of its rank from the middle one, the statistics are

        Pearson's:  Σ (n − e)² / e,     chi-squared on (strata − samples) degrees of freedom
        trend:      (Σ n d)² / Σ e d²,  chi-squared on 1

    Ties that are always broken one way shift the mean rank, which the trend detects best. The
    smaller p-value is doubled (Bonferroni). Combining the two is our choice.
    """
    stratum, strata = cross([sample, rank], sample.size)
    example = examples_of(stratum, strata)
    observed, its_sample = np.bincount(stratum, size), sample[example]
    k = np.bincount(its_sample)
    expected = (np.bincount(its_sample, observed) / k)[its_sample]
    distance = rank[example] - (k[its_sample] - 1) / 2
    pearson = (observed - expected) ** 2 / expected
    trend = ratio((observed @ distance) ** 2, expected @ distance**2)
    p_value = 2 * scipy.special.chdtrc([strata - k.size, 1], [pearson.sum(), trend]).min()
    if p_value < _LEVEL and not column.checked:
        worst = pearson.argmax()
        warn(
            f"The ranks' counts reject equal shares (p = {p_value:.1g}): rank "
            f"{name_stratum(int(example[worst]))} has {observed[worst]:,.0f} units where "
            f"{expected[worst]:,.0f} are expected. The results are then biased. Rank again, "
            "breaking ties at random and against units of the same population, or pass rank=None. "
            f"To go on regardless, pass checked={column.name!r}.",
            DesignWarning,
        )


def warn_of_single_units(design: Design, name_stratum: Callable[[int], str]) -> None:
    """Warn of ranks with one unit, within which no variance can be estimated."""
    single = (design.stratum_size == 1) & (design.set_size > 1)
    if single.any():
        first, others = int(single.argmax()), int(single.sum()) - 1
        warn(
            f"Rank {name_stratum(first)} has one unit"
            f"{f' (as have {others:,} more)' if others else ''}, so its variance cannot be "
            "estimated. The estimate stands, but its standard error is too small, its "
            "interval may be too narrow, and tests may reject too often or hardly ever. Every rank "
            "needs two units or more.",
            DesignWarning,
        )
