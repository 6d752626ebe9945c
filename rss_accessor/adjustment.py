"""Reading a study that has weights, clusters or covariate adjustment.

A risk table of counts is not enough for these, so every row is read into memory. With `adjust=`,
the weights are then raked: each is multiplied by exp(λ'x), with λ chosen so that every group has
the same covariate means (Deville and Särndal 1992). Those are the means of all groups together, or
of `candidates`. `core.table.raking` finds λ. This module reads the covariates, finds the target,
and explains to the user when no such weights exist.
"""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import scipy

from rss_accessor.core.arrays.basics import Bools, Floats, Ints
from rss_accessor.core.arrays.gram import gram
from rss_accessor.core.arrays.segments import Segments
from rss_accessor.core.table.raking import CandidateMeans, Unreachable, raked
from rss_accessor.core.table.risk_table import RiskTable
from rss_accessor.core.table.unit_design import SurveyColumns
from rss_accessor.core.variance.eligible_means import eligible_means
from rss_accessor.errors import DesignWarning, InputError, each_warning_once, warn
from rss_accessor.formula.matrix import Formula
from rss_accessor.formula.terms import Covariate, Terms, listed
from rss_accessor.reading.candidates import Candidates, candidate_rows
from rss_accessor.reading.columns import column, is_among, matches
from rss_accessor.reading.labels import labels
from rss_accessor.reading.options import Options
from rss_accessor.reading.reader import Collect, found_columns, read_units
from rss_accessor.reading.spells import once_each
from rss_accessor.reading.study import Study, describe
from rss_accessor.reading.units import Units
from rss_accessor.reading.weights import weights
from rss_accessor.results.assumptions import some_domains, warn_of_few_independent

_COLLINEAR = 1e-10
_UNITS_PER_TERM = 10
_LEVEL = 0.01
"""The level of the test of whether groups enter at different times."""


def adjusted_for(header: pd.DataFrame, adjust: Any) -> tuple[Formula | None, list[Hashable]]:
    """Return `adjust` as a formula (or None, if it lists columns), and the columns it uses."""
    if isinstance(adjust, str) and not matches(header, adjust):
        formula = Formula(adjust, header)
        return formula, list(dict.fromkeys(formula.columns.values()))
    return None, found_columns(header, "adjust", adjust)


def covariates_of(frame: pd.DataFrame, names: list[Hashable], options: Options) -> list[Covariate]:
    """Read the columns that `adjust` uses."""
    columns = (column(frame, "adjust", name, checked=options.checked) for name in names)
    return [Covariate.read(each, options.unit) for each in columns]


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
    found = covariates_of(frame, names, options)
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
    study = _raked(study, units, found, terms, columns)
    _warn_of_survivors(study, units)
    if units.roles.weight is None:  # weight= may have named a column of the candidates alone
        study = replace(study, options=replace(options, weight=None))
    return units, study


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
        if target is not None and units.with_ineligible is not None:
            target = _among_eligible(target, units, found, terms)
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


def _warn_of_survivors(study: Study, units: Units) -> None:
    """Warn where late entry makes the target the wrong one.

    Those who enter late have survived until then, so they are less frail than those at time 0. To
    rake them to the means of earlier entrants, or of a register, gives the frail too much weight.
    Candidates that have the column of entry times are taken to be entrants themselves.
    """
    entered, entry, unit = units.roles.entry, units.rows.entry, units.rows.unit
    if entered is None or entry is None or entered.checked:
        return
    options, table = study.options, study.table
    if unit is not None:  # a unit enters with its first row
        entry = pd.Series(entry).groupby(unit).transform("min").to_numpy()
    entry = entry[table.unit_rows]
    if _groups_differ(entry, table):
        cause = "the groups enter at different times, so adjusting them to one target"
    elif options.candidates is None or matches(options.candidates_header, entered.name):
        return
    elif entry.any():
        cause = "adjusting them to candidates who need not have survived as long"
    else:
        return
    warn(
        f"Units that enter late are survivors, and {cause} biases curves and tests. Use cox, with "
        "the covariates as terms and adjust=None. Adjustment needs groups that enter alike, and as "
        f"candidates the entrants who were screened, with their column {entered.name!r}. To go on "
        f"regardless, pass checked={entered.name!r}.",
        DesignWarning,
    )


def _groups_differ(values: Floats, table: RiskTable) -> bool:
    """Whether, in some subgroup, the groups' means of a value for each unit differ beyond chance.

    The statistic is the sum of squares between groups over the subgroup's variance, which is about
    chi-square. The level is shared among the subgroups.
    """
    unit_design, subgroups = table.unit_design, table.design.subgroups
    assert unit_design is not None
    domains, count = unit_design.domains, unit_design.count
    size = domains.total(count)
    mean = subgroups.total(domains.dot(values, count)) / subgroups.total(size)
    deviation = (values - domains.spread(subgroups.spread(mean))).round(9)
    between = subgroups.total(domains.dot(deviation, count) ** 2 / size)
    variance = subgroups.total(domains.dot(deviation**2, count)) / subgroups.total(size)
    critical = scipy.special.chdtri(np.maximum(subgroups.sizes - 1, 1), _LEVEL / subgroups.count)
    return bool((between > critical * variance).any())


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
    study: Study, domain: Ints, covariates: list[Covariate], candidates: list[Bools] | None
) -> None:
    """Refuse a level of a categorical covariate that no weights could balance.

    Within a subgroup, a level must occur in every group and among the candidates, or in none.
    """
    subgroups = study.table.design.subgroups
    for place, each in enumerate(covariates):
        if each.levels is None:
            continue
        has = _levels_in(each, domain, subgroups.length)
        wanted = subgroups.largest(has) if candidates is None else candidates[place]
        for level, at in np.argwhere(has != subgroups.spread(wanted))[:1]:
            where = describe(study.labels, at, "the sample")
            lacking = "the candidates" if has[level, at] else where
            raise InputError(
                f"{each.column.title} has the level {each.levels[level]!r}, but not in {lacking}, "
                "so no weights can balance it. Merge it with another, or leave its rows out."
            )


def _read_candidates(
    study: Study, units: Units, found: list[Covariate], terms: Terms
) -> tuple[CandidateMeans, list[Bools]]:
    """Read `candidates`, and return their means and the levels that each subgroup has."""
    options, n_subgroups = study.options, study.table.design.subgroups.count
    frame = candidate_rows(units, [each.name for each in found])
    columns = [column(frame, "in candidates", x.name, checked=options.checked) for x in found]
    gaps = [(each, Covariate.read(each, options.unit).missing) for each in columns]
    candidates = Candidates.read(frame, study, units, gaps)
    covariates = [
        own.like(each, options.unit) for own, each in zip(found, candidates.covariates, strict=True)
    ]
    x = np.array(terms.encode(covariates), float)
    present = [_levels_in(each, candidates.subgroup, n_subgroups) for each in covariates]
    return _candidate_means(x, candidates, study.table), present


def _candidate_means(x: Floats, candidates: Candidates, table: RiskTable) -> CandidateMeans:
    """The candidates' weighted means x̄ of x (terms × rows) in each subgroup, with their error.

    A candidate of weight w has the influence w (x − x̄) / Σ w on the mean. The covariance is the sum
    of the outer products of those influences, after they are added up within clusters. The total of
    a cluster that the sample has too is also shared out among that cluster's followed units.
    """
    subgroup, count = candidates.subgroup, candidates.count
    subgroups = Segments.of(subgroup)
    share = candidates.weight / subgroups.spread(subgroups.dot(candidates.weight, count))
    means = subgroups.dot(x, share * count)
    influence = (x - subgroups.spread(means)) * share
    if candidates.cluster is None or candidates.cluster_in_sample is None:
        return CandidateMeans(means.T, gram(subgroups, influence * count, influence))

    unit_design = table.unit_design
    assert unit_design is not None
    code, clusters = pd.factorize(candidates.cluster * subgroups.count + subgroup)
    totals = np.array([np.bincount(code, row * count) for row in influence], float)
    covariance = gram(subgroups, influence * count, totals[:, code])
    followed = candidates.cluster_in_sample[table.unit_rows] * subgroups.count
    followed += unit_design.substrata.spread(table.design.subgroup)
    place = pd.Index(clusters).get_indexer(pd.Index(followed))
    members = unit_design.by_cluster(np.ones(place.size), table.design.subgroup)
    return CandidateMeans(means.T, covariance, totals[:, place] * (place >= 0) / members)


def _among_eligible(
    target: CandidateMeans, units: Units, found: list[Covariate], terms: Terms
) -> CandidateMeans:
    """Turn the means of all candidates into those of the candidates who would be eligible."""
    selected, roles = units.with_ineligible, units.roles
    assert selected is not None
    length = len(roles.duration.series)
    row, followed = np.arange(length)[selected.rows.kept], np.zeros(length, bool)
    followed[units.rows.kept] = True
    # Keep the subgroups that have an eligible unit, and sort the rows by them.
    subgroup = selected.design.subgroup[selected.substratum]
    order = subgroup.argsort(kind="stable")
    order = order[np.isin(subgroup[order], subgroup[followed[row]])]

    gaps = [(each, labels(each).codes < 0) for each in roles.keys]
    weight = selected.design.unit_weight[selected.substratum]
    if roles.weight is not None:
        own = weights(roles.weight)
        gaps.append((roles.weight, np.isnan(own)))
        weight = weight * own[row]
    remedy = "With candidates=, they are raked with the others, so fill it in."
    for each, gap in gaps:
        bad = selected.rows.in_frame(gap[row].nonzero()[0], length)
        each.refuse(bad, "is missing for the ineligible", remedy)
    covariates = [
        x.like(replace(x.column, series=x.column.series.iloc[row[order]]), units.options.unit)
        for x in found
    ]
    count, survey_columns = once_each(selected.rows), selected.rows.survey_columns
    assert survey_columns is not None
    cluster = survey_columns.take(order).cluster
    try:
        return eligible_means(
            target,
            np.array(terms.encode(covariates), float),
            followed[row[order]],
            Segments.of(subgroup[order]),
            np.ones(order.size) if count is None else count[order],
            SurveyColumns(weight[order], cluster),
        )
    except Unreachable as error:  # it names a subgroup, and the message needs a domain
        raise replace(error, domain=int(units.design.subgroups.first[error.domain])) from None


def _levels_in(covariate: Covariate, code: Ints, count: int) -> Bools:
    """Which levels occur with each code (levels × `count`). A numeric covariate has none."""
    if covariate.levels is None:
        return np.zeros((0, count), bool)
    has = np.zeros((covariate.levels.size, count), bool)
    has[covariate.values, code] = True
    return has
