"""What the pandas and Dask accessors share: the keywords, `groupby`, `lifetimes` and `repr`."""

import textwrap
from abc import abstractmethod
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd

from rss_accessor.aliases import Codes, Dropout, LimitRule, Missing, Names, Time
from rss_accessor.core.arguments import flag, whole
from rss_accessor.errors import InputError, without_warnings
from rss_accessor.reading.logs import InspectionLog, Log
from rss_accessor.reading.options import UNSET, Options, Unset, as_tuple
from rss_accessor.reading.roles import Roles
from rss_accessor.reading.study import Study
from rss_accessor.sampling.drawing import Request

from .comparing import ContrastMethods, LogrankMethods
from .curves import CurveMethods, OverviewMethods
from .figures import FigureMethods
from .incidence import IncidenceMethods
from .methods_section import WriteUpMethods
from .models import ParametricMethods, RegressionMethods, SplitMethods
from .planning import PilotMethods
from .sampling import SamplingMethods, WeightMethods
from .source import Source
from .subgroup_effects import SubgroupMethods
from .tables import TableMethods

_SHOWN = 6


def description(header: pd.DataFrame, options: Options, read: Callable[[], Study] | None) -> str:
    """The accessor's `repr`: the columns in use and, unless `read` is None, the sample."""
    lines: dict[str, str] = {}
    try:
        with without_warnings():  # the methods give them
            if read is None:
                lines["sample"] = "a Dask frame, not computed"
            roles = Roles.of(header, options.without_series_keys())
            lines["columns"] = ", ".join(f"{each.role}={each.name!r}" for each in roles.columns)
            if read is not None:
                lines |= _sample_lines(read(), options)
    except Exception as error:  # a repr must not raise, whatever the frame holds
        lines["not ready"] = str(error)
    return "\n".join(["<rss accessor>", *(f"  {name}: {words}" for name, words in lines.items())])


def methods_by_task(accessor: type) -> str:
    """List an accessor's methods for `help`, with a line for each task."""
    lines = ["Naming and reshaping: calling the accessor, groupby, lifetimes, frame, pipe"]
    for task in accessor.__mro__:
        if issubclass(task, Source) and task.__name__.endswith("Methods"):
            names = [name for name in vars(task) if not name.startswith("_")]
            lines.append(f"{task.__doc__}: {', '.join(names)}")
    return "\n".join(
        textwrap.fill(line, 88, initial_indent="    ", subsequent_indent="        ")
        for line in lines
    )


def _sample_lines(study: Study, options: Options) -> dict[str, str]:
    """Describe the sample's size, groups and design, for `repr`."""
    design = study.table.design
    sizes = ", ".join(map(str, np.unique(design.set_size)))
    lines = {
        "sample": f"n = {study.total:,.0f}, {study.table.events.sum():,.0f} events, k = {sizes}"
    }
    if study.group is not None:
        groups = [repr(name) for name in study.group.array().unique().tolist()]
        more = f" and {len(groups) - _SHOWN:,} more" if len(groups) > _SHOWN else ""
        lines["groups"] = ", ".join(groups[:_SHOWN]) + more
    if study.adjusted_for:
        target = "" if options.candidates is None else " (to the candidates' means)"
        lines["adjusted for"] = ", ".join(study.adjusted_for) + target
    if study.keys:
        lines["subgroups"] = f"{design.subgroups.count:,}, by {[key.name for key in study.keys]}"
    if not design.is_ranked.any():
        return lines | {
            "design": "unranked" if design.has_unit_design else "a simple random sample"
        }
    balance = "balanced" if (design.unit_weight == 1).all() else "unbalanced"
    source = "inferred" if options.sampled_within is None else "stated"
    return lines | {"design": f"{balance}, sampled_within={study.sampled_within} ({source})"}


class Accessor(
    CurveMethods,
    OverviewMethods,
    ContrastMethods,
    LogrankMethods,
    RegressionMethods,
    ParametricMethods,
    IncidenceMethods,
    WeightMethods,
    SplitMethods,
    FigureMethods,
    SubgroupMethods,
    TableMethods,
    WriteUpMethods,
    SamplingMethods,
    PilotMethods,
):
    """An immutable pairing of a frame with the names of its columns."""

    def __init_subclass__(cls) -> None:
        cls.__doc__ = f"{cls.__doc__}\n\n{methods_by_task(cls)}"

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._frame, self._options)

    def __repr__(self) -> str:
        return description(self._header, self._options, None if self._is_dask else self._described)

    def __call__(
        self,
        *,
        duration: Hashable = UNSET,
        start: Hashable | None = UNSET,
        end: Hashable | None = UNSET,
        date_format: str | Unset | None = UNSET,
        event: Hashable = UNSET,
        censored: Hashable | None = UNSET,
        between: Names = UNSET,
        rank: Hashable | None = UNSET,
        group: Hashable | None = UNSET,
        count: Hashable | None = UNSET,
        entry: Hashable | None = UNSET,
        id: Hashable | None = UNSET,
        weight: Hashable | None = UNSET,
        cluster: Hashable | None = UNSET,
        status: Hashable | None = UNSET,
        adjust: Names = UNSET,
        candidates: pd.DataFrame | Unset | None = UNSET,
        landmark: Time | Unset | None = UNSET,
        event_value: Codes = UNSET,
        unit: str | Unset = UNSET,
        k: int | Unset | None = UNSET,
        sampled_within: Names = UNSET,
        missing: Missing | Unset = UNSET,
        resolution: Time | Unset | None = UNSET,
        checked: Names = UNSET,
        dropout: Dropout | Unset = UNSET,
        check_dropout: bool | Unset = UNSET,
        limits: LimitRule | Unset = UNSET,
        post_stratified: bool | Unset = UNSET,
    ) -> Self:
        """Name the columns. The result is a new object with the same methods.

        Args:
            duration: The column of follow-up times; `"duration"` by default.
            start: In place of `duration`, the column of dates on which time begins. They are read
                as `lifetimes` reads dates, and times are reported in `unit`.
            end: With `start`, the column of dates of the event or the last contact.
            date_format: A `strptime` format, for dates in text that can be read in two ways.
            event: The column that tells events from censorings; `"event"` by default, None if no
                unit is censored.
            censored: In place of `event`, a column in which 0 or false is the event and any other
                code is censored, such as ADaM's `CNSR`.
            between: In place of `duration` and `event`, the columns `(left, right)`: the event came
                after `left`, and by `right`. A missing or infinite `right` is right-censored, a
                `left` of 0 or missing is left-censored, and equal ends are exact. With `start`,
                they are dates.
            rank: The column of ranks; `"rank"` by default, None for a simple random sample.
            group: The arms to compare; `"group"` if there is such a column, None for no arms.
            count: A column of whole-number frequencies: a row stands for that many units.
                None says that a column with such a name is something else.
            entry: The column of times at which units came under observation, on the duration's
                scale, or of dates if `start` is given. A unit is at risk on (entry, duration].
            id: The column that names the unit. A repeated one is an error, unless `entry` makes
                its rows intervals that do not overlap. None says that every row is another unit.
            weight: A column of positive sampling or inverse-probability weights, which multiply
                the design's. Unlike a count, a weight adds no units. With `id` and `entry` it may
                change between the rows of a unit, as censoring weights do.
            cluster: A column whose equal values mark rows that are not independent: a litter, a
                batch, two eyes, a whole set or, with `entry`, one subject's recurrent events.
            status: The column that says what became of a selected candidate: blank or
                `"enrolled"`, `"declined"`, or `"ineligible"`. The last two need no outcome. One who
                declined is left out. One who was ineligible still counts in the size of the rank.
            adjust: Baseline covariates, as a list or a formula. Each group is reweighted to the
                means of all groups together, or of `candidates`; each subgroup to its own.
            candidates: A frame with those covariates for everyone who was screened, or for a
                register. It needs no outcomes. `count` and `weight` may name a column of either
                frame, so it can be a tally. If the candidates come from the sample's clusters, it
                needs the `cluster` column too.
            landmark: A time. Every result is then conditional on surviving past it.
            event_value: The value, or list of values, that means an event.
            unit: The unit in which Timedeltas and spans of dates are reported; `"D"` by default.
            k: The set size. It is inferred for each sample; stating it catches an absent top rank.
            sampled_within: The columns within which sets were formed, `[]` for one sample, or
                `"auto"` (the default).
            missing: `"raise"` (the default), or `"drop"` to drop incomplete rows with a warning.
            resolution: Round durations up to a multiple of this, and entries down, which bounds
                the table's size.
            checked: Columns whose values are right as they stand. They get no warning that a value
                looks mistyped, and a label such as `"."` is not taken for missing.
            dropout: `"independent"` (the default), or `"by_rank"` if censoring may depend on the
                rank. Tests and hazard ratios then compare the rank averages, and methods that must
                pool the ranks are refused: models, plans, `gray`, `efficiency`, a test's `cause`,
                the pooled estimator, `entry`, `landmark`, `between`, `weight`, `cluster` and
                `adjust`.
            check_dropout: Whether to warn when censoring depends on the rank, in the methods that
                assume it does not. False also lets the rank average's limits assume that.
            limits: `"calibrated"` (the default), or `"plain"` for the textbook's limits from
                `std_error` alone, which a reader can check by hand.
            post_stratified: Whether the units are a simple random sample that was ranked
                afterwards. The ranks' counts are then checked against equal shares.

        Examples:
            >>> df = pd.DataFrame({"t": [3, 9, 5, 12], "status": [2, 1, 2, 2], "r": [1, 2, 1, 2]})
            >>> df.rss(duration="t", event="status", event_value=2, rank="r").rml(10).rml.item()
            7.0
        """
        # Every keyword is a field of `Options` with the same name.
        given: dict[str, Any] = dict(locals())
        del given["self"]
        for name in ("event_value", "between"):
            if given[name] is not UNSET and given[name] is not None:
                given[name] = as_tuple(given[name])
        if isinstance(sampled_within, str) and sampled_within == "auto":
            given["sampled_within"] = None
        elif sampled_within is None:
            raise InputError("sampled_within must be 'auto', column names, or [] for one sample.")
        elif sampled_within is not UNSET:
            given["sampled_within"] = as_tuple(sampled_within)
        if isinstance(adjust, list | Iterator):
            given["adjust"] = list(adjust)  # a copy, which the caller cannot change or exhaust
        if checked is not UNSET:
            given["checked"] = as_tuple(checked)
        return type(self)(self._frame, self._options.updated(given))

    def groupby(self, keys: "Names | pd.Series[Any] | Iterable[Hashable | pd.Series[Any]]") -> Self:
        """Give every method's result for each subgroup, in one vectorised pass.

        A rank is 1/k of the population, but not of a subgroup such as the old. So each rank is
        weighted by the share of its units that lie in the subgroup, and the variance allows for
        estimating those shares. Filtering the frame, or pandas' own `groupby().apply`, loses that
        information.

        Args:
            keys: A column's name, a Series such as `df.age > 60`, or a list of these.
        """
        added = keys if isinstance(keys, list | tuple | pd.Index) else [keys]
        options = replace(self._options, keys=(*self._options.keys, *map(self._key, added)))
        return type(self)(self._frame, options)

    @property
    def frame(self) -> Any:
        """The accessor's rows: the pandas or Dask frame itself, with all of its columns."""
        return self._frame

    def pipe(
        self,
        function: Callable[..., Any] | tuple[Callable[..., Any], str],
        /,
        *args: Any,
        **kwargs: Any,
    ) -> Any:
        """Call `function(accessor, ...)`, which finds the rows in the accessor's `frame`.

        So a method of your own fits into a chain. As in pandas, `(function, "name")` passes the
        accessor by that keyword.

        Examples:
            >>> def events_per_unit(sample):
            ...     return float(sample.frame.event.mean())
            >>> pd.DataFrame({"duration": [3, 9], "event": [1, 0]}).rss.pipe(events_per_unit)
            0.5
        """
        if isinstance(function, tuple):
            return function[0](*args, **kwargs, **{function[1]: self})
        return function(self, *args, **kwargs)

    def lifetimes(
        self,
        id: Hashable,
        date: Hashable,
        failure: Hashable,
        *,
        baseline: Names = (),
        date_format: str | None = None,
        partitions: int = 1,
        entry: Hashable | None = None,
        entry_unit: str | None = None,
        between: bool = False,
        start: Hashable | None = None,
    ) -> Any:
        """Turn a log with one row for each unit and day into one row for each unit.

        The rows may be in any order, and days may be repeated or skipped. Rows after a unit's first
        failure do not count. `event_value`, `unit` and `missing` of `df.rss(...)` apply.

        Args:
            id: The column that identifies a unit.
            date: The column of dates, as dates, text or day numbers.
            failure: The column that marks the day of a failure, coded as an event column is.
            baseline: Columns whose value on a unit's first day is kept.
            date_format: A `strptime` format, for text that can be read in two ways.
            partitions: For Dask, the partitions of the result; each must fit in a worker's memory.
            entry: A column of ages, such as power-on hours. A unit's age on its first day becomes
                the column `entry`, and `duration` is then its age at the end.
            entry_unit: The unit of those ages, such as `"h"`; by default that of the durations.
            between: Whether the rows are inspections. The result then has `left`, the last one that
                found the unit working, and `right`, the first that found it failed, in place of
                `duration` and `event`.
            start: With `between`, a column of the dates on which units went into service. By
                default time begins at a unit's first row.

        Returns:
            A frame of the same kind, with `id`, `duration` (from the first appearance to the first
                failure, or else to the last appearance), `event` and the baseline columns.

        Examples:
            >>> days = ["2024-03-01", "2024-03-04", "2024-03-02"]
            >>> logs = pd.DataFrame({"drive": "A", "date": days, "failure": [0, 1, 0]})
            >>> logs.rss.lifetimes("drive", "date", "failure")
              drive  duration  event
            0     A       3.0      1
        """
        given = {"date_format": date_format, "entry": entry}
        options = self._options.updated({name: x for name, x in given.items() if x is not None})
        if entry_unit is not None and options.entry is None:
            raise InputError("entry_unit is the unit of a column of ages. Name that with entry=.")
        columns = id, date, failure, as_tuple(baseline)
        kind = InspectionLog if flag("between", between) else Log
        if start is not None and not between:
            raise InputError("start= applies to a log of inspections. Pass between=True.")
        log = kind.of(self._header, *columns, options, entry_unit or options.unit, start)
        return self._lifetimes(log, whole("partitions", partitions, 1))

    @staticmethod
    def _drawn_by(request: Request) -> list[Hashable]:
        """The columns that a draw ranks on, or forms its sets within."""
        return [request.rank_by, *(getattr(key, "name", key) for key in request.within)]

    @abstractmethod
    def _lifetimes(self, log: Log, partitions: int) -> Any:
        """Reduce a log to one row for each unit, in a frame of the same kind."""
