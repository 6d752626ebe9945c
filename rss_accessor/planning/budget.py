"""Which design a budget should buy."""

import numpy as np
import pandas as pd

from rss_accessor.aliases import (
    CensoringRule,
    Wholes,
)
from rss_accessor.core.arguments import number
from rss_accessor.core.variance.method import STABLE_CYCLES
from rss_accessor.errors import InputError
from rss_accessor.simulation import grid
from rss_accessor.simulation.populations.models import Population, check_censoring, check_population

from .targets import MOST_UNITS, Target, hazard_ratio_of, moments_over, time_of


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

    Returns:
        Columns `k, m, n, n_screened, cost, std_error, relative_efficiency, cost_efficiency,
            stable, advice`. The two efficiencies compare with a simple random sample of the same
            size and of the same budget. `stable` is false for a ranked design with under 20
            cycles. Designs of which the budget cannot buy two cycles are left out.

    Examples:
        >>> costs = {"cost_rank": 1, "cost_measure": 50, "budget": 20_000}
        >>> rss.recommend_design(rss.Weibull(), rho=0.2, censoring=0.3, **costs).k[0].item()
        1
    """
    axes = {
        "rho": [check_population(population)._check_rho("rho", rho)],
        "censoring": [check_censoring("censoring", censoring)],
    }
    size = np.array(sorted({1, *grid.set_sizes(k)}))
    screening, following = (
        number("cost_rank", cost_rank, 0, ends="[)"),
        number("cost_measure", cost_measure, 0),
    )
    given = {"time": time, "survival": survival, "tau": tau, "hazard_ratio": hazard_ratio}
    if len(named := [name for name, value in given.items() if value is not None]) > 1:
        raise InputError(f"Give at most one of {', '.join(given)}; got {' and '.join(named)}.")
    target = Target(
        population,
        time=time_of(population, survival, time) if tau is None and hazard_ratio is None else None,
        tau=None if tau is None else number("tau", tau, 0),
        hazard_ratio=None if hazard_ratio is None else hazard_ratio_of(hazard_ratio),
        follow_up=grid.end_of(follow_up),
    )
    groups = len(target.lifetimes)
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
    variance = moments_over(target, size.tolist(), axes, None, censoring_rule)[0].ravel()
    std_error = np.sqrt(variance / (size * m))
    designs = pd.DataFrame(
        {
            "k": size,
            "m": m,
            "n": groups * size * m,
            "n_screened": groups * size * size * m,
            "cost": m * cycle_cost,
            "std_error": std_error,
            "relative_efficiency": variance[0] / variance,
            "cost_efficiency": ((std_error[0] / std_error) ** 2).round(6),
            "stable": (size == 1) | (m >= STABLE_CYCLES),
        }
    ).sort_values("cost_efficiency", ascending=False, kind="stable", ignore_index=True)
    return designs.assign(advice=_advice(designs))


def _advice(designs: pd.DataFrame) -> list[str]:
    best_stable = int(designs["stable"].to_numpy().argmax())
    advice = []
    for place, design in enumerate(designs.itertuples()):
        if design.k == 1:
            words = "Simple random sampling" + (
                " wins: ranking does not pay." if place == 0 else "."
            )
        elif design.cost_efficiency > 1:
            words = f"{design.cost_efficiency - 1:.1%} more efficient than simple random sampling."
        else:
            words = "No better than simple random sampling."
        if not design.stable:
            words += f" Under {STABLE_CYCLES} cycles: standard errors are unstable."
        if 0 < place == best_stable:
            words += " The best design with stable standard errors."
        advice.append(words)
    return advice
