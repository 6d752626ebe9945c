"""Result tables of the log-rank family."""

from typing import Any

import numpy as np
import pandas as pd

from rss_accessor.core.arguments import choice
from rss_accessor.core.arrays.basics import Bools
from rss_accessor.core.logrank import maxcombo as core_maxcombo
from rss_accessor.core.logrank import pairwise
from rss_accessor.core.logrank.scores import METHODS, Scores, Weight
from rss_accessor.core.logrank.statistic import Test, score_test, too_small
from rss_accessor.errors import DesignWarning, InputError, warn
from rss_accessor.frame.reading.study import Study, blanked, describe

from .comparisons import groups_to_compare
from .hazards import warn_of_shared_risk_sets


def logrank(study: Study, weight: Weight, method: str) -> pd.DataFrame:
    """One test for each subgroup."""
    _check_method(study, method)
    _, alone = groups_to_compare(study, "get NaN")
    scores = Scores(study.table, [weight], method)
    test = score_test(scores)
    if test.df.max() > 1 and method != "srs":
        warn_of_small_groups(
            study,
            too_small(study.table.design, test, scores.expected(None), weight.q > 0),
            "Merge the small groups; method='srs' gives the customary test as it is.",
        )
    columns = columns_of(test, alone)
    return study.by_subgroup(columns | blanked(alone, df_denominator=test.df_denominator))


def observed_expected(study: Study, weight: Weight, method: str) -> pd.DataFrame:
    """The two sides of each group's score."""
    _check_method(study, method)
    groups_to_compare(study, "expect what they observe")
    table = study.table
    scores = Scores(table, [weight], method)
    columns = {
        "n": table.design.cell_size.astype(np.int64),
        "events": table.design.cells.total(table.strands.total(table.events)).astype(np.int64),
        "observed": scores.observed(),
        "expected": scores.expected(),
    }
    return study.by_cell(None, columns)


def pairwise_logrank(study: Study, weight: Weight, method: str, adjust: str) -> pd.DataFrame:
    """One test for each pair of groups."""
    _check_method(study, method)
    study.options.refuse_by_unit(
        "pairwise_logrank", "Use hazard_ratio(reference=...), which tests each group against one."
    )
    choice("adjust", adjust, pairwise.ADJUSTMENTS)
    group, _ = groups_to_compare(study, "get no row")
    cell, reference, test = pairwise.pairwise_logrank(study.table, weight, method)
    family = study.table.design.subgroups.owner()[cell]
    return study.by_cell(
        cell,
        {"reference": group.take(reference).array()}
        | columns_of(test, np.zeros(cell.size, bool))
        | {"p_adjusted": pairwise.adjusted(test.p_value, family, adjust)}
        | {"df_denominator": test.df_denominator},
    )


def maxcombo(study: Study, method: str) -> pd.DataFrame:
    """The largest of four weighted tests."""
    _check_method(study, method)
    group, alone = groups_to_compare(study, "get NaN")
    most = int(study.table.design.subgroups.sizes.max())
    if most > 2:
        raise InputError(
            f"maxcombo compares two groups, and column {group.name!r} has {most}. Select two of "
            "them, or use logrank or pairwise_logrank."
        )
    test, best = core_maxcombo.maxcombo(study.table, method)
    columns = columns_of(test, alone)
    del columns["df"]
    p, q = core_maxcombo.POWERS[best].T.astype(float)
    return study.by_subgroup(columns | blanked(alone, p=p, q=q))


def warn_of_small_groups(study: Study, small: Bools, remedy: str) -> None:
    """Warn of the subgroups in which a chi-square reference fails."""
    if small.any():
        first = int(study.table.design.subgroups.first[small.argmax()])
        others = f" and {small.sum() - 1:,} more" if small.sum() > 1 else ""
        where = f" in {describe(study.keys, first)}{others}" if study.keys else ""
        warn(
            f"The groups' expected counts are too small for their number{where}, so the p-value "
            f"is too low: 20 groups of 10 reject 15% of true nulls at the 5% level. {remedy}",
            DesignWarning,
        )


def columns_of(test: Test, alone: Bools) -> dict[str, Any]:
    """A test's columns, with a warning if any of its rows has nothing to test."""
    blank = int(((test.df == 0) & ~alone).sum())
    if blank:
        warn(
            f"{blank:,} of the tests have no informative event at which two groups are at risk. "
            "They have no degrees of freedom, and a p-value of 1.",
            DesignWarning,
        )
    values = blanked(alone, statistic=test.statistic, p_value=test.p_value)
    return {"statistic": values["statistic"], "df": test.df, "p_value": values["p_value"]}


def _check_method(study: Study, method: str) -> None:
    if choice("method", method, METHODS) == "marginal":
        warn_of_shared_risk_sets(study, "The log-rank test", "compare_rml or compare_survival")
    else:
        study.options.refuse_by_unit(f"method={method!r}", "Use method='marginal'.")
    if method != "stratified":
        return
    design = study.table.design
    if study.options.entry is not None and design.is_ranked.any():
        raise InputError(
            "method='stratified' is not valid with entry=. Sets are formed among the units that "
            "have entered, so a rank's hazard depends on when its group enters, and differs "
            "between groups of equal survival. Use method='marginal'."
        )
    largest = design.subgroups.spread(
        design.subgroups.largest(design.cells.largest(design.set_size))
    )
    if (design.set_size != largest[design.cell]).any():
        warn(
            "The groups differ in k, so their ranks are not comparable and the stratified test "
            "does not hold its level. Use method='marginal'.",
            DesignWarning,
        )
