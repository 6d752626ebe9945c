"""The package's exceptions and warnings."""

import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType

_PACKAGE = os.path.dirname(__file__) + os.sep
_GIVEN: ContextVar[set[object] | None] = ContextVar("given", default=None)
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
        # One doubt of the data can have several columns to name; any other is given once.
        caller = sys._getframe(1)
        key = message if category is DataWarning else (caller.f_code, caller.f_lineno)
        if key in given:
            return
        given.add(key)
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame = frame.f_back
        level += 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def each_warning_once() -> Iterator[None]:
    """For a method that reads the data several times: do not repeat a warning."""
    given = _GIVEN.get()
    token = _GIVEN.set(set() if given is None else given)
    try:
        yield
    finally:
        _GIVEN.reset(token)


@contextmanager
def without_warnings() -> Iterator[None]:
    """Give none of the package's warnings. Unlike `catch_warnings`, this is safe in threads."""
    token = _SILENT.set(True)
    try:
        yield
    finally:
        _SILENT.reset(token)
