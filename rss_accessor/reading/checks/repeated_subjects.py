"""Rows that are not independent, as shown by a column of subjects or sets that was not named.

Every row counts as one unit, so a subject with several rows makes the intervals too narrow. A long
frame is only sampled, so that these checks cost a small share of a curve. `by_kind` holds the
frame's columns by what their names suggest; see `unused_columns`. The checks that return a flag say
whether they warned, so that one fault gets one warning.
"""

from collections.abc import Callable, Hashable, Sequence

import numpy as np
import pandas as pd

from rss_accessor.core.arrays.basics import Ints
from rss_accessor.core.arrays.runs import cross
from rss_accessor.errors import DataWarning, DesignWarning, InputError, warn
from rss_accessor.reading.columns import Column, column, identifiers, is_among, plain
from rss_accessor.reading.events import events
from rss_accessor.reading.options import Options
from rss_accessor.reading.roles import Roles, cycle_name
from rss_accessor.reading.spelling import name_words

Gather = Callable[[Sequence[Hashable], Callable[[pd.DataFrame], pd.DataFrame]], pd.DataFrame]
"""Applies a function to some columns of each partition, and joins the small results in order.

A pandas frame is one partition, so the same checks serve pandas and Dask.
"""

_PROBED = 2000
"""How many of the first rows are always looked at."""
_STRIDE = 101
"""Of the later rows of a long frame, one in so many is looked at."""
_SUSPECTS = 200
"""The most repeated IDs whose rows are fetched."""
_COMPARED = 50
"""The most columns in which those rows are compared."""
_BY_CHANCE = 0.001
_SITES = "site centre center hospital clinic inst institution study trial cohort country plant"
_OCCASIONS = (
    "visit enum episode recurrence event obs observation occasion record row seq sequence rep "
    "replicate number num time day week month year date period wave cycle start stop eye side "
    "tooth lesion"
)
_OF_DESIGN = ("rank", "cycle", "set")


def warn_of_intervals(by_kind: dict[str, list[Hashable]], roles: Roles, gather: Gather) -> bool:
    """Warn if a subject has a row that begins where another of its rows ends.

    Such rows are intervals of one follow-up, and without `id=` each adds to the size of its rank.
    """
    subjects = by_kind.get("subject", []) + by_kind.get("id", [])
    if not subjects or roles.rank is None or roles.entry is None or subjects[0] in roles.names:
        return False
    subject, ends = subjects[0], [roles.entry.name, roles.duration.name]
    first = gather([subject], lambda partition: partition.head(_PROBED))[subject].head(_PROBED)
    rows = gather(
        [subject, *ends], lambda partition: partition[partition[subject].isin(first)]
    ).dropna()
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
    by_kind: dict[str, list[Hashable]],
    roles: Roles,
    options: Options,
    curve_columns: list[Hashable],
    gather: Gather,
) -> bool:
    """Look for a subject with two endpoints in one curve, among the subjects of the first rows.

    IDs may begin again at each site, so a repeated one proves nothing without an endpoint. But
    CDISC's names do: `USUBJID` is unique in a study, and `PARAMCD` is always an endpoint.
    """
    subjects = by_kind.get("subject", []) + by_kind.get("id", [])
    subjects = sorted(subjects, key=lambda name: not is_among(name, ["usubjid"]))[:1]
    endpoints = [name for name in by_kind.get("endpoint", ()) if name != roles.event.name][:1]
    if not (subjects and endpoints) and not any(
        is_among(name, ["usubjid", "paramcd"]) for name in subjects + endpoints
    ):
        return False
    varying = endpoints[0] if endpoints else roles.duration.name
    is_apart, stated = varying in curve_columns, options.sampled_within
    # Endpoints that have curves of their own are still counted together in the size of a rank.
    share_ranks = subjects and roles.rank and stated is not None and not is_among(varying, stated)
    if (is_apart and not (share_ranks and varying in [key.name for key in roles.keys])) or (
        endpoints and gather(endpoints, _distinct)[varying].nunique() < 2
    ):
        return False
    same = [name for name in dict.fromkeys(subjects + curve_columns) if name != varying]
    first = gather(subjects, lambda partition: partition.head(_PROBED)) if subjects else None

    def probed(partition: pd.DataFrame) -> pd.DataFrame:
        partition = thinned(partition)
        if first is not None:
            partition = partition[partition[subjects[0]].isin(first[subjects[0]].head(_PROBED))]
        return partition.dropna().drop_duplicates()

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
        remedy = _remedies(subjects[0])
    elif is_apart:
        remedy = f"Pass id={subjects[0]!r}, so that a subject counts once in its rank"
    warn(
        f"Column {varying!r} has several values{whose}, and each row was counted as a unit of its "
        f"own, so n is too large. {remedy}; if the rows are different units, pass id=None.",
        DataWarning,
    )
    return True


def _remedies(subject: Hashable) -> str:
    """What to do about each kind of repeated row, without a full stop.

    Recurrences need `entry` as well as `cluster`. Without it, a subject is at risk once for each of
    its rows, and the mean number of events comes out too low.
    """
    return (
        "If the rows are visits, keep one for each subject: that of its first event, or else its "
        f"last. If they are intervals up to one event, name entry= and id={subject!r}. If they are "
        f"paired organs, pass cluster={subject!r}. If they are recurrences, pass entry= as well as "
        f"cluster={subject!r}: each row runs from the end of the one before (or 0) to its own, "
        "both counted from the subject's start, and a censored row runs to the end of follow-up"
    )


def thinned(partition: pd.DataFrame) -> pd.DataFrame:
    """The first rows of a long partition and a regular sample of the rest; all of a short one.

    If every subject has a second row further down, the sample holds it for about 2000/101 = 20 of
    the first subjects.
    """
    return partition.iloc[_probed_rows(len(partition))]


def _probed_rows(length: int) -> Ints | slice:
    return slice(None) if length <= 10 * _PROBED else np.r_[:_PROBED, _PROBED:length:_STRIDE]


def _thinned_rows_of(partition: pd.DataFrame, values: pd.Series) -> pd.DataFrame:
    """`_rows_of(thinned(partition), values)`, without copying the other rows of every column."""
    probed = _probed_rows(len(partition))
    found = partition[values.name].iloc[probed].isin(values).to_numpy().nonzero()[0]
    return partition.take(found if isinstance(probed, slice) else probed[found])


def _distinct(partition: pd.DataFrame) -> pd.DataFrame:
    """The rows with a column's distinct values, found at once if there is only one."""
    partition = thinned(partition)
    values = partition.iloc[:, 0].array
    return partition.head(1) if values[1:].equals(values[:-1]) else partition.drop_duplicates()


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
    separating = [x for x in (*others, *(x.name for x in roles.group)) if _is_named(x, _SITES)]
    if roles.rank is not None and (cycle := cycle_name(header, roles)) is not None:
        separating += [roles.rank.name, cycle]  # a unit that was drawn twice is two units
    others = [x for x in others if x not in separating][:_COMPARED]
    names = [subject, *roles.names, *separating, *others]
    rows = gather(names, lambda x: _thinned_rows_of(x, suspects))
    rows = rows[identifiers(column(rows, "id", subject))[0] >= 0]
    if rows.empty:
        return
    unit = _crossed(rows, [subject, *keys, *separating])
    again = np.bincount(unit)[unit] > 1
    if roles.entry is not None:  # the intervals of one follow-up count it once
        again &= _overlap_or_recur(rows, unit, roles, options)
    if not again.any() or _ids_restart_by_site(rows[again], unit[again], roles, others):
        return
    warn(
        f"Column {subject!r} repeats, as for {plain(rows[subject][again].iloc[0])!r}, and each row "
        "was counted as a unit of its own, so the results may be biased and intervals too narrow. "
        f"{_remedies(subject)}; if the rows are different units, pass id=None.",
        DataWarning,
    )


def warn_of_whole_sets(name: Hashable, roles: Roles, gather: Gather) -> None:
    """Warn if the values of a column each hold every rank once, among rows that have a time."""
    assert roles.rank is not None
    rank, curve_columns = roles.rank.name, [each.name for each in roles.keys + roles.group]
    suspects = _repeated(name, [], gather)
    if suspects.size < 2:
        return
    names = [name, rank, roles.duration.name, *curve_columns]
    rows = gather(names, lambda x: _rows_of(x, suspects).head(100 * _SUSPECTS)).dropna()
    for within in ([], curve_columns) if len(rows) else ():
        of_set, ranks = _crossed(rows, [name, *within]), _crossed(rows, [rank])
        is_whole = np.bincount(of_set) == ranks.max() + 1
        if (
            ranks.max()
            and is_whole.mean() > 0.5
            and cross([of_set, ranks], of_set.size)[1] == of_set.size
        ):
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

    def probed(partition: pd.DataFrame) -> pd.DataFrame:
        """The first rows, which another partition may repeat; and some repeated ones, twice."""
        partition = thinned(partition)
        again = partition[name].duplicated().to_numpy()
        if again.any() and within:
            again = partition.duplicated([name, *within]).to_numpy()
        twice = again.nonzero()[0][:_SUSPECTS].repeat(2)
        return partition.take(np.r_[twice, : min(len(partition), _SUSPECTS)])

    rows = gather(list(dict.fromkeys([name, *within])), probed)
    values = rows[name]
    again = (rows if within else values).duplicated().to_numpy()
    return values[again].dropna().drop_duplicates().iloc[:_SUSPECTS]


def _rows_of(partition: pd.DataFrame, values: pd.Series) -> pd.DataFrame:
    """The rows that have one of these values in the column of their name."""
    return partition[partition[values.name].isin(values).to_numpy()]


def _crossed(rows: pd.DataFrame, names: Sequence[Hashable]) -> Ints:
    """Number the combinations of values in some columns. A missing value is one more value."""
    return cross([Column("input", rows[name]).distinct()[0] + 1 for name in names], len(rows))[0]


def _is_named(name: Hashable, words: str) -> bool:
    """Whether a column's name holds one of these words, perhaps followed by "id"."""
    return any(word.removesuffix("id") in words.split() for word in name_words(name))


def _overlap_or_recur(rows: pd.DataFrame, unit: Ints, roles: Roles, options: Options) -> bool:
    """Whether two rows of a unit have one entry, or both end in an event."""
    assert roles.entry is not None
    if cross([unit, _crossed(rows, [roles.entry.name])], unit.size)[1] < unit.size:
        return True
    if roles.event.name not in rows or options.between is not None:
        return options.event is None
    try:
        status = events(column(rows, roles.event.role, roles.event.name), options.event_value)
    except InputError:  # these few rows lack the code of an event
        return False
    return bool(np.bincount(unit, status.is_event).max() > 1)


def _ids_restart_by_site(
    rows: pd.DataFrame, unit: Ints, roles: Roles, others: list[Hashable]
) -> bool:
    """Whether rows with one ID are probably different subjects, numbered anew at each site.

    The answer is no if such rows agree in some trait more often than chance allows, as one
    subject's rows would. Otherwise it is yes if a column with few values tells all of them apart,
    and is not named like a visit. The rule and its thresholds are ours.
    """
    order = unit.argsort(kind="stable")
    pairs = (np.diff(unit[order]) == 0).nonzero()[0]
    design = [each.name for each in (*roles.group, roles.rank) if each]
    traits = [roles.duration.name, *(x for x in others if not is_among(x, _OF_DESIGN))]
    has_site = False
    for name in dict.fromkeys([*design, *traits]):
        try:
            codes = _crossed(rows, [name])
        except InputError:
            continue
        chance_of_match = np.sum((np.bincount(codes) / codes.size) ** 2)
        if name in traits and (np.diff(codes[order])[pairs] == 0).all():
            if chance_of_match**pairs.size < _BY_CHANCE:
                return False
        elif name != roles.duration.name and not _is_named(name, _OCCASIONS):
            is_site = rows[name].dtype.kind != "f" and 2 * (codes.max() + 1) <= codes.size
            rows_per_unit = np.bincount(unit)
            by_chance = (1 - chance_of_match) ** (rows_per_unit @ (rows_per_unit - 1) / 2)
            if is_site and (name in design or by_chance < 0.05):
                has_site |= cross([unit, codes], unit.size)[1] == unit.size
    return has_site
