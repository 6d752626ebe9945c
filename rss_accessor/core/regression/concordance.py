"""Harrell's concordance, in n log n steps."""

import numpy as np

from rss_accessor.core.arrays.basics import Bools, Floats, Ints
from rss_accessor.core.arrays.runs import changes, run_numbers
from rss_accessor.core.arrays.sorting import stable_order
from rss_accessor.core.table.risk_table import TIE_TOLERANCE

_SAME_SCORE = 1e-12
"""Scores this close, as a share of the largest, differ by rounding alone."""


def concordance(
    score: Floats,
    time: Floats,
    event: Bools,
    weight: Floats | None = None,
    baseline_stratum: Ints | None = None,
    entry: Floats | None = None,
) -> float:
    """The share of pairs in which the row that fails first has the higher score; NaN if none.

    A pair is an event, and a row of its stratum that is at risk then and does not fail then. It
    weighs the product of the two weights, and counts half if the scores are equal. This is
    `concordance` of R's survival, after Harrell and others (1982, JAMA 247, 2543).

    Going back in time, a row joins the risk set at its exit and leaves at its entry, and an event
    asks how much of the set has a lower score. Two scores first differ in one bit of their ranks,
    so one pass for each bit answers all the events.
    """
    row, asks, value = _backward(time, event, weight, baseline_stratum, entry)
    rank = _ranks(score, _SAME_SCORE * np.abs(score).max(), 0.0)
    bits = int(rank.max()).bit_length()
    key = rank if baseline_stratum is None else baseline_stratum.astype(np.intp) << bits | rank
    # A key's bits are the stratum, then the rank of the score, then 1 if an event asks.
    key = (key[row] << 1 | asks).astype(np.min_scalar_type(2 * key.max() + 1))

    def pairs(shift: int, mask: int) -> float:
        """The weight of the pairs of an event and a row at risk whose keys agree above `shift`.

        The event must have all the bits of `mask`, and the row none of them.
        """
        own = key & mask
        present, asking = (value * (own == 0)).cumsum(), value * (own == mask)
        first = changes(key >> shift).nonzero()[0]
        return float(asking @ present - np.add.reduceat(asking, first)[1:] @ present[first[1:] - 1])

    total, lower = pairs(bits + 1, 1), 0.0
    if not total > 1e-12 * np.abs(value).sum() * np.abs(value).max():
        return np.nan
    for bit in range(bits, 0, -1):
        lower += pairs(bit + 1, 1 << bit | 1)
        # A stable radix step, which brings together the keys that agree above this bit.
        high = (key & 1 << bit) > 0
        order = np.concatenate([(~high).nonzero()[0], high.nonzero()[0]])
        key, value = key.take(order), value.take(order)
    return (lower + pairs(1, 1) / 2) / total


def _backward(
    time: Floats,
    event: Bools,
    weight: Floats | None,
    baseline_stratum: Ints | None,
    entry: Floats | None,
) -> tuple[Ints, Bools, Floats]:
    """List what happens to each stratum's risk set, from the last time to the first.

    Each item has a row, whether it is an event asking for its pairs, and a weight. The weight is
    negative where a row leaves the risk set, at its late entry.
    """
    size, failed = time.size, event.nonzero()[0]
    moment = _ranks(time if entry is None else np.append(time, entry), 0.0, TIE_TOLERANCE)
    moment = 3 * (moment.max() - moment)
    row = np.concatenate([failed, np.arange(moment.size) % size])
    # At one time: the censored join and the late leave, then events ask, and then they join.
    position = np.concatenate([moment[failed] + 1, moment[:size] + 2 * event, moment[size:]])
    value = np.ones(row.size) if weight is None else weight[row].astype(float, copy=False)
    value[failed.size + size :] *= -1
    if baseline_stratum is not None:
        position += baseline_stratum[row].astype(np.intp) * (position.max() + 1)
    order = stable_order(position, int(position.max()) + 1)
    return row[order], order < failed.size, value[order]


def _ranks(values: Floats, absolute: float, relative: float) -> Ints:
    """Number the distinct values in order. Neighbours within a tolerance are one."""
    order = values.argsort()
    ordered = values[order]
    apart = np.diff(ordered) > absolute + relative * np.abs(ordered[1:])
    ranks = np.empty(values.size, np.intp)
    ranks[order] = run_numbers(np.append(True, apart))
    return ranks
