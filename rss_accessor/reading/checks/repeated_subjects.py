"""Subjects with several rows, where no `id` was named. Only the first subjects are looked into.

Rows that are not independent, by an unused column of subjects or of sets.

A long frame is only probed, so that the check costs a small share of a curve.
"""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from rss_accessor.core.arrays.basics import Ints
from rss_accessor.core.arrays.runs import cross
from rss_accessor.errors import DataWarning, DesignWarning, InputError, warn, without_warnings
from rss_accessor.reading.columns import Column, column, identifiers, is_among, plain
from rss_accessor.reading.cycles import cycle_name
from rss_accessor.reading.events import events
from rss_accessor.reading.options import Options
from rss_accessor.reading.partitions import PROBED, Gather, thinned
from rss_accessor.reading.roles import Roles
from rss_accessor.reading.spelling import name_words


def warn_of_intervals(found: dict[str, list[Hashable]], roles: Roles, gather: Gather) -> bool:
    """A rank counts units, so look for a subject whose row begins where another of its own ends."""
    subjects = found.get("subject", []) + found.get("id", [])
    if not subjects or roles.rank is None or roles.entry is None or subjects[0] in roles.names:
        return False
    subject, ends = subjects[0], [roles.entry.name, roles.duration.name]
    first = gather([subject], lambda part: part.head(PROBED))[subject].head(PROBED)
    rows = gather([subject, *ends], lambda part: part[part[subject].isin(first)]).dropna()
    begun, ended = (set(zip(rows[subject], rows[name], strict=True)) for name in ends)
    if begun.isdisjoint(ended):
        return False
    warn(
        f"Rows of one {subject!r} follow on from one another, and each was counted as a unit of "
        f"its rank. If they are intervals of one unit, pass id={subject!r}; if not, id=None.",
        DataWarning,
    )
    return True


def warn_of_endpoints(
    found: dict[str, list[Hashable]], roles: Roles, cell: list[Hashable], gather: Gather
) -> bool:
    """Look for a subject with two endpoints in one curve, among the subjects of the first rows.

    IDs may begin again at each site, so a repeated one proves nothing without an endpoint. But
    CDISC's names do: `USUBJID` is unique in a study, and `PARAMCD` is always an endpoint.
    """
    subjects = found.get("subject", []) + found.get("id", [])
    subjects = sorted(subjects, key=lambda name: not is_among(name, ["usubjid"]))[:1]
    endpoints = [name for name in found.get("endpoint", ()) if name != roles.event.name][:1]
    if not (subjects and endpoints) and not any(
        is_among(name, ["usubjid", "paramcd"]) for name in subjects + endpoints
    ):
        return False
    varying = endpoints[0] if endpoints else roles.duration.name
    if varying in cell or (endpoints and gather(endpoints, _distinct)[varying].nunique() < 2):
        return False
    same = list(dict.fromkeys(subjects + cell))
    first = gather(subjects, lambda part: part.head(PROBED)) if subjects else None

    def probed(part: pd.DataFrame) -> pd.DataFrame:
        part = thinned(part)
        if first is not None:
            part = part[part[subjects[0]].isin(first[subjects[0]].head(PROBED))]
        return part.dropna().drop_duplicates()

    rows = gather([*same, varying], probed).drop_duplicates()
    again = rows.duplicated(same).to_numpy() if same else np.arange(len(rows)) > 0
    if not again.any():
        return False
    whose = (
        f" for one {subjects[0]!r}, such as {plain(rows[subjects[0]][again].iloc[0])!r}"
        if subjects
        else ""
    )
    remedy = f"Select one endpoint, or use .rss.groupby({varying!r})"
    if not endpoints:
        remedy = f"Keep one row for each, or name cluster=, or entry= and id={subjects[0]!r}"
    warn(
        f"Column {varying!r} has several values{whose}, and each row was counted as a unit of its "
        f"own, so n is too large. {remedy}; if the rows are different units, pass id=None.",
        DataWarning,
    )
    return True


def _distinct(part: pd.DataFrame) -> pd.DataFrame:
    """The rows with a column's distinct values, found at once if there is only one."""
    part = thinned(part)
    values = part.iloc[:, 0].array
    return part.head(1) if values[1:].equals(values[:-1]) else part.drop_duplicates()


_SUSPECTS, _COMPARED = 200, 50
_BY_CHANCE = 0.001
_SITES = "site centre center hospital clinic inst institution study trial cohort country plant"
_OCCASIONS = (
    "visit enum episode recurrence event obs observation occasion record row seq sequence rep "
    "replicate number num time day week month year date period wave cycle start stop eye side "
    "tooth lesion"
)
_OF_DESIGN = ("rank", "cycle", "set")


def warn_of_subjects(
    subject: Hashable, header: pd.DataFrame, roles: Roles, options: Options, gather: Gather
) -> None:
    """Warn if a subject has several rows in one subgroup, unless IDs begin again at each site."""
    keys = [each.name for each in roles.keys]
    suspects = _repeated(subject, keys, gather)
    if suspects.empty:
        return
    labels = header.columns.tolist()
    others = [x for x in labels if labels.count(x) == 1 and x not in (subject, *roles.names)]
    apart = [x for x in (*others, *(x.name for x in roles.group)) if _is_named(x, _SITES)]
    if roles.rank is not None and (cycle := cycle_name(header, roles)) is not None:
        apart += [roles.rank.name, cycle]  # a unit that was drawn twice is two units
    others = [x for x in others if x not in apart][:_COMPARED]
    names = [subject, *roles.names, *apart, *others]
    rows = gather(names, lambda x: _rows_of(thinned(x), suspects))
    rows = rows[identifiers(column(rows, "id", subject))[0] >= 0]
    if rows.empty:
        return
    unit = _crossed(rows, [subject, *keys, *apart])
    again = np.bincount(unit)[unit] > 1
    if roles.entry is not None:  # the intervals of one follow-up count it once
        again &= _overlap_or_recur(rows, unit, roles, options)
    if not again.any() or _begin_again(rows[again], unit[again], roles, others):
        return
    first = f"sort_values({roles.duration.name!r}).drop_duplicates({subject!r})"
    warn(
        f"Column {subject!r} repeats, as for {plain(rows[subject][again].iloc[0])!r}, and each row "
        "was counted as a unit of its own, so intervals are too narrow. If the rows are visits, "
        f"keep one for each subject, as with df.{first}, or name entry= and id={subject!r} for "
        f"intervals. If they are recurrences or paired organs, pass cluster={subject!r}. If they "
        "are different units, pass id=None.",
        DataWarning,
    )


def warn_of_whole_sets(name: Hashable, roles: Roles, gather: Gather) -> None:
    """Warn if the values of a column each hold every rank once, among rows that have a time."""
    assert roles.rank is not None
    rank, cell = roles.rank.name, [each.name for each in roles.keys + roles.group]
    suspects = _repeated(name, [], gather)
    if suspects.size < 2:
        return
    names = [name, rank, roles.duration.name, *cell]
    rows = gather(names, lambda x: _rows_of(x, suspects).head(100 * _SUSPECTS)).dropna()
    for within in ([], cell) if len(rows) else ():
        own, ranks = _crossed(rows, [name, *within]), _crossed(rows, [rank])
        is_whole = np.bincount(own) == ranks.max() + 1
        if ranks.max() and is_whole.mean() > 0.5 and cross([own, ranks], own.size)[1] == own.size:
            warn(
                f"Each {name!r} holds every rank once, as if all units of each set were followed. "
                "That is a simple random sample, and its intervals are too narrow if it is taken "
                f"for a ranked one: pass cluster={name!r}, or rank=None. If each row is from a set "
                "of its own, pass cluster=None.",
                DesignWarning,
            )
            return


def _repeated(name: Hashable, within: list[Hashable], gather: Gather) -> pd.Series:
    """Some values that occur twice within a subgroup."""

    def probed(part: pd.DataFrame) -> pd.DataFrame:
        part = thinned(part)
        values = part[name]
        if values.dtype.kind in "iu" and values.is_monotonic_increasing and values.is_unique:
            return part.head(_SUSPECTS)
        again = values.duplicated().to_numpy()
        if again.any() and within:
            again = part.duplicated([name, *within]).to_numpy()
        some = values.iloc[np.r_[again.nonzero()[0][:_SUSPECTS], : min(len(part), _SUSPECTS)]]
        return _rows_of(part, some).head(10 * _SUSPECTS) if again.any() else part.head(_SUSPECTS)

    rows = gather(list(dict.fromkeys([name, *within])), probed)
    values = rows[name]
    if values.is_unique:
        return values.iloc[:0]
    return values[rows.duplicated()].dropna().drop_duplicates().head(_SUSPECTS)


def _rows_of(part: pd.DataFrame, values: pd.Series) -> pd.DataFrame:
    return part[part[values.name].isin(values).to_numpy()]


def _crossed(rows: pd.DataFrame, names: Sequence[Hashable]) -> Ints:
    return cross([Column("input", rows[name]).distinct()[0] + 1 for name in names], len(rows))[0]


def _is_named(name: Hashable, words: str) -> bool:
    return any(word.removesuffix("id") in words.split() for word in name_words(name))


def _overlap_or_recur(rows: pd.DataFrame, unit: Ints, roles: Roles, options: Options) -> bool:
    """Whether two rows of a unit have one entry, or both end in an event."""
    assert roles.entry is not None
    if cross([unit, _crossed(rows, [roles.entry.name])], unit.size)[1] < unit.size:
        return True
    if roles.event.name not in rows or options.between is not None:
        return options.event is None
    with without_warnings():
        try:
            event = events(column(rows, roles.event.role, roles.event.name), options.event_value)[0]
        except InputError:  # these few rows lack the code of an event
            return False
    return bool(np.bincount(unit, event).max() > 1)


def _begin_again(rows: pd.DataFrame, unit: Ints, roles: Roles, others: list[Hashable]) -> bool:
    """Whether a column could be the site of rows with one ID, and nothing shows them to be one.

    A subject's rows agree in its traits, more often than chance would have it.
    """
    order = unit.argsort(kind="stable")
    pairs = (np.diff(unit[order]) == 0).nonzero()[0]
    design = [each.name for each in (*roles.group, roles.rank) if each]
    traits = [roles.duration.name, *(x for x in others if not is_among(x, _OF_DESIGN))]
    found = False
    for name in dict.fromkeys([*design, *traits]):
        try:
            codes = _crossed(rows, [name])
        except InputError:
            continue
        alike = np.sum((np.bincount(codes) / codes.size) ** 2)
        if name in traits and (np.diff(codes[order])[pairs] == 0).all():
            if alike**pairs.size < _BY_CHANCE:
                return False
        elif name != roles.duration.name and not _is_named(name, _OCCASIONS):
            is_site = rows[name].dtype.kind != "f" and 2 * (codes.max() + 1) <= codes.size
            parts = np.bincount(unit)
            by_chance = (1 - alike) ** (parts @ (parts - 1) / 2)
            if is_site and (name in design or by_chance < 0.05):
                found |= cross([unit, codes], unit.size)[1] == unit.size
    return found
