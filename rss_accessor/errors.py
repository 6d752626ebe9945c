"""The package's exceptions and warnings."""

import contextlib
import os
import sys
import warnings
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType

_OWN = os.path.dirname(__file__) + os.sep, contextlib.__file__
_GIVEN: ContextVar[set[object] | None] = ContextVar("given", default=None)
_DOUBTS: ContextVar[dict[object, tuple[str, list[Hashable]]] | None] = ContextVar(
    "doubts", default=None
)
_SILENT = ContextVar("silent", default=False)


class InputError(ValueError):
    """Data or an argument cannot be used as given. The message names the cause and the remedy."""


class CheckpointError(InputError):
    """A checkpoint is damaged or belongs to another run. The file is left as it was."""


class RSSWarning(UserWarning):
    """The base class of the package's warnings."""


class DataWarning(RSSWarning):
    """Rows were dropped on request, or the data look mistyped."""


class DesignWarning(RSSWarning):
    """The sampling design is unclear, or too thin for part of the result."""


class FollowUpWarning(RSSWarning):
    """A time lies beyond what the follow-up supports."""


def warn(message: str, category: type[RSSWarning]) -> None:
    """Warn, pointing at the first line of the call stack that is outside the package."""
    if _SILENT.get():
        return
    given = _GIVEN.get()
    if given is not None:
        caller = sys._getframe(1)
        key = caller.f_code, caller.f_lineno
        if key in given:
            return
        given.add(key)
    _give(message, category)


def _give(message: str, category: type[RSSWarning]) -> None:
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_OWN):
        frame = frame.f_back
        level += 1
    warnings.warn(message, category, stacklevel=level)


def warn_of_column(kind: object, column: Hashable, message: str) -> None:
    """Warn that a column's values look mistyped. A call's doubts of one kind become one warning."""
    if not _SILENT.get():
        with each_warning_once():
            doubts = _DOUBTS.get()
            assert doubts is not None
            doubts.setdefault(kind, (message, []))[1].append(column)


@contextmanager
def each_warning_once() -> Iterator[None]:
    """For a method that reads the data several times, or many columns: repeat no warning."""
    if _GIVEN.get() is not None:
        yield
        return
    doubts: dict[object, tuple[str, list[Hashable]]] = {}
    tokens = _GIVEN.set(set()), _DOUBTS.set(doubts)
    try:
        yield
    finally:
        _GIVEN.reset(tokens[0])
        _DOUBTS.reset(tokens[1])
        for message, columns in doubts.values():
            first, *others = dict.fromkeys(columns)
            also = f". The same goes for {others}" if others else ""
            settle = [first, *others] if others else first
            right = (
                "the columns are right as they are" if others else "the column is right as it is"
            )
            _give(f"{message}{also}; if {right}, pass checked={settle!r}.", DataWarning)


@contextmanager
def without_warnings() -> Iterator[None]:
    """Give none of the package's warnings. Unlike `catch_warnings`, this is safe in threads."""
    token = _SILENT.set(True)
    try:
        yield
    finally:
        _SILENT.reset(token)
