"""An allowance for the event that a thin rank of an unbalanced sample happened not to have.

Where each unit of a rank stands for many, one more event there would move a score far. Until such
events occur, the residuals do not show it, and the design's variance runs low with the score.
"""

import numpy as np

from rss_accessor.core.arrays.basics import Floats, Ints, ratio
from rss_accessor.core.table.design import Design

_ENOUGH = 20.0


def unseen_influence(
    design: Design, cell_slot: Ints, slots: int, events: Floats, expected: Floats
) -> Floats:
    """The influence of an extra event in each cell's heaviest strand (strands × slots − 1).

    It is (w − w̄)(x − p̄) √(1 − D/20w), for that strand's weight w, the cell's mean weight w̄, its
    weighted `events` D, and the groups' shares p̄ of the `expected` events. So it is 0 in a balanced
    sample, and once the events are as many as twenty of the heaviest.
    """
    cells, subgroups, weight = design.cells, design.subgroups, design.heavy_weight()
    heaviest = cells.largest(weight)
    fade = np.maximum(1 - events / (_ENOUGH * heaviest), 0)
    excess = (heaviest - design.cell_mass / design.cell_size) * np.sqrt(fade)
    shares = np.zeros((subgroups.count, slots))
    shares[subgroups.owner(), cell_slot] = ratio(
        expected, subgroups.spread(subgroups.total(expected))
    )
    surprise = np.eye(slots)[cell_slot] - shares[subgroups.owner()]
    influence = np.zeros((weight.size, slots - 1))
    strand = cells.first_where(weight == cells.spread(heaviest))
    influence[strand] = surprise[:, :-1] * (excess * (expected > 0))[:, None]
    return influence
