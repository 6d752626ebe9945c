"""The number of units that a study must follow, for a test's power or an interval's width.

Each goal is turned into the largest variance that meets it. `_fewest` then searches for the
smallest number of cycles that meets every goal, in all scenarios at once. Throughout, `sizes` holds
n_r / m for each rank and `units` is the number in one group.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy
import xarray as xr

from rss_accessor.aliases import CensoringRule, Reals, Wholes
from rss_accessor.core.arguments import confidence_level, number
from rss_accessor.core.arrays.basics import Bools, Floats, Ints
from rss_accessor.core.intervals.scales import critical_value
from rss_accessor.core.intervals.small_samples import STABLE_CYCLES
from rss_accessor.errors import DesignWarning, InputError, warn
from rss_accessor.simulation import grid
from rss_accessor.simulation.allocation import Allocation, Allocations, RankVariances, Rules
from rss_accessor.simulation.engine import datasets
from rss_accessor.simulation.populations.lifetime import FollowUp
from rss_accessor.simulation.populations.models import Population, check_population

from .allocate import worst_gain
from .model_or_pilot import ModelBasis
from .targets import MOST_UNITS, Moments, PlanBasis, Target, comparisons, estimates, group_count

_FEW_EVENTS = 10
_ARGUMENTS_OF_GOAL = {
    "hazard_ratio": ("power", "rho_other"),
    "rml_difference": ("tau", "power", "rho_other"),
    "half_width": ("time", "survival", "tau"),
}


@dataclass(frozen=True)
class Goal:
    """What a study must achieve for one target.

    With a `power`, `effect` is the log hazard ratio or the difference in mean life that a two-sided
    test must detect. Without one, `effect` is the half-width of an interval.
    """

    name: str
    target: Target
    effect: float
    level: float
    power: float | None = None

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

    @property
    def asked(self) -> float:
        """The value of the argument that set the goal."""
        return float(np.exp(self.effect)) if self.target.is_logrank else self.effect

    @property
    def max_variance(self) -> float:
        """The largest variance of the statistic that meets the goal.

        It is (effect / (z + z_power))², where z is the two-sided critical value and z_power is the
        normal quantile of the power. For a half-width, z_power is 0.
        """
        z_power = 0.0 if self.power is None else scipy.special.ndtri(self.power)
        return float(self.effect / (critical_value(self.level) + z_power)) ** 2

    def is_met(self, variances: RankVariances, sizes: Floats, units: Ints) -> Bools:
        """Whether units ≥ n Var / `max_variance` + the units lost to estimation, by scenario."""
        needed = self._variance(variances, sizes, units) / self.max_variance + self._units_lost(
            variances
        )
        return needed - 1e-9 * sizes.shape[-1] <= units

    def attained(self, variances: RankVariances, sizes: Floats, units: Ints) -> tuple[str, Floats]:
        """The name ("power" or "half_width") and value of what `units` in each group attain.

        The half-width is z × SE. The power is Φ(|effect| / SE − z), which ignores the far tail.
        """
        error = np.sqrt(
            self._variance(variances, sizes, units) / (units - self._units_lost(variances))
        )
        z = critical_value(self.level)
        if self.power is None:
            return "half_width", z * error
        return "power", scipy.special.ndtr(abs(self.effect) / error - z)

    def _variance(self, variances: RankVariances, sizes: Floats, units: Ints) -> Floats:
        """Units times the statistic's variance, with what thin ranks add to an interval."""
        return variances.asymptotic(sizes) * variances.widening(sizes, units, self.level) ** 2

    def _units_lost(self, variances: RankVariances) -> float:
        """The units that a group needs beyond the large-sample formula.

        Each term of an adjustment costs one. Referring the statistic to t or F in place of the
        normal distribution costs about z² / 2, the usual correction for a t test.
        """
        is_ranked_test = variances.values.shape[-1] > 1 and self.target.is_logrank
        uses_t = is_ranked_test or variances.terms > 0
        return variances.terms + critical_value(self.level) ** 2 / 2 * uses_t


def goals_of(
    basis: PlanBasis, ratio: Any, difference: Any, width: Any, details: dict[str, Any], level: Any
) -> list[Goal]:
    """Check the user's arguments and return the goals: half-widths first, and then tests.

    `ratio`, `difference` and `width` each set a goal, and `details` has the arguments that qualify
    them.
    """
    goals = {"hazard_ratio": ratio, "rml_difference": difference, "half_width": width}
    level, named = confidence_level(level), [name for name, x in goals.items() if x is not None]
    if not named:
        raise InputError(f"Give at least one of {', '.join(goals)}; got none.")
    for name, value in details.items():
        if value is not None and not any(name in _ARGUMENTS_OF_GOAL[goal] for goal in named):
            raise InputError(
                f"{name} does not apply to a plan for {' and '.join(named)}. Leave it out"
                f"{', or add half_width' if name in _ARGUMENTS_OF_GOAL['half_width'] else ''}."
            )
    found = []
    if "half_width" in named:
        tau = details["tau"] if difference is None else None
        targets = estimates(basis, details["time"], details["survival"], tau)
        found = _half_widths(basis, targets, width, level)
    for target in comparisons(basis, ratio, difference, details["tau"]):
        power = number("power", 0.8 if details["power"] is None else details["power"], 0, 1)
        if power <= 1 - level + 1e-12:
            raise InputError(
                f"power={power:g} is no more than the test's level {1 - level:.4g}, which it has "
                "with no data. Give a power such as 0.8, and a confidence level such as 0.95."
            )
        effect = np.log(target.hazard_ratios[1]) if target.is_logrank else difference
        found.append(Goal(target.label, target, float(effect), level, power))
    return found


def _half_widths(basis: PlanBasis, targets: list[Target], given: Any, level: float) -> list[Goal]:
    """Pair each one-group target with its half-width.

    One number may serve several targets only if all are probabilities or all are times.
    """
    one_scale = len({each.tau is None for each in targets}) == 1
    widths = [given] * (len(targets) if one_scale else 1) if np.ndim(given) == 0 else list(given)
    if len(widths) != len(targets):
        raise InputError(
            f"half_width needs one value for each of {[each.label for each in targets]}; got "
            f"{given!r}. That of survival is a probability, and that of mean life a time."
        )
    goals, errors = [], []
    for target, width in zip(targets, widths, strict=True):
        width = number("half_width", width, 0, (target.tau or 1) / 2)
        goals.append(Goal("half_width", target, width, level))
        if target.time is not None:
            survival = basis.horizon(None, target.time).survival.item()
            errors.append((min(survival, 1 - survival), width / critical_value(level)))
    if errors:
        _warn_if_lopsided(*min(errors, key=lambda pair: pair[0] / pair[1]))
    return goals


def _warn_if_lopsided(rarer: float, std_error: float) -> None:
    """Warn where the planned interval would rest on few failures, or on few survivors.

    `rarer` is min(S, 1 − S). A small proportion that rests on d units has a relative standard error
    of about 1 / √d, so d is about (rarer / std_error)².
    """
    if 0 < (rarer / std_error) ** 2 < _FEW_EVENTS:
        warn(
            f"half_width is large beside {rarer:.3g}, the distance of survival from 0 or 1, so the "
            f"plan rests on under {_FEW_EVENTS} failures or survivors. Its interval will be "
            "lopsided, and wider than planned. Ask for a smaller half_width, or check `width_rss` "
            "of rss.simulate.",
            DesignWarning,
        )


_TITLES = {
    "n_saved": "Units saved, beside a simple random sample",
    "n_srs_adjusted": "Units in an adjusted simple random sample",
    "n_saved_adjusted": "Units saved, beside an adjusted simple random sample",
    "relative_efficiency": "Relative efficiency",
    "efficiency_error": "Standard error of the relative efficiency",
    "within_noise": "Whether the gain is within the pilot's noise",
    "power": "Power attained",
    "half_width": "Half-width attained",
}


def sample_size(
    population: Population,
    *,
    k: Wholes,
    rho: Reals,
    censoring: Reals,
    hazard_ratio: float | None = None,
    rml_difference: float | None = None,
    tau: Reals | None = None,
    power: float | None = None,
    half_width: Reals | None = None,
    time: Reals | None = None,
    survival: Reals | None = None,
    level: float = 0.95,
    rho_other: float | None = None,
    follow_up: float | None = None,
    accrual: float | None = None,
    allocation: Rules = None,
    censoring_rule: CensoringRule = "exact",
) -> xr.Dataset:
    """Find the cycles that a test or an interval needs, from large-sample theory.

    Give one or more of `hazard_ratio`, `rml_difference` and `half_width`; the plan meets them all.
    The first two plan two equal groups, the second of which has the population's survival raised
    to a hazard ratio. The arguments not listed here are those of `simulate_tests`.

    Args:
        hazard_ratio: The effect that the default log-rank test is to detect.
        rml_difference: The second group's restricted mean life less the first's, to be detected
            by `compare_rml`.
        tau: The horizon of that mean life. With no `rml_difference`, that of one group's mean life
            (RMST), for which `half_width` is asked.
        power: The chance of detecting the effect; 0.8 by default.
        half_width: Half the width of the interval for survival in one group; or a list, with one
            for each time and then each tau.
        time: The time of that interval, or several; by default the median.
        survival: The population's survival at that time, in place of `time`.
        level: The confidence level. Tests are two-sided, at 1 − `level`.
        allocation: As in `simulate`, and the same in both groups. `"optimal"` is for these goals.

    Returns:
        Over `k, rho, censoring`: `m` (the cycles in each group), `n` (the units followed in all),
            `n_screened`, `n_srs` (what a simple random sample needs), `n_saved`, the expected
            `events`, the least `relative_efficiency`, and the `power` or `half_width` that the
            whole number of cycles attains; with several goals, those two are also over `target`.
            With `allocation`, `m` is the mean of `m_rank`, the units of each rank in each group.

    Examples:
        >>> plan = rss.sample_size(rss.Weibull(), k=5, rho=0.9, censoring=0.3, hazard_ratio=0.7)
        >>> plan.n.item(), plan.n_srs.item()
        (250, 378)
    """
    axes = grid.model_axes(check_population(population), rho, censoring)
    other = None if rho_other is None else population._check_rho("rho_other", rho_other)
    basis = ModelBasis(population, axes, censoring_rule, FollowUp.of(follow_up, accrual), other)
    details = {"tau": tau, "power": power, "time": time, "survival": survival, "rho_other": other}
    goals = goals_of(basis, hazard_ratio, rml_difference, half_width, details, level)
    return plan_size(basis, k, allocation, goals)


def plan_size(basis: PlanBasis, k: Any, allocation: Any, goals: list[Goal]) -> xr.Dataset:
    """The Dataset of `sample_size`, over k × the scenarios × the allocations."""
    sizes, targets = grid.set_sizes(k), [goal.target for goal in goals]
    allocations = Allocations.of(allocation, sizes)
    axes = {"k": sizes} | basis.axes | allocations.axis
    allocations.check_size(axes)
    by_size = zip(*(basis.moments(target, sizes) for target in targets), strict=True)
    plans = [_plans(goals, list(moments), allocations.rules) for moments in by_size]
    counts = [each.pop("m_rank") for each in plans]
    planned = {name: np.array([each[name] for each in plans]) for name in plans[0]}
    basis.check(targets, max(sizes))
    _warn_if_unstable([each.min(axis=-1) for each in counts if each.shape[-1] > 1])

    about = {name: x for goal in goals for name, x in goal.about.items() if x is not None}
    if len(goals) > 1:  # what differs between the goals is along the axis `target`
        about = {name: about.get(name) for name in ("level", "target_power")}
    basic = {name: x for name, x in planned.items() if name not in _TITLES}
    dataset = datasets.labelled(axes, basic, basis.about | about)
    for name, values in planned.items():
        if name in _TITLES:
            dims = (*axes, "target")[: values.ndim]
            dataset[name] = dims, values, {"long_name": _TITLES[name]}
    if len(goals) == 1:
        dataset = dataset.squeeze("target")
    else:
        labels = np.array([target.label for target in targets], object)
        asked = [goal.asked for goal in goals]
        dataset = dataset.assign_coords(target=labels, asked=("target", asked))
    return allocations.shown(dataset, "m_rank", counts)


def _plans(goals: list[Goal], moments: list[Moments], rules: list[Allocation]) -> dict[str, Any]:
    """The variables of the plans for one set size, each over scenarios × allocations.

    `m_rank` has a further axis of ranks, and `power` and `half_width` a further axis of goals.
    """
    variances, groups = [each.variances for each in moments], group_count([x.target for x in goals])
    counts = np.array([_fewest(goals, variances, rule) for rule in rules])
    k = counts.shape[-1]
    m = counts.sum(axis=-1) // k
    sizes, n = counts / m[..., None], groups * k * m

    def srs_size(variances: list[RankVariances]) -> Ints:
        return np.broadcast_to(
            groups * _fewest(goals, variances, Allocation("balanced"))[..., 0], n.shape
        )

    n_srs = srs_size([each.simple for each in moments])
    plans = {
        "m": m,
        "n": n,
        "n_screened": n * k,
        "events": n * np.mean(moments[-1].event_fraction * sizes, -1),
        "n_srs": n_srs,
        "n_saved": n_srs - n,
    }
    if adjusted := [each.adjusted for each in moments if each.adjusted is not None]:
        n_adjusted = srs_size(adjusted)
        plans |= {"n_srs_adjusted": n_adjusted, "n_saved_adjusted": n_adjusted - n}
    plans |= worst_gain(moments, sizes, k * m)
    for place, (goal, each) in enumerate(zip(goals, variances, strict=True)):
        name, value = goal.attained(each, sizes, k * m)
        plans.setdefault(name, np.full((*n.shape, len(goals)), np.nan))[..., place] = value
    # So far the allocations are on the first axis. The Dataset has them after the scenarios.
    return {
        name: np.moveaxis(values, 0, n.ndim - 1)
        for name, values in (plans | {"m_rank": counts}).items()
    }


def _fewest(goals: list[Goal], variances: list[RankVariances], rule: Allocation) -> Ints:
    """The units of each rank (scenarios × ranks) at the smallest m that meets every goal.

    There is no closed form, because the optimal shares and the corrections to an interval change
    with m. So m is found by bisection: `high` is always enough, and `low` is too few.
    """
    *shape, k = variances[0].values.shape

    def counts(m: Ints) -> Ints:
        return rule.counts_for_all(variances, [goal.max_variance for goal in goals], k * m)

    def are_met(m: Ints) -> Any:
        sizes = counts(m) / m[..., None]
        pairs = zip(goals, variances, strict=True)
        return np.array([goal.is_met(each, sizes, k * m) for goal, each in pairs])

    low = np.ones(shape, np.int64)
    high = low * (MOST_UNITS // (group_count([goal.target for goal in goals]) * k * k))
    for goal, is_met in zip(goals, are_met(high), strict=True):
        if not is_met.all():
            raise InputError(
                f"The plan needs more than {MOST_UNITS:,} units. Ask for a larger {goal.name}, an "
                "earlier time or less censoring."
            )
    while (high - low > 1).any():
        middle = (low + high + 1) // 2
        enough = are_met(middle).all(axis=0)
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return counts(high)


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
