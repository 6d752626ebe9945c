"""What a study is planned for, and the large-sample moments of its statistic.

The moments come from the accessor's own estimators, applied to the risk table that a vast sample
would have. So a plan is for the very test or interval that the analysis will use.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import scipy

from rss_accessor.core.arguments import number
from rss_accessor.core.arrays.basics import Floats
from rss_accessor.core.arrays.segments import Segments
from rss_accessor.core.curves import areas
from rss_accessor.core.logrank.scores import Scores, Weight
from rss_accessor.core.logrank.statistic import Residuals
from rss_accessor.core.table.design import Design
from rss_accessor.core.table.readout import Readout
from rss_accessor.core.table.risk_table import RiskTable
from rss_accessor.core.variance.method import Method
from rss_accessor.errors import InputError
from rss_accessor.simulation import grid
from rss_accessor.simulation.populations.lifetime import Censoring, Lifetime
from rss_accessor.simulation.populations.models import Population
from rss_accessor.simulation.populations.theory import JudgedRanks, curve_variance

MOST_UNITS = 2**31 - 1
_VAST = 1e12
_SCORES = np.linspace(-5.5, 5.5, 1501)


class Moments(NamedTuple):
    """A statistic's variance times the units in each group, and the fraction that have events."""

    variance: float
    event_fraction: float


@dataclass(frozen=True)
class Target:
    """Survival at `time`, mean life to `tau`, or else the log hazard ratio of two groups."""

    population: Population
    time: float | None = None
    tau: float | None = None
    hazard_ratio: float | None = None
    follow_up: float = np.inf

    def __post_init__(self) -> None:
        for name in ("time", "tau"):
            if (getattr(self, name) or 0) > self.follow_up:
                raise InputError(
                    f"{name}={getattr(self, name):g} is past follow_up={self.follow_up:g}, where "
                    f"nothing is observed. Choose an earlier {name} or a longer follow-up."
                )
        first = float(self.population._lifetime.time_at(1 - 1e-5))
        if min(self.follow_up, self.tau or np.inf) <= first:
            raise InputError(
                f"Almost no unit fails before {first:.4g}. Choose a later tau or follow_up, in the "
                "population's unit of time."
            )

    @property
    def lifetimes(self) -> list[Lifetime]:
        """One for each group."""
        first = self.population._lifetime
        if self.hazard_ratio is None:
            return [first]
        return [first, Lifetime(first.distribution, self.hazard_ratio)]

    def ranks(self, sizes: Sequence[int], rho: Sequence[float]) -> list[list[JudgedRanks]]:
        """For each set size, the ranks of each group, given each group's rho."""
        positions = [
            self.population._ranking(lifetime).position(quality)
            for lifetime, quality in zip(self.lifetimes, rho, strict=False)
        ]
        return [[JudgedRanks.of(position, k) for position in positions] for k in sizes]

    def moments(self, ranks: list[JudgedRanks], censoring: Censoring) -> Moments:
        """The moments under one design."""
        table = _vast_sample(self.lifetimes, ranks, censoring, self.follow_up)
        units = float(table.design.cell_size[0])
        events = float(table.events.sum() / table.design.size.sum())
        if self.time is not None:
            variance = curve_variance(ranks[0], self.lifetimes[0], censoring, self.time)
            return Moments(variance, events)
        if self.tau is not None:
            table = _vast_sample(self.lifetimes, ranks, censoring, self.tau)
            area, _ = areas.estimate(Readout(table, np.array([self.tau])), 0.0, Method())
            variance = float(area.variance.sum()) * units
            return Moments(variance, events)
        assert self.hazard_ratio is not None
        scores = Scores(table, [Weight()], "marginal")
        residuals = Residuals.of(table.design, *scores.residual_moments())
        # The score's own variance is smaller, but it moves with the estimate that it is divided by.
        # The standardised statistic keeps a variance near 1, so the estimate is what counts.
        effect = residuals.within_ranks.item() / residuals.within_groups.item()
        variance = scores.hypergeometric.item() * effect * units
        return Moments(variance * (np.log(self.hazard_ratio) / scores.score.item()) ** 2, events)


def moments_over(
    target: Target, sizes: list[int], axes: dict[str, list[Any]], rho_other: float | None, rule: str
) -> Floats:
    """The two fields of `Moments`, over k × rho × censoring."""
    censors = [target.population._censoring(fraction, rule) for fraction in axes["censoring"]]
    moments = np.empty((2, len(sizes), len(axes["rho"]), len(censors)))
    for r, rho in enumerate(axes["rho"]):
        ranks = target.ranks(sizes, (rho, rho if rho_other is None else rho_other))
        for s, c in product(range(len(sizes)), range(len(censors))):
            moments[:, s, r, c] = target.moments(ranks[s], censors[c])
    return moments


def hazard_ratio_of(value: Any) -> float:
    """A hazard ratio that a study can detect."""
    hazard_ratio = grid.check_hazard_ratio("hazard_ratio", value)
    if abs(hazard_ratio - 1) < 1e-3:
        raise InputError(
            f"hazard_ratio={hazard_ratio:g} is no effect, which no study can detect. "
            "Give the smallest effect that matters."
        )
    return hazard_ratio


def hazard_ratio_for(population: Population, difference: Any, tau: float) -> float:
    """The hazard ratio at which the second group's RML exceeds the first's by `difference`."""
    difference = number("rml_difference", difference)
    first = population._lifetime
    edges = _edges([first, Lifetime(first.distribution, 0.05)], tau)
    survival, width = first.survival((edges[1:] + edges[:-1]) / 2), np.diff(edges)

    def gain(hazard_ratio: float) -> float:
        return float(np.sum((survival**hazard_ratio - survival) * width))

    if not gain(20) <= difference <= gain(0.05) or abs(difference) < gain(1 - 1e-3):
        raise InputError(
            f"rml_difference must differ from 0 and lie from {gain(20):.4g} to {gain(0.05):.4g} "
            f"for this population and tau={tau:g}; got {difference:g}."
        )
    return float(scipy.optimize.brentq(lambda h: gain(h) - difference, 0.05, 20))


def time_of(population: Population, survival: Any, time: Any) -> float:
    """The one time at which the curve is of interest; by default the median."""
    if time is not None:
        if survival is not None:
            raise InputError("Give survival or time, not both: each fixes the other.")
        return float(grid.Horizon.of(population, None, number("time", time, 0)).times[0])
    level = number("survival", 0.5 if survival is None else survival, 0, 1)
    return float(grid.Horizon.of(population, level, None).times[0])


def _edges(lifetimes: list[Lifetime], end: float) -> Floats:
    """Times from 0 to `end`, close together wherever any group has mass."""
    inner = np.concatenate([lifetime.at_score(_SCORES) for lifetime in lifetimes])
    return np.unique(np.r_[0.0, inner[inner < end], min(end, inner.max())])


def _vast_sample(
    lifetimes: list[Lifetime], ranks: list[JudgedRanks], censoring: Censoring, end: float
) -> RiskTable:
    """Expected counts, with each interval's events at its middle and the censorings between."""
    edges = _edges(lifetimes, end)
    times = (edges[1:] + edges[:-1]) / 2
    by_group = [
        each.survival(life.score(edges)) for each, life in zip(ranks, lifetimes, strict=True)
    ]
    survival = _VAST * np.minimum.accumulate(np.concatenate(by_group), axis=1)
    followed = np.append(censoring.survival(times), 0.0)
    events = -np.diff(survival) * followed[:-1]
    censored = survival[:, 1:] * -np.diff(followed) + 1e-30  # no risk set is ever empty
    group, rank = np.indices((len(ranks), len(by_group[0]))).reshape(2, -1)
    return RiskTable(
        times,
        np.tile(np.arange(times.size), rank.size),
        events.ravel(),
        censored.ravel(),
        Segments.sized(np.full(rank.size, times.size)),
        Design.of(group * 0, group, group, rank, np.full(rank.size, _VAST)),
    )
