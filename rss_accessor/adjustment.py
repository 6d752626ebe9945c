"""Reading a study that has weights, clusters or adjustment, which need every row."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from rss_accessor.core.arrays.basics import Bools, Floats, Ints
from rss_accessor.core.arrays.gram import gram
from rss_accessor.core.arrays.segments import Segments
from rss_accessor.core.table.raking import CandidateMeans, Unreachable, raked
from rss_accessor.errors import DataWarning, DesignWarning, InputError, each_warning_once, warn
from rss_accessor.formula.matrix import Formula
from rss_accessor.formula.terms import Covariate, Terms, listed
from rss_accessor.reading.columns import Column, column, find, identifiers, is_among, matches
from rss_accessor.reading.numbers import counts
from rss_accessor.reading.options import Options
from rss_accessor.reading.reader import Collect, found_columns, read_units
from rss_accessor.reading.study import Study, describe
from rss_accessor.reading.units import Units
from rss_accessor.results.assumptions import some_domains, warn_of_few_independent

_COLLINEAR = 1e-10
_UNITS_A_COVARIATE = 10


def adjusted_for(header: pd.DataFrame, adjust: Any) -> tuple[Formula | None, list[Hashable]]:
    """The formula of `adjust`, if it is one, and its columns."""
    if isinstance(adjust, str) and not matches(header, adjust):
        formula = Formula(adjust, header)
        return formula, list(dict.fromkeys(formula.columns.values()))
    return None, found_columns(header, "adjust", adjust)


@each_warning_once()
def read_by_unit(
    header: pd.DataFrame, collect: Collect, options: Options, by_rank: bool = False
) -> tuple[Units, Study]:
    """Bring the columns in use into memory, and rake the weights if there is an `adjust`."""
    formula, names = adjusted_for(header, options.adjust)
    frame, options = collect(names)
    if options.adjust is None:
        units = read_units(frame, options)
        study = units.study(by_rank)
        warn_of_few_independent(study)
        return units, study
    if not names:
        raise InputError("adjust names no column. Name the baseline covariates, or leave it out.")
    found = [
        Covariate.read(column(frame, "adjust", x, checked=options.checked), options.unit)
        for x in names
    ]
    units = read_units(frame, options, gaps=[(x.column, x.missing) for x in found], adjusts=True)
    found = [each.among(units.rows.kept) for each in found]
    units.refuse_recurrent("adjust=")
    _check_baseline(units, found)
    terms, columns = formula.terms(found, [], units.rows.count) if formula else listed(found)
    study = units.study(by_rank)
    warn_of_few_independent(study)
    if options.candidates is None and study.group is None:
        warn(
            "adjust= changes nothing here: without groups, the sample already has its own means. "
            "Name the group, or give the population's covariates as candidates=.",
            DesignWarning,
        )
        return units, study
    return units, _raked(study, units, found, terms, columns)


def _raked(
    study: Study, units: Units, found: list[Covariate], terms: Terms, columns: list[Floats]
) -> Study:
    table, options = study.table, study.options
    assert table.unit_design is not None
    rows = table.unit_rows
    x = np.empty((len(columns), rows.size))
    for row, values in zip(x, columns, strict=True):
        np.take(np.asarray(values, float), rows, out=row, mode="clip")
    _check_terms(x, terms.names)
    target, present = None, None
    if options.candidates is not None:
        target, present = _target(study, units, found, terms)
    _check_levels(study, units.design.domain[units.substratum], found, present)
    try:
        unit_design = raked(table.unit_design, x, target)
    except Unreachable as error:
        goal = "all groups together" if target is None else "the candidates"
        cause = "together with those of the other covariates"
        if error.is_outside:
            cause = "as it lies outside the range of its units"
        raise InputError(
            f"No weights give {describe(study.labels, error.domain, 'the sample')} the mean of "
            f"{terms.names[error.covariate]!r} that {goal} have, {cause}. Leave that covariate "
            "out, merge its levels, or keep to the units in which they overlap."
        ) from None
    study = replace(
        study, table=table.with_unit_design(unit_design), adjusted_for=[x for x, _ in terms.terms]
    )
    size = unit_design.domain_size
    few = (size < _UNITS_A_COVARIATE * len(columns)).nonzero()[0]
    if few.size and not all(is_among(each.name, options.checked) for each in found):
        warn(
            f"After adjustment, the units are too few for {len(columns)} covariate terms in "
            f"{some_domains(study, few)} (worth {size[few[0]]:.0f} independent ones in the first), "
            "so precision is lost and limits are rough. Adjust for fewer, and the strongest; to go "
            "on regardless, list them in checked=.",
            DesignWarning,
        )
    return study


def _check_baseline(units: Units, covariates: list[Covariate]) -> None:
    roles, unit = units.roles, units.rows.unit
    outcome = [each.name for each in (roles.duration, roles.event)]
    for each in covariates:
        if each.name in outcome or each.name in [x.name for x in roles.group]:
            what = "the outcome" if each.name in outcome else "the group"
            raise InputError(
                f"{each.column.title} is {what}. Adjust only for what was known at baseline, and "
                "is to be made equal between the groups."
            )
        if unit is not None:
            first = np.unique(unit, return_index=True)[1]
            changed = (each.values != each.values[first][unit]).nonzero()[0]
            if changed.size:
                raise each.column.error(
                    units.rows.in_frame(changed, len(each.column.series)),
                    "changes within an id",
                    "Adjust for its value at baseline: give that to all of a unit's rows.",
                )


def _check_terms(x: Floats, names: list[str]) -> None:
    for row, name in zip(x, names, strict=True):
        if np.ptp(row) <= 1e-12 * abs(row[0]):
            raise InputError(f"{name!r} is constant, so there is nothing to adjust. Leave it out.")
    correlation = np.atleast_2d(np.corrcoef(x))
    for size, name in enumerate(names, 1):
        if np.linalg.eigvalsh(correlation[:size, :size])[0] < _COLLINEAR:
            raise InputError(
                f"{name!r} is a combination of the terms before it in adjust=. Leave one out."
            )


def _check_levels(
    study: Study, domain: Ints, covariates: list[Covariate], candidates: list[Ints | None] | None
) -> None:
    """A level must be in every group of a subgroup, and in its candidates, or in none of them."""
    subgroups = study.table.design.subgroups
    for place, each in enumerate(covariates):
        if each.levels is None:
            continue
        has = np.zeros((each.levels.size, subgroups.length), bool)
        has[each.values, domain] = True
        wanted = subgroups.largest(has) if candidates is None else candidates[place]
        assert wanted is not None
        for level, at in np.argwhere(has != subgroups.spread(wanted > 0))[:1]:
            where = describe(study.labels, at, "the sample")
            lacking = "the candidates" if has[level, at] else where
            raise InputError(
                f"{each.column.title} has the level {each.levels[level]!r}, but not in {lacking}, "
                "so no weights can balance it. Merge it with another, or leave its rows out."
            )


def _target(
    study: Study, units: Units, found: list[Covariate], terms: Terms
) -> tuple[CandidateMeans, list[Ints | None]]:
    """Each subgroup's candidates' means, and how many of them have each level of each covariate."""
    options, design = study.options, study.table.design
    if any(isinstance(key, pd.Series) for key in options.keys):
        raise InputError(
            "A Series as a groupby key does not say which subgroup a candidate is in. Add it to "
            "both frames as a column, and name that."
        )
    keys = [Covariate(x.column, x.codes, x.values) for x in study.keys]
    optional = [x and x.name for x in (units.roles.count, units.roles.cluster)]
    frame = _in_memory(options.candidates, [x.name for x in found + keys], optional)
    count, cluster = (
        column(frame, "in candidates", x) if x is not None and matches(frame, x) else None
        for x in optional
    )
    read = [column(frame, "in candidates", x.name, checked=options.checked) for x in found + keys]
    gaps = [(x, Covariate.read(x, options.unit).missing) for x in read[: len(found)]]
    gaps += [(x, x.series.isna().to_numpy()) for x in (*read[len(found) :], count, cluster) if x]
    kept = _complete(gaps, options.missing)
    read = [replace(each, series=each.series[kept]) for each in read]
    subgroup = np.zeros(len(read[0].series), np.intp)
    if keys:
        first = design.subgroups.first
        own = pd.MultiIndex.from_arrays([each.take(first).array() for each in study.keys])
        subgroup = own.get_indexer(
            pd.MultiIndex.from_arrays([x.series for x in read[len(found) :]])
        )
    size = np.ones(subgroup.size) if count is None else counts(count)[kept]
    order = np.argsort(subgroup, kind="stable")
    order = order[(subgroup[order] >= 0) & (size[order] > 0)]
    subgroup, size = subgroup[order], size[order]
    total = np.bincount(subgroup, size, design.subgroups.count)
    if total.min() < 2:
        where = describe(study.keys, int(design.subgroups.first[total.argmin()]), "the sample")
        raise InputError(f"candidates has under two rows for {where}. Give everyone screened.")
    covariates = [
        own.like(replace(each, series=each.series.iloc[order]), options.unit)
        for own, each in zip(found, read, strict=False)
    ]
    parts, x = Segments.of(subgroup), np.array(terms.encode(covariates), float)
    means = parts.dot(x, size) / total
    errors = (x - parts.spread(means)) / parts.spread(total)
    together = errors
    if cluster is not None:
        code = pd.factorize(identifiers(cluster)[0][kept][order] * parts.count + subgroup)[0]
        together = np.array([np.bincount(code, row * size)[code] for row in errors])
    present: list[Ints | None] = [
        None
        if each.levels is None
        else np.bincount(
            each.values * parts.count + subgroup, minlength=each.levels.size * parts.count
        ).reshape(-1, parts.count)
        for each in covariates
    ]
    return CandidateMeans(means.T, gram(parts, errors * size, together)), present


def _complete(gaps: list[tuple[Column, Bools]], missing: str) -> Bools:
    """The rule for missing values. Even a blank row is a candidate, who has no other columns."""
    incomplete: Bools = np.logical_or.reduce([gap for _, gap in gaps])
    lacking = [(each, gap) for each, gap in gaps if gap.any()]
    if lacking and missing == "raise":
        each, gap = lacking[0]
        raise each.error(gap, "is missing", "Fill those rows in, or drop them with missing='drop'.")
    if lacking:
        warn(
            f"Left out {incomplete.sum():,} of the {incomplete.size:,} candidates, who lack "
            f"{[each.name for each, _ in lacking]}, so the results describe those who do not. "
            "Fill the values in, or drop those candidates yourself.",
            DataWarning,
        )
    return ~incomplete


def _in_memory(candidates: Any, needed: list[Hashable], optional: list[Hashable]) -> pd.DataFrame:
    """The candidates as a pandas frame: of Dask's, only these columns."""
    header = getattr(candidates, "_meta", candidates)
    for name in needed:
        if not matches(header, name):
            raise InputError(
                f"candidates has no column {name!r}. It needs every column of adjust=, and every "
                "groupby key."
            )
    if header is candidates:
        return candidates
    names = [find(header, "in candidates", x) for x in needed + optional if matches(header, x)]
    return candidates[[x for x in header.columns if x in names]].compute()
