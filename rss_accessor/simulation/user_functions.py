"""Calling the functions that a user supplies, and saying where they failed.

A *setting* is a dict with one value for each axis of a grid, such as rho. A user's function is
given the part of the setting that it names among its arguments.
"""

import hashlib
import inspect
import traceback
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from rss_accessor.errors import InputError

Setting: TypeAlias = Mapping[str, Any]


@dataclass(frozen=True)
class UserFunction:
    """A function, with the names of its arguments after those that are passed by position."""

    function: Callable[..., Any]
    role: str
    """What messages call it, such as "statistic"."""
    named: tuple[str, ...] = ()
    required: tuple[str, ...] = ()
    """The arguments in `named` that have no default."""
    takes_any: bool = False
    """Whether it is given the whole setting, through `**keywords`."""

    @classmethod
    def of(cls, function: Any, role: str, *first: str, open_ended: bool = False) -> "UserFunction":
        """Check that a function takes the arguments `first`, and find its other arguments.

        Only with `open_ended` does `**keywords` ask for the whole setting. Library functions, such
        as SciPy's, often have it for other purposes.
        """
        wanted = f"{role} must be a function of ({', '.join([*first, '...'])})"
        if not callable(function):
            raise InputError(f"{wanted}; got {function!r}.")
        try:
            signature = inspect.signature(function)
        except (TypeError, ValueError):  # some built-in functions have no signature
            return cls(function, role)
        try:
            bound = signature.bind_partial(*first).arguments
        except TypeError:
            raise InputError(f"{wanted}; got one of {signature}.") from None
        rest = [each for name, each in signature.parameters.items() if name not in bound]
        named = [x for x in rest if x.kind in (x.POSITIONAL_OR_KEYWORD, x.KEYWORD_ONLY)]
        return cls(
            function,
            role,
            tuple(each.name for each in named),
            tuple(each.name for each in named if each.default is each.empty),
            open_ended and any(each.kind is each.VAR_KEYWORD for each in rest),
        )

    @property
    def name(self) -> str:
        """The function's name, which unlike its `repr` is the same in every process."""
        inner = getattr(self.function, "func", self.function)  # that of a functools.partial
        return str(getattr(inner, "__name__", type(inner).__name__))

    def takes(self, name: str) -> bool:
        """Whether the function is given the value of this axis."""
        return self.takes_any or name in self.named

    def check_given(self, given: Collection[str]) -> None:
        """Refuse a grid that lacks an axis which the function needs."""
        for name in self.required:
            if name not in given:
                how = f"{name}=" if name in ("rho", "censoring") else f"parameters={{{name!r}: …}}"
                raise InputError(
                    f"The {self.role} function needs a value of `{name}`. Give {how}, or give that "
                    "argument a default."
                )

    def __call__(self, *first: Any, setting: Setting) -> Any:
        """Call the function. An exception becomes an `InputError` that quotes the user's line."""
        try:
            return self.function(*first, **{x: setting[x] for x in setting if self.takes(x)})
        except Exception as error:
            # The first frame is this one. The last one in the next frame's file is the user's line,
            # and any after that are inside libraries.
            frames = traceback.extract_tb(error.__traceback__)[1:]
            own = [frame for frame in frames if frame.filename == frames[0].filename]
            place = ""
            if own:
                place = f" in {own[-1].name}, at line {own[-1].lineno} of {own[-1].filename}"
                place += f" (`{own[-1].line}`)" if own[-1].line else ""
            raise InputError(
                f"The {self.role} function raised {type(error).__name__}{place}: {error}"
            ) from error


@contextmanager
def in_cell(setting: Setting, remark: str = "") -> Iterator[None]:
    """Add the cell of the grid to the message of any `InputError` that is raised inside."""
    try:
        yield
    except InputError as error:
        if setting:
            cell = ", ".join(f"{name}={value!r}" for name, value in setting.items())
            error.args = (f"{error}\nThis happened at {cell}{remark}.",)
        raise


def digest(columns: Iterable[Any]) -> str:
    """A short hash of some arrays, by which a checkpoint knows the function that made them.

    Numbers are rounded to single precision, since their last digits may differ between processors.
    """
    found = hashlib.sha256()
    for column in map(np.asarray, columns):
        if column.dtype.kind in "biuf":
            with np.errstate(over="ignore"):
                found.update(np.where(np.isnan(column), -np.pi, column).astype("<f4").tobytes())
        else:
            found.update(str(column.tolist()).encode())
    return found.hexdigest()[:16]
