"""Result tables of differences and ratios between groups."""

from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from rss_accessor.core.arguments import confidence_level
from rss_accessor.core.arrays.basics import Bools, Floats, Ints
from rss_accessor.core.curves import contrasts, survival
from rss_accessor.core.intervals.estimate import Estimate
from rss_accessor.core.intervals.method import Method
from rss_accessor.core.table.evaluation_grid import EvaluationGrid
from rss_accessor.core.variance.influence_sums import between_domains
from rss_accessor.errors import DesignWarning, InputError, warn
from rss_accessor.reading.columns import plain, text
from rss_accessor.reading.labels import Labels
from rss_accessor.reading.study import Study, blanked, describe
from rss_accessor.reading.times import times_argument

from .assumptions import warn_if_pooling_fails, warn_if_unresolved
from .mean_life import Windows


def compare_survival(
    study: Study, times: Any, reference: Any, method: Method, level: float
) -> pd.DataFrame:
    """Tabulate the differences and ratios of survival between groups, at fixed times."""
    grid = EvaluationGrid(study.table, times_argument("times", times, study.unit))
    assert grid.times is not None
    warn_if_pooling_fails(study, method)
    curve = survival.estimate(grid, method)
    warn_if_unresolved(study, method, grid.domains.segment_index(), curve.unresolved)
    influence_totals = None
    if study.table.design.domains_covary:
        influence_totals = survival.influence_totals(grid, method, curve.value)
    horizon = {"time": grid.times}
    return contrast_table(
        study, grid, horizon, [(curve, influence_totals)], reference, method, level
    )


def compare_areas(
    study: Study, windows: Windows, reference: Any, method: Method, level: float
) -> pd.DataFrame:
    """Tabulate the differences and ratios of mean life between groups, over each window."""
    grid, areas = EvaluationGrid(study.table, windows.ends), windows.estimates(study, method)
    return contrast_table(study, grid, windows.columns, areas, reference, method, level)


def groups_to_compare(study: Study, consequence: str) -> tuple[Labels, Bools]:
    """Return the group's labels, and a mask of the subgroups that have only one group.

    If all subgroups have only one, that is an error. If some do, the warning ends with
    `consequence`, which says what the result has for them.
    """
    if study.group is None:
        raise InputError(
            "A comparison needs two or more groups, and there is no group column (or it is a "
            "groupby key). Name one with df.rss(group=...)."
        )
    subgroups = study.table.design.subgroups
    alone = subgroups.sizes < 2
    if alone.all():
        within = " in each subgroup" if study.keys else f", {study.group.at(0)!r}"
        raise InputError(
            f"{study.group.column.title} has only one group{within}. A comparison needs two or "
            "more: check what filtered the frame, or name another group column."
        )
    if alone.any():
        warn(
            f"{int(alone.sum()):,} of the subgroups, the first being "
            f"{describe(study.keys, int(subgroups.first[alone][0]))}, have only one group, and "
            f"{consequence}.",
            DesignWarning,
        )
    return study.group, alone


def contrast_table(
    study: Study,
    grid: EvaluationGrid,
    horizon: dict[str, Floats],
    estimates: list[tuple[Estimate, Any]],
    reference: Any,
    method: Method,
    level: float,
    complement: bool = False,
) -> pd.DataFrame:
    """Tabulate each group's difference from its reference group, and its ratio to it.

    `estimates` holds the domains' estimates, for all horizons at once or for one at a time. Each
    comes with the coefficients that `between_domains` needs if the domains covary, as groups drawn
    from one ranked sample do. `horizon` holds the columns that name the horizons. With
    `complement`, the quantities compared are span − value, such as the incidence 1 − S.

    Rows are ordered by domain, then horizon, then contrast. A row is NaN if either group's
    follow-up ends too early, or if its subgroup lacks the reference group.
    """
    level = confidence_level(level)
    design = study.table.design
    group, _ = groups_to_compare(study, "get no row")
    against, code = references(study, group, reference)
    domain = (group.codes != code).nonzero()[0]
    domain = domain[design.subgroups.spread(design.subgroups.sizes > 1)[domain]]
    other = against[domain]

    most_df: Floats | float = np.inf
    if (unit_design := study.table.unit_design) is not None:  # groups may share their clusters
        most_df = design.subgroups.spread(unit_design.design_df(design.subgroup))[domain, None]
    by_horizon = []
    for estimate, influence_totals in estimates:
        if design.domains_covary:
            cov = between_domains(study.table, influence_totals, against)
        else:
            cov = np.zeros_like(estimate.value).reshape(design.domains.count, -1)
        by_horizon.append(
            contrasts.compare(estimate, cov, domain, other, level, complement, most_df)
        )
    values = {
        field.name: np.concatenate([getattr(x, field.name) for x in by_horizon], axis=1).ravel()
        for field in fields(contrasts.Contrasts)
    }

    beyond = study.past_follow_up(grid, method.pooled, np.union1d(domain, other))
    beyond = beyond.reshape(design.domains.count, -1)
    unknown = beyond[domain] | beyond[other] | (other == domain)[:, None]
    kinds = len(contrasts.CONTRASTS)
    row_domain = domain.repeat(beyond.shape[1] * kinds)
    columns: dict[str, Any] = {
        name: np.tile(times.repeat(kinds), domain.size) for name, times in horizon.items()
    }
    columns["reference"] = group.values.take(code[row_domain])
    columns["contrast"] = np.tile(np.array(contrasts.CONTRASTS, object), unknown.size)
    return study.by_domain(row_domain, columns | blanked(unknown.repeat(kinds), **values))


def references(study: Study, group: Labels, reference: Any) -> tuple[Ints, Ints]:
    """Return, for each domain, its reference domain and the code of the reference group.

    The reference is the subgroup's first group by default. Otherwise it is matched by value, or
    failing that by its text. A domain whose subgroup lacks that group is its own reference.
    """
    subgroups = study.table.design.subgroups
    if reference is None:
        against = subgroups.spread(subgroups.first)
        return against, group.codes[against]
    present = {int(code): plain(group.values[code]) for code in np.unique(group.codes)}
    alike = {code: x for code, x in present.items() if np.shape(x) == np.shape(reference)}
    same = [code for code, x in alike.items() if reference is not pd.NA and np.all(x == reference)]
    same = same or [code for code, value in present.items() if text(value) == text(reference)]
    if not same:
        raise InputError(
            f"reference={reference!r} is not a group of column {group.name!r}. "
            f"Choose one of {list(present.values())[:20]}."
        )
    found = subgroups.first_where(group.codes == same[0])
    lacking = (found < 0) & (subgroups.sizes > 1)
    if lacking.any():
        warn(
            f"{int(lacking.sum()):,} of the subgroups, the first being "
            f"{describe(study.keys, int(subgroups.first[lacking][0]))}, lack the reference group "
            f"{reference!r}, and get NaN.",
            DesignWarning,
        )
    against = subgroups.spread(found)
    return np.where(against < 0, np.arange(against.size), against), np.full_like(against, same[0])
