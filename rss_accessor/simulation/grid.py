"""The axes of a grid, checked before any work is done."""

import math
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rss_accessor.core.arguments import number, whole, within_memory
from rss_accessor.core.arrays.basics import Floats
from rss_accessor.core.sampling.ranked_sets import MAX_SET_SIZE
from rss_accessor.core.table.evaluation_grid import EvaluationGrid, supported_time
from rss_accessor.errors import InputError

from .populations.lifetime import FollowUp
from .populations.models import Population, check_censoring
from .populations.pilot import Pilot

SURVIVAL_LEVELS = (0.75, 0.5, 0.25, 0.1)
MAX_CELLS = 1_000_000
_MAX_UNITS = 100_000
_MAX_CANDIDATES = 2_000_000
_EXTREME = 1e-6
_OWN_NAMES = (
    *("k", "m", "rho", "censoring", "allocation", "time", "survival", "rank", "replicate"),
    *("rng", "n", "t", "candidates", "replicates", "seed", "follow_up", "accrual"),
    *("re_greenwood", "censored_fraction", "m_rank"),
)
"""The dimensions, arguments and variables whose names no parameter may have."""


def axis(name: str, values: Any, check: Callable[[str, Any], Any]) -> list[Any]:
    """One value or several, each checked, in the order given."""
    if not pd.api.types.is_list_like(values) or getattr(values, "ndim", 1) == 0:
        values = [values]
    if hasattr(values, "__len__"):
        within_memory(f"The axis {name}", len(values), "Use fewer values.", MAX_CELLS)
    checked = [check(name, value) for value in values]
    if not checked:
        raise InputError(f"{name} is empty. Give at least one value.")
    repeated = pd.Index(checked).duplicated()
    if repeated.any():
        raise InputError(
            f"{name} has the value {checked[int(repeated.argmax())]!r} more than once. "
            "Give each value once."
        )
    return checked


def decimal_axis(name: str, values: Any, check: Callable[[str, Any], float]) -> list[float]:
    """An axis rounded to 12 digits, so that 3 × 0.1 can be selected as 0.3."""

    def rounded(name: str, value: Any) -> float:
        return check(name, float(f"{check(name, value):.12g}"))

    return axis(name, values, rounded)


def set_sizes(k: Any) -> list[int]:
    """The axis k."""
    return axis("k", k, lambda name, value: whole(name, value, 1, MAX_SET_SIZE))


def design_axes(k: Any, m: Any) -> dict[str, list[Any]]:
    """The axes k and m of a simulation."""
    axes = {"k": set_sizes(k), "m": axis("m", m, lambda name, value: whole(name, value, 2))}
    size, cycles = max(axes["k"]), max(axes["m"])
    if size * cycles > _MAX_UNITS or size * size * cycles > _MAX_CANDIDATES:
        raise InputError(
            f"One replicate with k={size} and m={cycles:,} is too large: the limits are "
            f"{_MAX_UNITS:,} units followed and {_MAX_CANDIDATES:,} ranked. Lower m, or use "
            "relative_efficiency, which is exact for large samples."
        )
    return axes


def model_axes(population: Population, rho: Any, censoring: Any) -> dict[str, list[Any]]:
    """The axes rho and censoring."""
    if rho is None or censoring is None:
        raise InputError(
            f"{population!r} needs rho, from 0 to 1, and censoring, the fraction censored. Only a "
            "CustomPopulation may leave them out."
        )
    return {
        "rho": decimal_axis("rho", rho, population._check_rho),
        "censoring": decimal_axis("censoring", censoring, check_censoring),
    }


def parameter_axes(parameters: Any) -> dict[str, list[Any]]:
    """The axes of `parameters`, each of numbers, of text, or of True and False."""
    if parameters is None:
        return {}
    if not isinstance(parameters, Mapping):
        raise InputError(
            f"parameters must be a dict such as {{'shape': [1, 2]}}; got {parameters!r}."
        )

    def plain(name: str, value: Any) -> Any:
        value = value.item() if getattr(value, "ndim", None) == 0 else value
        if not isinstance(value, str | int | float) or value != value:
            raise InputError(
                f"The values of {name} must be numbers or text; got {value!r}. Give each choice a "
                "name, and look it up inside your function."
            )
        return float(f"{value:.12g}") if isinstance(value, float) else value

    axes = {}
    for name, values in parameters.items():
        _check_new_dimension("A parameter", name, _OWN_NAMES)
        axes[name] = axis(name, values, plain)
        if len({isinstance(value, str) for value in axes[name]}) > 1:
            raise InputError(f"{name} has both numbers and text. Give values of one kind.")
    return axes


def table_dims(dims: Any, taken: Collection[str]) -> tuple[str, ...]:
    """The columns of a statistic's table that become dimensions, beside those that are `taken`."""
    names = list(dims) if pd.api.types.is_list_like(dims) else [] if dims is None else [dims]
    for place, name in enumerate(names):
        _check_new_dimension("A column in dims", name, [*taken, *names[:place]])
    return tuple(names)


def _check_new_dimension(what: str, name: Any, taken: Collection[str]) -> None:
    if not isinstance(name, str):
        raise InputError(f"{what} needs a name that is text; got {name!r}.")
    if name in taken or re.fullmatch(r"(truth|re_mc|.+_rss|.+_srs)(_se)?", name):
        raise InputError(
            f"{what} cannot be named {name!r}, which is already a dimension, a variable or an "
            "argument of the simulation. Choose another name."
        )


def check_hazard_ratio(name: str, value: Any) -> float:
    """Return a hazard ratio."""
    return number(name, value, 0.05, 20, "[]")


def check_size(axes: Mapping[str, Sequence[Any]], ranks: int = 1) -> None:
    """Refuse a grid that is too large to hold, with a value for each rank if it needs them."""
    cells = math.prod(map(len, axes.values()))
    shape = " × ".join(f"{len(values):,} {name}" for name, values in axes.items())
    remedy = "Split it into several runs."
    within_memory(f"A grid of {shape}", cells, remedy, MAX_CELLS, bytes_each=2000)
    within_memory(f"A grid of {shape}", cells * ranks, remedy, MAX_CELLS * ranks, bytes_each=80)


def survival_levels(survival: Any, times: Any) -> list[float] | None:
    """The axis of survival levels, or None if times are given in its place."""
    if times is None:
        return decimal_axis(
            "survival",
            SURVIVAL_LEVELS if survival is None else survival,
            lambda name, value: number(name, value, _EXTREME, 1 - _EXTREME, "[]"),
        )
    if survival is not None and survival is not SURVIVAL_LEVELS:
        raise InputError("Give survival or times, not both: each fixes the other.")
    return None


@dataclass(frozen=True)
class Horizon:
    """The times of a grid, and the population's survival at them."""

    times: Floats
    survival: Floats

    @classmethod
    def of(
        cls, population: Population, survival: Any, times: Any, follow_up: FollowUp
    ) -> "Horizon":
        """Build a horizon from levels of survival or from times.

        Default levels that follow-up does not reach are left out. Any that the user gave are
        refused.
        """
        asked = cls._asked(population, survival, times)
        by_default = times is None and (survival is None or survival is SURVIVAL_LEVELS)
        follow_up.check("time", asked.times.min() if by_default else asked.times.max())
        reached = follow_up.reaches(asked.times)
        return cls(asked.times[reached], asked.survival[reached])

    @classmethod
    def _asked(cls, population: Population, survival: Any, times: Any) -> "Horizon":
        lifetime, levels = population._lifetime, survival_levels(survival, times)
        if levels is not None:
            return cls(lifetime.time_at(levels), np.array(levels))
        given = np.array(decimal_axis("times", times, lambda name, value: number(name, value, 0)))
        first, last = lifetime.time_at([1 - _EXTREME, _EXTREME])
        if given.min() < first or given.max() > last:
            raise InputError(
                f"times must lie from {first:.4g} to {last:.4g}, where the population's survival "
                f"is neither 1 nor 0; got {given[(given < first) | (given > last)][0]:g}."
            )
        return cls(given, lifetime.survival(given))

    @classmethod
    def of_pilot(cls, pilot: Pilot, survival: Any, times: Floats | None, name: str) -> "Horizon":
        """The times given as the argument `name`, or those at which the curve has the levels."""
        table, levels = pilot.table, survival_levels(survival, times)
        if levels is None:
            assert times is not None
            supported = supported_time(table)
            if EvaluationGrid(table, times).unsupported(supported).any():
                raise InputError(
                    f"The time {times.max():.12g} is past the table's follow-up, which ends at "
                    f"{supported[0]:.12g}, so the table says nothing of it. Choose an earlier one."
                )
            return cls(times, pilot.survival(times))
        curve = table.unweighted.survival
        rows = (-curve).searchsorted(-np.array(levels) - 1e-9)
        reached = rows < curve.size
        if not (reached.any() if survival is None else reached.all()):
            raise InputError(
                f"The table's curve falls only to {curve[-1]:.3g}, and never reaches "
                f"{np.array(levels)[~reached].max():g}. Give {name}=, in the durations' unit."
            )
        found = table.times[rows[reached]]
        if np.unique(found).size < found.size:
            raise InputError(
                "The table's curve passes two of the levels of survival in one step. Give times=, "
                "or levels that are further apart."
            )
        return cls(found, np.array(levels)[reached])
