"""Result tables of competing risks. Rows go by domain, then by cause, then by time."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from rss_accessor.core.arguments import choice, confidence_level, within_memory
from rss_accessor.core.arrays.basics import Floats, Ints
from rss_accessor.core.arrays.segments import Segments
from rss_accessor.core.curves.contrasts import CONTRASTS
from rss_accessor.core.curves.incidence import Incidences, Loss
from rss_accessor.core.intervals.limits import limits
from rss_accessor.core.intervals.method import Method
from rss_accessor.core.intervals.scales import TRANSFORMS, critical_value
from rss_accessor.core.logrank.gray import Gray
from rss_accessor.core.logrank.tests import Test, too_small
from rss_accessor.core.table.evaluation_grid import EvaluationGrid
from rss_accessor.errors import InputError, each_warning_once
from rss_accessor.reading.study import Study, blanked
from rss_accessor.reading.times import times_argument

from .assumptions import warn_if_pooling_fails, warn_if_unresolved
from .contrasts import contrast_table, groups_to_compare
from .curves import with_limits
from .hazards import columns_of, warn_of_shared_risk_sets, warn_of_small_groups
from .mean_life import interleaved


def cumulative_incidence(
    study: Study, times: Any, method: Method, ci: str, level: float
) -> pd.DataFrame:
    """Tabulate each cause's cumulative incidence, at `times` or else at every observed time."""
    z = critical_value(confidence_level(level))
    choice("ci", ci, TRANSFORMS)
    times = None if times is None else times_argument("times", times, study.unit)
    grid, incidences = _grid(study, times, method), Incidences(study.table, method)
    if times is not None:
        _warn_if_unresolved(study, method, grid)
    beyond, at_risk = study.past_follow_up(grid, method.pooled), grid.at_risk

    def columns(cause: int) -> dict[str, Any]:
        counts = {"time": grid.time, "at_risk": at_risk, "events": incidences.events(grid, cause)}
        estimates = _estimates("incidence", incidences.incidence(grid, cause), ci, z)
        return counts | blanked(beyond, **estimates)

    return _table_by_cause(study, grid.domains, map(columns, range(len(study.causes))))


def time_lost(study: Study, tau: Any, method: Method, ci: str, level: float) -> pd.DataFrame:
    """Tabulate the area under each cause's cumulative incidence, from 0 to each `tau`."""
    z = critical_value(confidence_level(level))
    choice("ci", ci, TRANSFORMS)
    ends = times_argument("tau", tau, study.unit, positive=True)
    grid, incidences = _grid(study, ends, method), Incidences(study.table, method)
    beyond = study.past_follow_up(grid, method.pooled)
    horizons = [EvaluationGrid(study.table, end) for end in ends[:, None]]

    def columns(cause: int) -> dict[str, Any]:
        by_tau = [_estimates("time_lost", incidences.time_lost(h, cause), ci, z) for h in horizons]
        return {"tau": grid.time} | blanked(beyond, **interleaved(by_tau))

    by_cause = list(map(columns, range(len(study.causes))))
    warn_if_unresolved(
        study, method, grid.domains.segment_index(), by_cause[0]["unresolved"] / grid.time
    )
    return _table_by_cause(study, grid.domains, by_cause)


def compare_incidence(
    study: Study, times: Any, reference: Any, method: Method, level: float
) -> pd.DataFrame:
    """Tabulate the differences and ratios of each cause's incidence between groups."""
    times = times_argument("times", times, study.unit)
    grid, incidences = _grid(study, times, method), Incidences(study.table, method)
    _warn_if_unresolved(study, method, grid)
    tables = []
    with each_warning_once():
        for cause in range(len(study.causes)):
            loss = incidences.incidence(grid, cause, study.table.design.domains_covary)
            estimates = [(loss.spared, loss.influence_totals)]
            table = contrast_table(
                study, grid, {"time": times}, estimates, reference, method, level, True
            )
            tables.append(table)
    study.by_domain(np.zeros(0, np.intp), {"cause": []})  # refuses a label of that name
    # The tables are by cause and then domain. Reorder them by domain and then cause.
    rows = len(tables[0])
    places = np.arange(len(tables) * rows).reshape(len(tables), -1, len(CONTRASTS) * times.size)
    order = places.swapaxes(0, 1).ravel()
    result = pd.concat(tables).take(order).reset_index(drop=True)
    result.insert(len(study.labels), "cause", _cause_column(study, order // rows))
    return result


def gray(study: Study) -> pd.DataFrame:
    """Tabulate Gray's test for each subgroup and cause."""
    if study.options.entry is not None:
        raise InputError(
            "Gray's test is not valid with entry=: it follows each group's incidence from time 0, "
            "when few units or none are under observation. Use compare_incidence, or test a "
            "cause's hazard with df.rss(event_value=cause).logrank()."
        )
    study.refuse_dropout_by_rank("Gray's test", "Use compare_incidence.")
    _, alone = groups_to_compare(study, "get NaN")
    warn_of_shared_risk_sets(study, "Gray's test", "compare_incidence")
    tests, plain = Gray(study.table), study.options.limits == "plain"
    by_cause = [tests.test(cause, plain) for cause in range(len(study.causes))]
    small = [too_small(study.table.design, *each) for each in by_cause]
    warn_of_small_groups(study, np.any(small, axis=0), "Merge the small groups.")
    test = Test(**interleaved([vars(test) for test, _ in by_cause]))
    subgroup, cause = np.divmod(np.arange(test.df.size), len(by_cause))
    columns = {"cause": _cause_column(study, cause)} | columns_of(test, alone[subgroup])
    columns |= blanked(alone[subgroup], df_denominator=test.df_denominator)
    first = study.table.design.subgroups.first
    return replace(study, group=None).by_domain(first[subgroup], columns)


def _estimates(name: str, loss: Loss, ci: str, z: float) -> dict[str, Floats]:
    """The columns of an incidence or a time lost, with the estimate under `name`.

    Limits are found for the complement, 1 − F or its area, and then reflected. The complement falls
    as a survival curve does, so the curve's scales and corrections apply to it.
    """
    spared = loss.spared
    least, most = limits(spared, ci, z)
    ends = np.subtract(spared.span, most, out=most), np.subtract(spared.span, least, out=least)
    return with_limits(name, spared, ends) | {name: loss.value, "unresolved": spared.unresolved}


def _table_by_cause(
    study: Study, domains: Segments, by_cause: Iterable[dict[str, Any]]
) -> pd.DataFrame:
    """Assemble the causes' columns into one table, ordered by domain, cause and time.

    Each cause's columns have the rows of `domains`. They are moved into the result one by one, so
    that only one cause is in memory beside it.
    """
    causes = len(study.causes)
    columns: dict[str, Any] = {}
    for cause, own in enumerate(by_cause):
        start = domains.first * (causes - 1) + cause * domains.sizes
        places: Ints | slice = slice(start[0], start[0] + domains.length)
        if domains.count > 1:
            places = np.arange(domains.length) + domains.spread(start)
        for name in list(own):
            if name not in columns:
                columns[name] = np.empty(causes * domains.length, own[name].dtype)
            columns[name][places] = own.pop(name)
    cause_codes = np.tile(np.arange(causes, dtype=np.min_scalar_type(-causes)), domains.count)
    named = {"cause": _cause_column(study, cause_codes.repeat(domains.sizes.repeat(causes)))}
    domain = np.arange(domains.count).repeat(causes * domains.sizes) if study.labels else None
    return study.by_domain(domain, named | columns)


def _warn_if_unresolved(study: Study, method: Method, grid: EvaluationGrid) -> None:
    if not method.pooled:
        warn_if_unresolved(study, method, grid.domains.segment_index(), grid.unresolved())


def _cause_column(study: Study, codes: Any) -> pd.Categorical:
    return pd.Categorical.from_codes(codes, study.causes, validate=False)


def _grid(study: Study, times: Floats | None, method: Method) -> EvaluationGrid:
    """Return the times at which to read the curves, after checking memory and assumptions."""
    grid = EvaluationGrid(study.table, times)
    within_memory(
        f"The table of {len(study.causes):,} causes",
        len(study.causes) * grid.domains.length,
        "Ask for fewer times or subgroups, or merge causes.",
        bytes_each=180,
    )
    warn_if_pooling_fails(study, method)
    return grid
