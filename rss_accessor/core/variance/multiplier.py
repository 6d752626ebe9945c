"""The multiplier bootstrap: every unit gets a standard exponential weight."""

from collections.abc import Callable, Iterator

import numpy as np

from rss_accessor.core.arrays.basics import Floats
from rss_accessor.core.table.risk_table import RiskTable

_BLOCK_ENTRIES = 65_536


def replicate(
    table: RiskTable,
    statistic: Callable[[RiskTable], Floats],
    replicates: int,
    rng: np.random.Generator,
) -> Iterator[Floats]:
    """Yield the statistic of reweighted tables, in blocks with one row for each replicate.

    A block is one table that holds several copies of every cell, so the estimators need no
    second, batched form. The weights of d tied units add up to one Gamma(d) draw.
    """
    copies = min(max(_BLOCK_ENTRIES // table.tick.size, 1), replicates)
    cells = table.design.cells.count
    block = table.select(np.tile(np.arange(cells), copies), np.arange(copies).repeat(cells))
    for done in range(0, replicates, copies):
        weighted = block.reweighted(
            rng.standard_gamma(block.events), rng.standard_gamma(block.censored)
        )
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
