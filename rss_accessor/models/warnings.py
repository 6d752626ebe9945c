"""Warnings that a fitted model, or a part of its result, is not to be trusted.

None of them changes a number. Their thresholds are ours.
"""

from collections.abc import Sequence

import numpy as np

from rss_accessor.core.arrays.runs import examples_of
from rss_accessor.core.regression.aft import AftFit
from rss_accessor.core.regression.cox import CoxFit
from rss_accessor.core.regression.rows import Rows
from rss_accessor.core.table.design import Design
from rss_accessor.core.table.risk_table import RiskTable
from rss_accessor.errors import DesignWarning, warn
from rss_accessor.formula.terms import Covariate
from rss_accessor.reading.labels import Labels
from rss_accessor.reading.options import UNSET, Options
from rss_accessor.reading.study import Study, describe
from rss_accessor.reading.units import Units
from rss_accessor.results import assumptions
from rss_accessor.results.hazards import competing_cause_hint

_CLEAR_TREND = 2.0
"""In standard errors."""
_HIGH_LEVERAGE = 0.3
_FAR_TOO_SMALL = 3.0
"""The ratio of a corrected standard error to the plain one."""
_HEAVY = 2.0
"""The ratio of a unit's weight to the average."""
_FEW_HEAVY_EVENTS = 30


def warn_of_dropout(units: Units, fits: Sequence[CoxFit | AftFit | None]) -> None:
    """Warn of drop-out that depends on the rank, if that would bias the model.

    It does no harm if the ranks add nothing to the covariates. So drop-out is examined only if the
    martingale residuals have a trend in the rank, in some subgroup or in all together.
    """
    trends = np.array([fit.rank_trend for fit in fits if fit is not None]).reshape(-1, 2)
    excess, variance = np.vstack([trends, trends.sum(axis=0)]).T
    if units.options.check_dropout and (excess**2 > _CLEAR_TREND**2 * variance).any():
        study = units.study()
        assumptions.warn_of_dropout(
            study,
            "The model is then biased, unless drop-out depends on its covariates alone. Add what "
            "the units were ranked on as a covariate, or compare groups with compare_rml or "
            "df.rss(dropout='by_rank').hazard_ratio()." + competing_cause_hint(study),
        )


def warn_of_few_units(
    fits: Sequence[CoxFit | AftFit | None], names: list[str], keys: list[Labels]
) -> None:
    """Name the first coefficient whose plain standard error has collapsed."""
    for subgroup, fit in enumerate(fits):
        corrections = None if fit is None else fit.uncertainty.corrections
        if fit is None or corrections is None or corrections.largest_leverage[0] < _HIGH_LEVERAGE:
            continue
        found = fit.coefficients()
        collapsed = found.corrected_error > _FAR_TOO_SMALL * found.std_error
        if collapsed.any():
            where = f" for {describe(keys, subgroup)}" if keys else ""
            warn(
                f"Very few units decide the estimate of {names[collapsed.argmax()]!r}{where}, so "
                "its std_error is far too small, and its limits and p-value are rough. Merge a "
                "rare level, look for outliers, or use fewer terms. To go on regardless, pass "
                "variance='design'.",
                DesignWarning,
            )
            return


def warn_of_thin_ranks(fits: Sequence[CoxFit | AftFit | None], keys: list[Labels]) -> None:
    """Warn of the first model with few events and a rank whose units have a large weight."""
    for subgroup, fit in enumerate(fits):
        if fit is None:
            continue
        rows, design = fit.rows, fit.rows.design
        largest_weight = design.dominant_weight().max()
        times = largest_weight * design.size.sum() / design.mass.sum()
        if times > _HEAVY and rows.mass @ rows.event < _FEW_HEAVY_EVENTS * largest_weight:
            where = f" in {describe(keys, subgroup)}" if keys else ""
            warn(
                f"Events are few{where}, and one in the thinnest rank weighs {times:.1f} times the "
                "average, so intervals and p-values can be too small. Treat a borderline "
                "result as open, or follow more units of the thin ranks. To go on regardless, pass "
                "variance='design'.",
                DesignWarning,
            )
            return


def warn_of_thin_start(
    baselines: Sequence[tuple[Rows, int]], labels: list[Labels], options: Options
) -> None:
    """Warn if late entry leaves few units at risk at the start of a baseline hazard.

    Each baseline is a fit's rows and the number of one of its strata, and `labels` has a code for
    each. They become the domains of one risk table, which gets the check that any curve does.
    """
    selected = []
    for domain, (rows, baseline_stratum) in enumerate(baselines):
        if rows.entry is None:
            return
        own = rows.baseline_stratum == baseline_stratum
        columns = rows.entry, rows.time, rows.event, np.full(own.size, domain), rows.count
        selected.append([column[own] for column in columns])
    entry, time, event, domains, count = map(np.concatenate, zip(*selected, strict=True))
    each = np.arange(len(selected))
    design = Design.of(each, each * 0, each, each * 0, np.bincount(domains, count) * 1.0)
    table = RiskTable.from_spells(entry, time, event, domains, design, count)
    assumptions.warn_of_thin_start(Study(table, labels, None, None, True, [], [], options, ""))


def warn_of_ignored_group(units: Units, covariates: Sequence[Covariate]) -> None:
    """Warn if one distribution is fitted to all levels of a group that the user stated.

    A key or a covariate that is constant within each level, as 1 / temperature is, stands for it.
    """
    if units.options.group is UNSET or not units.group or units.group[0].column.checked:
        return
    (group,) = units.group
    level = group.codes[units.substratum]
    example = examples_of(level, int(level.max()) + 1)[level]
    others = [x.values for x in covariates] + [x.codes[units.substratum] for x in units.keys]
    if np.ptp(level) and not any(np.ptp(x) and (x == x[example]).all() for x in others):
        warn(
            f"This fits one distribution to all levels of the group {group.name!r}. If their lives "
            f"differ, its shape describes none of them. Use .rss.groupby({group.name!r}).aft(), or "
            f"make it a covariate. To pool the levels, pass df.rss(checked={group.name!r}).",
            DesignWarning,
        )


_ENOUGH_FOR_WALD = 30


def warn_of_wald_limits(fits: Sequence[AftFit | None], keys: list[Labels]) -> None:
    """Name the first fit whose default limits cover too seldom."""
    for subgroup, fit in enumerate(fits):
        if fit is not None and fit.ci == "wald" and 0 < fit.failures < _ENOUGH_FOR_WALD:
            where = f" in {describe(keys, subgroup)}" if keys else ""
            coarse = "" if fit.since is None else ", known only from inspections"
            warn(
                f"Wald's limits are too narrow for the {fit.rows.events:,.0f} failures{where}"
                f"{coarse}. Pass ci='likelihood' for better ones, or ci='wald' to keep "
                "these, which are R's.",
                DesignWarning,
            )
            return
