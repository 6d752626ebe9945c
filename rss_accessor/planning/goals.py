"""What a sample size must achieve: the power of a test, or the width of an interval."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from rss_accessor.core.arguments import confidence_level, number
from rss_accessor.core.arrays.basics import Bools, Floats, Ints
from rss_accessor.core.variance.intervals import critical_value
from rss_accessor.errors import DesignWarning, InputError, warn
from rss_accessor.simulation.allocation import RankVariances

from .targets import Premise, Target, comparisons, estimates

_FEW_EVENTS = 10
_DETAILS = {
    "hazard_ratio": ("power", "rho_other"),
    "rml_difference": ("tau", "power", "rho_other"),
    "half_width": ("time", "survival", "tau"),
}


@dataclass(frozen=True)
class Goal:
    """An effect to be detected with some power, or else a half-width."""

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
    def allowed(self) -> float:
        """The largest variance of the statistic that meets the goal."""
        z_power = 0.0 if self.power is None else scipy.special.ndtri(self.power)
        return float(self.effect / (critical_value(self.level) + z_power)) ** 2

    def is_met(self, variances: RankVariances, sizes: Floats, units: Ints) -> Bools:
        """Whether so many units in each group are enough."""
        needed = self._variance(variances, sizes, units) / self.allowed + self._spent(variances)
        return needed - 1e-9 * sizes.shape[-1] <= units

    def attained(self, variances: RankVariances, sizes: Floats, units: Ints) -> tuple[str, Floats]:
        """The power or half-width with so many units in each group, and which of the two it is."""
        error = np.sqrt(self._variance(variances, sizes, units) / (units - self._spent(variances)))
        z = critical_value(self.level)
        if self.power is None:
            return "half_width", z * error
        return "power", scipy.special.ndtr(abs(self.effect) / error - z)

    def _variance(self, variances: RankVariances, sizes: Floats, units: Ints) -> Floats:
        """Units times the statistic's variance, with what thin ranks add to an interval."""
        return variances.under(sizes) * variances.widening(sizes, units, self.level) ** 2

    def _spent(self, variances: RankVariances) -> float:
        """The units that go on adjustment's terms, and on referring to t or F in place of z."""
        is_ranked_test = variances.values.shape[-1] > 1 and self.target.is_logrank
        uses_t = is_ranked_test or variances.terms > 0
        return variances.terms + critical_value(self.level) ** 2 / 2 * uses_t


def goals_of(
    premise: Premise, goals: dict[str, Any], details: dict[str, Any], level: Any
) -> list[Goal]:
    """Check the arguments. Half-widths come first, and then tests."""
    level, named = confidence_level(level), [name for name, x in goals.items() if x is not None]
    if not named:
        raise InputError(f"Give at least one of {', '.join(goals)}; got none.")
    for name, value in details.items():
        if value is not None and not any(name in _DETAILS[goal] for goal in named):
            raise InputError(
                f"{name} does not apply to a plan for {' and '.join(named)}. Leave it out"
                f"{', or add half_width' if name in _DETAILS['half_width'] else ''}."
            )
    found, difference = [], goals["rml_difference"]
    if "half_width" in named:
        tau = details["tau"] if difference is None else None
        targets = estimates(premise, details["time"], details["survival"], tau)
        found = _half_widths(premise, targets, goals["half_width"], level)
    for target in comparisons(premise, goals["hazard_ratio"], difference, details["tau"]):
        power = number("power", 0.8 if details["power"] is None else details["power"], 0, 1)
        if power <= 1 - level + 1e-12:
            raise InputError(
                f"power={power:g} is no more than the test's level {1 - level:.4g}, which it has "
                "with no data. Give a power such as 0.8, and a confidence level such as 0.95."
            )
        effect = np.log(target.hazard_ratios[1]) if target.is_logrank else difference
        found.append(Goal(target.label, target, float(effect), level, power))
    return found


def _half_widths(premise: Premise, targets: list[Target], given: Any, level: float) -> list[Goal]:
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
            survival = premise.horizon(None, target.time).survival.item()
            errors.append((min(survival, 1 - survival), width / critical_value(level)))
    if errors:
        _warn_if_lopsided(*min(errors, key=lambda pair: pair[0] / pair[1]))
    return goals


def _warn_if_lopsided(rarer: float, std_error: float) -> None:
    """Warn where the planned interval would rest on few failures, or on few survivors."""
    if 0 < (rarer / std_error) ** 2 < _FEW_EVENTS:
        warn(
            f"half_width is large beside {rarer:.3g}, the distance of survival from 0 or 1, so the "
            f"plan rests on under {_FEW_EVENTS} failures or survivors. Its interval will be "
            "lopsided, and wider than planned. Ask for a smaller half_width, or check `width_rss` "
            "of rss.simulate.",
            DesignWarning,
        )
