"""All pairs of groups within each subgroup, and p-values adjusted for their number."""

from typing import get_args

import numpy as np

from rss_accessor.aliases import Adjustment
from rss_accessor.core.arguments import within_memory
from rss_accessor.core.arrays.basics import Floats, Ints
from rss_accessor.core.arrays.segments import Segments
from rss_accessor.core.table.risk_table import RiskTable

from .scores import Weight
from .statistic import Test, logrank

ADJUSTMENTS = get_args(Adjustment)
_BLOCK_ENTRIES = 2_000_000
_MAX_PAIRS = 5_000_000


def pairwise_logrank(table: RiskTable, weight: Weight, method: str) -> tuple[Ints, Ints, Test]:
    """Test every pair of cells of a subgroup; return later cells, earlier ones and tests."""
    subgroups, cells = table.design.subgroups, table.design.cells
    later = subgroups.spread(subgroups.last) - np.arange(cells.count)
    within_memory(
        "Testing every pair", int(later.sum()), "Check that the group is not an ID.", _MAX_PAIRS
    )
    reference = np.arange(cells.count).repeat(later)
    cell = reference + 1 + np.arange(reference.size) - (later.cumsum() - later).repeat(later)

    entries = np.add.reduceat(table.strands.sizes, cells.first)
    blocks = Segments.of((entries[cell] + entries[reference]).cumsum() // _BLOCK_ENTRIES)
    tests = []
    for pairs in np.split(np.stack([reference, cell], axis=1), blocks.first[1:]):
        paired = table.select(pairs.ravel(), np.arange(len(pairs)).repeat(2))
        tests.append(logrank(paired, weight, method))
    columns = zip(*(vars(test).values() for test in tests), strict=True)
    return cell, reference, Test(*map(np.concatenate, columns))


def adjusted(p_value: Floats, family: Ints, adjust: str) -> Floats:
    """Adjust p-values within each family; `family` is increasing."""
    if adjust == "none":
        return p_value.copy()
    families = Segments.of(family)
    size = families.spread(families.sizes)
    if adjust == "bonferroni":
        return np.minimum(p_value * size, 1.0)
    order = np.lexsort((p_value, family))
    place = np.arange(family.size) - families.spread(families.first)
    result = np.empty_like(p_value)
    if adjust == "holm":
        result[order] = families.accumulate(np.maximum, p_value[order] * (size - place))
    else:
        scaled = p_value[order] * size / (place + 1)
        result[order] = families.accumulate(np.minimum, scaled, backward=True)
    return np.minimum(result, 1.0)
