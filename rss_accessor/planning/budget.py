"""The design that a budget should buy.

Each set size gets as many cycles as the budget pays for. The designs are then ordered by their cost
efficiency: the variance of the simple random sample that the same budget buys, divided by their
own. With several targets, the smallest such ratio counts.

A study that will be adjusted for covariates could also screen its candidates, follow a random
sample of them, and adjust that. Each design is reported against the better of the two.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from rss_accessor.aliases import CensoringRule, Reals, Wholes
from rss_accessor.core.arguments import number, whole
from rss_accessor.core.arrays.basics import Floats, Ints
from rss_accessor.core.intervals.small_samples import STABLE_CYCLES
from rss_accessor.errors import InputError
from rss_accessor.simulation import grid
from rss_accessor.simulation.allocation import Allocations, Rules
from rss_accessor.simulation.populations.lifetime import FollowUp
from rss_accessor.simulation.populations.models import Population, check_censoring, check_population

from .allocate import WITHIN_NOISE, allocated, gain_columns
from .model_or_pilot import ModelBasis
from .targets import MOST_UNITS, Moments, PlanBasis, Target, group_count, targets_of

_RANDOM = "simple random sampling"


def recommend_design(
    population: Population,
    *,
    rho: float,
    censoring: float,
    cost_rank: float,
    cost_measure: float,
    budget: float,
    k: Wholes = range(2, 11),
    time: Reals | None = None,
    survival: Reals | None = None,
    tau: Reals | None = None,
    hazard_ratio: float | None = None,
    rml_difference: float | None = None,
    available: int | None = None,
    follow_up: float | None = None,
    accrual: float | None = None,
    allocation: Rules = None,
    censoring_rule: CensoringRule = "exact",
) -> pd.DataFrame:
    """List the designs that a budget buys, the most precise first.

    Precision is that of survival at the median, unless `time`, `survival`, `tau`, `hazard_ratio`
    or `rml_difference` says otherwise. With several targets, a design is judged by the one for
    which it does worst. The arguments not listed here are those of `sample_size`.

    Args:
        cost_rank: The cost of screening one candidate. A simple random sample screens none.
        cost_measure: The cost of following one unit.
        budget: The total, for both groups if there are two.
        k: The set sizes to set beside simple random sampling, which is k = 1.
        tau: Judge by restricted mean life to this horizon.
        hazard_ratio: Judge by the log hazard ratio of two equal groups.
        rml_difference: Judge by this difference in their mean lives to `tau`.
        available: The number of candidates that exist, in all. No design screens more.
        allocation: Unequal allocations to set beside the balanced ones. Those that leave a rank
            under 20 units are left out, and the stable designs come first.

    Returns:
        Columns `k, m, n, n_screened, cost, std_error, relative_efficiency, cost_efficiency,
            stable, advice, n_srs, n_saved`. The two efficiencies compare with a simple random
            sample of the same size and of the same budget, and `n_srs` is the size of one that is
            as precise. `stable` is false for a ranked design with under 20 cycles. Designs that
            cannot have two cycles are left out. With `allocation`, also that column and `m_rank`,
            the units of each rank in each group. Each target has its own efficiency, in a column
            such as `efficiency_time_365`.

    Examples:
        >>> costs = {"cost_rank": 1, "cost_measure": 50, "budget": 20_000}
        >>> rss.recommend_design(rss.Weibull(), rho=0.2, censoring=0.3, **costs).k[0].item()
        1
    """
    axes = {
        "rho": [check_population(population)._check_rho("rho", rho)],
        "censoring": [check_censoring("censoring", censoring)],
    }
    basis = ModelBasis(population, axes, censoring_rule, FollowUp.of(follow_up, accrual))
    targets = targets_of(basis, time, survival, tau, hazard_ratio, rml_difference)
    resources = cost_rank, cost_measure, budget, available
    return plan_budget(
        basis, targets, k, allocation, resources, stable_first=allocation is not None
    )


def plan_budget(
    basis: PlanBasis,
    targets: list[Target],
    k: Any,
    allocation: Any,
    resources: tuple[Any, Any, Any, Any],
    stable_first: bool,
    is_adjusted: bool = False,
) -> pd.DataFrame:
    """The table of `recommend_design`, for a basis with one scenario.

    `resources` holds the user's `cost_rank`, `cost_measure`, `budget` and `available`.
    `stable_first` lists the designs with stable standard errors ahead of the others, and
    `is_adjusted` says that the study will be adjusted for covariates.
    """
    asked, groups = grid.set_sizes(k), group_count(targets)
    allocations = Allocations.of(allocation, asked)
    sizes, cycles, costs = _affordable(np.array(sorted({1, *asked})), groups, *resources)
    by_size = list(zip(*(basis.moments(target, sizes) for target in targets), strict=True))
    # The first set size is 1: the simple random sample that the budget buys.
    srs_variance = _variances(by_size[0], np.array([cycles[0]]))
    rows = []
    for size, m, cost, moments in zip(sizes, cycles, costs, by_size, strict=True):
        n = groups * size * m
        for label, counts in _designs(moments, m, allocations):
            variance = _variances(moments, counts)
            cost_efficiency = srs_variance / variance
            worst = cost_efficiency.argmin()
            gains = gain_columns(targets, moments, counts, n)
            width = max(each.variances.relative_width(counts) for each in moments)
            efficiency, comparator = cost_efficiency[worst], _RANDOM
            if is_adjusted and groups == 2:  # their adjustment needs no screening
                comparator = "an adjusted random sample"
            elif is_adjusted and (screened := _over_adjusted(moments, counts)) < efficiency - 1e-9:
                efficiency, comparator = screened, "a random sample adjusted to as many candidates"
            row = {
                "k": size,
                "m": m,
                "n": n,
                "n_screened": n * size,
                "cost": cost,
                "std_error": np.sqrt(variance[worst]),
                "relative_efficiency": gains["relative_efficiency"],
                "cost_efficiency": np.round(efficiency, 6),
                "precision": cost_efficiency[worst].round(6),
                "comparator": comparator,
                "stable": size == 1 or m >= STABLE_CYCLES,
                "advice": _if_wider(width),
            }
            if allocations.given:
                row |= {"allocation": label, "m_rank": tuple(counts.tolist())}
            rows.append(row | gains)
    order = ["stable", "precision"] if stable_first else "precision"
    designs = pd.DataFrame(rows).sort_values(
        order, ascending=False, kind="stable", ignore_index=True
    )
    basis.check(targets, max(sizes))
    return designs.assign(advice=_advice(designs)).drop(columns=["precision", "comparator"])


def _over_adjusted(moments: Sequence[Moments], counts: Ints) -> float:
    """The least efficiency over an adjusted random sample that screens and follows as many."""
    n = int(counts.sum())
    adjusted = [each.adjusted.finite_sample(1, n).item() / n for each in moments if each.adjusted]
    return float(np.min(adjusted / _variances(moments, counts)))


def _variances(moments: Sequence[Moments], counts: Ints) -> Floats:
    """The variance of each target's statistic, with `counts` units of each rank in a group."""
    n, sizes = int(counts.sum()), counts / counts.mean()
    return np.array([each.variances.finite_sample(sizes, n).item() for each in moments]) / n


def _affordable(
    size: Ints, groups: int, cost_rank: Any, cost_measure: Any, budget: Any, available: Any
) -> tuple[list[int], list[int], list[float]]:
    """The set sizes that can have two cycles, the most cycles that each can have, and their cost.

    In each group a cycle screens k² candidates and follows k of them, so it costs k × cost_measure
    + k² × cost_rank. A simple random sample (k = 1) pays for no screening.
    """
    screening = number("cost_rank", cost_rank, 0, ends="[)")
    following = number("cost_measure", cost_measure, 0)
    cycle_cost = groups * size * (following + np.where(size > 1, size * screening, 0))
    # The small factor keeps rounding from losing a cycle that the budget pays for exactly.
    cycles = np.floor(number("budget", budget, 0) / cycle_cost * (1 + 1e-12))
    if available is not None:
        cycles = np.minimum(cycles, whole("available", available, 2 * groups) // (groups * size**2))
    if not 2 <= cycles[0] <= MOST_UNITS:
        raise InputError(
            f"budget must be from {2 * cycle_cost[0]:g}, the cost of the smallest design, to "
            f"{MOST_UNITS * cycle_cost[0]:.3g}; got {budget:g}. Give it in the unit of the costs."
        )
    kept = cycles >= 2
    m = cycles[kept].astype(np.int64)
    return size[kept].tolist(), m.tolist(), (m * cycle_cost[kept]).tolist()


def _designs(
    moments: Sequence[Moments], m: int, allocations: Allocations
) -> Iterator[tuple[str, Ints]]:
    """Yield the label and counts of the balanced design, and then of each unequal one.

    An unequal design is left out if a rank is too small for stable standard errors, or if it turns
    out to be the balanced design.
    """
    k = moments[0].event_fraction.shape[-1]
    yield "balanced", np.full(k, m)
    for rule in allocations.rules if k > 1 else ():
        counts = allocated(rule, moments, k * m)
        if STABLE_CYCLES <= counts.min() < m:
            yield rule.label, counts


def _if_wider(width: float) -> str:
    """A sentence on an interval that is `width` times as wide as the balanced design's."""
    if width < 1.01:
        return ""
    return f" Its interval is {width - 1:.0%} wider than the balanced design's."


def _advice(designs: pd.DataFrame) -> list[str]:
    """A verdict on each of the sorted designs, followed by the advice that it already has."""
    best_stable = int(designs["stable"].to_numpy().argmax())
    best = designs["precision"].max()
    advice = []
    for place, design in enumerate(designs.itertuples()):
        if design.k == 1:
            wins = place == 0 and best <= 1
            ending = " wins: ranking does not pay." if wins else "."
            words = str(design.comparator).capitalize() + ending
        elif design.cost_efficiency <= 1:
            words = f"No better than {design.comparator}."
        elif getattr(design, "n_saved_adjusted", 1) <= 0:
            rival = "a random sample that is adjusted for the ranking variable"
            words = (
                f"No better than {rival if design.comparator == _RANDOM else design.comparator}."
            )
        else:
            words = f"{design.cost_efficiency - 1:.1%} more efficient than {design.comparator}."
        if design.k > 1 and design.cost_efficiency > 1 and getattr(design, "within_noise", False):
            words += f" {WITHIN_NOISE}"
        if not design.stable:
            words += f" Under {STABLE_CYCLES} cycles: standard errors are unstable."
        if place == best_stable and design.precision < best:
            words += " The best design with stable standard errors."
        advice.append(f"{words}{design.advice}")
    return advice
