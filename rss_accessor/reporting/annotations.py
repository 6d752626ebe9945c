"""The lines of text that a plot carries, for each subgroup."""

from collections.abc import Hashable

import pandas as pd

from rss_accessor.core.logrank.scores import Weight
from rss_accessor.reading.study import Study
from rss_accessor.results import hazards, incidence, summary
from rss_accessor.results.names import Name, cause_label, chosen_causes, joined, rows_by

from . import formatting

Notes = dict[Name, list[str]]
LOGRANK = Weight("logrank", 0, 0), "marginal"


def merged(*all_notes: Notes) -> Notes:
    """Each subgroup's lines of several kinds."""
    names = dict.fromkeys(name for notes in all_notes for name in notes)
    return {name: [line for notes in all_notes for line in notes.get(name, [])] for name in names}


def ranking(study: Study, level: float) -> Notes:
    """A line of `diagnose` for each domain, if the ranks have an order."""
    if not (study.ranks_have_order and study.table.design.is_ranked.any()):
        return {}
    table = summary.diagnose(study, None, level)
    shown = ["concordance", "p_value", "relative_efficiency", "time"]
    findings = [
        f"concordance {c:.2f} ({formatting.p_clause(p)}), efficiency {efficiency:.2f} at time "
        f"{time:,.{formatting.decimals_for(time, 3)}f}"
        for c, p, efficiency, time in table[shown].to_numpy()
    ]
    return _by_subgroup(study, table, findings, _groups(study, table))


def logrank_test(study: Study) -> Notes:
    """The p-value of `logrank`."""
    table = hazards.logrank(study, *LOGRANK)
    test = "Stratified log-rank" if study.options.strata else "Log-rank"
    return _by_subgroup(
        study, table, [f"{test} {formatting.p_clause(p)}" for p in table["p_value"]]
    )


def gray_test(study: Study, cause: Hashable, apart: bool) -> Notes:
    """The p-value of `gray`, for one cause or for each. If `apart`, causes lead the names."""
    table, causes = incidence.gray(study), chosen_causes(study, cause)
    table = table[table["cause"].astype(str).isin(causes)].reset_index(drop=True)
    test = "Stratified Gray's test" if study.options.strata else "Gray's test"
    lines = [f"{test} {formatting.p_clause(p)}" for p in table["p_value"]]
    if apart:
        parts = rows_by(table, ["cause", *(key.name for key in study.keys)])
        return {name: [lines[row] for row in rows.index] for name, rows in parts.items()}
    leads = [cause_label(str(each)) for each in table["cause"]]
    return _by_subgroup(study, table, lines, leads if len(causes) > 1 else None)


def hazard_ratios(study: Study, reference: Hashable, level: float) -> Notes:
    """The result of `hazard_ratio`, with the direction of each comparison."""
    table = hazards.hazard_ratio(study, reference, "efron", level)
    name, prefix = (
        "Stratified HR" if study.options.strata else "HR",
        formatting.interval_name(level),
    )
    lines = [
        f"{name} {formatting.ratio(ratio, lower, upper, f'{prefix} ')}"
        for ratio, lower, upper in table[["hazard_ratio", "lower", "upper"]].to_numpy()
    ]
    pairs = zip(_groups(study, table) or [], table["reference"], strict=True)
    return _by_subgroup(study, table, lines, [f"{group} vs {other}" for group, other in pairs])


def _groups(study: Study, table: pd.DataFrame) -> list[str] | None:
    return None if study.group is None else [str(each) for each in table[study.group.name]]


def _by_subgroup(
    study: Study, table: pd.DataFrame, lines: list[str], leads: list[str] | None = None
) -> Notes:
    """Sort the lines, one for each row of the table, by subgroup."""
    if leads is not None:
        lines = [joined(lead, line, by=": ") for lead, line in zip(leads, lines, strict=True)]
    parts = rows_by(table, [key.name for key in study.keys])
    return {name: [lines[row] for row in rows.index] for name, rows in parts.items()}
