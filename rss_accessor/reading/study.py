"""A risk table with the user's labels, which turns arrays into result tables."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from rss_accessor.aliases import Seed
from rss_accessor.core.arguments import choice
from rss_accessor.core.arrays.basics import Bools, Floats, Ints
from rss_accessor.core.intervals.method import ESTIMATORS, VARIANCES, Method
from rss_accessor.core.intervals.small_samples import has_many_small_samples
from rss_accessor.core.table.evaluation_grid import EvaluationGrid, supported_time
from rss_accessor.core.table.risk_table import RiskTable
from rss_accessor.errors import FollowUpWarning, InputError, warn

from .labels import Labels
from .options import Options


@dataclass(frozen=True)
class Subjects:
    """The subjects of a study in which `cluster=` joins the successive intervals of each."""

    size: Floats
    """How many each substratum has. A subject counts once in each domain that it has been in."""
    total: int
    have_recurrences: bool
    """Whether any is followed again after an event."""


@dataclass(frozen=True)
class Study:
    """The data of one call, as most methods need them. The labels have one code for each domain."""

    table: RiskTable
    keys: list[Labels]
    group: Labels | None
    rank: Labels | None
    """Only where each rank is a domain of its own."""
    ranks_have_order: bool
    sampled_within: list[Hashable]
    """The columns within which sets were formed, as stated or inferred."""
    causes: list[Any]
    """The name of each row of the table's `by_cause`."""
    options: Options
    duration_name: str
    adjusted_for: Sequence[str] = field(default=(), kw_only=True)
    """The terms of `adjust`, if the weights were raked."""
    subjects: Subjects | None = field(default=None, kw_only=True)
    whole_units: float | None = field(default=None, kw_only=True)
    """The number of units, if some pass through several subgroups and count in each."""
    declined: float = field(default=0, kw_only=True)
    ineligible: float = field(default=0, kw_only=True)
    """With `status`, the numbers of units that were selected and are not in the table."""

    @property
    def sizes(self) -> Floats:
        """Each substratum's number of units, or of subjects if they have several rows."""
        return self.table.design.size if self.subjects is None else self.subjects.size

    @property
    def n(self) -> Ints:
        """Each domain's number of units or subjects, as results report it."""
        return self.table.design.domains.total(self.sizes).astype(np.int64)

    @property
    def events(self) -> Ints:
        """Each domain's number of events."""
        table = self.table
        return table.design.domains.total(table.substrata.total(table.events)).astype(np.int64)

    @property
    def total(self) -> float:
        """The number of units or subjects in the whole study."""
        return self.whole_units or (self.subjects.total if self.subjects else self.sizes.sum())

    @property
    def unit(self) -> str:
        """The unit of the times."""
        return self.options.unit

    @property
    def labels(self) -> list[Labels]:
        """The columns that name a domain."""
        return self.keys + [labels for labels in (self.group, self.rank) if labels is not None]

    @property
    def allows_dropout(self) -> bool:
        """Whether censoring may depend on the rank: `dropout="by_rank"`, in a ranked sample."""
        return self.options.dropout == "by_rank" and bool(self.table.design.is_ranked.any())

    def refuse_dropout_by_rank(self, what: str, remedy: str) -> None:
        """Refuse a method that pools the ranks, if censoring may depend on the rank."""
        if self.allows_dropout:
            self.options.refuse_dropout_by_rank(what, remedy)

    def method(
        self,
        estimator: str | None = None,
        variance: str = "greenwood",
        replicates: int | None = None,
        seed: Seed = None,
    ) -> Method:
        """Check the estimator and variance that were asked for, and choose the default estimator.

        The default is the rank average. The pooled estimator takes its place where that is not
        valid (with late entry, weights, clusters or adjustment), and where a curve spans many small
        samples, unless censoring may depend on the rank.
        """
        design, stated = self.table.design, estimator is not None
        choice("variance", variance, VARIANCES)
        if estimator is not None:
            choice("estimator", estimator, ESTIMATORS)
        if estimator == "pooled":
            self.refuse_dropout_by_rank("The pooled estimator", "Leave estimator= out.")
        if design.has_unit_design:
            refuse = self.options.refuse_survey_keywords
            if variance in ("jackknife", "shrinkage", "multiplier"):
                refuse(f"variance={variance!r}", "Leave variance= out.")
            if estimator == "rank_average":
                refuse("The rank average", "Leave estimator= out.")
            estimator = estimator or "pooled"
        elif self.table.entered is not None:
            _check_late_entry(estimator, variance, bool(design.is_ranked.any()))
            estimator = "pooled" if estimator in (None, "rank_average") else estimator
        elif estimator is None:
            can_pool = variance in ("greenwood", "multiplier") and not self.allows_dropout
            estimator = "pooled" if can_pool and has_many_small_samples(design) else "rank_average"
        plain, checks = self.options.limits == "plain", self.options.check_dropout
        return Method(
            estimator, variance, replicates, seed, stated, plain, checks, self.allows_dropout
        )

    def by_domain(self, domain: Ints | None, columns: Mapping[str, Any]) -> pd.DataFrame:
        """A result with rows for the given domains, or one for each."""
        labels = self.labels if domain is None else [each.take(domain) for each in self.labels]
        return labelled(labels, columns)

    def by_row(self, grid: EvaluationGrid, columns: Mapping[str, Any]) -> pd.DataFrame:
        """A result with the rows of an evaluation grid."""
        return self.by_domain(grid.domains.segment_index() if self.labels else None, columns)

    def by_subgroup(self, columns: Mapping[str, Any]) -> pd.DataFrame:
        """A result with one row for each subgroup."""
        first = self.table.design.subgroups.first
        return labelled([labels.take(first) for labels in self.keys], columns)

    def past_follow_up(
        self, grid: EvaluationGrid, pooled: bool, among: Ints | None = None
    ) -> Bools:
        """Return which rows of the grid lie past the follow-up, with one warning if any do.

        If `among` is given, only those domains are warned of.
        """
        if grid.times is None:
            return np.zeros(0, bool)
        supported = supported_time(self.table, pooled)
        beyond = grid.unsupported(supported)
        short = grid.domains.largest(beyond).nonzero()[0]
        if among is not None:
            short = np.intersect1d(short, among)
        if short.size:
            shortest = int(short[supported[short].argmin()])
            where = f" for {describe(self.labels, shortest)}" if self.labels else ""
            others = f" (and too early for {short.size - 1:,} more)" if short.size > 1 else ""
            warn(
                f"The largest supported time is {supported[shortest]:.12g}{where}{others}, so "
                f"results past it, such as at {grid.time.max():.12g}, are NaN. Choose an "
                "earlier time; summary() lists the supported ones.",
                FollowUpWarning,
            )
        return beyond


def describe(labels: Sequence[Labels], position: int, whole: str = "the data") -> str:
    """Name one domain or substratum in a message."""
    return ", ".join(f"{each.name}={each.at(position)!r}" for each in labels) or whole


def blanked(unsupported: Bools, **columns: Floats) -> dict[str, Floats]:
    """The columns, with NaN in the unsupported rows."""
    if not unsupported.any():
        return columns
    return {name: np.where(unsupported, np.nan, values) for name, values in columns.items()}


def _check_late_entry(estimator: str | None, variance: str, is_ranked: bool) -> None:
    """Refuse the rank average, and the variances that belong to it, under late entry."""
    if variance in ("jackknife", "shrinkage"):
        raise InputError(
            f"variance={variance!r} belongs to the rank average, and entry= and landmark= need the "
            "pooled estimator. Use variance='greenwood' or 'multiplier'."
        )
    if estimator == "rank_average" and is_ranked:
        raise InputError(
            "The rank average is biased with entry= or landmark=: among units that lived long "
            "enough to enter, a rank is not 1/k of the population at time 0. Leave estimator= out, "
            "for the pooled one."
        )


def labelled(labels: Sequence[Labels], columns: Mapping[str, Any]) -> pd.DataFrame:
    """A result table, with the labels before the columns."""
    for each in labels:
        if each.name in columns:
            raise InputError(
                f"{each.column.title} has the name of a result column. Rename it, for instance "
                f"with df.rename(columns={{{each.name!r}: '{each.name}_'}})."
            )
    return pd.DataFrame({each.name: each.array() for each in labels} | dict(columns), copy=False)
