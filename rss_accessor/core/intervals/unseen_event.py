"""The unseen event, the one correction that contrasts, tests and models share.

`unseen_event` is the rule. `in_model` and `in_test` find its weights in a design, and put it on the
scale of a model's variance or of a test's score. Contrasts do that in `contrasts.py`.
"""

import numpy as np

from rss_accessor.core.arrays.basics import Bools, Floats, Ints, ratio
from rss_accessor.core.arrays.runs import cross
from rss_accessor.core.table.design import Design
from rss_accessor.core.variance.design_variance import Centring

from .register import OURS, correction

_HALVING_EVENTS = 10.0
"""The number of seen events at which the unseen one counts for half."""


@correction(
    "unseen event",
    of="contrasts",
    applies="to every contrast of a complex sample, and to tests and models with unequal weights",
    source=f"{OURS}, after Agresti and Caffo (2000)",
    needed_in="the hazard ratio of 400/50/50/50 an arm, rho 0.3, followed to S = 0.99",
)
def unseen_event(weight: Floats, allowed: Floats | float, seen: Floats) -> Floats:
    """The variance gains that of one more event on the heaviest unit, whose weight is w:

        w (w − w₀) / (1 + (D / 10)²).

    D is the weight of the group's events, in units of w. The weight w₀ is 0 for contrasts, the mean
    weight for models, and at least the mean weight for tests.

    Notes:
        Where events are few, or a unit weighs much, one more event would move the estimate far.
        Until it happens, the variance is too small just when the estimate is far out. An event of
        weight w adds w² to the variance of a weighted count. A method that already allows for
        events of weight w₀ has counted w w₀ of that. The rest is added, and fades as events are
        seen.

        - A contrast's Wald interval allows for no further event, so w₀ = 0. One limit gets an
          event, and the other a survivor.
        - A model's log scale serves units of equal weight, so w₀ is the mean weight. Each side of a
          coefficient is taken to have half of the events.
        - In a test, a risk that all groups run alike favours none of them. So w₀ is the weight of
          the same rank in the other groups, times the share 1 − 1/n_r of that risk which a rank of
          n_r units can show. It is at least the mean weight. Only a group with fewer events than
          expected gets the event.
    """
    return weight * np.maximum(weight - allowed, 0) / (1 + (seen / _HALVING_EVENTS) ** 2)


def in_model(design: Design, events: Floats) -> Floats:
    """The share of a model's own variance that the unseen event adds, in each subgroup.

    The information is proportional to the weight of the `events`, so the share is `unseen_event`
    over that weight. It is 0 in a balanced sample.
    """
    heavy = design.dominant_weight(Centring(design, design.subgroup).component)
    weight = design.subgroups.largest(design.domains.largest(heavy))
    mass, size = (design.subgroups.total(x) for x in (design.domain_mass, design.domain_size))
    # A coefficient compares two sides, such as two arms, and each has seen half of the events.
    return ratio(unseen_event(weight, mass / size, events / (2 * weight)), events)


def in_test(
    design: Design,
    domain_group_index: Ints,
    n_groups: int,
    events: Floats,
    expected: Floats,
    falls_short: Bools,
) -> Floats:
    """The score residual √`unseen_event` × (x − p̄) of each group that has too few events.

    Only there would one more event weaken the evidence. x marks the group, and p̄ holds the groups'
    shares of the `expected` events. The residual is 0 in a balanced sample, and small where all
    groups have one allocation.

    `events` is the weight of each domain's events, and `falls_short` marks the domains whose score
    is negative. The result is substrata × (groups − 1). It is 0 but for one substratum of each
    domain, in which the unseen event adds most.
    """
    domains, subgroups, weight = design.domains, design.subgroups, design.dominant_weight()
    mean_weight = domains.spread(design.domain_mass / design.domain_size)
    # Without this factor, a rank of two units in each arm rejects up to 14% of true nulls.
    shown = 1 - 1 / design.stratum_size
    allowed = np.maximum(_weight_in_all_groups(design) * shown, mean_weight)
    variance = unseen_event(weight, allowed, domains.spread(events) / weight)
    largest = domains.largest(variance)

    shares = np.zeros((subgroups.count, n_groups))
    shares[subgroups.segment_index(), domain_group_index] = ratio(
        expected, subgroups.spread(subgroups.total(expected))
    )
    deviation = np.eye(n_groups)[domain_group_index] - shares[subgroups.segment_index()]
    influence = np.zeros((weight.size, n_groups - 1))
    substratum = domains.first_where(variance == domains.spread(largest))
    influence[substratum] = deviation[:, :-1] * np.sqrt(largest * falls_short)[:, None]
    return influence


def _weight_in_all_groups(design: Design) -> Floats:
    """For each substratum, the design weight that its rank reaches in every group of its subgroup.

    Ranks are the same only if their sets have one size. The weight is 0 if a group lacks the rank.
    """
    rank, n_ranks = cross([design.subgroup, design.set_size, design.rank], design.size.size)
    subgroup = design.subgroup
    group_index = design.domain - design.subgroups.first[subgroup]
    n_groups = design.subgroups.sizes
    by_group = np.zeros((n_ranks, n_groups.max()))
    np.maximum.at(by_group, (rank, group_index), design.unit_weight)
    # A subgroup with fewer groups leaves the last columns empty, so read its own last column.
    return np.minimum.accumulate(by_group, axis=1)[rank, n_groups[subgroup] - 1]
