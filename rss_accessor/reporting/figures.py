"""What a plot of curves shows: each curve's steps, and the counts under the time axis.

`panels` asks `results` for the tables that `kaplan_meier` and its siblings return, so a figure
always agrees with them, and sorts their rows into the panels that `plotting.curves` draws.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd

from rss_accessor.core.arguments import choice, flag
from rss_accessor.core.arrays.basics import Floats, Ints
from rss_accessor.core.intervals.method import Method
from rss_accessor.core.table.evaluation_grid import EvaluationGrid
from rss_accessor.core.table.risk_table import TIE_TOLERANCE, RiskTable
from rss_accessor.errors import InputError
from rss_accessor.reading.study import Study
from rss_accessor.results import curves, incidence
from rss_accessor.results.names import (
    Name,
    cause_label,
    chosen_causes,
    joined,
    landmark_of,
    name_of,
    rows_by,
)
from rss_accessor.results.turnbull import Inspected

if TYPE_CHECKING:
    from rss_accessor.plotting.curves import Panel

Dashes: TypeAlias = str | tuple[float, Sequence[float]]
LineStyles: TypeAlias = Dashes | Sequence[Dashes] | Mapping[Any, Dashes]

MOST_CURVES = 40
_MOST_PANELS = 64
_TAIL_STD_ERRORS = 2
"""A curve is dotted once its unresolved mass is more than so many standard errors."""
_YLABELS = {
    "failure": "Probability of the event",
    "cumulative_hazard": "Cumulative hazard",
    "incidence": "Cumulative incidence",
}
_COLUMNS = {"cumulative_hazard": "cumulative_hazard", "incidence": "incidence"}
_UNTIED = 10 * TIE_TOLERANCE
"""A time that differs from another by this share of it is no longer tied with it."""


@dataclass(frozen=True)
class TickCounts:
    """Reads the numbers at risk, the events and the censorings of all domains from the risk table.

    The ticks may change until the figure is saved, so the figure keeps this and asks it whenever it
    is drawn. `rows` names the counts that are wanted, `causes` gives each cause's index in the
    table's `by_cause`, and `starts` is the time at which each domain's curve begins.
    """

    table: RiskTable
    rows: list[str]
    causes: dict[str, int]
    starts: Floats
    cache: dict[bytes, dict[str, Ints]] = field(default_factory=dict)

    def at(self, times: Floats) -> dict[str, Ints]:
        """For each row's name, its counts as an array of domains × times."""
        if times.tobytes() not in self.cache:
            self.cache[times.tobytes()] = self._read(times)
        return self.cache[times.tobytes()]

    def _read(self, times: Floats) -> dict[str, Ints]:
        table, shape = self.table, (self.starts.size, times.size)
        grid, counts = EvaluationGrid(table, times), {}
        if "At risk" in self.rows and table.entered is None:
            counts["At risk"] = grid.at_risk
        elif "At risk" in self.rows:  # at a curve's very start, count the units that enter then
            start = self.starts[:, None]
            after = np.maximum(times, start * (1 + _UNTIED) + np.finfo(float).tiny)
            at_risk = EvaluationGrid(table, after).at_risk.reshape(shape)
            counts["At risk"] = at_risk * (times >= start)
        if "Events" in self.rows and table.by_cause is None:
            counts["Events"] = grid.events_so_far
        elif "Events" in self.rows and table.by_cause is not None:
            for cause, place in self.causes.items():
                own = EvaluationGrid(replace(table, events=table.by_cause[place]), times)
                counts[f"Events, {cause_label(cause)}"] = own.events_so_far
        if "Censored" in self.rows:
            counts["Censored"] = grid.exits[1].reshape(shape).cumsum(axis=1)
        return {name: values.reshape(shape) for name, values in counts.items()}


@dataclass(frozen=True)
class DomainCounts:
    """A function from times to the counts of one domain, by the name of their row."""

    counter: TickCounts
    domain: int
    cause: str | None
    """The cause whose events to count; None gives a row for each cause."""

    def __call__(self, times: Floats) -> dict[str, Ints]:
        counts = self.counter.at(times).items()
        if self.cause is None:
            return {name: values[self.domain] for name, values in counts}
        return {
            name.partition(",")[0]: values[self.domain]
            for name, values in counts
            if name.partition(", ")[2] in ("", cause_label(self.cause))
        }


@dataclass(frozen=True)
class CurvesAsked:
    """What to estimate, as `plot` documents it."""

    kind: str
    estimator: str | None
    variance: str
    ci: str
    level: float
    band: Any
    seed: Any
    median: bool
    cause: Hashable
    rows: list[str]
    """Which of "At risk", "Events" and "Censored" stand under the axis."""
    label: str
    panels: str
    """What gets a panel of its own: "subgroup", "cause" or nothing."""


def check_apply(kind: str, only: Mapping[str, Sequence[str]], **given: bool) -> None:
    """Refuse a keyword that was given but does not apply to this kind of plot.

    `only` maps each keyword to the kinds that take it.
    """
    for name in given:
        if given[name] and kind not in only[name]:
            others = f", only to {list(only[name])}" if only[name] else ""
            raise InputError(f"{name} does not apply to kind={kind!r}{others}. Leave it out.")


def panels_by(panels: Any, study: Study) -> str:
    """Interpret `panels=`: "subgroup" or "cause" for a panel each, or "" for one panel."""
    if not isinstance(panels, str):
        if not flag("panels", panels):
            return ""
        panels = "cause" if len(study.causes) > 1 and not study.keys else "subgroup"
    if choice("panels, if not True or False,", panels, ("subgroup", "cause")) == "subgroup":
        if not study.keys:
            raise InputError(
                "panels=True draws a panel for each subgroup. Call .groupby(...) first."
            )
    elif not study.causes:
        raise InputError("panels='cause' is for kind='incidence'. Use that, or leave panels out.")
    return panels


def check_size(study: Study, panels: bool) -> None:
    """Refuse a plot that nobody could read."""
    domains = study.table.design.domains.count
    subgroups = pd.Series([name_of(study.keys, domain) for domain in range(min(domains, 10_000))])
    if panels and subgroups.nunique() > _MOST_PANELS:
        raise InputError(f"A plot takes at most {_MOST_PANELS} panels. Group by fewer keys.")
    most = subgroups.value_counts().max() if panels else domains
    if most > MOST_CURVES:
        raise InputError(
            f"The plot would have {most:,} curves, and the limit is {MOST_CURVES}. "
            "Group by fewer keys, or draw from the table of kaplan_meier()."
        )


def panels(study: Study, request: CurvesAsked, notes: dict[Name, list[str]]) -> list["Panel"]:
    """Every domain's curves and counts, with the notes on each subgroup."""
    causes, starts = _causes(study, request), _starts(study.table)
    tables = _estimates(study, request, None)
    # Before the first exit a curve is level, but it has limits, which are read just before then.
    first_exit = min(table["time"].iloc[0] for table in tables.values())
    before = _estimates(study, request, first_exit * (1 - _UNTIED))
    medians, bands = _medians(study, request), _bands(study, request)

    def curve(domain: int, name: Name) -> tuple[Any, ...]:
        steps = _steps(tables[name], before[name], starts[domain], request.kind)
        return steps, _start_of_tail(tables[name]), bands.get(name), medians[domain]

    counter = TickCounts(study.table, request.rows, causes, starts) if request.rows else None
    return _into_panels(study, request, notes, curve, counter)


def inspected_panels(data: Inspected, request: CurvesAsked) -> list["Panel"]:
    """Turnbull's curves. Inspections do not say who is at risk, so there are no counts."""
    method = data.method(request.estimator, request.variance, seed=request.seed)
    table = data.kaplan_meier(None, request.ci, request.level, method)
    tables = rows_by(table, [each.name for each in data.study.labels])

    def curve(domain: int, name: Name) -> tuple[Any, ...]:
        rows = tables[name].rename(columns={"survival": "value", "undefined_from": "since"})
        start = pd.DataFrame({"time": [landmark_of(data.study)], "value": 1.0})
        return (oriented(pd.concat([start, rows], ignore_index=True), request.kind),)

    return _into_panels(data.study, request, {}, curve, None)


def _into_panels(
    study: Study,
    request: CurvesAsked,
    notes: dict[Name, list[str]],
    curve: Callable[[int, Name], tuple[Any, ...]],
    counter: TickCounts | None,
) -> list["Panel"]:
    """Name each domain's curves, and sort them and their counts into panels.

    `curve(domain, name)` returns the fields of a `Curve` from `table` on.
    """
    from rss_accessor.plotting.at_risk import Counts
    from rss_accessor.plotting.curves import Curve, Panel

    causes = _causes(study, request)
    by_cause = request.panels == "cause"
    apart = len(study.keys) * (request.panels == "subgroup")
    arms = study.keys[apart:] + ([] if study.group is None else [study.group])
    found: dict[Name, Panel] = {}
    for domain in range(study.table.design.domains.count):
        name = name_of(study.labels, domain)
        title = [f"{key.name} = {x}" for key, x in zip(study.keys, name[:apart], strict=False)]
        arm = joined(request.label, *name_of(arms, domain))
        rank = "" if study.rank is None else f"rank {study.rank.at(domain)}"
        for number, cause in enumerate(causes or [""]):
            place = (cause,) if by_cause else name[:apart]
            if place not in found:
                heading = cause_label(cause) if by_cause else joined(*title)
                found[place] = Panel(heading, _notes(notes, place))
            own = (*name, cause) if causes else name
            named = cause_label(cause) if len(causes) > 1 and not by_cause else ""
            # Colours go to the first of rank, arm and cause that varies, and dashes to the next.
            if rank:
                hue, variant = rank, arm
            elif arms:
                hue, variant = arm, named
            else:
                hue, variant = named or arm, ""
            label = joined(arm, rank, named)
            found[place].curves.append(Curve(label, hue, variant, *curve(domain, own)))
            if counter and (by_cause or not number):
                at = DomainCounts(counter, domain, cause if by_cause else None)
                found[place].counts.append(Counts(joined(arm, rank), None, at, landmark_of(study)))
    return list(found.values())


def legend_title(study: Study, panels: bool) -> str:
    """The columns that name the curves, unless that is just "group"."""
    arms = study.labels[len(study.keys) * panels :]
    if study.rank is not None or study.causes:
        return ""
    title = joined(*(str(each.name) for each in arms))
    return "" if title == "group" else title


def ylabel(study: Study, request: CurvesAsked) -> str:
    """The quantity drawn, with its cause if there is one, and the landmark."""
    causes = list(_causes(study, request))
    of = f" of {cause_label(causes[0])}" if len(causes) == 1 and request.panels != "cause" else ""
    since = landmark_of(study)
    given = f"\n(if event-free at {since:,.10g})" if since else ""
    return _YLABELS.get(request.kind, "Survival probability") + of + given


def _notes(notes: dict[Name, list[str]], panel: Name) -> list[str]:
    """The notes of a panel's subgroups, each after any part of its name that the title lacks."""
    return [
        joined(joined(*name[len(panel) :]), line, by=": ")
        for name, lines in notes.items()
        if name[: len(panel)] == panel
        for line in lines
    ]


def _method(study: Study, request: CurvesAsked) -> Method:
    return study.method(request.estimator, request.variance, seed=request.seed)


def _estimates(study: Study, request: CurvesAsked, times: float | None) -> dict[Name, pd.DataFrame]:
    """Each curve's rows of the result table."""
    names = [each.name for each in study.labels]
    if request.kind == "cumulative_hazard":
        table = curves.nelson_aalen(study, times, request.estimator, request.level)
    elif request.kind == "incidence":
        return _incidences(study, request, times)
    else:
        table = curves.kaplan_meier(
            study, times, _method(study, request), request.ci, request.level
        )
    return rows_by(table, names)


def _incidences(
    study: Study, request: CurvesAsked, times: float | None
) -> dict[Name, pd.DataFrame]:
    """Each cause's rows, with the censorings that the causes of a domain share."""
    method = _method(study, request)
    table = incidence.cumulative_incidence(study, times, method, request.ci, request.level)
    grid = EvaluationGrid(study.table, None if times is None else np.array([times]))
    by_domain = np.split(grid.exits[1], grid.domains.first[1:])
    table["censored"] = np.concatenate([np.tile(each, len(study.causes)) for each in by_domain])
    return rows_by(table, [*(each.name for each in study.labels), "cause"])


def _causes(study: Study, request: CurvesAsked) -> dict[str, int]:
    """The causes to draw, and the place of each in the table's `by_cause`."""
    causes = {str(cause): place for place, cause in enumerate(study.causes)}
    return {name: causes[name] for name in chosen_causes(study, request.cause)}


def _starts(table: RiskTable) -> Floats:
    """When each domain's first unit came under observation."""
    domains, substrata = table.design.domains, table.substrata
    if table.entered is None:
        return np.zeros(domains.count)
    all_late = substrata.total(table.entered) >= substrata.total(table.events + table.censored)
    first_entry = np.where(all_late, table.times[table.time_index[substrata.first]], 0)
    return -domains.largest(-first_entry)  # the smallest in each domain


def _steps(table: pd.DataFrame, before: pd.DataFrame, start: float, kind: str) -> pd.DataFrame:
    """A curve's rows, after one for its start, whose limits are those before the first exit."""
    column = _COLUMNS.get(kind, "survival")
    entered = before["time"].iloc[0] >= start
    steps = {
        "time": np.r_[start, table["time"]],
        "value": np.r_[float(column == "survival"), table[column]],
        "lower": np.r_[before["lower"] if entered else np.nan, table["lower"]],
        "upper": np.r_[before["upper"] if entered else np.nan, table["upper"]],
        "censored": np.r_[False, table["censored"] > 0],
    }
    return oriented(pd.DataFrame(steps, copy=False), kind)


def oriented(table: pd.DataFrame, kind: str) -> pd.DataFrame:
    """Turn survival into failure, if that is the kind of plot."""
    if kind != "failure":
        return table
    return table.assign(
        value=1 - table["value"], lower=1 - table["upper"], upper=1 - table["lower"]
    )


def _start_of_tail(table: pd.DataFrame) -> float:
    """The time from which a curve is drawn dotted and without an interval; inf if never.

    When a rank's follow-up ends with survivors, its curve is carried on level. The result's column
    `unresolved` is the survival so carried, by which the curve may be too high. The tail begins
    where that exceeds two standard errors. The rule is ours.
    """
    if "unresolved" not in table:
        return np.inf
    beyond = np.flatnonzero(table["unresolved"] > _TAIL_STD_ERRORS * table["std_error"])
    # The mass in a row has been carried since the row before.
    return table["time"].iloc[max(beyond[0] - 1, 0)] if beyond.size else np.inf


def _medians(study: Study, request: CurvesAsked) -> Floats:
    """Each domain's median, or NaN if medians are not drawn."""
    if not request.median:
        return np.full(study.table.design.domains.count, np.nan)
    table = curves.quantile(study, 0.5, _method(study, request), request.ci, request.level)
    return table["time"].to_numpy()


def _bands(study: Study, request: CurvesAsked) -> dict[Name, pd.DataFrame]:
    """Each curve's simultaneous band, if one was asked for."""
    if request.band is None:
        return {}
    study.options.refuse_survey_keywords("A simultaneous band", "Leave band= out.")
    if np.shape(request.band) != (2,):
        raise InputError(f"band must be (start, end); got {request.band!r}.")
    method = study.method(request.estimator, "multiplier", seed=request.seed)
    table = curves.confidence_band(study, request.band[0], request.band[1], method, request.level)
    bands = rows_by(table, [each.name for each in study.labels])
    return {
        name: oriented(rows.assign(value=rows["survival"]), request.kind)
        for name, rows in bands.items()
    }
