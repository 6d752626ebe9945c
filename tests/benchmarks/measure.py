"""What the benchmarks share: simulated data, timing, peak memory and the report."""

import multiprocessing
import os
import platform
import re
import resource
import time
from importlib.metadata import version
from pathlib import Path

import numpy as np

import rss_accessor as rss


def shuffled_sample(rows, k=5, **levels):
    """A balanced sample with continuous times, 30% censored; `levels` adds columns of labels."""
    frame = rss.LogNormalAFT().sample(k, rows // k, 0.8, 0.3, seed=0)
    cycle = frame.pop("cycle")
    frame = frame.assign(**{name: cycle % count for name, count in levels.items()})
    return frame.sample(frac=1, random_state=0, ignore_index=True)


def user_seconds():
    """A clock that stops while the operating system works, as when it maps fresh memory."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_utime


def median_seconds(calls, rounds=7, clock=time.perf_counter):
    """Time several calls in turn, so that a slow spell of the machine hits them alike."""
    seconds = {name: [] for name in calls}
    for _ in range(rounds + 1):
        for name, call in calls.items():
            start, repeats = clock(), 0
            while not repeats or clock() - start < 0.05:
                call()
                repeats += 1
            seconds[name].append((clock() - start) / repeats)
    return {name: float(np.median(times[1:])) for name, times in seconds.items()}


def in_new_process(function, *arguments):
    """Return a function's result, and the peak resident megabytes of its own process (Linux)."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(_with_peak, (function, *arguments))


def _with_peak(function, *arguments):
    result = function(*arguments)
    return result, peak_megabytes()


def peak_megabytes():
    """This process's peak resident memory. getrusage, unlike /proc, inherits the parent's."""
    status = Path("/proc/self/status")
    if status.exists():
        return int(re.search(r"VmHWM:\s+(\d+)", status.read_text())[1]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def machine(*packages):
    info = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    versions = ", ".join(f"{name} {version(name)}" for name in ("numpy", "pandas", *packages))
    processor = found[1] if found else platform.machine()
    return f"{processor}, {os.cpu_count()} cores; Python {platform.python_version()}, {versions}."


def shown(seconds):
    if seconds >= 1:
        return f"{seconds:,.1f} s"
    return f"{seconds * 1e3:.3g} ms" if seconds >= 1e-4 else f"{seconds * 1e6:.3g} µs"
