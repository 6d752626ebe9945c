"""What a study is planned for, and what each rank adds to the variance of its statistic.

The variances come from the accessor's own estimators, applied to the exits that a vast sample would
have. So a plan is for the very test or interval that the analysis will use.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np
import scipy

from rss_accessor.core.arguments import number
from rss_accessor.core.arrays.basics import Floats, Ints
from rss_accessor.core.arrays.segments import Segments
from rss_accessor.core.logrank.scores import Scores, Weight
from rss_accessor.core.table.design import Design
from rss_accessor.core.table.risk_table import RiskTable
from rss_accessor.errors import InputError
from rss_accessor.simulation import grid
from rss_accessor.simulation.allocation import RankVariances
from rss_accessor.simulation.populations.expected_counts import (
    Exits,
    area_variances,
    curve_variances,
)
from rss_accessor.simulation.populations.lifetime import FollowUp

MOST_UNITS = 2**31 - 1
_LARGE_N = 1e12


@dataclass(frozen=True)
class Target:
    """Survival at `time`, mean life to `tau`, or else the log hazard ratio of two groups."""

    time: float | None = None
    tau: float | None = None
    hazard_ratio: float | None = None
    label: str = ""

    @property
    def is_logrank(self) -> bool:
        """Whether it is the hazard ratio itself."""
        return self.time is None and self.tau is None

    @property
    def hazard_ratios(self) -> list[float]:
        """One for each group."""
        return [1.0] if self.hazard_ratio is None else [1.0, self.hazard_ratio]

    def end(self, follow_up: FollowUp) -> float:
        """The last time that bears on the statistic."""
        for name, time in (("time", self.time), ("tau", self.tau)):
            if time is not None:
                follow_up.check(name, time)
                return time
        return follow_up.end

    def variances(self, groups: Sequence[Exits], pooled: bool = False) -> Floats:
        """σ_r², added over the groups, from their exits up to the end."""
        if self.is_logrank:
            return self._logrank_variances(groups)
        curves = [(each.ranks(), each.whole() if pooled else None) for each in groups]
        if self.tau is not None:
            return np.sum([area_variances(ranks, self.tau, whole) for ranks, whole in curves], 0)
        ranks, whole = curves[0]
        return curve_variances(ranks, np.array([self.time]), whole)[0]

    def _logrank_variances(self, groups: Sequence[Exits]) -> Floats:
        """Those of the log hazard ratio that give the standardised score its mean."""
        assert self.hazard_ratio is not None
        scores = Scores(_expected_table(groups), [Weight()], "marginal")
        found = scores.residual_moments()
        sums, squares = (each.reshape(len(groups), -1) for each in (found.sums, found.products))
        units = _LARGE_N * sums.shape[1]
        within_ranks = (squares / _LARGE_N - (sums / _LARGE_N) ** 2).sum(axis=0)
        within_groups = (squares.sum(axis=1) / units - (sums.sum(axis=1) / units) ** 2).sum()
        # The score's own variance is smaller, but it moves with the estimate that it is divided by.
        # The standardised statistic keeps a variance near 1, so the estimate is what counts.
        variance = scores.hypergeometric.item() * within_ranks / within_groups * units
        return variance * (np.log(self.hazard_ratio) / scores.score.item()) ** 2


class Moments(NamedTuple):
    """What one set size gives, over the scenarios × ranks."""

    variances: RankVariances
    event_fraction: Floats
    """The fraction of a rank that has an event in the study."""
    simple: RankVariances
    """Those of a simple random sample that is not adjusted."""
    adjusted: RankVariances | None = None
    """With a pilot, those of one that is."""
    error: Callable[[Floats], Floats] | None = None
    """With a pilot, the relative standard error of the efficiency, given the ranks' sizes."""

    def efficiency(self, sizes: Floats | float, n: Ints | int) -> Floats:
        """Against the simple random sample, for the ranks' relative sizes and n in a group."""
        return self.simple.asymptotic(1) / self.variances.finite_sample(sizes, n)


class PlanBasis(Protocol):
    """What a plan rests on: a model population, or a pilot table."""

    @property
    def axes(self) -> dict[str, list[Any]]:
        """The scenarios."""

    @property
    def about(self) -> dict[str, Any]:
        """Attributes for a Dataset."""

    def horizon(self, survival: float | None, time: float | None) -> grid.Horizon:
        """The time and the survival at it, from either."""

    def steps(self, tau: float) -> tuple[Floats, Floats]:
        """The heights and widths of the survival curve up to tau."""

    def moments(self, target: Target, sizes: list[int]) -> list[Moments]:
        """The moments for each set size."""

    def check(self, targets: Sequence[Target], k: int) -> None:
        """Refuse or warn of what the basis cannot support, for sets of up to k."""


def event_fraction(groups: Sequence[Exits]) -> Floats:
    """The fraction of each rank that has an event, over equal groups."""
    return np.mean([each.events.sum(axis=1) for each in groups], axis=0)


def targets_of(
    basis: PlanBasis, time: Any, survival: Any, tau: Any, hazard_ratio: Any, rml_difference: Any
) -> list[Target]:
    """The targets that these arguments name; by default, survival at the median."""
    compared = comparisons(basis, hazard_ratio, rml_difference, tau)
    own_tau = tau if rml_difference is None else None
    return estimates(basis, time, survival, own_tau, by_default=not compared) + compared


def estimates(
    basis: PlanBasis, time: Any, survival: Any, tau: Any, by_default: bool = True
) -> list[Target]:
    """Survival at each time or level, and then mean life to each tau, in one group."""
    if time is not None and survival is not None:
        raise InputError("Give survival or time, not both: each fixes the other.")
    if by_default and time is None and survival is None and tau is None:
        survival = 0.5

    def each(name: str, values: Any, highest: float = np.inf) -> list[tuple[float, str]]:
        given = (
            [] if values is None else grid.axis(name, values, partial(number, low=0, high=highest))
        )
        return [(x, f"{name}_{x:.10g}") for x in given]

    horizons = [(basis.horizon(None, x), label) for x, label in each("time", time)]
    horizons += [(basis.horizon(x, None), label) for x, label in each("survival", survival, 1)]
    return [Target(time=horizon.times.item(), label=label) for horizon, label in horizons] + [
        Target(tau=x, label=label) for x, label in each("tau", tau)
    ]


def comparisons(basis: PlanBasis, hazard_ratio: Any, rml_difference: Any, tau: Any) -> list[Target]:
    """The hazard ratio of two groups, and then their difference in mean life to tau."""
    found = []
    if hazard_ratio is not None:
        found.append(Target(hazard_ratio=hazard_ratio_of(hazard_ratio), label="hazard_ratio"))
    if rml_difference is not None:
        tau = number("tau", tau, 0)
        ratio = hazard_ratio_for(basis, number("rml_difference", rml_difference), tau)
        found.append(Target(tau=tau, hazard_ratio=ratio, label="rml_difference"))
    return found


def group_count(targets: Sequence[Target]) -> int:
    """Two if any target compares groups. The others are then for the first group."""
    return max(len(each.hazard_ratios) for each in targets)


def hazard_ratio_of(value: Any) -> float:
    """A hazard ratio that a study can detect."""
    hazard_ratio = grid.check_hazard_ratio("hazard_ratio", value)
    if abs(hazard_ratio - 1) < 1e-3:
        raise InputError(
            f"hazard_ratio={hazard_ratio:g} is no effect, which no study can detect. "
            "Give the smallest effect that matters."
        )
    return hazard_ratio


def hazard_ratio_for(basis: PlanBasis, difference: float, tau: float) -> float:
    """The hazard ratio at which the second group's RML exceeds the first's by `difference`."""
    survival, width = basis.steps(tau)

    def gain(hazard_ratio: float) -> float:
        return float(np.sum((survival**hazard_ratio - survival) * width))

    if not gain(20) <= difference <= gain(0.05) or abs(difference) <= gain(1 - 1e-3):
        raise InputError(
            f"rml_difference must differ from 0 and lie from {gain(20):.4g} to {gain(0.05):.4g} "
            f"for this population and tau={tau:g}; got {difference:g}."
        )
    return float(scipy.optimize.brentq(lambda h: gain(h) - difference, 0.05, 20))


def _expected_table(groups: Sequence[Exits]) -> RiskTable:
    times = groups[0].times
    group, rank = np.indices((len(groups), len(groups[0].events))).reshape(2, -1)
    return RiskTable(
        times,
        np.tile(np.arange(times.size), rank.size),
        _LARGE_N * np.ravel([each.events for each in groups]),
        _LARGE_N * np.ravel([each.censored for each in groups]),
        Segments.sized(np.full(rank.size, times.size)),
        Design.of(group * 0, group, group, rank, np.full(rank.size, _LARGE_N)),
    )
