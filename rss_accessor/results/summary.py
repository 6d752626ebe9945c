"""Result tables that describe a sample as a whole: `summary` and `diagnose`."""

from typing import Any

import numpy as np
import pandas as pd

from rss_accessor.core.arguments import confidence_level
from rss_accessor.core.arrays.basics import Bools, Floats, ratio
from rss_accessor.core.arrays.segments import Segments
from rss_accessor.core.curves import survival
from rss_accessor.core.curves.quantiles import quantiles
from rss_accessor.core.intervals.method import Method
from rss_accessor.core.intervals.scales import critical_value
from rss_accessor.core.intervals.small_samples import STABLE_CYCLES, inflation
from rss_accessor.core.logrank import trend
from rss_accessor.core.table.dropout import dropout_by_rank
from rss_accessor.core.table.evaluation_grid import EvaluationGrid, supported_time
from rss_accessor.errors import InputError
from rss_accessor.reading.study import Study, blanked
from rss_accessor.reading.times import time_argument

from .assumptions import warn_if_pooling_fails

_WORTHWHILE = 1.1
"""The least relative efficiency that the advice calls a gain."""
_WEAK = 0.3
"""A correlation of ranks and outcomes under this gains less than 10%."""


def summary(study: Study, level: float) -> pd.DataFrame:
    """Tabulate each domain's size, units per rank, events and median."""
    z = critical_value(confidence_level(level))
    table, design = study.table, study.table.design
    method = study.method()
    warn_if_pooling_fails(study, method)
    median, lower, upper = quantiles(table, np.array([0.5]), method, "log-log", z)[..., 0]
    columns = sizes(study)
    ranks = Segments.sized(columns["k"])
    units = np.bincount(ranks.first[design.domain] + design.rank, study.sizes, ranks.length)
    flat = units.astype(np.int64).tolist()
    per_rank = [tuple(flat[a : b + 1]) for a, b in zip(ranks.first, ranks.last, strict=True)]
    events = columns.pop("events")
    columns |= {"units_per_rank": per_rank, "events": events}
    columns |= {"median": median, "lower": lower, "upper": upper}
    return study.by_domain(None, columns | {"supported_time": supported_time(table, method.pooled)})


def diagnose(study: Study, time: Any, level: float) -> pd.DataFrame:
    """Tabulate how well the ranks order the outcomes, the efficiency at `time`, and advice."""
    alpha = 1 - confidence_level(level)
    table, design = study.table, study.table.design
    study.options.refuse_survey_keywords(
        "diagnose", "Use efficiency, or judge the ranks without it."
    )
    if not design.is_ranked.any():
        raise InputError("diagnose needs two or more ranks. Name them with df.rss(rank=...).")
    if not study.ranks_have_order:
        raise InputError(
            "diagnose needs the order of the ranks, and their labels do not give it. Use numbers, "
            "or pd.Categorical(ranks, categories=[...], ordered=True), earliest failure first."
        )
    if time is None:
        grid = EvaluationGrid(table, _middle_time(study)[:, None])
    else:
        grid = EvaluationGrid(table, np.array([time_argument("time", time, study.unit)]))
    method = study.method()
    has_dropout = design.is_ranked if study.allows_dropout else dropout_by_rank(table)
    attained = _attained_efficiency(study, grid, method.pooled, has_dropout)
    z, p_value = trend.trend_test(table)
    columns = sizes(study) | {
        "concordance": trend.concordance(table),
        "statistic": z,
        "p_value": p_value,
        "time": grid.time,
        **attained,
        "supported_time": supported_time(table, method.pooled),
    }
    advice = _advice(study, columns, p_value < alpha, has_dropout)
    return study.by_domain(None, columns | {"advice": advice})


def _attained_efficiency(
    study: Study, grid: EvaluationGrid, pooled: bool, has_dropout: Bools
) -> dict[str, Floats]:
    """Return the columns `survival` and `relative_efficiency` of `diagnose`.

    The efficiency is a simple random sample's variance over the jackknife variance, since
    Greenwood's runs low in small ranks and would flatter them. Where censoring depends on the rank,
    the rank average and a random sample estimate different curves, so the pooled curve's variance
    is used instead.
    """
    table, design = study.table, study.table.design
    # Both variances are on n − 1 degrees of freedom, so useless ranks give about 1.
    unbiased = ratio(design.domain_size, design.domain_size - 1)
    srs = grid.at(survival.srs_variance(table), 0.0) * unbiased
    curve = survival.estimate(grid, Method("pooled") if pooled else Method(variance="jackknife"))
    variance = curve.variance
    if pooled or has_dropout.any():
        pooled_curve = curve if pooled else survival.estimate(grid, Method("pooled"))
        factor = grid.domains.view(inflation(table, Method("pooled"))) * unbiased
        variance = np.where(pooled | has_dropout, pooled_curve.variance * factor, variance)
    return blanked(
        study.past_follow_up(grid, pooled),
        survival=curve.value,
        relative_efficiency=ratio(srs, variance, np.nan),
    )


def sizes(study: Study) -> dict[str, Any]:
    """The columns `n`, `k` and `events`, with a value for each domain."""
    design = study.table.design
    return {"n": study.n, "k": design.domains.largest(design.set_size), "events": study.events}


def _middle_time(study: Study) -> Floats:
    """Each domain's median; or, if its curve stays above 0.5, the time of its middle event."""
    unweighted, pools = study.table.unweighted, study.table.timeline.pools
    median = pools.first_where(survival.curve(study.table, study.method()) <= 0.5 + 1e-9)
    half = pools.first_where(
        2 * pools.cumsum(unweighted.events) >= pools.spread(pools.total(unweighted.events))
    )
    return unweighted.time[np.where(median >= 0, median, half)]


def _advice(study: Study, found: dict[str, Any], has_trend: Bools, has_dropout: Bools) -> Any:
    """Write each domain's advice: the first verdict that applies, and then any remarks.

    `found` holds the other columns of `diagnose`. The thresholds are ours.
    """
    design = study.table.design
    z, efficiency = found["statistic"], found["relative_efficiency"]
    # z / √events estimates the correlation of ranks and outcomes. Take its upper 95% limit.
    weak = ratio(np.abs(z) + 1.645, np.sqrt(found["events"]), np.inf) < _WEAK
    stable = design.cycles >= STABLE_CYCLES - 1e-9
    loses = (design.largest_weight > 1.01) & (efficiency < 1 / _WORTHWHILE)
    verdict = np.select(
        [
            np.isnan(z),
            ~has_trend & ~weak,
            ~has_trend,
            z < 0,
            loses,
            ~(efficiency >= _WORTHWHILE) & ~stable,
            efficiency < _WORTHWHILE,
        ],
        [
            "No event occurs while two ranks are at risk, so the ranking cannot be judged.",
            "The sample is too small to tell whether the ranks order the outcomes: it fits both no "
            "gain and a useful one. The estimates are valid.",
            "The ranks hardly order the outcomes. The estimates are valid, but expect no gain over "
            "simple random sampling without a better ranking variable.",
            "The ranks run backwards: high ranks fail first. The estimates are valid and lose no "
            "precision for that, but check the coding, and that all groups and sites rank alike.",
            "The ranks order the outcomes.",
            "The ranks order the outcomes, but the sample is too small to measure the gain.",
            "The ranks order the outcomes, but gain under 10% at this time. Ranking pays only if "
            "it is nearly free.",
        ],
        "The ranks order the outcomes, and ranking gains precision. Use recommend_design to weigh "
        "the gain against its cost.",
    ).astype(object)
    remarks = {
        " The unequal allocation loses precision at this time: a simple random sample of the same "
        "size would do better. allocate finds better shares.": loses,
        " Censoring depends on the rank, so the efficiency is that of the pooled curve, and the "
        "pooled curve and the log-rank test are biased.": has_dropout,
        f" With under {STABLE_CYCLES} units in a rank, standard errors are unstable.": (
            -design.domains.largest(-design.stratum_size) < STABLE_CYCLES
        ),
    }
    for remark, applies in remarks.items():
        verdict += np.where(applies, remark, "").astype(object)
    return verdict
