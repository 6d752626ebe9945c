"""The rows of an analysis in their design, and the risk table that they make."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rss_accessor.core.arrays.basics import Floats, Ints, sum_by
from rss_accessor.core.arrays.runs import cross, examples_of
from rss_accessor.core.table.design import Design
from rss_accessor.core.table.risk_table import RiskTable
from rss_accessor.errors import InputError

from .columns import Column
from .follow_up import APART
from .labels import Labels, Ranks
from .options import Options
from .outcomes import Outcomes
from .roles import Roles
from .spells import joined, once_each, successive
from .study import Study, Subjects

_PROBED_CLUSTERS = 50


@dataclass(frozen=True)
class Units:
    """The rows of an analysis in their design, for methods that need more than a risk table.

    `substratum` has one item for each row. The labels have one code for each substratum.
    """

    rows: Outcomes
    substratum: Ints
    design: Design
    keys: list[Labels]
    group: list[Labels]
    """Empty, or the one group column."""
    ranks: Ranks | None
    sampled_within: list[Hashable]
    roles: Roles
    options: Options
    with_ineligible: "Units | None" = None
    """If some proved ineligible, the design that has their rows too, with made-up outcomes."""

    @property
    def weight(self) -> Floats:
        """The weight of one unit of each row: its design weight, times the column `weight=`."""
        weight = self.design.unit_weight[self.substratum]
        return weight if self.rows.weight is None else weight * self.rows.weight

    def raked_weight(self, study: Study) -> Floats:
        """Each row's `weight`, times the factor by which `adjust=` raked it in `study`.

        The study joins the rows of an id, so the factor is looked up by unit.
        """
        unit_design, unit = study.table.unit_design, self.rows.unit
        if unit_design is None or unit_design.adjustment is None:
            return self.weight
        unit = np.arange(self.substratum.size) if unit is None else unit
        factor = np.empty(unit.max() + 1)
        raking = unit_design.weight / unit_design.adjustment.before.weight
        factor[unit[study.table.unit_rows]] = raking
        return self.weight * factor[unit]

    @cached_property
    def subject(self) -> Ints | None:
        """Each row's subject, if `cluster=` names subjects; None if its rows are different units.

        The clusters are subjects if their rows follow one another in time, as the intervals between
        recurrent events do. Nothing but the reported n, and a warning, depends on this guess.
        """
        rows = self.rows
        cluster = None if rows.survey_columns is None else rows.survey_columns.cluster
        if cluster is None or rows.entry is None or rows.unit is not None:
            return None
        if rows.count is not None and (rows.count > 1).any():
            return None
        subgroup = self.design.subgroup[self.substratum]
        subject, subjects = cross([subgroup, cluster], cluster.size)
        if subjects == subject.size:
            return None
        # A few clusters usually show an overlap, which saves sorting all rows.
        for some in ((subject < _PROBED_CLUSTERS).nonzero()[0], np.arange(subject.size)):
            earlier, later = successive(subject[some], rows.time[some])
            if (rows.entry[some[later]] < rows.time[some[earlier]] * APART).any():
                return None
        return subject

    def refuse_recurrent(self, what: str) -> None:
        """Refuse recurrent events in a method, named by `what`, that takes each row for a unit.

        A subject with more events has more rows, and would count for more.
        """
        if self.subject is not None:
            raise InputError(
                "The rows of each cluster follow one another, as a subject's recurrent events do, "
                f"and {what} would count a subject once for each. Use it on one row a subject. "
                "Their unit_weights() include the ranks' weights, and can then serve all rows as "
                "weight=, with rank=None."
            )

    def _subjects(self) -> Subjects | None:
        """Count the subjects of each substratum, and see whether any goes on after an event."""
        if (subject := self.subject) is None:
            return None
        rows = self.rows
        in_domain, count = cross([self.design.domain[self.substratum], subject], subject.size)
        substratum = self.substratum[examples_of(in_domain, count)]
        size = np.bincount(substratum, minlength=self.design.size.size)
        last = np.zeros(subject.max() + 1)
        np.maximum.at(last, subject, rows.time)
        recur = (rows.event & (rows.time < last[subject])).any()
        return Subjects(size.astype(float), int(subject.max()) + 1, bool(recur))

    def study(self, by_rank: bool = False) -> Study:
        """The risk table, with a domain for each group or, `by_rank`, for each of its ranks."""
        design, substratum, ranks = self.design, self.substratum, self.ranks
        named = self.keys + self.group
        if by_rank:
            self.options.refuse_survey_keywords("A curve for each rank", "Draw those without it.")
            if ranks is None:
                raise InputError(
                    "Curves by rank need a rank column, but rank=None. Name the column."
                )
            if ranks.labels.name not in [each.name for each in named]:
                named = [*named, ranks.labels]
            merged, domains = cross([design.domain, design.rank], design.size.size)
            first, itself = examples_of(merged, domains), np.arange(domains)
            substratum = merged[substratum]
            # Each rank of each domain becomes a subgroup and a simple random sample of its own.
            zeros, size = np.zeros_like(itself), sum_by(merged, design.size, domains)
            design = Design.of(itself, zeros, itself, zeros, size)
        else:
            self._refuse_pooling_keywords()
            first = design.domains.first
        named = [each.take(first) for each in named]
        keys, arms = len(self.keys), len(self.keys + self.group)
        counted = None if self.rows.whole_unit is None else once_each(self.rows, in_all=True)
        return Study(
            table=_table(self.rows, substratum, design),
            keys=named[:keys],
            group=named[keys] if self.group else None,
            rank=named[arms] if len(named) > arms else None,
            ranks_have_order=ranks is None or ranks.has_order,
            sampled_within=self.sampled_within,
            causes=list(self.rows.cause_names),
            options=self.options,
            duration_name=axis_title(self.roles.duration, self.options.unit),
            declined=self.rows.declined,
            ineligible=self.rows.ineligible,
            subjects=self._subjects(),
            whole_units=None if counted is None else counted.sum(),
        )

    def _refuse_pooling_keywords(self) -> None:
        """Under `dropout="by_rank"`, refuse the keywords that leave no rank average."""
        if not self.design.is_ranked.any():
            return
        for name in ("entry", "landmark", "between", "weight", "cluster", "adjust"):
            if getattr(self.options, name) is not None:
                self.options.refuse_dropout_by_rank(
                    f"An analysis with {name}= pools the ranks. It",
                    f"Leave {name}= out if you can. Otherwise pass dropout='independent', and fit "
                    "a model that has what the units were ranked on as a covariate.",
                )


def _table(rows: Outcomes, substratum: Ints, design: Design) -> RiskTable:
    """Count the risk table, after joining the consecutive intervals of each unit."""
    last, survey_columns = None, rows.survey_columns
    if rows.unit is not None:
        last, rows = joined(rows)
        substratum = substratum[last]
    causes = len(rows.cause_names)
    exits = rows.time, rows.event, substratum, design, rows.count, rows.cause, causes
    if rows.entry is None and survey_columns is None:
        return RiskTable.from_units(*exits)
    table = RiskTable.from_spells(rows.entry, *exits, rows.unit, by_substratum=True)
    return table if survey_columns is None else table.with_survey_columns(survey_columns, last)


def axis_title(duration: Column, unit: str) -> str:
    """What a plot calls the time, with its unit where that is known."""
    dated = duration.role == "end"
    is_unnamed = dated or duration.role == "left" or duration.name == "duration"
    name = "Time" if is_unnamed else duration.name
    spelled = {"D": "days", "W": "weeks", "Y": "years", "h": "hours"}.get(unit, unit)
    return f"{name} ({spelled})" if dated or duration.series.dtype.kind in "mM" else str(name)
