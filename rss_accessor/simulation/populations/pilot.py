"""The units of a real table as a population, from which sets are drawn with replacement.

Nothing is drawn here. The chance that a unit has rank r is known from its place in the order of the
ranking variable, so each rank's curve is a weighted curve of the whole table.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from rss_accessor.core.arrays.basics import Bools, Floats, Ints, ratio, sum_by
from rss_accessor.core.arrays.segments import Segments
from rss_accessor.core.table.design import Design
from rss_accessor.core.table.dropout import dropout_by_rank
from rss_accessor.core.table.evaluation_grid import EvaluationGrid
from rss_accessor.core.table.product_limit import ProductLimit
from rss_accessor.core.table.risk_table import RiskTable
from rss_accessor.errors import DesignWarning, warn

from .expected_counts import Exits, curve_variances, one_curve
from .lifetime import FollowUp

_MOST_TIMES = 2000
_UNLIKE_GAP = 0.03
_BIASED_GAP = 1 / 3


@dataclass(frozen=True)
class Ranking:
    """The units in the order of one ranking variable."""

    order: Ints
    ties: Segments
    score: Floats
    """Of each unit, in the table's order."""

    def chances(self, rank: int, k: int) -> Floats:
        """The chance that each unit is the one with this rank (from 0) in a set of k.

        A run of ties that covers the quantiles from u to v has the chance B(v) − B(u), where B is
        the distribution function of Beta(rank + 1, k − rank). Its units share that equally. The
        result is in the order of `order`.
        """
        mass = np.diff(scipy.special.betainc(rank + 1, k - rank, self.edges))
        return self.ties.spread(np.maximum(mass, 1e-100) / self.ties.sizes)

    @cached_property
    def edges(self) -> Floats:
        """The share of the units that comes before each run of ties, and then 1."""
        return np.append(self.ties.first, self.order.size) / self.order.size


@dataclass(frozen=True)
class Pilot:
    """The table's own curve, each unit's place on it, and the ways to rank the units."""

    table: RiskTable
    time_index: Ints
    event: Bools
    rankings: dict[str, Ranking]

    @classmethod
    def of(cls, time: Floats, event: Bools, scores: Mapping[str, Floats]) -> "Pilot":
        """Build the pilot from durations, events and the ranking variables.

        Units with tied scores are ordered by outcome, so that the order of the rows does not
        matter.
        """
        table = _table(time, event, np.zeros(time.size, np.intp))
        time_index = table.n_times_through(time) - 1
        rankings = {}
        for name, score in scores.items():
            order = np.lexsort((2 * time_index + ~event, score))
            rankings[name] = Ranking(order, Segments.of(score[order]), score)
        return cls(table, time_index, event, rankings)

    def __str__(self) -> str:
        return f"a table of {self.time_index.size} units"

    @cached_property
    def whole(self) -> ProductLimit:
        """The table's curve, in fractions of its units."""
        table, units = self.table, self.time_index.size
        return one_curve(table.times, table.events / units, table.censored / units)

    def survival(self, times: Floats) -> Floats:
        """The table's Kaplan–Meier curve."""
        return EvaluationGrid(self.table, times).at(self.table.unweighted.survival, 1.0)

    def events(self, times: Floats) -> Floats:
        """The events at or before each time."""
        return EvaluationGrid(self.table, times).at(self.table.events.cumsum(), 0.0)

    def ranks(self, name: str, k: int) -> Iterator[ProductLimit]:
        """Each rank's curve: that of all units, weighted by their chances to have the rank."""
        ranking, times = self.rankings[name], self.table.times
        place = (self.time_index + times.size * ~self.event)[ranking.order]
        for rank in range(k):
            exits = sum_by(place, ranking.chances(rank, k), 2 * times.size)
            yield one_curve(times, exits[: times.size], exits[times.size :])

    def exits(
        self, name: str, k: int, hazard_ratios: list[float], follow_up: FollowUp, end: float
    ) -> list[Exits]:
        """The expected counts up to `end`, for each group whose survival is the table's to a power.

        In every group a rank keeps the pilot's censoring, and keeps S_r as a function of the
        population's S. A higher hazard takes S below the end of the table's curve. There the ranks'
        cumulative hazards are taken to keep their last ratios. These assumptions are ours.
        """
        rows = self.table.events.nonzero()[0]
        early = rows[rows < self.table.n_times_through(np.array(end))]
        # Thin a long table's event times, counting back so that the last one is kept.
        kept = [
            each[:: -1 - each.size // _MOST_TIMES][::-1] for each in (early, rows[early.size :])
        ]
        rows, cut = np.concatenate(kept), kept[0].size
        survival, followed = np.ones((k, rows.size + 1)), np.empty((k, cut))
        for r, rank in enumerate(self.ranks(name, k)):
            survival[r, 1:] = rank.survival[rows]
            followed[r] = ratio(rank.at_risk, rank.survival_before)[rows[:cut]]
        times = self.table.times[rows[:cut]]
        followed *= follow_up.survival(times)
        # Extend the curves toward 0, and reverse them, since interpolation needs rising values.
        extended = np.hstack([survival, survival[:, -1:] ** np.geomspace(1.01, 1e4, 300)])[:, ::-1]
        population = extended.mean(axis=0)

        def raised(power: float) -> Floats:
            if power == 1:
                return survival[:, : cut + 1]
            level = survival[:, : cut + 1].mean(axis=0) ** power
            return np.array([np.interp(level, population, rank) for rank in extended])

        return [Exits.of(times, raised(power), followed) for power in hazard_ratios]

    def warn_if_unlike(self, efficiency: Callable[[str, bool], Floats]) -> None:
        """Warn where the rank average's efficiency is owed to censoring that follows the ranking.

        `efficiency` takes a ranking variable, and whether the ranked sample is pooled.
        """
        unlike = []
        for name in self.rankings:
            if self._censoring_follows(name):
                averaged, pooled = efficiency(name, False).ravel(), efficiency(name, True).ravel()
                gap = np.nan_to_num(np.abs(ratio(averaged, pooled, 1.0) - 1))
                worst = gap.argmax()
                if gap[worst] > _UNLIKE_GAP:
                    unlike.append(f"{name!r} ({averaged[worst]:.2f} against {pooled[worst]:.2f})")
        if unlike:
            warn(
                "Censoring depends on the ranking variable, so the rank average estimates another "
                "curve than a simple random sample does, and its efficiency is not that of pooled "
                f"against pooled: {', '.join(unlike)}. Pass estimator='pooled' to compare like "
                "with like, or estimator='rank_average' to keep these figures.",
                DesignWarning,
            )

    def warn_if_biased(self, sizes: list[int], m: int, times: Floats) -> None:
        """Warn where a simulation would blame the rank average for the bias of the table's curve.

        If censoring follows the ranking variable, the table's curve is biased, and the rank average
        tends to a better one. The gap counts if it exceeds a third of the rank average's standard
        error with m cycles, which takes about a point off a coverage of 95%. That limit is ours.
        """
        found, truth = [], self.survival(times)
        for name in filter(self._censoring_follows, self.rankings):
            k = max(sizes)  # the gap grows with k, and the standard error falls
            ranks, at = list(self.ranks(name, k)), EvaluationGrid(self.table, times).at
            limit = np.mean([at(rank.survival, 1.0) for rank in ranks], axis=0)
            error = np.sqrt(curve_variances(ranks, times, None).mean(axis=-1) / (k * m))
            gap = ratio(np.abs(limit - truth), error)
            if gap[worst := gap.argmax()] > _BIASED_GAP:
                found.append(
                    f"{name!r} ({limit[worst]:.3f} against {truth[worst]:.3f} at {times[worst]:g})"
                )
        if found:
            warn(
                "Censoring depends on the ranking variable, so the table's own curve is biased, "
                f"and the rank average estimates a better one: {', '.join(found)}. `bias_rss` "
                "and `coverage_rss` take the table's curve as the truth, and so are unfair to the "
                "rank average. Pass estimator='pooled' to compare like with like, or "
                "estimator='rank_average' to keep these figures.",
                DesignWarning,
            )

    def _censoring_follows(self, name: str) -> bool:
        """Whether censoring and events both have a trend over the tenths of a ranking."""
        ranking = self.rankings[name]
        middle = (ranking.ties.first + ranking.ties.sizes / 2) / ranking.order.size
        tenth = ranking.ties.spread(np.unique(np.floor(10 * middle), return_inverse=True)[1])
        time = self.table.times[self.time_index[ranking.order]]
        return bool(dropout_by_rank(_table(time, self.event[ranking.order], tenth))[0])


def _table(time: Floats, event: Bools, rank: Ints) -> RiskTable:
    size = np.bincount(rank).astype(float)
    one = np.zeros(size.size, np.intp)
    return RiskTable.from_units(
        time, event, rank, Design.of(one, one, one, np.arange(size.size), size)
    )
