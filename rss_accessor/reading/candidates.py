"""Reading `candidates=`: the second frame, whose covariate means are the target of `adjust=`.

It needs the covariates and the groupby keys. It may also have the columns that `count=`, `weight=`
and `cluster=` name, which then mean what they mean in the sample.
"""

from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from rss_accessor.core.arrays.basics import Bools, Floats, Ints
from rss_accessor.errors import DataWarning, DesignWarning, InputError, warn

from .checks.missing_codes import warn_of_coded_count, warn_of_high_code
from .checks.unused_columns import looks_like_counts
from .columns import Column, column, find, identifiers, is_among, matches
from .labels import labels, unit_labels
from .numbers import counts
from .options import Options
from .spelling import text
from .study import Study, describe
from .units import Units
from .weights import weights

_ROLE = "in candidates"


@dataclass(frozen=True)
class Candidates:
    """The complete rows of the candidates, sorted by the sample's subgroups."""

    covariates: list[Column]
    subgroup: Ints
    count: Floats
    weight: Floats
    cluster: Ints | None
    """Each row's cluster, or None if the candidates have no such column."""
    cluster_in_sample: Ints | None
    """For each of the sample's rows, its cluster among the candidates', or −1."""

    @classmethod
    def read(
        cls, frame: pd.DataFrame, study: Study, units: Units, covariates: list[tuple[Column, Bools]]
    ) -> "Candidates":
        """Read the frame, given its covariates' columns, each with the rows in which it is missing.

        Candidates of a subgroup that the sample does not have are not used.
        """
        options, subgroups = study.options, study.table.design.subgroups
        subgroup, gaps = _subgroups(frame, study)
        count: Floats = np.ones(len(frame))
        weight: Floats = np.ones(len(frame))
        if counted := _column(frame, options.count, options):
            count = counts(counted)
            warn_of_coded_count(counted, count)
            gaps.append((counted, np.isnan(count)))
        weighted = _column(frame, options.weight, options)
        if weighted and (own := _own_weights(weighted, units)) is not None:
            weight = own
            gaps.append((weighted, np.isnan(weight)))
        cluster = in_sample = None
        if clustered := _column(frame, options.cluster, options):
            cluster = unit_labels(clustered)
            gaps.append((clustered, cluster < 0))
            assert units.roles.cluster is not None
            codes, values = identifiers(units.roles.cluster)
            in_sample = _positions(values, identifiers(clustered)[1])[codes[units.rows.kept]]

        used = _complete_rows([*covariates, *gaps], options.missing)
        used &= (subgroup >= 0) & (count > 0) & (weight > 0)
        rows = used.nonzero()[0][np.argsort(subgroup[used], kind="stable")]
        total = np.bincount(subgroup[rows], count[rows], subgroups.count)
        if total.min() < 2:
            where = describe(study.keys, int(subgroups.first[total.argmin()]), "the sample")
            raise InputError(f"candidates has under two rows for {where}. Give everyone screened.")
        return cls(
            covariates=[replace(each, series=each.series.iloc[rows]) for each, _ in covariates],
            subgroup=subgroup[rows],
            count=count[rows],
            weight=weight[rows],
            cluster=None if cluster is None else cluster[rows],
            cluster_in_sample=in_sample,
        )


def candidate_rows(units: Units, covariates: list[Hashable]) -> pd.DataFrame:
    """Return the candidates as a pandas frame, after checking which columns they have.

    Of a Dask frame, only the columns that may matter are computed.
    """
    options = units.options
    if any(isinstance(key, pd.Series) for key in options.keys):
        raise InputError(
            "A Series as a groupby key does not say which subgroup a candidate is in. Add it to "
            "both frames as a column, and name that."
        )
    frame, header = options.candidates, options.candidates_header
    needed = [*covariates, *(key.name for key in units.keys)]
    for name in needed:
        if not matches(header, name):
            raise InputError(
                f"candidates has no column {name!r}. It needs every column of adjust=, and every "
                "groupby key."
            )
    named = [x for x in (options.count, options.weight, options.cluster) if x is not None]
    used = [find(header, _ROLE, name) for name in needed + named if matches(header, name)]
    unused = [name for name in header.columns if name not in used]
    # Beside the covariates and keys, a tally has just one column, whatever its name.
    suspects = unused if len(unused) == 1 else [x for x in unused if looks_like_counts(x)]
    if header is not frame:
        frame = frame[[name for name in header.columns if name in used + suspects]].compute()
    _warn_of_unnamed_count(frame, suspects, units)
    _warn_of_absent_clusters(frame, units)
    return frame


def _column(frame: pd.DataFrame, name: Hashable | None, options: Options) -> Column | None:
    """The candidates' column of this name, if they have one."""
    if name is None or not matches(frame, name):
        return None
    return column(frame, _ROLE, name, checked=options.checked)


def _subgroups(frame: pd.DataFrame, study: Study) -> tuple[Ints, list[tuple[Column, Bools]]]:
    """Each candidate's subgroup, or −1; and each key's column with the rows that lack it."""
    if not study.keys:
        return np.zeros(len(frame), np.intp), []
    checked, first = study.options.checked, study.table.design.subgroups.first
    theirs = [labels(column(frame, _ROLE, key.name, checked=checked)) for key in study.keys]
    codes = [
        np.append(_positions(their.values, own.values), -1)[their.codes]
        for their, own in zip(theirs, study.keys, strict=True)
    ]
    subgroups = pd.MultiIndex.from_arrays([own.codes[first] for own in study.keys])
    found = subgroups.get_indexer(pd.MultiIndex.from_arrays(codes))
    return found, [(each.column, each.codes < 0) for each in theirs]


def _positions(wanted: pd.Index, among: pd.Index) -> Ints:
    """Where each label stands among another frame's, or −1. The number 7 matches the text "7"."""

    def spelling(label: Any) -> str:
        return text(int(label) if isinstance(label, float) and label.is_integer() else label)

    found: Ints = among.astype(object).get_indexer(wanted.astype(object))
    if (absent := found < 0).any():
        place = {spelling(label): position for position, label in enumerate(among)}
        found[absent] = [place.get(spelling(label), -1) for label in wanted[absent]]
    return found


def _own_weights(weighted: Column, units: Units) -> Floats | None:
    """The candidates' weights, or None if the column holds the followed units' weights alone.

    A sample that is a selection of the candidates' rows shares their columns. So the column may
    only say how those rows were selected, and must not then weigh the candidates. That is plain if
    the other rows have no weight. If all rows have one, it shows in their mean: units that were
    drawn with the chances 1/w stand for a population whose mean w is Σ w² / Σ w, and not their own.
    """
    own = units.rows.weight
    if own is not None:
        given = weights(replace(weighted, checked=True)) > 0
        if not given.all() and given.sum() == len(units.roles.duration.series):
            return None
    values = weights(weighted)
    warn_of_high_code(weighted, values)
    if own is not None and not weighted.checked and (values > 0).any():
        mean = np.average(own, weights=units.rows.count)
        expanded = np.average(own * (own / mean), weights=units.rows.count)
        if abs(np.nanmean(values) - expanded) < (expanded - 1.05 * mean) / 2:
            warn(
                f"{weighted.title} weighs the candidates too, but seems to say only how the "
                "followed units were drawn from them. If so, drop that column from candidates; if "
                f"they are a weighted sample themselves, pass checked={weighted.name!r}.",
                DesignWarning,
            )
    return values


def _warn_of_unnamed_count(frame: pd.DataFrame, names: list[Hashable], units: Units) -> None:
    """Warn if one of these unused columns of the candidates seems to hold frequencies.

    One without a count's usual name does so only if the candidates are fewer than the sample.
    """
    options = units.options
    if "count" in options.stated and (options.count is None or matches(frame, options.count)):
        return
    for name in names:
        is_suspect = looks_like_counts(name) or len(frame) < units.design.size.sum() / 2
        if not is_suspect or is_among(name, options.checked):
            continue
        remedy = f"pass count={name!r}; if not, count=None"
        if options.count is not None:
            remedy = f"rename it to {options.count!r}; if not, pass checked={name!r}"
        with suppress(InputError):
            if (counts(column(frame, _ROLE, name)) > 1).any():
                warn(
                    f"Column {name!r} of candidates looks like frequencies, but each row was "
                    f"counted as one unit. If a row stands for that many units, {remedy}.",
                    DataWarning,
                )


def _warn_of_absent_clusters(frame: pd.DataFrame, units: Units) -> None:
    """Warn if the sample has clusters of several units, and the candidates do not name theirs."""
    clustered, survey = units.roles.cluster, units.rows.survey_columns
    if clustered is None or clustered.checked or matches(frame, clustered.name):
        return
    assert survey is not None
    assert survey.cluster is not None
    if survey.cluster.max() + 1 < units.design.size.sum():
        warn(
            f"candidates has no column {clustered.name!r}, so they were taken to be independent of "
            "each other and of the sample. If they come from clusters too, such as the same sites, "
            "the limits are too narrow: add that column. If they do not, pass "
            f"checked={clustered.name!r}.",
            DesignWarning,
        )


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
