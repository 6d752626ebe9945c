"""Columns that were not named, but whose names and values say that a row is not one whole unit.

A column called `count`, `entry` or `patient` that the analysis ignores is probably an oversight.
The values are looked at only if the frame has such a name, so an ordinary frame pays nothing.
Stating the keyword, even as None, silences its check.
"""

from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np
import pandas as pd

from rss_accessor.errors import DataWarning, DesignWarning, InputError, warn
from rss_accessor.reading.columns import Column, column, is_among, matches
from rss_accessor.reading.numbers import counts, numbers
from rss_accessor.reading.options import Options
from rss_accessor.reading.roles import Roles
from rss_accessor.reading.spelling import name_words, text

from .repeated_subjects import (
    Gather,
    warn_of_endpoints,
    warn_of_intervals,
    warn_of_subjects,
    warn_of_whole_sets,
)
from .unused_status import warn_of_unused_status

_NAMES = {
    "count": "count counts freq frequency quantity qty numberinstate numberofunits nunits",
    "entry": "entry entrytime tstart",
    "endpoint": "paramcd param paramn endpoint etype eventtype",
    "subject": "usubjid subjid subject subjectid patient patientid patid ptid participant "
    "participantid serial serialnumber",
    "id": "id pid caseid personid unitid animalid patno ptno patientno subjectno",
    "set": "set setid setno setnum setnumber rankedset",
    "cycle": "cycle",
    "status": "status",
    "weight": "samplingweight",
}
_KINDS = {name: kind for kind, names in _NAMES.items() for name in names.split()}
_MOST_LEVELS = 30
_EARLIEST_DAY = 1000
"""SAS, Stata, R and spreadsheets all number the days since 1973 higher than this."""


def warn_of_unused_columns(
    header: pd.DataFrame, options: Options, gather: Gather, further: Sequence[Hashable] = ()
) -> None:
    """Warn of unused columns of frequencies, entry times, statuses, subjects or sets.

    `header` need have no rows. `further` are the other columns that the method reads.
    """
    found = _by_kind((*header.columns.tolist(), *header.index.names))
    if options.start is not None and "entry" not in options.stated:
        _warn_of_start_as_entry(column(header, "start", options.start), gather)
    if "status" in found:
        warn_of_refusals(header, options, gather)
    if not found.keys() - {"cycle", "status"} and options.between is None:
        return
    series = [key.name for key in options.keys if hasattr(key, "dtype")]
    roles = Roles.of(header, replace(options.without_series_keys(), strata=(), sampled_within=None))
    used = [*roles.names, *series, *further, *options.strata, *(options.sampled_within or ())]
    if options.between is not None:
        warn_of_unused_status(header, roles, options, gather, used)
    warn_of_counts(header, options, gather, used)
    if "entry" not in options.stated and roles.start is None:
        unused = [name for name in found.get("entry", ()) if not is_among(name, used)]
        _warn_of_entries(unused, roles, options, gather)
    curve_columns = [x.name for x in roles.keys + roles.group] + [x for x in series if x in header]
    # Candidates set a target of their own. A Series key may keep the rows apart, unseen here.
    if "weight" not in options.stated and options.candidates is None:
        for name in found.get("weight", ()) if all(x in header for x in series) else ():
            terms = further if options.adjust is None else ()
            _warn_of_sampling_weight(name, [*curve_columns, *options.strata], terms, gather)
    if "cluster" in options.stated:
        return
    with suppress(TypeError, InputError):  # values such as dicts cannot be compared, and are no IDs
        for name in found.get("set", ())[:1]:
            if roles.rank is not None and not is_among(name, used):
                warn_of_whole_sets(name, roles, gather)
        if (
            "id" in options.stated
            or warn_of_intervals(found, roles, gather)
            or warn_of_endpoints(found, roles, options, curve_columns, gather)
        ):
            return
        # A Series key may be what tells a subject's rows apart, and cannot be gathered.
        named = [*found.get("subject", ()), *found.get("id", ())]
        if named and not (is_among(named[0], used) or roles.count or series):
            warn_of_subjects(named[0], header, roles, options, gather)


def warn_of_refusals(header: pd.DataFrame, options: Options, gather: Gather) -> None:
    """Warn of a column called "status" that has refusals, and was not named as the status."""

    def has_refusals(status: Column) -> tuple[bool, bool]:
        words = {text(each).casefold() for each in status.distinct()[1]}
        return True, bool(words & {"declined", "ineligible"})

    if "status" in options.stated or is_among("status", [options.event, options.censored]):
        return
    for name in matches(header, "status")[:1]:
        if header[[name]].dtypes.iloc[0].kind in "OSU" and _matters(gather, [name], has_refusals):
            warn(
                f"Column {name!r} marks some as declined or ineligible, but it was not read. If it "
                f"says what became of those who were selected, pass status={name!r}; if not, "
                "status=None.",
                DataWarning,
            )


def warn_of_counts(
    header: pd.DataFrame, options: Options, gather: Gather, used: Sequence[Hashable]
) -> None:
    """Warn of an unused column that looks like frequencies.

    It is taken for a covariate, in silence, if a column of subjects or cycles shows that each row
    is one unit.
    """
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


def looks_like_counts(name: Hashable) -> bool:
    """Whether a column's name is a usual one for frequencies."""
    return "count" in _by_kind((name,))


def _warn_of_sampling_weight(
    name: Hashable, apart: list[Hashable], further: Sequence[Hashable], gather: Gather
) -> None:
    """Warn if rows with different sampling weights are merged without them.

    The columns in `apart` keep rows apart. So does one of the `further` columns, such as a model's
    term, if it is a category that the weight goes with. Weights within a tenth of each other move a
    survival probability by under 0.025, and as a rule by far less.
    """

    def is_merged(columns: list[Hashable]) -> bool:
        rows = gather([*columns, name], pd.DataFrame.drop_duplicates).drop_duplicates()
        weight = pd.Series(numbers(column(rows, "weight", name)))
        keys = [column(rows, "key", each).series.to_numpy() for each in columns]
        by_cell = weight.groupby(keys or np.zeros(len(rows)))
        is_continuous = len(columns) > len(apart) and len(set(keys[-1])) > _MOST_LEVELS
        return is_continuous or bool((by_cell.max() > 1.1 * by_cell.min()).any())

    with suppress(TypeError, InputError):
        if is_merged(apart) and all(is_merged([*apart, x]) for x in further if x not in apart):
            warn(
                f"Column {name!r} differs among rows that were merged without it, so the result "
                f"describes the sample and not its population. Pass weight={name!r}, and name the "
                "groups that were drawn from in sampled_within=; or pass weight=None.",
                DesignWarning,
            )


def _warn_of_entries(names: list[Hashable], roles: Roles, options: Options, gather: Gather) -> None:
    """Warn of each of these columns whose values could be times of late entry."""
    for name in names:
        columns, test = [name, roles.duration.name], partial(_as_entries, unit=options.unit)
        if _matters(gather, columns, test):
            warn(
                f"Column {name!r} looks like times of late entry, but every unit was taken to "
                f"be at risk from time 0. If it is, pass entry={name!r}; if not, entry=None.",
                DataWarning,
            )


def _matters(
    gather: Gather, names: Sequence[Hashable], test: Callable[..., tuple[bool, bool]]
) -> bool:
    """Whether some columns could play a role, and would change the result if they did.

    `test` answers both questions for one partition. The first must hold in all, the second in any.
    """

    def verdict(partition: pd.DataFrame) -> pd.DataFrame:
        try:
            return pd.DataFrame([test(*(column(partition, "input", name) for name in names))])
        except InputError:
            return pd.DataFrame([(False, False)])

    fits, matters = gather(names, verdict).to_numpy().T
    return bool(fits.all() and matters.any())


def _as_counts(count: Column) -> tuple[bool, bool]:
    return True, bool((counts(count) > 1).any())


def _as_entries(entered: Column, duration: Column, unit: str) -> tuple[bool, bool]:
    entry = numbers(entered, unit)
    return not (entry > numbers(duration, unit)).any(), bool((entry > 0).any())


def _warn_of_start_as_entry(start: Column, gather: Gather) -> None:
    """Warn if `start=` holds numbers too small for dates, as in R's `Surv(start, stop, event)`."""

    def too_early(each: Column) -> tuple[bool, bool]:
        days = numbers(each)
        return True, bool(((days != 0) & (days < _EARLIEST_DAY)).any())

    if start.series.dtype.kind in "iuf" and _matters(gather, [start.name], too_early):
        warn(
            f"{start.title} holds small numbers, not dates, and each duration was taken to be the "
            "end minus the start. If these are times since an origin, as in R's Surv(start, stop), "
            "name them with entry= and duration=; if they are numbers of days, pass entry=None.",
            DataWarning,
        )


@lru_cache(64)
def _by_kind(labels: tuple[Hashable, ...]) -> dict[str, list[Hashable]]:
    """Sort column names by the kind of column that they suggest, as listed in `_NAMES`."""
    found: dict[str, list[Hashable]] = {}
    for label in labels:
        name = "".join(name_words(label)) if isinstance(label, str) else None
        numbered = any(letter.isdigit() for letter in str(label))
        if name in _KINDS and not numbered and labels.count(label) == 1:
            found.setdefault(_KINDS[name], []).append(label)
    return found
