"""The corrections of an area under a falling curve: a mean life, or the time that a cause spares.

Arrays have one value for each domain.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rss_accessor.core.arrays.basics import Bools, Floats, Ints
from rss_accessor.core.table.evaluation_grid import EvaluationGrid
from rss_accessor.core.table.risk_table import RiskTable

from . import few_cycles, small_samples
from .estimate import CorrectedEstimate, Estimate
from .method import Method
from .register import correction

EVENT_SHARE = 0.6
"""The share of the window that a unit typically loses by its event. It scales the rules for
unequal weights and for pseudo-events, which ask how far one more event would move the area."""
_POISSON_BOUND = 3
"""The 95% upper limit for the mean of a Poisson count of 0."""


def corrected(
    area: Estimate,
    horizon: EvaluationGrid,
    method: Method,
    events: Floats | Ints,
    srs_variance: Callable[[], Floats],
) -> CorrectedEstimate:
    """Prepare each domain's area for the default limits.

    `horizon` reads the table at the window's end, and `events` counts the events until then.
    `srs_variance` computes the variance in a simple random sample, which only few cycles need.
    """
    design = horizon.table.design
    estimate = small_samples.corrected(area, horizon, method)
    factor = few_events_factor(events, design.is_complex)
    estimate = replace(estimate, inflation=estimate.inflation * factor, event_share=EVENT_SHARE)
    shares = few_cycles.share_by_domain(horizon.table, method)
    if shares.any():
        estimate = few_cycles.widened(estimate, shares, srs_variance() * factor)
    return estimate


@correction(
    "variance from few events",
    of="mean life",
    applies="to complex samples",
    needed_in="3 × 5, rho 0.5, 30% censored: mean life to S = 0.75",
)
def few_events_factor(events: Floats | Ints, is_complex: Bools) -> Floats:
    """The variance of a mean life is multiplied by 1 + 1/D, for D events by the window's end.

    Notes:
        A variance that rests on few events is itself unsure.
    """
    return 1 + is_complex / np.maximum(events, 1)


@correction(
    "last step",
    of="mean life",
    applies="to complex samples whose curve falls to 0 inside the window",
    needed_in="2 × 20, rho 0.3, 50% censored: mean life to S = 0.1",
)
def overhang(
    table: RiskTable, start: float, end: float, method: Method, curve: Callable[[], Floats]
) -> Floats:
    """The upper limit of a mean life starts higher, as if part of the last step had lived on.

    It gains (window's end − last time) × min(3 P, 1). P is the curve's last drop divided by the
    number then at risk, minus 1/n.

    Notes:
        P is the mass that censoring has piled on a last unit, whose event says little of the
        censored units that it stands for. With few cycles, less is subtracted: (1 − share)/n, for
        the share of the rule for few cycles. Three is the 95% Poisson bound for a count of 0.

        `curve` computes survival at every row of the timeline.
    """
    pools, design = table.timeline.pools, table.design
    last, unweighted = pools.last, table.unweighted
    time_left = end - unweighted.time[last].clip(start, end)
    time_left *= design.is_complex
    if not time_left.any():
        return time_left
    survival = curve()
    last_drop = np.where(pools.sizes > 1, survival[last - 1], 1.0) * (survival[last] == 0)
    trusted = 1 - few_cycles.share_by_domain(table, method)
    own_mass = trusted * design.largest_weight / design.domain_size
    piled = last_drop / unweighted.at_risk[last] - own_mass
    return time_left * np.where(piled > 1e-12, np.minimum(_POISSON_BOUND * piled, 1), 0.0)
