"""Columns that were not named, but whose names and values say that a row is not one whole unit.

Only a frame that has such a name is looked into, so an ordinary one pays nothing.
"""

from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np
import pandas as pd

from rss_accessor.errors import DataWarning, InputError, warn

from .columns import Column, column, is_among, plain
from .numbers import counts, numbers
from .options import Options
from .roles import Roles
from .words import name_words

Step = Callable[[pd.DataFrame], pd.DataFrame]
Gather = Callable[[Sequence[Hashable], Step], pd.DataFrame]
"""Apply a step to some columns of each part of a frame, and join the small results in order."""

_NAMES = {
    "count": "count counts freq frequency quantity qty numberinstate numberofunits nunits",
    "entry": "entry entrytime tstart",
    "endpoint": "paramcd param paramn endpoint etype eventtype",
    "subject": "usubjid subjid subject subjectid patient patientid patid ptid participant "
    "participantid serial serialnumber",
    "id": "id",
    "cycle": "cycle",
}
_KINDS = {name: kind for kind, names in _NAMES.items() for name in names.split()}
_PROBED, _STRIDE = 2000, 53


def warn_of_overlooked(
    header: pd.DataFrame, options: Options, gather: Gather, further: Sequence[Hashable] = ()
) -> None:
    """Warn of frequencies, entries and endpoints. `further` are a method's other columns."""
    found = _by_kind((*header.columns.tolist(), *header.index.names))
    if not found.keys() - {"id", "cycle"}:
        return
    series = [key.name for key in options.keys if hasattr(key, "dtype")]
    roles = Roles.of(header, replace(options.without_series_keys(), strata=(), sampled_within=None))
    used = [*roles.names, *series, *further, *options.strata, *(options.sampled_within or ())]
    warn_of_counts(header, options, gather, used)
    if "entry" not in options.stated and roles.start is None:
        for name in found.get("entry", ()):
            columns, test = [name, roles.duration.name], partial(_as_entries, unit=options.unit)
            if not is_among(name, used) and _matters(gather, columns, test):
                warn(
                    f"Column {name!r} looks like times of late entry, but every unit was taken to "
                    f"be at risk from time 0. If it is, pass entry={name!r}; if not, entry=None.",
                    DataWarning,
                )
    if "id" not in options.stated:
        cell = [each.name for each in roles.keys + roles.group]
        with suppress(TypeError):  # values such as dicts cannot be compared, and are no endpoints
            _warn_of_endpoints(found, roles, cell + [x for x in series if x in header], gather)


def warn_of_counts(
    header: pd.DataFrame, options: Options, gather: Gather, used: Sequence[Hashable]
) -> None:
    """A column called `count` is a covariate if it is in use, or if each row is plainly a unit."""
    found = _by_kind((*header.columns.tolist(), *header.index.names))
    drawn = any(not is_among(name, used) for name in found.get("cycle", ()))
    if "count" in options.stated or options.id is not None or "subject" in found or drawn:
        return
    for name in found.get("count", ()):
        if not is_among(name, used) and _matters(gather, [name], _as_counts):
            warn(
                f"Column {name!r} looks like frequencies, but each row was counted as one unit. If "
                f"a row stands for that many units, pass count={name!r}; if not, count=None.",
                DataWarning,
            )


def _matters(
    gather: Gather, names: Sequence[Hashable], test: Callable[..., tuple[bool, bool]]
) -> bool:
    """Whether the values of every part fit a role, and would change the result in some part."""

    def verdict(part: pd.DataFrame) -> pd.DataFrame:
        try:
            return pd.DataFrame([test(*(column(part, "input", name) for name in names))])
        except InputError:
            return pd.DataFrame([(False, False)])

    fits, matters = gather(names, verdict).to_numpy().T
    return bool(fits.all() and matters.any())


def _as_counts(count: Column) -> tuple[bool, bool]:
    return True, bool((counts(count) > 1).any())


def _as_entries(entered: Column, duration: Column, unit: str) -> tuple[bool, bool]:
    entry = numbers(entered, unit)
    return not (entry > numbers(duration, unit)).any(), bool((entry > 0).any())


def _warn_of_endpoints(
    found: dict[str, list[Hashable]], roles: Roles, cell: list[Hashable], gather: Gather
) -> None:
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
        return
    varying = endpoints[0] if endpoints else roles.duration.name
    if varying in cell or (endpoints and gather(endpoints, _distinct)[varying].nunique() < 2):
        return
    same = list(dict.fromkeys(subjects + cell))
    first = gather(subjects, lambda part: part.head(_PROBED)) if subjects else None

    def probed(part: pd.DataFrame) -> pd.DataFrame:
        part = _thinned(part)
        if first is not None:
            part = part[part[subjects[0]].isin(first[subjects[0]].head(_PROBED))]
        return part.dropna().drop_duplicates()

    rows = gather([*same, varying], probed).drop_duplicates()
    again = rows.duplicated(same).to_numpy() if same else np.arange(len(rows)) > 0
    if not again.any():
        return
    whose = (
        f" for one {subjects[0]!r}, such as {plain(rows[subjects[0]][again].iloc[0])!r}"
        if subjects
        else ""
    )
    remedy = f"Select one endpoint, or use .rss.groupby({varying!r})"
    if not endpoints:
        remedy = f"Keep one row for each, or for intervals name entry= and id={subjects[0]!r}"
    warn(
        f"Column {varying!r} has several values{whose}, and each row was counted as a unit of its "
        f"own, so n is too large. {remedy}; if the rows are different units, pass id=None.",
        DataWarning,
    )


def _distinct(part: pd.DataFrame) -> pd.DataFrame:
    """The rows with a column's distinct values, found at once if there is only one."""
    part = _thinned(part)
    values = part.iloc[:, 0].array
    return part.head(1) if values[1:].equals(values[:-1]) else part.drop_duplicates()


def _thinned(part: pd.DataFrame) -> pd.DataFrame:
    """Of a long frame, the first rows and a share of the rest, which costs that share of the time.

    If every subject has a second row, it is among these for some 37 of the first subjects.
    """
    if len(part) <= 10 * _PROBED:
        return part
    return part.take(np.r_[:_PROBED, _PROBED : len(part) : _STRIDE])


@lru_cache(64)
def _by_kind(labels: tuple[Hashable, ...]) -> dict[str, list[Hashable]]:
    found: dict[str, list[Hashable]] = {}
    for label in labels:
        name = "".join(name_words(label)) if isinstance(label, str) else None
        numbered = any(letter.isdigit() for letter in str(label))
        if name in _KINDS and not numbered and labels.count(label) == 1:
            found.setdefault(_KINDS[name], []).append(label)
    return found
