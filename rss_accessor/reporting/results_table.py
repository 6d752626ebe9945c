"""The table of results that `report` returns, with a row for each domain (a group in a subgroup).

Each result is first made a `_Column`, a dict from the names of domains to their text. `_table` then
aligns the columns, and leaves a cell empty where a column lacks a domain.
"""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from rss_accessor.core.intervals.method import Method
from rss_accessor.reading.columns import plain
from rss_accessor.reading.study import Study
from rss_accessor.results import curves, hazards, incidence
from rss_accessor.results.contrasts import compare_areas
from rss_accessor.results.hazards import read_with_strata
from rss_accessor.results.mean_life import Windows, mean_life
from rss_accessor.results.names import (
    Name,
    cause_label,
    joined,
    landmark_of,
    name_of,
    place_of_cause,
    rows_by,
)
from rss_accessor.results.summary import sizes
from rss_accessor.results.turnbull import Inspected

from . import formatting
from .annotations import LOGRANK
from .formatting import analysis_of
from .labels import Renaming
from .text_table import TextTable

_DIGITS = 3
_Column = dict[Name, str]


def report(
    study: Study,
    compared: Study,
    times: Any,
    tau: Any,
    reference: Any,
    method: Method,
    level: float,
) -> TextTable:
    """The median, survival at `times`, mean life to `tau`, and the comparisons of the groups.

    `compared` is the same study read with the baseline strata of `strata=`. It serves only the
    hazard ratio and the log-rank test.
    """
    median = curves.quantile(study, 0.5, method, "log-log", level)
    ci = f"({formatting.interval_name(level)})"
    columns = {f"Median {ci}": _column(study, median, "time", _decimals(median, "time"), "NR")}
    if times is not None:
        survival = curves.kaplan_meier(study, times, method, "log-log", level)
        columns |= _percents(study, survival, "survival", "Survival", level)
    compares = _compares(study, reference)
    if tau is not None:
        windows = Windows.restricted(study, tau)
        means = mean_life(study, windows, method, None, level)
        if compares:
            contrasts = compare_areas(study, windows, reference, method, level)
            differences = contrasts[contrasts["contrast"] == "difference"]
        for end, rows in means.groupby("tau"):
            decimals = _decimals(rows, "rml")
            columns[f"Mean life to {end:,.10g} {ci}"] = _column(study, rows, "rml", decimals)
            if compares:
                own = differences[differences["tau"] == end]
                heading = f"Difference in mean life to {end:,.10g} {ci}"
                columns[heading] = _column(study, own, "estimate", decimals)
    if compares:
        columns |= _hazards(compared, reference, level, "Hazard ratio")
    return _table(study, {"Events": sizes(study)["events"]}, columns)


def report_of_cause(
    study: Study,
    compared: Study,
    cause: Hashable,
    times: Any,
    tau: Any,
    reference: Any,
    method: Method,
    level: float,
) -> TextTable:
    """One cause's incidence at `times`, time lost by `tau`, hazard ratio and Gray's test.

    `study` and `compared` are as in `report`, but are read with the causes told apart.
    """
    place = place_of_cause(study.causes, cause)
    name, ci = cause_label(str(study.causes[place])), f"({formatting.interval_name(level)})"

    def own(table: pd.DataFrame) -> pd.DataFrame:
        return table[table["cause"].cat.codes == place]

    columns: dict[str, _Column] = {}
    if times is not None:
        found = own(incidence.cumulative_incidence(study, times, method, "log-log", level))
        columns |= _percents(study, found, "incidence", f"Incidence of {name}", level)
    if tau is not None:
        found = own(incidence.time_lost(study, tau, method, "logit", level))
        for end, rows in found.groupby("tau"):
            column = _column(study, rows, "time_lost", _decimals(rows, "time_lost"))
            columns[f"Time lost to {name} by {end:,.10g} {ci}"] = column
    if _compares(study, reference):
        alone = read_with_strata(lambda **_: compared, None, cause)
        columns |= _hazards(alone, reference, level, "Cause-specific hazard ratio")
        if study.options.entry is None:
            columns |= _test(compared, "Gray's test", own(incidence.gray(compared)))
    studies = replace(study, table=study.table.of_cause(place)), study
    events, every = (sizes(each)["events"] for each in studies)
    return _table(study, {f"Events, {name}": events, "Competing events": every - events}, columns)


def report_of_inspections(data: Inspected, times: Any, method: Method, level: float) -> TextTable:
    """The counts of each kind of censoring, and the median and survival of Turnbull's curve."""
    study, summary = data.study, data.summary(level)

    def column(title: str, table: pd.DataFrame, fewest: int, absent: str) -> dict[str, _Column]:
        decimals = max(_decimals(table, "at_least"), fewest)
        cells = {
            name: _bounds_text(row, decimals, absent) for name, row in _by_domain(study, table)
        }
        has_limits = any("(" in each for each in cells.values())
        return {title + f" ({formatting.interval_name(level)})" * has_limits: cells}

    columns = column("Median", data.quantile(0.5, "log-log", level, method), 0, "NR")
    if times is not None:
        survival = data.kaplan_meier(times, "log-log", level, method)
        survival[["survival", "lower", "upper", "at_least", "at_most"]] *= 100
        for time, rows in survival.groupby("time"):
            columns |= column(f"Survival at {time:,.10g}, %", rows, 1, "NE")
    kinds = ("exact", "interval_censored", "left_censored", "right_censored")
    counts = {x.replace("_", "-").capitalize(): summary[x] for x in kinds if summary[x].any()}
    return _table(study, {"Events": summary["events"]} | counts, columns)


def _bounds_text(row: dict[str, Any], decimals: int, absent: str) -> str:
    """A value of Turnbull's curve, or "between a and b" where it is undefined, with any limits."""
    least, most, lower, upper = (
        f"{row[each]:,.{decimals}f}" if np.isfinite(row[each]) else absent
        for each in ("at_least", "at_most", "lower", "upper")
    )
    words = most if most in (least, absent) else f"between {least} and {most}"
    return words if lower == upper == absent else f"{words} ({lower} to {upper})"


def _compares(study: Study, reference: Any) -> bool:
    """Whether the table compares groups: a subgroup has several, or a reference was named."""
    return reference is not None or bool((study.table.design.subgroups.sizes > 1).any())


def _table(study: Study, counts: dict[str, Any], columns: dict[str, _Column]) -> TextTable:
    """The labels, the counts and the results."""
    names = [name_of(study.labels, domain) for domain in range(study.table.design.domains.count)]
    after = f" after {landmark_of(study):,.10g}" if landmark_of(study) else ""
    counts = {"n": sizes(study)["n"]} | counts
    cells = {heading + after: each for heading, each in counts.items()}
    cells |= {heading: [own.get(name, "") for name in names] for heading, own in columns.items()}
    table = study.by_domain(None, cells)
    for place, labels in enumerate(study.labels):
        table[labels.name] = [name[place] for name in names]
    return TextTable(table)


def finished(table: TextTable, study: Study, words: Renaming, transpose: bool) -> TextTable:
    """Apply `labels=`, say how the results were adjusted or weighted, and transpose if asked."""
    labels = [each.name for each in study.labels]
    table.columns = pd.Index([x if x in labels else words.reworded(x) for x in table.columns])
    is_balanced = study.table.design.is_balanced
    for heading, said in analysis_of(study.options, is_balanced, study.adjusted_for, words).items():
        table[heading] = said
    return _transposed(table, study) if transpose else table


def _transposed(table: TextTable, study: Study) -> TextTable:
    """The table with a column for each domain."""
    labels = [each.name for each in study.labels]
    transposed = TextTable(table.drop(columns=labels).T)
    heads = [joined(*name) for name in table[labels].to_numpy()] if labels else ["All"]
    transposed.columns = pd.Index(heads, name=joined(*map(str, labels)) or None)
    return transposed


def _hazards(study: Study, reference: Any, level: float, title: str) -> dict[str, _Column]:
    """The columns of the hazard ratio, its p-value and the log-rank test."""
    ratios = hazards.hazard_ratio(study, reference, "efron", level)
    ratio: _Column = {}
    p_value: _Column = {}
    for name, row in _by_domain(study, ratios):
        ratio[(*name[:-1], str(plain(row["reference"])))] = "Reference"
        ratio[name] = formatting.ratio(row["hazard_ratio"], row["lower"], row["upper"])
        p_value[name] = formatting.p_value(row["p_value"])
    within = ", stratified" if study.options.strata else ""
    columns = {
        f"{title}{within} ({formatting.interval_name(level)})": ratio,
        "Hazard ratio p": p_value,
    } | _test(study, "Log-rank", hazards.logrank(study, *LOGRANK))
    if study.allows_dropout:
        columns["Compared until"] = {
            name: _time_text(row["compared_until"]) for name, row in _by_domain(study, ratios)
        }
    return columns


def _time_text(time: float) -> str:
    """A time to three digits. NaN gives an empty text."""
    return "" if np.isnan(time) else f"{time:,.{formatting.decimals_for(time, _DIGITS)}f}"


def _test(study: Study, test: str, table: pd.DataFrame) -> dict[str, _Column]:
    """The column of a test's p-values. Each stands in the last row of its subgroup."""
    last = [name_of(study.labels, domain) for domain in study.table.design.subgroups.last]
    heading = f"{test} p{', stratified' if study.options.strata else ''}"
    return {heading: dict(zip(last, map(formatting.p_value, table["p_value"]), strict=True))}


def _percents(
    study: Study, table: pd.DataFrame, estimate: str, title: str, level: float
) -> dict[str, _Column]:
    """A column of percentages for each time in the table."""
    table = table.assign(**{name: 100 * table[name] for name in (estimate, "lower", "upper")})
    return {
        f"{title} at {time:,.10g}, % ({formatting.interval_name(level)})": _column(
            study, rows, estimate, max(_decimals(rows, estimate), 1)
        )
        for time, rows in table.groupby("time")
    }


def _by_domain(study: Study, table: pd.DataFrame) -> list[tuple[Name, dict[str, Any]]]:
    """Each domain's one row, as a dict, since a Series would turn a reference of 0 into 0.0."""
    by_name = rows_by(table, [each.name for each in study.labels])
    return [(name, {x: rows[x].iloc[0] for x in rows}) for name, rows in by_name.items()]


def _column(
    study: Study, table: pd.DataFrame, estimate: str, decimals: int, absent: str = "NE"
) -> _Column:
    """Each domain's estimate with its limits."""
    return {
        name: formatting.with_limits(row[estimate], row["lower"], row["upper"], decimals, absent)
        for name, row in _by_domain(study, table)
    }


def _decimals(table: pd.DataFrame, estimate: str) -> int:
    """The decimals that show three digits of the largest value, and the narrowest interval."""
    largest = table[estimate].fillna(table["lower"]).max()
    half_width = (table["upper"] - table["lower"]).replace(0, np.nan).min() / 2
    return max(formatting.decimals_for(largest, _DIGITS), formatting.decimals_for(half_width, 1))
