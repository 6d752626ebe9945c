"""The keywords of `df.rss(...)`, checked when they are given."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from enum import Enum
from typing import Any, get_args

import pandas as pd

from rss_accessor.aliases import Dropout, LimitRule, Missing
from rss_accessor.core.arguments import choice, flag, whole
from rss_accessor.errors import InputError

from .times import time_argument, unit_length


class Unset(Enum):
    """The default of a keyword for which None has a meaning."""

    UNSET = "unset"

    def __repr__(self) -> str:
        return "<default>"


UNSET = Unset.UNSET
_ALTERNATIVES = {"event": ["censored", "between"], "duration": ["start", "end", "between"]}
OPEN_ENDS = (
    "The two ends alone must tell the status. A unit that was still working has its time as the "
    "left end, and NaN as the right. One that had failed before its first inspection has NaN as "
    "the left end, and its time as the right. Equal ends are an exact failure"
)


@dataclass(frozen=True)
class Options:
    """Which columns to read, and how. `df.rss(...)` documents the keywords.

    The last four fields are no keywords: the accessor and its methods set them.
    """

    duration: Hashable = "duration"
    start: Hashable | None = None
    end: Hashable | None = None
    """With `start`, it stands in place of `duration`."""
    date_format: str | None = None
    event: Hashable = "event"
    censored: Hashable | None = None
    """If given, it stands in place of `event`."""
    between: tuple[Hashable, ...] | None = None
    """If given, the two ends stand in place of `duration` and `event`."""
    rank: Hashable | None = "rank"
    group: Hashable | None = UNSET
    count: Hashable | None = None
    entry: Hashable | None = None
    id: Hashable | None = None
    weight: Hashable | None = None
    cluster: Hashable | None = None
    status: Hashable | None = None
    adjust: Any = None
    """A formula, or the names of columns."""
    candidates: Any = field(default=None, compare=False, repr=False)
    landmark: Any = None
    event_value: tuple[Any, ...] | None = None
    unit: str = "D"
    k: int | None = None
    sampled_within: tuple[Hashable, ...] | None = None
    """None stands for "auto"."""
    missing: str = "raise"
    resolution: Any = None
    checked: tuple[Hashable, ...] = ()
    """The columns whose values the user vouches for, so that no check warns of them."""
    dropout: str = "independent"
    check_dropout: bool = True
    limits: str = "calibrated"
    post_stratified: bool = False
    stated: frozenset[str] = frozenset()
    """The keywords that the user gave, if only as None."""
    keys: tuple[Any, ...] = ()
    """The groupby keys: column names, or Series."""
    strata: tuple[Hashable, ...] = ()
    """The columns within which a method compares groups."""
    by_cause: bool = False
    """Whether a method tells the values of `event_value` apart."""

    def __post_init__(self) -> None:
        choice("missing", self.missing, get_args(Missing))
        choice("limits", self.limits, get_args(LimitRule))
        choice("dropout", self.dropout, get_args(Dropout))
        unit_length(self.unit)
        flag("check_dropout", self.check_dropout)
        flag("post_stratified", self.post_stratified)
        if self.event is None and self.event_value is not None:
            raise InputError("event=None says that every row is an event. Leave event_value out.")
        if self.between is not None:
            if len(self.between) != 2:
                raise InputError("between must name two columns: between=(left, right).")
            if self.end is not None or self.censored is not None or self.event_value is not None:
                raise InputError(
                    "between= says when the event came, if at all, so end=, censored= and "
                    f"event_value= do not apply. Leave them out. {OPEN_ENDS}."
                )
        elif (self.start is None) != (self.end is None):
            raise InputError("start= and end= go together. Name both columns of dates.")
        if self.censored is not None and self.event_value is not None:
            raise InputError(
                "With censored=, 0 is the event, so event_value does not apply. Leave it out, or "
                "name the column with event=."
            )
        if self.k is not None and whole("k", self.k, 1) > 1 and self.rank is None:
            raise InputError(f"k={self.k} needs a rank column, but rank=None. Name the column.")
        if self.candidates is not None:
            self._check_candidates()
        if self.event_value == ():
            raise InputError("event_value is empty. Give the value or values that mean 'event'.")
        if self.landmark is not None:
            time_argument("landmark", self.landmark, self.unit)
        if self.resolution is not None:
            if self.entry is not None and self.id is not None:
                raise InputError(
                    "resolution would make the intervals of one id overlap. Round the entry and "
                    "duration columns yourself, and leave it out."
                )
            time_argument("resolution", self.resolution, self.unit, positive=True)

    def _check_candidates(self) -> None:
        if not isinstance(self.candidates_header, pd.DataFrame):
            raise InputError(
                "candidates must be a DataFrame with the covariates of everyone who was screened; "
                f"got a {type(self.candidates).__name__}."
            )
        if self.adjust is None:
            raise InputError("candidates= needs adjust=, which names their covariates. Add that.")
        if self.landmark is not None:
            raise InputError(
                "With landmark=, the units are those that survived to it, and the candidates are "
                "not. Leave one of the two out."
            )

    @property
    def candidates_header(self) -> pd.DataFrame:
        """A pandas frame in which to look up the candidates' columns; empty if there are none."""
        if self.candidates is None:
            return pd.DataFrame()
        return getattr(self.candidates, "_meta", self.candidates)

    @property
    def survey_keywords(self) -> str:
        """Which of weight=, cluster= and adjust= are given, as a message names them; "" if none."""
        names = ("weight", "cluster", "adjust")
        return " and ".join(f"{name}=" for name in names if getattr(self, name) is not None)

    def refuse_survey_keywords(self, what: str, remedy: str) -> None:
        """Raise an error if weight=, cluster= or adjust= is given, since `what` cannot use them."""
        if self.survey_keywords:
            raise InputError(f"{what} has no valid form with {self.survey_keywords}. {remedy}")

    def refuse_dropout_by_rank(self, what: str, remedy: str) -> None:
        """Raise an error if censoring may depend on the rank, which would bias `what`."""
        if self.dropout == "by_rank":
            raise InputError(
                f"{what} assumes that censoring does not depend on the rank, and has no valid form "
                f"with dropout='by_rank'. {remedy}"
            )

    def updated(self, given: dict[str, Any]) -> "Options":
        """These options with the keywords of a further call of `df.rss(...)`.

        Naming `event` or `duration` clears the keywords that had stood in its place.
        """
        changes = {name: value for name, value in given.items() if value is not UNSET}
        if changes.get("adjust", UNSET) is None:
            changes.setdefault("candidates", None)
        for usual, others in _ALTERNATIVES.items():
            if usual in changes:
                if both := [name for name in others if changes.get(name) is not None]:
                    ends = f" {OPEN_ENDS}." if both[0] == "between" else ""
                    raise InputError(
                        f"{both[0]}= stands in place of {usual}=. Give only one.{ends}"
                    )
                changes |= dict.fromkeys(others)
        return replace(self, **changes, stated=self.stated.union(changes))

    def without_series_keys(self) -> "Options":
        """Return these options with only the keys that are names of columns."""
        return replace(self, keys=tuple(key for key in self.keys if not hasattr(key, "dtype")))


def as_tuple(value: Any) -> tuple[Any, ...]:
    """One value, or a list of them, as a tuple."""
    return tuple(value) if pd.api.types.is_list_like(value) else (value,)
