"""A correction for the event that a thin rank of an unbalanced sample happened not to have.

Where each unit of a rank stands for many, one more event there would move a score far. Until such
events occur, the residuals do not show it, and the design's variance runs low with the score.
"""

import numpy as np

from rss_accessor.core.arrays.basics import Floats, Ints, ratio
from rss_accessor.core.table.design import Design

_ENOUGH = 20.0


def unseen_influence(
    design: Design, domain_group_index: Ints, n_groups: int, events: Floats, expected: Floats
) -> Floats:
    """The influence of an extra event in each domain's heaviest substratum (substrata ×
    groups − 1).

    It is (w − w̄)(x − p̄) √(1 − D/20w), for that substratum's weight w, the domain's mean
    weight w̄, its
    weighted `events` D, and the groups' shares p̄ of the `expected` events. So it is 0 in a balanced
    sample, and once the events are as many as twenty of the heaviest.
    """
    domains, subgroups, weight = design.domains, design.subgroups, design.dominant_weight()
    largest_weight = domains.largest(weight)
    fade = np.maximum(1 - events / (_ENOUGH * largest_weight), 0)
    excess = (largest_weight - design.domain_mass / design.domain_size) * np.sqrt(fade)
    shares = np.zeros((subgroups.count, n_groups))
    shares[subgroups.segment_index(), domain_group_index] = ratio(
        expected, subgroups.spread(subgroups.total(expected))
    )
    surprise = np.eye(n_groups)[domain_group_index] - shares[subgroups.segment_index()]
    influence = np.zeros((weight.size, n_groups - 1))
    substratum = domains.first_where(weight == domains.spread(largest_weight))
    influence[substratum] = surprise[:, :-1] * (excess * (expected > 0))[:, None]
    return influence
