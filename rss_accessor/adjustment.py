"""Reading a study that has weights, clusters or covariate adjustment.

A risk table of counts is not enough for these, so every row is read into memory. With `adjust=`,
the weights are then raked: each is multiplied by exp(λ'x), with λ chosen so that every group has
the same covariate means (Deville and Särndal 1992). Those are the means of all groups together, or
of `candidates`. `core.table.raking` finds λ. This module reads the covariates and the candidates,
and explains to the user when no such weights exist.
"""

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
_UNITS_PER_TERM = 10


def adjusted_for(header: pd.DataFrame, adjust: Any) -> tuple[Formula | None, list[Hashable]]:
    """Return `adjust` as a formula (or None, if it lists columns), and the columns it uses."""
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
    """Return the study with raked weights. `columns` holds each term's value for every row.

    It warns if a domain is left with an effective size of under ten for each term.
    """
    table, options = study.table, study.options
    assert table.unit_design is not None
    rows = table.unit_rows
    x = np.empty((len(columns), rows.size))
    for row, values in zip(x, columns, strict=True):
        np.take(np.asarray(values, float), rows, out=row, mode="clip")
    _check_terms(x, terms.names)
    target, present = None, None
    if options.candidates is not None:
        target, present = _read_candidates(study, units, found, terms)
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
    few = (size < _UNITS_PER_TERM * len(columns)).nonzero()[0]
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
    """Refuse covariates that are the outcome or the group, or that change within a unit."""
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
    """Refuse terms that are constant or collinear. `x` is terms × units."""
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
    """Refuse a level of a categorical covariate that no weights could balance.

    Within a subgroup, a level must occur in every group and among the candidates, or in none.
    """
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


def _read_candidates(
    study: Study, units: Units, found: list[Covariate], terms: Terms
) -> tuple[CandidateMeans, list[Ints | None]]:
    """Read `candidates`, and return their means and their counts of each covariate's levels.

    Candidates are matched to subgroups by the groupby keys. Those of a subgroup that the sample
    does not have are not used.
    """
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
    kept = _complete_rows(gaps, options.missing)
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
    x = np.array(terms.encode(covariates), float)
    clusters = None if cluster is None else identifiers(cluster)[0][kept][order]
    level_counts = [_level_counts(each, subgroup, total.size) for each in covariates]
    return _candidate_means(x, size, subgroup, clusters), level_counts


def _candidate_means(
    x: Floats, count: Floats, subgroup: Ints, cluster: Ints | None
) -> CandidateMeans:
    """The means x̄ of x (terms × rows, sorted by subgroup) in each subgroup, and their covariance.

    Each of a subgroup's N candidates has the influence (x − x̄)/N on the mean. The covariance is
    the sum of the outer products of those influences, after they are added up within clusters.
    """
    subgroups, total = Segments.of(subgroup), np.bincount(subgroup, count)
    means = subgroups.dot(x, count) / total
    influence = (x - subgroups.spread(means)) / subgroups.spread(total)
    cluster_total = influence
    if cluster is not None:
        code = pd.factorize(cluster * subgroups.count + subgroup)[0]
        cluster_total = np.array([np.bincount(code, row * count)[code] for row in influence])
    return CandidateMeans(means.T, gram(subgroups, influence * count, cluster_total))


def _level_counts(covariate: Covariate, subgroup: Ints, n_subgroups: int) -> Ints | None:
    """The number of rows with each level (levels × subgroups), or None for a numeric covariate."""
    if covariate.levels is None:
        return None
    place = covariate.values * n_subgroups + subgroup
    totals = np.bincount(place, minlength=covariate.levels.size * n_subgroups)
    return totals.reshape(-1, n_subgroups)


def _complete_rows(gaps: list[tuple[Column, Bools]], missing: str) -> Bools:
    """Mark the candidates that have no missing value, and raise or warn about the others.

    A wholly blank row counts as incomplete too, since the frame may have no other columns.
    """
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
    """Return the candidates as a pandas frame. Of a Dask frame, only these columns are computed."""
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
