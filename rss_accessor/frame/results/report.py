"""The table of results that a paper prints."""

from typing import Any

import numpy as np
import pandas as pd

from rss_accessor.core.variance.method import Method
from rss_accessor.frame.reading.study import Study

from . import comparisons, curves, hazard_ratio, logrank, overview, wording
from .annotations import LOGRANK
from .mean_life import Windows, mean_life
from .naming import Name, joined, landmark_of, name_of, rows_by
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
    """A row for each cell. `compared` is the study with the strata of the hazards' comparison."""
    names = [name_of(study.labels, cell) for cell in range(study.table.design.cells.count)]
    median = curves.quantile(study, 0.5, method, "log-log", level)
    ci = f"({wording.interval_name(level)})"
    columns = {f"Median {ci}": _column(study, median, "time", _decimals(median, "time"), "NR")}
    if times is not None:
        survival = curves.kaplan_meier(study, times, method, "log-log", level)
        survival[["survival", "lower", "upper"]] *= 100
        for time, rows in survival.groupby("time"):
            decimals = max(_decimals(rows, "survival"), 1)
            columns[f"Survival at {time:,.10g}, % {ci}"] = _column(
                study, rows, "survival", decimals
            )

    compares = reference is not None or (study.table.design.subgroups.sizes > 1).any()
    if tau is not None:
        windows = Windows.restricted(study, tau)
        means = mean_life(study, windows, method, None, level)
        if compares:
            contrasts = comparisons.compare_areas(study, windows, reference, method, level)
            differences = contrasts[contrasts["contrast"] == "difference"]
        for end, rows in means.groupby("tau"):
            decimals = _decimals(rows, "rml")
            columns[f"Mean life to {end:,.10g} {ci}"] = _column(study, rows, "rml", decimals)
            if compares:
                own = differences[differences["tau"] == end]
                heading = f"Difference in mean life to {end:,.10g} {ci}"
                columns[heading] = _column(study, own, "estimate", decimals)
    if compares:
        columns |= _hazards(compared, names, reference, level)

    sizes = overview._sizes(study)
    cells = {
        heading: [column.get(name, "") for name in names] for heading, column in columns.items()
    }
    since = landmark_of(study)
    n, events = (f"{name} after {since:,.10g}" if since else name for name in ("n", "Events"))
    table = study.by_cell(None, {n: sizes["n"], events: sizes["events"]} | cells)
    for place, labels in enumerate(study.labels):
        table[labels.name] = [name[place] for name in names]
    return TextTable(table)


def transposed(table: TextTable, study: Study) -> TextTable:
    """With a column for each cell."""
    labels = [each.name for each in study.labels]
    turned = TextTable(table.drop(columns=labels).T)
    heads = [joined(*name) for name in table[labels].to_numpy()] if labels else ["All"]
    turned.columns = pd.Index(heads, name=joined(*map(str, labels)) or None)
    return turned


def _hazards(study: Study, names: list[Name], reference: Any, level: float) -> dict[str, _Column]:
    ratios = hazard_ratio.hazard_ratio(study, reference, "efron", level)
    ratio: _Column = {}
    p_value: _Column = {}
    for name, row in _by_cell(study, ratios):
        ratio[(*name[:-1], str(row["reference"]))] = "Reference"
        ratio[name] = wording.ratio(*row[["hazard_ratio", "lower", "upper"]])
        p_value[name] = wording.p_value(row["p_value"])
    # A subgroup's one test stands in its last row.
    last = [names[cell] for cell in study.table.design.subgroups.last]
    tests = map(wording.p_value, logrank.logrank(study, *LOGRANK)["p_value"])
    stratified = ", stratified" if study.options.strata else ""
    return {
        f"Hazard ratio{stratified} ({wording.interval_name(level)})": ratio,
        "Hazard ratio p": p_value,
        f"Log-rank p{stratified}": dict(zip(last, tests, strict=True)),
    }


def _by_cell(study: Study, table: pd.DataFrame) -> list[tuple[Name, pd.Series]]:
    parts = rows_by(table, [each.name for each in study.labels])
    return [(name, rows.iloc[0]) for name, rows in parts.items()]


def _column(
    study: Study, table: pd.DataFrame, estimate: str, decimals: int, absent: str = "NE"
) -> _Column:
    return {
        name: wording.with_limits(row[estimate], row["lower"], row["upper"], decimals, absent)
        for name, row in _by_cell(study, table)
    }


def _decimals(table: pd.DataFrame, estimate: str) -> int:
    """Three digits of the largest value, and enough to tell the closest limits apart."""
    largest = table[estimate].fillna(table["lower"]).max()
    half_width = (table["upper"] - table["lower"]).replace(0, np.nan).min() / 2
    return max(wording.decimals_for(largest, _DIGITS), wording.decimals_for(half_width, 1))
