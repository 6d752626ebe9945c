"""Checks of scalar arguments, and of the memory that a request would need.

Each check returns the value as a plain Python type, or raises an `InputError` that gives the rule
and the value received.
"""

import math
import os
import sys
from collections.abc import Collection
from contextlib import suppress
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np

from rss_accessor.errors import InputError

_CONTAINER_LIMITS = (
    Path("/sys/fs/cgroup/memory.max"),
    Path("/sys/fs/cgroup/memory/memory.limit_in_bytes"),
)
"""Where versions 2 and 1 of Linux's control groups state a container's memory limit."""


def memory_left() -> float:
    """How many more bytes this process may use, or infinity if that is not known.

    It is the least of what the machine's memory, a container's limit and `ulimit -v` leave.
    """
    if sys.platform == "win32":
        return math.inf
    import resource

    page, mapped, resident = resource.getpagesize(), 0, 0
    with suppress(OSError):
        mapped, resident = map(int, Path("/proc/self/statm").read_text().split()[:2])
    left = [(os.sysconf("SC_PHYS_PAGES") - resident) * page]
    for limit in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):  # version 2 has "max" if there is no limit
            left.append(int(limit.read_text()) - resident * page)
    cap = resource.getrlimit(resource.RLIMIT_AS)[0]
    if cap != resource.RLIM_INFINITY:
        left.append(cap - mapped * page)
    return max(min(left), 0)


MAX_VALUES = 100_000_000
"""The most numbers that one requested result or working array may hold."""
_SMALL_BYTES = 100_000_000
"""A request for less memory than this is granted without asking the system."""


def choice(name: str, value: Any, choices: Collection[str]) -> str:
    """Return `value` if it is one of `choices`."""
    if not isinstance(value, str) or value not in choices:
        listed = ", ".join(repr(option) for option in choices)
        raise InputError(f"{name} must be one of {listed}; got {value!r}.")
    return value


def flag(name: str, value: Any) -> bool:
    """Return `value` if it is True or False; text such as "False" would count as true."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False; got {value!r}.")
    return bool(value)


def number(
    name: str, value: Any, low: float = -math.inf, high: float = math.inf, ends: str = "()"
) -> float:
    """Return `value` as a float if it lies in the interval; `ends` is "[]", "[)", "(]" or "()"."""
    value = _scalar(value)
    if isinstance(value, Real) and not isinstance(value, bool | np.timedelta64):
        x = _float(value)
        if (low < x or (ends[0] == "[" and low == x)) and (
            x < high or (ends[1] == "]" and x == high)
        ):
            return x + 0.0  # adding 0 turns −0.0 into 0.0
    raise InputError(
        f"{name} must be a number in {ends[0]}{low:g}, {high:g}{ends[1]}; got {value!r}."
    )


def whole(name: str, value: Any, low: int, high: float = math.inf) -> int:
    """Return `value` as an int if it is a whole number from `low` to `high`."""
    value = _scalar(value)
    if isinstance(value, Real) and not isinstance(value, bool):
        x = _float(value)
        if x.is_integer() and low <= x <= high:
            return int(x)
    span = f"of {low} or more" if high == math.inf else f"from {low} to {high:,}"
    raise InputError(f"{name} must be a whole number {span}; got {value!r}.")


def confidence_level(level: Any) -> float:
    """Return a confidence level, which is a fraction such as 0.95."""
    return number("level", level, 0, 1)


def entropy(seed: Any) -> int:
    """Return a seed as an int, drawing one for None. Stored seeds may be strings of digits."""
    if seed is None:
        return int(np.random.SeedSequence().entropy)  # type: ignore[arg-type]
    if isinstance(seed, str) and seed.isdecimal():
        return int(seed)
    if isinstance(seed, Integral) and not isinstance(seed, bool) and int(seed) >= 0:
        return int(seed)
    raise InputError(f"seed must be None or a whole number of 0 or more; got {seed!r}.")


def generator(seed: Any) -> np.random.Generator:
    """Return a random generator from None, a whole number or a generator."""
    return seed if isinstance(seed, np.random.Generator) else np.random.default_rng(entropy(seed))


def within_memory(
    what: str, size: int, remedy: str, limit: int = MAX_VALUES, bytes_each: int = 0
) -> None:
    """Refuse at once a request for more than `limit` numbers, or for more memory than is left.

    `bytes_each` is the peak memory of the work, for each of those numbers.
    """
    if size > limit:
        raise InputError(f"{what} needs {size:,} values, and the limit is {limit:,}. {remedy}")
    needed = size * bytes_each
    if needed > _SMALL_BYTES and needed > (left := memory_left()):
        raise InputError(
            f"{what} needs about {needed / 1e9:.1f} GB for {size:,} values, and this process can "
            f"have {left / 1e9:.1f} GB more. {remedy}"
        )


def _float(value: Real) -> float:
    """Convert to a float. An integer that is too large becomes NaN, which is in no interval."""
    try:
        return float(value)
    except OverflowError:
        return math.nan


def _scalar(value: Any) -> Any:
    """Unwrap a NumPy or xarray scalar, such as the `m` of a plan."""
    if getattr(value, "ndim", None) == 0 and value.dtype.kind in "iuf":
        return value.item()
    return value
