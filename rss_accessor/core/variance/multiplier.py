"""The multiplier bootstrap: the estimate is recomputed with a random weight for every unit.

The weights are independent standard exponentials, rescaled within each stratum so that every rank
keeps its share. This is Rubin's (1981) Bayesian bootstrap, within strata.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from rss_accessor.core.arrays.basics import Floats, sum_by
from rss_accessor.core.arrays.runs import changes, examples_of, run_numbers
from rss_accessor.core.table.risk_table import RiskTable

_BLOCK_ROWS = 65_536
"""About how many table rows are reweighted at once. A seed's results depend on it."""


def replicate(
    table: RiskTable,
    statistic: Callable[[RiskTable], Floats],
    replicates: int,
    rng: np.random.Generator,
) -> Iterator[Floats]:
    """Yield the statistic of reweighted tables, in blocks (replicates × the statistic's values).

    A block is one table that holds several copies of every domain, so the estimators need no
    second, batched form.
    """
    if table.spells is not None:
        table = replace(table, spells=table.spells.tallied())
    copies = min(max(_BLOCK_ROWS // table.time_index.size, 1), replicates)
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
    """The sample variance over the replicates, for each of the statistic's values."""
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
    """Give each unit a random weight. The weights of d identical units are one Gamma(d) draw."""
    design, spells = table.design, table.spells
    if spells is None:
        events, censored = rng.standard_gamma(table.events), rng.standard_gamma(table.censored)
        weighted = replace(table, events=events, censored=censored)
        size = table.substrata.total(events + censored)
        stratum_size = sum_by(design.stratum, size, 1)
    else:
        n_spells, n_rows = spells.exit_row.size, table.time_index.size
        draws = rng.standard_gamma(1.0 if spells.count is None else spells.count, n_spells)
        is_first = np.ones(n_spells, bool) if spells.unit is None else changes(spells.unit)
        weight = draws[is_first][run_numbers(is_first)]  # all of a unit's spells share one draw
        weighted = replace(table.reweighted(weight), counted=table)
        size = table.substrata.total(sum_by(spells.exit_row, weight * is_first, n_rows))
        # Units that left before a landmark are in their stratum, but not in the table.
        present = sum_by(design.stratum, design.size, 1)
        absent = design.stratum_size[examples_of(design.stratum, present.size)] - present
        stratum_size = sum_by(design.stratum, size, 1) + rng.standard_gamma(absent)
    # The design divides each stratum's fixed mass by its new size, which does the rescaling.
    design = replace(design, size=size, stratum_size=stratum_size[design.stratum])
    weighted = replace(weighted, design=design)
    vars(weighted)["timeline"] = table.timeline  # share the cache: weights do not change it
    return weighted
