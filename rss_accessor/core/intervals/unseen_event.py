"""A correction to tests, for an event that a heavily weighted rank happened not to have.

In an unbalanced sample each unit of a small rank stands for many, so one event there moves a score
far. If the rank has no event, the residuals do not show that risk. The variance is then too small
just when the score is far out, and the test rejects too often. So we add the residual of one
imagined event to the variance. The rule and its constant are ours.
"""

import numpy as np

from rss_accessor.core.arrays.basics import Floats, Ints, ratio
from rss_accessor.core.table.design import Design

_ENOUGH_EVENTS = 20.0


def unseen_influence(
    design: Design, domain_group_index: Ints, n_groups: int, events: Floats, expected: Floats
) -> Floats:
    """The residual of one extra event in each domain's most heavily weighted substratum.

        (w − w̄) (x − p̄) √max(1 − D/(20 w), 0)

    Here w is that substratum's weight, and w̄ is the domain's mean weight. x marks the domain's
    group, p̄ holds the groups' shares of the `expected` events, and D is the domain's weighted
    `events`. So the residual is 0 in a balanced sample, and once the events weigh as much as twenty
    units of weight w.

    `events` and `expected` have a value for each domain. The result is substrata × (groups − 1),
    and is 0 for the other substrata.
    """
    domains, subgroups, weight = design.domains, design.subgroups, design.dominant_weight()
    largest_weight = domains.largest(weight)
    fade = np.maximum(1 - events / (_ENOUGH_EVENTS * largest_weight), 0)
    excess = (largest_weight - design.domain_mass / design.domain_size) * np.sqrt(fade)
    shares = np.zeros((subgroups.count, n_groups))
    shares[subgroups.segment_index(), domain_group_index] = ratio(
        expected, subgroups.spread(subgroups.total(expected))
    )
    deviation = np.eye(n_groups)[domain_group_index] - shares[subgroups.segment_index()]
    influence = np.zeros((weight.size, n_groups - 1))
    substratum = domains.first_where(weight == domains.spread(largest_weight))
    influence[substratum] = deviation[:, :-1] * (excess * (expected > 0))[:, None]
    return influence
