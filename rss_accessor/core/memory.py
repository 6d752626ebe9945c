"""How much more memory this process may use."""

import math
import os
import sys
from contextlib import suppress
from pathlib import Path

_CONTAINER_LIMITS = (
    Path("/sys/fs/cgroup/memory.max"),
    Path("/sys/fs/cgroup/memory/memory.limit_in_bytes"),
)
"""Under versions 2 and 1 of Linux's control groups."""


def memory_left() -> float:
    """The bytes under the machine's memory, a container's limit and `ulimit -v`, where known."""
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
