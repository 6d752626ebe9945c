"""Result tables of the methods in which groups share risk sets: log-rank tests, hazard ratios."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Any, get_args

import numpy as np
import pandas as pd
import scipy

from rss_accessor.core.arguments import choice, confidence_level
from rss_accessor.core.arrays.basics import Bools, Floats, Ints
from rss_accessor.core.logrank import by_rank, tests
from rss_accessor.core.logrank.hazard_ratio import Ties, hazard_ratios
from rss_accessor.core.logrank.rank_averages import RankAverages
from rss_accessor.core.logrank.scores import METHODS, Scores, Weight
from rss_accessor.core.logrank.tests import Test, score_test, too_small
from rss_accessor.core.table.risk_table import RiskTable
from rss_accessor.errors import DesignWarning, InputError, warn
from rss_accessor.reading.options import as_tuple
from rss_accessor.reading.study import Study, blanked, describe

from .assumptions import warn_of_dropout, warn_of_heavy_pairs, warn_of_short_comparison
from .contrasts import groups_to_compare, references
from .names import place_of_cause

_BY_RANK = "df.rss(dropout='by_rank')"


@dataclass(frozen=True)
class _OneCause(Study):
    """A study in which the other causes count as censorings."""

    all_causes: Study
    """The study whose censorings are those of follow-up alone."""


def read_with_strata(
    read: Callable[..., Study], strata: Any, cause: Hashable = None, by_cause: bool = False
) -> Study:
    """Read a study with the baseline strata that `strata` names.

    `read` is the accessor's `_study`. With a `cause`, the other causes become censorings, which
    gives the cause-specific hazard. `by_cause` keeps all the causes apart instead.
    """
    names = () if strata is None else as_tuple(strata)
    study = read(strata=names, by_cause=by_cause or cause is not None)
    if study.group is not None and study.group.name in names:
        raise InputError(
            f"strata names the group column {study.group.name!r}, so no stratum has two groups to "
            "compare. Name another column, such as the site."
        )
    if study.options.rank is not None and study.options.rank in names:
        raise InputError(
            f"strata names the rank column {study.options.rank!r}. The ranks are already allowed "
            "for, and an effect within ranks is not the population's. Leave it out; "
            "logrank(method='stratified') compares rank with rank."
        )
    if cause is None:
        return study
    study.refuse_dropout_by_rank(
        "A comparison of cause-specific hazards",
        "Use cumulative_incidence and compare_incidence, or leave cause= out to compare all causes "
        "together.",
    )
    place = place_of_cause(study.causes, cause)
    return replace(_OneCause(**vars(study), all_causes=study), table=study.table.of_cause(place))


def warn_of_shared_risk_sets(study: Study, result: str, remedy: str) -> None:
    """Warn if censoring depends on the rank, which biases a `result` from pooled risk sets.

    `remedy` names the methods to use instead. Failures from a competing cause do not count as
    censoring here, since a cause-specific hazard is defined among the units that remain.
    """
    if isinstance(study, _OneCause):
        study, remedy = study.all_causes, "compare_incidence"
    if study.table.entered is not None or study.table.design.has_unit_design:
        remedy = "cox with the ranking variable as a covariate"
    competing = competing_cause_hint(study)
    warn_of_dropout(
        study, f"{result} can then mislead. Use {remedy}, which allows for that.{competing}"
    )


def competing_cause_hint(study: Study) -> str:
    """A sentence for the warning of drop-out, if some censorings may be competing events."""
    if study.options.event_value is None or study.options.by_cause:
        return ""
    return " If a competing cause is the reason, list it in event_value and pass cause=."


def _rank_averages(study: Study, method: str = "marginal") -> RankAverages | None:
    """The rank averages, if `dropout="by_rank"` makes them what is compared.

    The stratified test needs none. It compares rank with rank, and so is valid as it is.
    """
    if not study.allows_dropout or method != "marginal":
        return None
    averages = RankAverages(study.table)
    warn_of_short_comparison(study, averages)
    warn_of_heavy_pairs(study)
    return averages


def _compared_until(averages: RankAverages | None, *pair: Ints) -> dict[str, Floats]:
    """The column `compared_until`: the last time at which all the groups of a row are compared.

    The rows are subgroups, unless the two domains of each are given.
    """
    if averages is None:
        return {}
    last = averages.last_time()
    if pair:
        return {"compared_until": np.minimum(last[pair[0]], last[pair[1]])}
    return {"compared_until": -averages.table.design.subgroups.largest(-last)}


def _scores(table: RiskTable, averages: RankAverages | None, weight: Weight, method: str) -> Scores:
    if averages is None:
        return Scores(table, [weight], method)
    return by_rank.scores(averages, [weight])


def logrank(study: Study, weight: Weight, method: str) -> pd.DataFrame:
    """Tabulate the log-rank test of each subgroup."""
    _check_method(study, method)
    _, alone = groups_to_compare(study, "get NaN")
    averages = _rank_averages(study, method)
    scores = _scores(study.table, averages, weight, method)
    plain = study.options.limits == "plain"
    test = score_test(scores, plain) if averages is None else by_rank.logrank(averages, scores)
    if test.df.max() > 1 and method != "srs":
        warn_of_small_groups(
            study,
            too_small(study.table.design, test, scores.expected(None), weight.q > 0),
            "Merge the small groups; method='srs' gives the customary test as it is.",
        )
    more = blanked(alone, df_denominator=test.df_denominator, **_compared_until(averages))
    return study.by_subgroup(columns_of(test, alone) | more)


def observed_expected(study: Study, weight: Weight, method: str) -> pd.DataFrame:
    """Tabulate each group's observed and expected events, whose difference is its score."""
    _check_method(study, method)
    groups_to_compare(study, "expect what they observe")
    scores = _scores(study.table, _rank_averages(study, method), weight, method)
    columns = {"observed": scores.observed(), "expected": scores.expected()}
    return study.by_domain(None, {"n": study.n, "events": study.events} | columns)


def pairwise_logrank(study: Study, weight: Weight, method: str, adjust: str) -> pd.DataFrame:
    """Tabulate the log-rank test of each pair of groups, adjusted within each subgroup."""
    _check_method(study, method)
    study.options.refuse_survey_keywords(
        "pairwise_logrank", "Use hazard_ratio(reference=...), which tests each group against one."
    )
    choice("adjust", adjust, tests.ADJUSTMENTS)
    group, _ = groups_to_compare(study, "get no row")
    averages = _rank_averages(study, method)

    def of_pairs(pairs: RiskTable) -> Test:
        if averages is None:
            return tests.logrank(pairs, weight, method, study.options.limits == "plain")
        own = RankAverages(pairs)
        return by_rank.logrank(own, by_rank.scores(own, [weight]))

    domain, reference, test = tests.pairwise(study.table, of_pairs)
    family = study.table.design.subgroups.segment_index()[domain]
    return study.by_domain(
        domain,
        {"reference": group.take(reference).array()}
        | columns_of(test, np.zeros(domain.size, bool))
        | {"p_adjusted": tests.adjust_p_values(test.p_value, family, adjust)}
        | {"df_denominator": test.df_denominator}
        | _compared_until(averages, domain, reference),
    )


def maxcombo(study: Study, method: str) -> pd.DataFrame:
    """Tabulate the max-combo test of each subgroup, with the weight that gave the maximum."""
    _check_method(study, method)
    group, alone = groups_to_compare(study, "get NaN")
    most = int(study.table.design.subgroups.sizes.max())
    if most > 2:
        raise InputError(
            f"maxcombo compares two groups, and column {group.name!r} has {most}. Use logrank or "
            "pairwise_logrank. Selecting two groups is valid only if each was sampled by itself."
        )
    averages = _rank_averages(study, method)
    if averages is None:
        test, best = tests.maxcombo(study.table, method, study.options.limits == "plain")
    else:
        test, best = by_rank.maxcombo(averages)
    columns = columns_of(test, alone)
    del columns["df"]
    p, q = tests.POWERS[best].T.astype(float)
    return study.by_subgroup(columns | blanked(alone, p=p, q=q, **_compared_until(averages)))


def warn_of_small_groups(study: Study, small: Bools, remedy: str) -> None:
    """Warn of the subgroups marked `small`, whose chi-square p-value is too low."""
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
    """Return a test's `statistic`, `df` and `p_value`, and warn of tests that have no
    information.

    `alone` marks the subgroups with a single group, which get NaN.
    """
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
    """Check that the log-rank test's `method` is valid for this design."""
    if choice("method", method, METHODS) == "marginal":
        warn_of_shared_risk_sets(study, "The log-rank test", _BY_RANK)
    else:
        study.options.refuse_survey_keywords(f"method={method!r}", "Use method='marginal'.")
    if method == "srs":
        study.refuse_dropout_by_rank("method='srs'", "Use method='marginal'.")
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
        design.subgroups.largest(design.domains.largest(design.set_size))
    )
    if (design.set_size != largest[design.domain]).any():
        warn(
            "The groups differ in k, so their ranks are not comparable and the stratified test "
            "does not hold its level. Use method='marginal'.",
            DesignWarning,
        )


def hazard_ratio(study: Study, reference: Any, ties: Ties, level: float) -> pd.DataFrame:
    """Tabulate each group's hazard ratio to the reference group of its subgroup.

    The limits are exp(β ± t s), and the p-value is that of β/s on the same t distribution. Here s
    includes the corrections for small samples, and so can exceed the column `std_error`.
    """
    tail = (1 - confidence_level(level)) / 2
    choice("ties", ties, get_args(Ties))
    group, alone = groups_to_compare(study, "get no row")
    warn_of_shared_risk_sets(study, "The hazard ratio", _BY_RANK)
    subgroups = study.table.design.subgroups
    against, code = references(study, group, reference)
    domain = ((group.codes != code) & ~subgroups.spread(alone)).nonzero()[0]
    averages = _rank_averages(study)
    asked = against[subgroups.first], ties, study.options.limits == "plain"
    if averages is None:
        fit = hazard_ratios(study.table, *asked)
    else:
        fit = by_rank.hazard_ratios(averages, *asked)
    coef, std_error, df = fit.coef[domain], np.sqrt(fit.variance[domain]), fit.df[domain]

    no_reference = against[domain] == domain
    infinite = domain[np.isnan(coef) & ~no_reference]
    if infinite.size:
        others = f" (and {infinite.size - 1:,} more)" if infinite.size > 1 else ""
        warn(
            f"The hazard ratio of {describe(study.labels, int(infinite[0]))}{others} is NaN: that "
            "group or its reference has no event while the other is at risk, so the estimate is 0 "
            "or infinite. Merge groups, or use logrank or compare_survival, which still apply.",
            DesignWarning,
        )
    scale = np.sqrt(fit.interval_variance[domain])
    margin = -scipy.special.stdtrit(df, tail) * scale
    estimates = blanked(
        no_reference,
        hazard_ratio=np.exp(coef),
        lower=np.exp(coef - margin),
        upper=np.exp(coef + margin),
        coef=coef,
        std_error=std_error,
        p_value=2 * scipy.special.stdtr(df, -np.abs(coef) / scale),
        **_compared_until(averages, domain, against[domain]),
    )
    return study.by_domain(domain, {"reference": group.values.take(code[domain])} | estimates)
