"""Which design a budget should buy."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from rss_accessor.aliases import CensoringRule, Wholes
from rss_accessor.core.arguments import number
from rss_accessor.core.variance.allowances import STABLE_CYCLES
from rss_accessor.errors import InputError
from rss_accessor.simulation import grid
from rss_accessor.simulation.allocation import Allocations, Rules
from rss_accessor.simulation.populations.lifetime import FollowUp
from rss_accessor.simulation.populations.models import Population, check_censoring, check_population

from .premises import ModelPremise
from .targets import MOST_UNITS, Moments, Premise, Target, one_target


def recommend_design(
    population: Population,
    *,
    rho: float,
    censoring: float,
    cost_rank: float,
    cost_measure: float,
    budget: float,
    k: Wholes = range(2, 11),
    time: float | None = None,
    survival: float | None = None,
    tau: float | None = None,
    hazard_ratio: float | None = None,
    follow_up: float | None = None,
    accrual: float | None = None,
    allocation: Rules = None,
    censoring_rule: CensoringRule = "exact",
) -> pd.DataFrame:
    """List the designs that a budget buys, the most precise first.

    Precision is that of survival at the median, unless one of `time`, `survival`, `tau` and
    `hazard_ratio` says otherwise. The arguments not listed here are those of `sample_size`.

    Args:
        cost_rank: The cost of screening one candidate. A simple random sample screens none.
        cost_measure: The cost of following one unit.
        budget: The total, for both groups if there are two.
        k: The set sizes to set beside simple random sampling, which is k = 1.
        tau: Judge by restricted mean life to this horizon.
        hazard_ratio: Judge by the log hazard ratio of two equal groups.
        allocation: Unequal allocations to set beside the balanced ones. Those that leave a rank
            under 20 units are left out, and the stable designs come first.

    Returns:
        Columns `k, m, n, n_screened, cost, std_error, relative_efficiency, cost_efficiency,
            stable, advice`. The two efficiencies compare with a simple random sample of the same
            size and of the same budget. `stable` is false for a ranked design with under 20
            cycles. Designs of which the budget cannot buy two cycles are left out. With
            `allocation`, also that column and `m_rank`, the units of each rank in each group.

    Examples:
        >>> costs = {"cost_rank": 1, "cost_measure": 50, "budget": 20_000}
        >>> rss.recommend_design(rss.Weibull(), rho=0.2, censoring=0.3, **costs).k[0].item()
        1
    """
    axes = {
        "rho": [check_population(population)._check_rho("rho", rho)],
        "censoring": [check_censoring("censoring", censoring)],
    }
    premise = ModelPremise(population, axes, censoring_rule, FollowUp.of(follow_up, accrual))
    target = one_target(premise, time=time, survival=survival, tau=tau, hazard_ratio=hazard_ratio)
    costs = cost_rank, cost_measure, budget
    return plan_budget(premise, target, k, allocation, costs, stable_first=allocation is not None)


def plan_budget(
    premise: Premise,
    target: Target,
    k: Any,
    allocation: Any,
    costs: tuple[Any, Any, Any],
    stable_first: bool,
) -> pd.DataFrame:
    """The designs for a premise with one scenario, given the two costs and the budget."""
    cost_rank, cost_measure, budget = costs
    asked = grid.set_sizes(k)
    allocations, size = Allocations.of(allocation, asked), np.array(sorted({1, *asked}))
    screening, following = (
        number("cost_rank", cost_rank, 0, ends="[)"),
        number("cost_measure", cost_measure, 0),
    )
    groups = len(target.hazard_ratios)
    cycle_cost = groups * size * (following + np.where(size > 1, size * screening, 0))
    cycles = np.floor(number("budget", budget, 0) / cycle_cost * (1 + 1e-12))
    if not 2 <= cycles[0] <= MOST_UNITS:
        raise InputError(
            f"budget must be from {2 * cycle_cost[0]:g}, the cost of the smallest design, to "
            f"{MOST_UNITS * cycle_cost[0]:.3g}; got {budget:g}. Give it in the unit of the costs."
        )
    affordable = cycles >= 2
    size, m, cycle_cost = (
        size[affordable],
        cycles[affordable].astype(np.int64),
        cycle_cost[affordable],
    )
    rows = [
        (place, *design)
        for place, moments in enumerate(premise.moments(target, size.tolist()))
        for design in _designs(moments, int(m[place]), allocations)
    ]
    place, labels, counts, variances, widths = map(list, zip(*rows, strict=True))
    size, m, variance = size[place], m[place], np.array(variances)
    std_error = np.sqrt(variance / (size * m))
    designs = pd.DataFrame(
        {
            "k": size,
            "m": m,
            "n": groups * size * m,
            "n_screened": groups * size * size * m,
            "cost": m * cycle_cost[place],
            "std_error": std_error,
            "relative_efficiency": variance[0] / variance,
            "cost_efficiency": ((std_error[0] / std_error) ** 2).round(6),
            "stable": (size == 1) | (m >= STABLE_CYCLES),
            "advice": [_if_wider(each) for each in widths],
        }
        | ({"allocation": labels, "m_rank": counts} if allocations.given else {})
    )
    order = ["stable", "cost_efficiency"] if stable_first else "cost_efficiency"
    designs = designs.sort_values(order, ascending=False, kind="stable", ignore_index=True)
    return designs.assign(advice=_advice(designs))


def _designs(moments: Moments, m: int, allocations: Allocations) -> Iterator[tuple[Any, ...]]:
    """The label, counts, variance and width, of the balanced design and each sound unequal one.

    The width is the interval's over the balanced design's.
    """
    variances, k = moments.variances, moments.failing.shape[-1]
    yield "balanced", (m,) * k, variances.under(1).item(), 1.0
    for rule in allocations.rules if k > 1 else ():
        counts = rule.counts(variances, k * m).ravel()
        if STABLE_CYCLES <= counts.min() < m:
            variance, width = variances.under(counts / m), variances.relative_width(counts)
            yield rule.label, tuple(counts.tolist()), variance.item(), width


def _if_wider(width: float) -> str:
    if width < 1.01:
        return ""
    return f" Its interval is {width - 1:.0%} wider than the balanced design's."


def _advice(designs: pd.DataFrame) -> list[str]:
    best_stable = int(designs["stable"].to_numpy().argmax())
    unbeaten = designs["cost_efficiency"].max() <= 1
    advice = []
    for place, design in enumerate(designs.itertuples()):
        if design.k == 1:
            wins = place == 0 and unbeaten
            words = "Simple random sampling" + (" wins: ranking does not pay." if wins else ".")
        elif design.cost_efficiency > 1:
            words = f"{design.cost_efficiency - 1:.1%} more efficient than simple random sampling."
        else:
            words = "No better than simple random sampling."
        if not design.stable:
            words += f" Under {STABLE_CYCLES} cycles: standard errors are unstable."
        if place == best_stable and design.cost_efficiency < designs["cost_efficiency"].max():
            words += " The best design with stable standard errors."
        advice.append(f"{words}{design.advice}")
    return advice
