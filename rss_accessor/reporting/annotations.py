"""The notes that a plot carries, such as "Log-rank p = 0.012".

Each function returns `Notes`: for the name of each subgroup, its lines of text.
"""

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
    """Join several kinds of notes, subgroup by subgroup."""
    names = dict.fromkeys(name for notes in all_notes for name in notes)
    return {name: [line for notes in all_notes for line in notes.get(name, [])] for name in names}


def ranking(study: Study, level: float) -> Notes:
    """The concordance and the efficiency from `diagnose`, if the ranks have an order."""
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
    """The p-value of Gray's test, for one cause or for each.

    If the causes stand `apart` in panels, the notes are named by cause and then by subgroup.
    """
    table, causes = incidence.gray(study), chosen_causes(study, cause)
    table = table[table["cause"].astype(str).isin(causes)].reset_index(drop=True)
    test = "Stratified Gray's test" if study.options.strata else "Gray's test"
    lines = [f"{test} {formatting.p_clause(p)}" for p in table["p_value"]]
    if apart:
        by_name = rows_by(table, ["cause", *(key.name for key in study.keys)])
        return {name: [lines[row] for row in rows.index] for name, rows in by_name.items()}
    prefixes = [cause_label(str(each)) for each in table["cause"]]
    return _by_subgroup(study, table, lines, prefixes if len(causes) > 1 else None)


def hazard_ratios(study: Study, reference: Hashable, level: float) -> Notes:
    """The result of `hazard_ratio`, with the direction of each comparison."""
    table = hazards.hazard_ratio(study, reference, "efron", level)
    name = "Stratified HR" if study.options.strata else "HR"
    prefix = formatting.interval_name(level)
    lines = [
        f"{name} {formatting.ratio(ratio, lower, upper, f'{prefix} ')}"
        for ratio, lower, upper in table[["hazard_ratio", "lower", "upper"]].to_numpy()
    ]
    pairs = zip(_groups(study, table) or [], table["reference"], strict=True)
    return _by_subgroup(study, table, lines, [f"{group} vs {other}" for group, other in pairs])


def _groups(study: Study, table: pd.DataFrame) -> list[str] | None:
    return None if study.group is None else [str(each) for each in table[study.group.name]]


def _by_subgroup(
    study: Study, table: pd.DataFrame, lines: list[str], prefixes: list[str] | None = None
) -> Notes:
    """Sort `lines`, one for each row of `table`, by subgroup, each after its prefix."""
    if prefixes is not None:
        lines = [
            joined(prefix, line, by=": ") for prefix, line in zip(prefixes, lines, strict=True)
        ]
    by_name = rows_by(table, [key.name for key in study.keys])
    return {name: [lines[row] for row in rows.index] for name, rows in by_name.items()}
