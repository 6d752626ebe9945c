"""Result tables that describe a sample as a whole: `summary` and `diagnose`."""

from typing import Any

import numpy as np
import pandas as pd

from rss_accessor.core.arguments import confidence_level
from rss_accessor.core.arrays.basics import Floats, ratio
from rss_accessor.core.arrays.segments import Segments
from rss_accessor.core.curves import survival
from rss_accessor.core.curves.quantiles import quantiles
from rss_accessor.core.logrank import trend
from rss_accessor.core.table.readout import Readout, supported_time
from rss_accessor.core.variance.allowances import STABLE_CYCLES
from rss_accessor.core.variance.intervals import critical_value
from rss_accessor.core.variance.method import Method
from rss_accessor.errors import InputError
from rss_accessor.frame.reading.study import Study, blanked
from rss_accessor.frame.reading.times import time_argument

from .assumptions import warn_if_pooling_fails

_WORTHWHILE = 1.1


def summary(study: Study, level: float) -> pd.DataFrame:
    """Sizes, events and the median."""
    z = critical_value(confidence_level(level))
    table, design = study.table, study.table.design
    method = study.method()
    warn_if_pooling_fails(study, method)
    median, lower, upper = quantiles(table, np.array([0.5]), method, "log-log", z)[..., 0]
    columns = _sizes(study)
    ranks = Segments.sized(columns["k"])
    units = np.bincount(ranks.first[design.cell] + design.rank, design.size, ranks.length)
    flat = units.astype(np.int64).tolist()
    per_rank = [tuple(flat[a : b + 1]) for a, b in zip(ranks.first, ranks.last, strict=True)]
    events = columns.pop("events")
    return study.by_cell(
        None,
        columns
        | {
            "units_per_rank": per_rank,
            "events": events,
            "median": median,
            "lower": lower,
            "upper": upper,
            "supported_time": supported_time(table, method.pooled),
        },
    )


def diagnose(study: Study, time: Any, level: float) -> pd.DataFrame:
    """The quality of the ranking, what it gained, and advice."""
    alpha = 1 - confidence_level(level)
    table, design = study.table, study.table.design
    if not design.is_ranked.any():
        raise InputError("diagnose needs two or more ranks. Name them with df.rss(rank=...).")
    if not study.ranks_have_order:
        raise InputError(
            "diagnose needs the order of the ranks, and their labels do not give it. Use numbers, "
            "or pd.Categorical(ranks, categories=[...], ordered=True), earliest failure first."
        )
    if time is None:
        readout = Readout(table, _middle(study)[:, None])
    else:
        readout = Readout(table, np.array([time_argument("time", time, study.unit)]))
    # Both variances are on n − 1 degrees of freedom, so useless ranks give about 1.
    curve = survival.estimate(readout, Method(variance="jackknife"))
    srs = readout.at(survival.srs_variance(table), 0.0)
    srs *= ratio(design.cell_size, design.cell_size - 1)
    attained = blanked(
        study.past_follow_up(readout, pooled=False),
        survival=curve.value,
        relative_efficiency=ratio(srs, curve.variance, np.nan),
    )
    z, p_value = trend.trend_test(table)
    columns = _sizes(study) | {
        "concordance": trend.concordance(table),
        "statistic": z,
        "p_value": p_value,
        "time": readout.time,
        **attained,
        "supported_time": supported_time(table),
    }
    cycles = -design.cells.largest(-design.parent_size)
    advice = _advice(z, p_value < alpha, attained["relative_efficiency"], cycles)
    return study.by_cell(None, columns | {"advice": advice})


def _sizes(study: Study) -> dict[str, Any]:
    table, design = study.table, study.table.design
    return {
        "n": design.cell_size.astype(np.int64),
        "k": design.cells.largest(design.set_size),
        "events": design.cells.total(table.strata.total(table.events)).astype(np.int64),
    }


def _middle(study: Study) -> Floats:
    """Each cell's median; or, if its curve stays above 0.5, the time of its middle event."""
    blind, pools = study.table.blind, study.table.timeline.pools
    median = pools.first_where(survival.curve(study.table, Method()) <= 0.5 + 1e-9)
    half = pools.first_where(
        2 * pools.cumsum(blind.events) >= pools.spread(pools.total(blind.events))
    )
    return blind.time[np.where(median >= 0, median, half)]


def _advice(z: Floats, significant: Any, efficiency: Floats, cycles: Floats) -> Any:
    verdict = np.select(
        [np.isnan(z), ~significant, z < 0, efficiency < _WORTHWHILE],
        [
            "No event occurs while two ranks are at risk, so the ranking cannot be judged.",
            "There is no clear sign that the ranks order the outcomes. The estimates are valid, "
            "but expect no gain over simple random sampling without a better ranking variable.",
            "The ranks run backwards: high ranks fail first. The estimates are valid and lose no "
            "precision, but check the coding, and that all groups and sites rank the same way.",
            "The ranks order the outcomes, but gain under 10% at this time. Ranking pays only if "
            "it is nearly free.",
        ],
        "The ranks order the outcomes, and ranking gains precision. Use recommend_design to weigh "
        "the gain against its cost.",
    ).astype(object)
    few = f" With under {STABLE_CYCLES} units in a rank, standard errors are unstable."
    return verdict + np.where(cycles < STABLE_CYCLES, few, "").astype(object)
