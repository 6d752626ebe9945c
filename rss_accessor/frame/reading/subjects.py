"""Subjects with several rows, where no `id` was named. Only the first subjects are looked into."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from rss_accessor.errors import DataWarning, warn

from .columns import is_among, plain
from .partitions import PROBED, Gather, thinned
from .roles import Roles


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
