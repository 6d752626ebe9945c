"""The accessor for pandas frames, `DataFrame.rss`. Dask's is in `rss_accessor.dask`."""

import inspect
from collections.abc import Callable, Hashable, Sequence
from typing import Any, Concatenate, ParamSpec

import pandas as pd

from rss_accessor.errors import InputError
from rss_accessor.reading.checks.unused_columns import warn_of_counts, warn_of_unused_columns
from rss_accessor.reading.logs import Log
from rss_accessor.reading.options import Options
from rss_accessor.reading.partitions import Step, narrowed
from rss_accessor.reading.reader import read
from rss_accessor.reading.study import Study
from rss_accessor.sampling import drawing

from .base import Accessor

_Keywords = ParamSpec("_Keywords")


@pd.api.extensions.register_dataframe_accessor("rss")
class FrameAccessor(Accessor):
    """Survival analysis of a ranked set sample, as `df.rss`."""

    def _tabulated(self, options: Options, by_rank: bool) -> Study:
        study = read(self._frame, options, by_rank)
        warn_of_unused_columns(self._frame, options, self._gather)
        return study

    def _collected(self, names: Sequence[Hashable]) -> tuple[pd.DataFrame, Options]:
        warn_of_unused_columns(self._frame, self._options, self._gather, names)
        return self._frame, self._options

    def _gather(self, names: Sequence[Hashable], step: Step) -> pd.DataFrame:
        return step(narrowed(self._frame, names))

    def _key(self, key: Any) -> Any:
        if not isinstance(key, pd.Series):
            return key
        index = self._frame.index
        if not key.index.equals(index):
            if not (key.index.is_unique and index.isin(key.index).all()):
                raise InputError(
                    "A Series used as a groupby key must have the frame's index. Build it from "
                    "the frame, or add it as a column with .assign(...)."
                )
            key = key.reindex(index)
        return key.rename("key" if key.name is None else key.name).copy()

    def _sample(self, request: drawing.Request) -> pd.DataFrame:
        positions, added = drawing.choose(self._frame, self._options, request)
        warn_of_counts(self._frame, self._options, self._gather, self._drawn_by(request))
        return drawing.with_columns(self._frame.iloc[positions], added)

    def _lifetimes(self, log: Log, partitions: int) -> pd.DataFrame:
        if partitions != 1:
            raise InputError("partitions applies only to a Dask DataFrame. Leave it out.")
        log = log.settled(self._frame, self._options)
        return log.lifetimes(log.spans(self._frame))


def _with_keywords_of(
    method: Callable[Concatenate[Any, _Keywords], Any],
) -> Callable[[Any], Callable[Concatenate[pd.DataFrame, _Keywords], FrameAccessor]]:
    """Give a function of a frame the keywords of a method, for type checkers and for `help`."""

    def decorate(function: Any) -> Any:
        own = inspect.signature(function)
        _, *keywords = inspect.signature(method).parameters.values()
        function.__signature__ = own.replace(parameters=[own.parameters["frame"], *keywords])
        return function

    return decorate


@_with_keywords_of(Accessor.__call__)
def of(frame: pd.DataFrame, /, **keywords: Any) -> FrameAccessor:
    """Call `frame.rss(...)` as a function, so that type checkers and editors know its result.

    Examples:
        >>> rss.of(rss.datasets.trial(), group="site").logrank().df.item()
        2
    """
    if not isinstance(getattr(frame, "rss", None), Accessor):
        raise InputError(
            f"rss.of needs a DataFrame; got a {type(frame).__name__}. For Dask's, first import "
            "rss_accessor.dask."
        )
    return frame.rss(**keywords)
