"""Writing a file so that a failure, such as a full disk, leaves the old one as it was."""

import inspect
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from pathlib import Path
from typing import Any, TypeVar, cast

_Writer = TypeVar("_Writer", bound=Callable[..., Any])


@contextmanager
def replacing(target: Any) -> Iterator[Any]:
    """Give a path to write to, whose file takes the place of `target` if nothing is raised.

    `~` is expanded, and a link is followed. What cannot be replaced by renaming is given back as it
    is: an open file, a URL, a device, or a path whose folder is missing or read-only.
    """
    if not isinstance(target, str | os.PathLike) or hasattr(target, "close"):  # as ExcelWriter has
        yield target
        return
    target = os.path.expanduser(target)
    path = Path(os.path.realpath(target))
    is_special = os.path.exists(target) and not os.path.isfile(target)
    if is_special or not os.access(path.parent, os.W_OK):
        yield target
        return
    # The draft has the target's name, from which writers infer the format and the compression.
    with tempfile.TemporaryDirectory(".partial", dir=path.parent) as folder:
        draft = Path(folder, os.path.basename(target))
        if path.exists():
            shutil.copy(path, draft)  # for its permissions, and for a writer that appends
        yield str(draft)
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        finished = draft.rename(f"{folder}.done")
    try:
        finished.replace(path)  # last of all, so that a process killed after it leaves no draft
    finally:
        finished.unlink(missing_ok=True)


def replaces_its_file(writer: _Writer) -> _Writer:
    """Make a method such as pandas' `to_csv`, whose first argument is a file, use `replacing`."""
    name = list(inspect.signature(writer).parameters)[1]

    @wraps(writer)
    def safely(self: Any, *arguments: Any, **keywords: Any) -> Any:
        with replacing(arguments[0] if arguments else keywords.pop(name, None)) as draft:
            return writer(self, draft, *arguments[1:], **keywords)

    return cast(_Writer, safely)
