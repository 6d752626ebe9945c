"""Reading the data for the methods in which groups share their risk sets."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Any

from rss_accessor.errors import InputError
from rss_accessor.frame.reading.options import as_tuple
from rss_accessor.frame.reading.study import Study

from .assumptions import warn_of_dropout
from .naming import place_of_cause


@dataclass(frozen=True)
class _OneCause(Study):
    """A study in which the other causes count as censorings."""

    all_causes: Study
    """The study whose censorings are those of follow-up alone."""


def stratified(
    read: Callable[..., Study], strata: Any, cause: Hashable = None, by_cause: bool = False
) -> Study:
    """Read the data with a stratum for each level of `strata`, for one `cause` or for all."""
    names = () if strata is None else as_tuple(strata)
    study = read(strata=names, by_cause=by_cause or cause is not None)
    if study.group is not None and study.group.name in names:
        raise InputError(
            f"strata names the group column {study.group.name!r}, so no stratum has two groups to "
            "compare. Name another column, such as the site."
        )
    if study.options.rank is not None and study.options.rank in names:
        raise InputError(
            f"strata names the rank column {study.options.rank!r}. The ranks are already allowed "
            "for, and an effect within ranks is not the population's. Leave it out; "
            "logrank(method='stratified') compares rank with rank."
        )
    if cause is None:
        return study
    place = place_of_cause(study.causes, cause)
    return replace(_OneCause(**vars(study), all_causes=study), table=study.table.of_cause(place))


def warn_of_shared_risk_sets(study: Study, result: str, remedy: str) -> None:
    """Warn if drop-out by rank spoils a `result` that comes from pooled risk sets.

    A competing cause is no drop-out: a cause's hazard is that of the units that are still there.
    """
    if isinstance(study, _OneCause):
        study, remedy = study.all_causes, "compare_incidence"
    if study.table.arrivals is not None or study.table.design.by_unit:
        remedy = "cox with the ranking variable as a covariate"
    competing = competing_cause_hint(study)
    warn_of_dropout(
        study, f"{result} can then mislead. Use {remedy}, which allows for that.{competing}"
    )


def competing_cause_hint(study: Study) -> str:
    """What a warning of drop-out adds, if some censorings may be failures of another cause."""
    if study.options.event_value is None or study.options.by_cause:
        return ""
    return " If a competing cause is the reason, list it in event_value and pass cause=."
