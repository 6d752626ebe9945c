"""How many units a study must follow."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy
import xarray as xr

from rss_accessor.aliases import CensoringRule, Reals, Wholes
from rss_accessor.core.arguments import confidence_level, number
from rss_accessor.core.arrays.basics import Floats, Ints
from rss_accessor.core.variance.allowances import STABLE_CYCLES
from rss_accessor.core.variance.intervals import critical_value
from rss_accessor.errors import DesignWarning, InputError, warn
from rss_accessor.simulation import grid
from rss_accessor.simulation.allocation import Allocation, Allocations, RankVariances, Rules
from rss_accessor.simulation.engine import datasets
from rss_accessor.simulation.populations.lifetime import FollowUp
from rss_accessor.simulation.populations.models import Population, check_population

from .premises import ModelPremise
from .targets import (
    MOST_UNITS,
    Moments,
    Premise,
    Target,
    hazard_ratio_for,
    hazard_ratio_of,
    horizon_of,
)

_FEW_EVENTS = 10


def sample_size(
    population: Population,
    *,
    k: Wholes,
    rho: Reals,
    censoring: Reals,
    hazard_ratio: float | None = None,
    rml_difference: float | None = None,
    tau: float | None = None,
    power: float | None = None,
    half_width: float | None = None,
    time: float | None = None,
    survival: float | None = None,
    level: float = 0.95,
    rho_other: float | None = None,
    follow_up: float | None = None,
    accrual: float | None = None,
    allocation: Rules = None,
    censoring_rule: CensoringRule = "exact",
) -> xr.Dataset:
    """Find the cycles that a test or an interval needs, from large-sample theory.

    Give one of `hazard_ratio`, `rml_difference` and `half_width`. The first two plan two equal
    groups, the second of which has the population's survival raised to a hazard ratio. The
    arguments not listed here are those of `simulate_tests`.

    Args:
        hazard_ratio: The effect that the default log-rank test is to detect.
        rml_difference: The second group's restricted mean life less the first's, to be detected
            by `compare_rml`.
        tau: The horizon of that mean life.
        power: The chance of detecting the effect; 0.8 by default.
        half_width: Half the width of the interval for survival in one group.
        time: The time of that interval; by default the median.
        survival: The population's survival at that time, in place of `time`.
        level: The confidence level. Tests are two-sided, at 1 − `level`.
        allocation: As in `simulate`, and the same in both groups. `"optimal"` is for this goal.

    Returns:
        Over `k, rho, censoring`: `m` (the cycles in each group), `n` (the units followed in all),
            `n_screened`, `n_srs` (what a simple random sample needs), the expected `events`, and
            the `power` or `half_width` that the whole number of cycles attains. With `allocation`,
            `m` is the mean of `m_rank`, the units of each rank in each group.

    Examples:
        >>> plan = rss.sample_size(rss.Weibull(), k=5, rho=0.9, censoring=0.3, hazard_ratio=0.7)
        >>> plan.n.item(), plan.n_srs.item()
        (250, 378)
    """
    axes = grid.model_axes(check_population(population), rho, censoring)
    other = None if rho_other is None else population._check_rho("rho_other", rho_other)
    premise = ModelPremise(population, axes, censoring_rule, FollowUp.of(follow_up, accrual), other)
    goals = {
        "hazard_ratio": hazard_ratio,
        "rml_difference": rml_difference,
        "half_width": half_width,
    }
    details = {"tau": tau, "power": power, "time": time, "survival": survival, "rho_other": other}
    return plan_size(premise, k, allocation, Goal.of(premise, goals, details, level))


@dataclass(frozen=True)
class Goal:
    """An effect to be detected with some power, or else a half-width."""

    name: str
    target: Target
    effect: float
    level: float
    power: float | None = None

    @classmethod
    def of(
        cls, premise: Premise, goals: dict[str, Any], details: dict[str, Any], level: Any
    ) -> "Goal":
        """Check the arguments."""
        level, name = confidence_level(level), _one_goal(goals, details)
        if name == "half_width":
            half_width = number(name, goals[name], 0, 0.5)
            horizon = horizon_of(premise, details["survival"], details["time"])
            _warn_if_lopsided(horizon.survival.item(), half_width / critical_value(level))
            return cls(name, Target(time=horizon.times.item()), half_width, level)
        power = number("power", 0.8 if details["power"] is None else details["power"], 0, 1)
        if power <= 1 - level + 1e-12:
            raise InputError(
                f"power={power:g} is no more than the test's level {1 - level:.4g}, which it has "
                "with no data. Give a power such as 0.8, and a confidence level such as 0.95."
            )
        if name == "hazard_ratio":
            ratio = hazard_ratio_of(goals[name])
            return cls(name, Target(hazard_ratio=ratio), float(np.log(ratio)), level, power)
        tau, difference = number("tau", details["tau"], 0), number(name, goals[name])
        target = Target(tau=tau, hazard_ratio=hazard_ratio_for(premise, difference, tau))
        return cls(name, target, difference, level, power)

    @property
    def about(self) -> dict[str, Any]:
        """Attributes for a Dataset."""
        return {
            "level": self.level,
            "hazard_ratio": self.target.hazard_ratio,
            "rml_difference": self.effect if self.name == "rml_difference" else None,
            "tau": self.target.tau,
            "time": self.target.time,
            "target_power": self.power,
            "target_half_width": self.effect if self.power is None else None,
        }

    def variance(self, variances: RankVariances, sizes: Floats, units: Ints) -> Floats:
        """Units times the statistic's variance, with what thin ranks add to an interval."""
        return variances.under(sizes) * variances.widening(sizes, units, self.level) ** 2

    def needed(self, variance: Floats, k: int) -> Floats:
        """The units in each group, for a statistic whose variance is `variance` over that."""
        z_power = 0.0 if self.power is None else scipy.special.ndtri(self.power)
        z = critical_value(self.level)
        return variance * ((z + z_power) / self.effect) ** 2 + self._spent(k)

    def attained(self, variance: Floats, k: int, units: Ints) -> dict[str, Floats]:
        """The power or half-width with so many units in each group."""
        error, z = np.sqrt(variance / (units - self._spent(k))), critical_value(self.level)
        if self.power is None:
            return {"half_width": z * error}
        return {"power": scipy.special.ndtr(abs(self.effect) / error - z)}

    def _spent(self, k: int) -> float:
        """A ranked log-rank test is referred to F, which costs what t costs one sample."""
        return critical_value(self.level) ** 2 / 2 * (k > 1 and self.name == "hazard_ratio")


def plan_size(premise: Premise, k: Any, allocation: Any, goal: Goal) -> xr.Dataset:
    """The plans over k, the premise's scenarios and the allocations."""
    sizes = grid.set_sizes(k)
    allocations = Allocations.of(allocation, sizes)
    axes = {"k": sizes} | premise.axes | allocations.axis
    allocations.check_size(axes)
    simple, *ranked = premise.moments(goal.target, [1, *sizes])
    n_srs = _plans(goal, simple, [Allocation("balanced")])["n"]
    plans = [_plans(goal, each, allocations.rules) for each in ranked]
    counts = [each.pop("m_rank") for each in plans]
    _warn_if_unstable([each.min(axis=-1) for each in counts if each.shape[-1] > 1])
    planned = {name: np.array([each[name] for each in plans]) for name in plans[0]}
    dataset = datasets.labelled(axes, planned | {"n_srs": n_srs}, premise.about | goal.about)
    return allocations.shown(dataset, "m_rank", counts)


def _plans(goal: Goal, moments: Moments, rules: list[Allocation]) -> dict[str, Any]:
    """The variables for one set size, over the scenarios × allocations."""
    variances, k = moments.variances, moments.failing.shape[-1]
    counts = np.array([_fewest(goal, variances, rule) for rule in rules])
    m = counts.sum(axis=-1) // k
    sizes, n = counts / m[..., None], len(goal.target.hazard_ratios) * k * m
    plans = {
        "m": m,
        "n": n,
        "n_screened": n * k,
        "events": n * np.mean(moments.failing * sizes, -1),
    }
    plans |= goal.attained(goal.variance(variances, sizes, k * m), k, k * m)
    by_allocation = {name: np.moveaxis(values, 0, -1) for name, values in plans.items()}
    return by_allocation | {"m_rank": np.moveaxis(counts, 0, -2)}


def _fewest(goal: Goal, variances: RankVariances, rule: Allocation) -> Ints:
    """The ranks' counts at the smallest m that is enough. The shares move with m, so it bisects."""
    *shape, k = variances.values.shape

    def is_enough(m: Ints) -> Any:
        variance = goal.variance(variances, rule.counts(variances, k * m) / m[..., None], k * m)
        return goal.needed(variance, k) / k - 1e-9 <= m

    low = np.ones(shape, np.int64)
    high = low * (MOST_UNITS // (len(goal.target.hazard_ratios) * k * k))
    if not is_enough(high).all():
        raise InputError(
            f"The plan needs more than {MOST_UNITS:,} units. Ask for a larger {goal.name}, an "
            "earlier time or less censoring."
        )
    while (high - low > 1).any():
        middle = (low + high + 1) // 2
        enough = is_enough(middle)
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return rule.counts(variances, k * high)


def _one_goal(goals: dict[str, Any], details: dict[str, Any]) -> str:
    """The name of the one goal that is given, if every detail given belongs to it."""
    named = [name for name, value in goals.items() if value is not None]
    if len(named) != 1:
        raise InputError(
            f"Give exactly one of {', '.join(goals)}; got {' and '.join(named) or 'none'}."
        )
    belonging = {
        "hazard_ratio": ("power", "rho_other"),
        "rml_difference": ("tau", "power", "rho_other"),
        "half_width": ("time", "survival"),
    }[named[0]]
    for name, value in details.items():
        if value is not None and name not in belonging:
            raise InputError(f"{name} does not apply to a plan for {named[0]}. Leave it out.")
    return named[0]


def _warn_if_lopsided(survival: float, std_error: float) -> None:
    """Warn where the planned interval would rest on few failures, or on few survivors."""
    rarer = min(survival, 1 - survival)
    if 0 < (rarer / std_error) ** 2 < _FEW_EVENTS:
        warn(
            f"half_width is large beside {rarer:.3g}, the distance of survival from 0 or 1, so the "
            f"plan rests on under {_FEW_EVENTS} failures or survivors. Its interval will be "
            "lopsided, and wider than planned. Ask for a smaller half_width, or check `width_rss` "
            "of rss.simulate.",
            DesignWarning,
        )


def _warn_if_unstable(fewest: list[Ints]) -> None:
    """Warn of ranked plans whose thinnest rank has few units."""
    few = np.array(fewest)[np.less(fewest, STABLE_CYCLES)]
    if few.size:
        warn(
            f"{few.size:,} of the plans have under {STABLE_CYCLES} cycles (as few as "
            f"{few.min()}), where standard errors are unstable and large-sample theory is "
            "rough. Prefer a smaller k, or check the plan by simulation.",
            DesignWarning,
        )
