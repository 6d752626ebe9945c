"""The package's exceptions and warnings, and the functions through which it warns."""

import contextlib
import os
import sys
import warnings
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType

_Findings = dict[object, tuple[str, list[Hashable]]]
"""For each kind of finding, its first message and all the columns in which it was made."""

_OWN_FILES = os.path.dirname(__file__) + os.sep, contextlib.__file__
# Context variables, so that calls in different threads do not silence each other.
_GIVEN: ContextVar[set[object] | None] = ContextVar("given", default=None)
_FINDINGS: ContextVar[_Findings | None] = ContextVar("findings", default=None)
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
    """Give a warning, unless it is silenced or `each_warning_once` has seen it already."""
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
    """Warn, pointing at the user's line: the first in the call stack outside the package."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_OWN_FILES):
        frame = frame.f_back
        level += 1
    warnings.warn(message, category, stacklevel=level)


def warn_of_column(kind: object, column: Hashable, message: str) -> None:
    """Warn that a column's values look mistyped. Findings of one `kind` share one warning."""
    if not _SILENT.get():
        with each_warning_once():
            findings = _FINDINGS.get()
            assert findings is not None
            findings.setdefault(kind, (message, []))[1].append(column)


@contextmanager
def each_warning_once() -> Iterator[None]:
    """Give each warning at most once in this block, however often it reads the data.

    Two warnings are the same if they come from one line of the source. Findings about columns are
    held back until the outermost block ends, so that one warning can name all their columns.
    """
    if _GIVEN.get() is not None:
        yield
        return
    findings: _Findings = {}
    given_token, findings_token = _GIVEN.set(set()), _FINDINGS.set(findings)
    try:
        yield
    finally:
        _GIVEN.reset(given_token)
        _FINDINGS.reset(findings_token)
        for message, columns in findings.values():
            _give(message + _how_to_silence(columns), DataWarning)


def _how_to_silence(columns: list[Hashable]) -> str:
    """The end of a finding's message: the other columns that it concerns, and `checked=`."""
    first, *others = dict.fromkeys(columns)
    if not others:
        return f"; if the column is right as it is, pass checked={first!r}."
    return (
        f". The same goes for {others}; if the columns are right as they are, pass "
        f"checked={[first, *others]!r}."
    )


@contextmanager
def without_warnings() -> Iterator[None]:
    """Give none of the package's warnings. Unlike `catch_warnings`, this is safe in threads."""
    token = _SILENT.set(True)
    try:
        yield
    finally:
        _SILENT.reset(token)
