"""How many units a study must follow."""

from typing import Any

import numpy as np
import scipy
import xarray as xr

from rss_accessor.aliases import (
    CensoringRule,
    Reals,
    Wholes,
)
from rss_accessor.core.arguments import confidence_level, number
from rss_accessor.core.variance.intervals import critical_value
from rss_accessor.core.variance.method import STABLE_CYCLES
from rss_accessor.errors import DesignWarning, InputError, warn
from rss_accessor.simulation import grid
from rss_accessor.simulation.engine import datasets
from rss_accessor.simulation.populations.models import Population, check_population

from .targets import MOST_UNITS, Target, hazard_ratio_for, hazard_ratio_of, moments_over, time_of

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

    Returns:
        Over `k, rho, censoring`: `m` (the cycles in each group), `n` (the units followed in all),
            `n_screened`, `n_srs` (what a simple random sample needs), the expected `events`, and
            the `power` or `half_width` that the whole number of cycles attains.

    Examples:
        >>> plan = rss.sample_size(rss.Weibull(), k=5, rho=0.9, censoring=0.3, hazard_ratio=0.7)
        >>> plan.n.item(), plan.n_srs.item()
        (250, 378)
    """
    axes = {"k": grid.set_sizes(k)} | grid.model_axes(check_population(population), rho, censoring)
    grid.check_size(axes)
    level, end = confidence_level(level), grid.end_of(follow_up)
    z = critical_value(level)
    goal = _one_goal(
        {"hazard_ratio": hazard_ratio, "rml_difference": rml_difference, "half_width": half_width},
        {"tau": tau, "power": power, "time": time, "survival": survival, "rho_other": rho_other},
    )
    if goal == "half_width":
        effect, z_power = number("half_width", half_width, 0, 0.5), 0.0
        target = Target(population, time=time_of(population, survival, time), follow_up=end)
        _warn_if_lopsided(target, effect / z)
    else:
        power = number("power", 0.8 if power is None else power, 0, 1)
        if power <= 1 - level + 1e-12:
            raise InputError(
                f"power={power:g} is no more than the test's level {1 - level:.4g}, which it has "
                "with no data. Give a power such as 0.8, and a confidence level such as 0.95."
            )
        z_power = float(scipy.special.ndtri(power))
        if goal == "hazard_ratio":
            target = Target(population, hazard_ratio=hazard_ratio_of(hazard_ratio), follow_up=end)
            effect = abs(np.log(hazard_ratio_of(hazard_ratio)))
        else:
            tau = Target(population, tau=number("tau", tau, 0), follow_up=end).tau
            assert tau is not None
            implied = hazard_ratio_for(population, rml_difference, tau)
            target = Target(population, tau=tau, hazard_ratio=implied, follow_up=end)
            effect = abs(number("rml_difference", rml_difference))
    if rho_other is not None:
        rho_other = population._check_rho("rho_other", rho_other)

    variance, failing = moments_over(target, [1, *axes["k"]], axes, rho_other, censoring_rule)
    size = np.array([1, *axes["k"]])[:, None, None]
    # A ranked log-rank test is referred to F, which costs it what Student's t costs one sample.
    spent = z**2 / 2 * (size > 1) * (goal == "hazard_ratio")
    needed = variance * ((z + z_power) / effect) ** 2 + spent
    groups = len(target.lifetimes)
    if not (needed * groups * size < MOST_UNITS).all():
        raise InputError(
            f"The plan needs more than {MOST_UNITS:,} units. Ask for a larger {goal}, an earlier "
            "time or less censoring."
        )
    m = np.maximum(np.ceil(needed / size - 1e-9), 2).astype(np.int64)
    n, error = m * size * groups, np.sqrt(variance / (m * size - spent))
    if goal == "half_width":
        attained = {"half_width": z * error}
    else:
        attained = {"power": scipy.special.ndtr(effect / error - z)}
    _warn_if_unstable(m[1:], size[1:])
    planned = {"m": m, "n": n, "n_screened": n * size, "events": n * failing} | attained
    return datasets.labelled(
        axes,
        {name: values[1:] for name, values in planned.items()} | {"n_srs": n[0]},
        {
            "population": repr(population),
            "censoring_rule": censoring_rule,
            "level": level,
            "hazard_ratio": target.hazard_ratio,
            "rml_difference": None if rml_difference is None else float(rml_difference),
            "tau": target.tau,
            "time": target.time,
            "target_power": power,
            "target_half_width": effect if goal == "half_width" else None,
            "rho_other": rho_other,
            "follow_up": None if follow_up is None else end,
        },
    )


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


def _warn_if_lopsided(target: Target, std_error: float) -> None:
    """Warn where the planned interval would rest on few failures, or on few survivors."""
    assert target.time is not None
    survival = float(target.lifetimes[0].survival(np.array(target.time)))
    rarer = min(survival, 1 - survival)
    if (rarer / std_error) ** 2 < _FEW_EVENTS:
        warn(
            f"half_width is large beside {rarer:.3g}, the distance of survival from 0 or 1, so the "
            f"plan rests on under {_FEW_EVENTS} failures or survivors. Its interval will be "
            "lopsided, and wider than planned. Ask for a smaller half_width, or check `width_rss` "
            "of rss.simulate.",
            DesignWarning,
        )


def _warn_if_unstable(m: Any, size: Any) -> None:
    few = (m < STABLE_CYCLES) & (size > 1)
    if few.any():
        warn(
            f"{int(few.sum()):,} of the plans have under {STABLE_CYCLES} cycles (as few as "
            f"{m[few].min()}), where standard errors are unstable and large-sample theory is "
            "rough. Prefer a smaller k, or check the plan by simulation.",
            DesignWarning,
        )
