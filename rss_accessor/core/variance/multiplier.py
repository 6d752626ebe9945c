"""The multiplier bootstrap: every unit gets a standard exponential weight."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from rss_accessor.core.arrays.basics import Floats, sum_by
from rss_accessor.core.arrays.runs import changes, examples_of, run_numbers
from rss_accessor.core.table.risk_table import RiskTable

_BLOCK_ENTRIES = 65_536


def replicate(
    table: RiskTable,
    statistic: Callable[[RiskTable], Floats],
    replicates: int,
    rng: np.random.Generator,
) -> Iterator[Floats]:
    """Yield the statistic of reweighted tables, in blocks with one row for each replicate.

    A block is one table that holds several copies of every domain, so the estimators need no
    second, batched form. The weights of d tied units add up to one Gamma(d) draw.
    """
    copies = min(max(_BLOCK_ENTRIES // table.time_index.size, 1), replicates)
    domains = table.design.domains.count
    block = table.select(np.tile(np.arange(domains), copies), np.arange(copies).repeat(domains))
    for done in range(0, replicates, copies):
        weighted = _reweighted(block, rng)
        yield statistic(weighted).reshape(copies, -1)[: replicates - done]


def variance(
    table: RiskTable,
    statistic: Callable[[RiskTable], Floats],
    replicates: int,
    rng: np.random.Generator,
) -> Floats:
    """The sample variance of the statistic over the replicates."""
    estimate = statistic(table)
    total, squares = np.zeros_like(estimate), np.zeros_like(estimate)
    for block in replicate(table, statistic, replicates, rng):
        change = block - estimate
        total += change.sum(axis=0)
        squares += (change * change).sum(axis=0)
    result = (squares - total**2 / replicates) / (replicates - 1)
    # An estimate that no weighting can move still moves by its last digit.
    return np.where(result > (1e-13 * estimate) ** 2, result, 0.0)


def _reweighted(table: RiskTable, rng: np.random.Generator) -> RiskTable:
    """The same entries, with a random weight for each unit."""
    design, spells = table.design, table.spells
    if spells is None:
        events, censored = rng.standard_gamma(table.events), rng.standard_gamma(table.censored)
        weighted = replace(table, events=events, censored=censored)
        size = table.substrata.total(events + censored)
        stratum_size = sum_by(design.stratum, size, 1)
    else:
        weight = rng.standard_gamma(
            1.0 if spells.count is None else spells.count, spells.exit_row.size
        )
        opens = np.ones(weight.size, bool) if spells.unit is None else changes(spells.unit)
        weight, length = weight[opens][run_numbers(opens)], table.time_index.size
        weighted = replace(
            table,
            events=sum_by(spells.exit_row, weight * spells.event, length),
            censored=sum_by(spells.exit_row, weight * ~spells.event, length),
            entered=sum_by(spells.entry_row + 1, weight, length + 1)[1:],
            counted=table,
        )
        size = table.substrata.total(sum_by(spells.exit_row, weight * opens, length))
        # Units that left before a landmark are in their stratum, but not in the table.
        absent = -sum_by(design.stratum, design.size, 1)
        absent += design.stratum_size[examples_of(design.stratum, absent.size)]
        stratum_size = sum_by(design.stratum, size, 1) + rng.standard_gamma(absent)
    design = replace(design, size=size, stratum_size=stratum_size[design.stratum])
    weighted = replace(weighted, design=design)
    vars(weighted)["timeline"] = table.timeline  # it does not depend on the weights
    return weighted
