"""How much more memory this process may use."""

import math
import os
import sys
from contextlib import suppress
from pathlib import Path


def memory_left() -> float:
    """The bytes under the machine's memory, a container's limit and `ulimit -v`, where known."""
    if sys.platform == "win32":
        return math.inf
    import resource

    page, mapped, resident = resource.getpagesize(), 0, 0
    with suppress(OSError):
        mapped, resident = map(int, Path("/proc/self/statm").read_text().split()[:2])
    left = [(os.sysconf("SC_PHYS_PAGES") - resident) * page]
    with suppress(OSError, ValueError):  # it reads "max" if there is no limit
        left.append(int(Path("/sys/fs/cgroup/memory.max").read_text()) - resident * page)
    cap = resource.getrlimit(resource.RLIMIT_AS)[0]
    if cap != resource.RLIM_INFINITY:
        left.append(cap - mapped * page)
    return max(min(left), 0)
