"""Result tables of the survival curve, the cumulative hazard, quantiles, bands and efficiency."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from rss_accessor.core.arguments import choice, confidence_level, number, within_memory
from rss_accessor.core.arrays.basics import Floats, ratio
from rss_accessor.core.curves import band, hazard, survival
from rss_accessor.core.curves.quantiles import quantiles
from rss_accessor.core.intervals.estimate import Estimate
from rss_accessor.core.intervals.limits import hazard_limits, limits
from rss_accessor.core.intervals.method import Method
from rss_accessor.core.intervals.scales import TRANSFORMS, critical_value
from rss_accessor.core.intervals.small_samples import STABLE_CYCLES
from rss_accessor.core.table.evaluation_grid import EvaluationGrid, supported_time
from rss_accessor.errors import InputError
from rss_accessor.reading.options import as_tuple
from rss_accessor.reading.study import Study, blanked, describe
from rss_accessor.reading.times import times_argument, window_argument

from .assumptions import (
    warn_if_pooling_fails,
    warn_if_unresolved,
    warn_of_dropout,
    warn_of_recurrences,
)


def kaplan_meier(study: Study, times: Any, method: Method, ci: str, level: float) -> pd.DataFrame:
    """Tabulate each domain's survival curve, at `times` or else at every observed time.

    Estimates at times beyond the follow-up are NaN, with a warning.
    """
    z = critical_value(confidence_level(level))
    choice("ci", ci, TRANSFORMS)
    grid = _grid(study, times)
    warn_if_pooling_fails(study, method)
    curve = survival.estimate(grid, method)
    if times is not None:
        warn_if_unresolved(study, method, grid.domains.segment_index(), curve.unresolved)
    study.table.forget_rank_curves()
    estimates = with_limits("survival", curve, limits(curve, ci, z))
    estimates["unresolved"] = curve.unresolved
    del curve  # so that the counts of a long result can reuse its memory
    return _tabulated(study, grid, method, estimates)


def nelson_aalen(study: Study, times: Any, estimator: str | None, level: float) -> pd.DataFrame:
    """Tabulate each domain's cumulative hazard, at `times` or else at every observed time."""
    z = critical_value(confidence_level(level))
    if estimator is not None:
        choice("estimator", estimator, hazard.ESTIMATORS)
    # The population's hazard is derived from the rank-average curve.
    method = study.method("rank_average" if estimator == "population" else estimator)
    estimator = "pooled" if method.pooled else estimator or "population"
    warn_if_pooling_fails(study, method, of_survival=False)
    grid = _grid(study, times)
    curve = hazard.estimate(grid, estimator, method)
    estimates = with_limits("cumulative_hazard", curve, hazard_limits(curve, z))
    return _tabulated(study, grid, method, estimates)


def quantile(study: Study, q: Any, method: Method, ci: str, level: float) -> pd.DataFrame:
    """Tabulate the times by which the fractions `q` have failed, for each domain."""
    z = critical_value(confidence_level(level))
    fractions = np.array([number("q", value, 0, 1) for value in as_tuple(q)])
    if not fractions.size:
        raise InputError("q is empty. Give at least one fraction, such as 0.5.")
    rows = study.table.design.domains.count * fractions.size
    within_memory("The table", rows, "Ask for fewer quantiles or subgroups.", bytes_each=120)
    warn_if_pooling_fails(study, method)
    time, lower, upper = quantiles(study.table, fractions, method, choice("ci", ci, TRANSFORMS), z)
    # Small ranks may have run out of follow-up before the latest quantile.
    if not method.pooled and (study.table.design.size < STABLE_CYCLES).any():
        reached = EvaluationGrid(study.table, np.nan_to_num(time).max(axis=1, keepdims=True))
        warn_if_unresolved(study, method, reached.domains.segment_index(), reached.unresolved())
    domain = np.arange(len(time)).repeat(fractions.size)
    times = {"time": time.ravel(), "lower": lower.ravel(), "upper": upper.ravel()}
    return study.by_domain(domain, {"q": np.tile(fractions, len(time))} | times)


def confidence_band(
    study: Study, start: Any, end: Any, method: Method, level: float
) -> pd.DataFrame:
    """Tabulate a simultaneous band from `start` to `end`, which must lie within the follow-up."""
    start, end = window_argument(start, end, study.unit)
    supported = supported_time(study.table, method.pooled)
    if EvaluationGrid(study.table, np.array([end])).unsupported(supported).any():
        shortest = int(supported.argmin())
        raise InputError(
            f"The band ends at {end:.12g}, but follow-up supports only the window from 0 to "
            f"{supported[shortest]:.12g} for {describe(study.labels, shortest)}. Choose an end "
            "within it."
        )
    warn_if_pooling_fails(study, method)
    return study.by_domain(*band.band(study.table, start, end, method, confidence_level(level)))


def efficiency(study: Study, times: Any, method: Method) -> pd.DataFrame:
    """Tabulate the curve's variance beside that of a simple random sample of the same size.

    The relative efficiency is Var_SRS / Var. After covariate adjustment it is split into two
    factors: the efficiency of the unadjusted curve, which is due to ranking, and the remainder.
    """
    study.refuse_dropout_by_rank(
        "The comparison with a simple random sample",
        "Pass dropout='independent' and estimator='pooled', which compares like with like.",
    )
    grid, table = _grid(study, times), study.table
    warn_of_recurrences(study)
    if not method.pooled:
        warn_of_dropout(
            study,
            "The rank average and a simple random sample then estimate different curves, so the "
            "ratio of their variances is no efficiency. estimator='pooled' compares like with "
            "like.",
        )
    curve = survival.estimate(grid, replace(method, plain=True))
    srs_variance = grid.at(survival.srs_variance(table), 0.0)
    estimates = blanked(
        study.past_follow_up(grid, method.pooled),
        survival=curve.value.copy(),
        variance=curve.variance,
        srs_survival=grid.at(table.pooled.survival, 1.0),
        srs_variance=srs_variance,
        relative_efficiency=ratio(srs_variance, curve.variance, np.nan),
    )
    if table.unit_design is not None and table.unit_design.adjustment is not None:
        # Adjustment moves the curve, so both variances in this ratio are of the unadjusted one.
        before = table.with_unit_design(table.unit_design.adjustment.before)
        variance = grid.at(survival.variance(before, method, before.pooled.survival), 0.0)
        ranking = ratio(grid.at(survival.srs_variance(before), 0.0), variance, np.nan)
        whole = estimates["relative_efficiency"]
        estimates["ranking_efficiency"] = np.where(np.isnan(whole), np.nan, ranking)
        estimates["adjustment_efficiency"] = whole / ranking
    return study.by_row(grid, {"time": grid.time} | estimates)


def with_limits(name: str, estimate: Estimate, ends: tuple[Floats, Floats]) -> dict[str, Floats]:
    """The columns of an estimate, which is called `name`, and of its variance and limits."""
    errors = {"variance": estimate.variance, "std_error": np.sqrt(estimate.variance)}
    return {name: estimate.value} | errors | {"lower": ends[0], "upper": ends[1]}


def _grid(study: Study, times: Any) -> EvaluationGrid:
    """The times at which to read the curves: `times`, or else every observed time."""
    times = None if times is None else times_argument("times", times, study.unit)
    return EvaluationGrid(study.table, times)


def _tabulated(
    study: Study, grid: EvaluationGrid, method: Method, estimates: dict[str, Floats]
) -> pd.DataFrame:
    """A curve's table. Events and censorings are those since the row before."""
    events, censored = grid.exits
    counts = {"time": grid.time, "at_risk": grid.at_risk, "events": events, "censored": censored}
    beyond = study.past_follow_up(grid, method.pooled)
    return study.by_row(grid, counts | blanked(beyond, **estimates))
