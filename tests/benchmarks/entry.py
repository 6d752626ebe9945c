"""What late entry adds to the cost of a curve and a test."""

import warnings

import numpy as np
import pandas as pd

import rss_accessor as rss
from tests.benchmarks.measure import median_seconds, shown, shuffled_sample
from tests.benchmarks.scaling import allocated_megabytes
from tests.report import save


def cost(method, rows, whole_days, **levels):
    """Nine units in ten enter late. The same durations are analysed with and without `entry`."""
    frame, rng = shuffled_sample(rows, **levels), np.random.default_rng(0)
    frame["entry"] = rng.exponential(0.5, rows) * (rng.random(rows) < 0.9)
    if whole_days:
        frame[["entry", "duration"]] = np.ceil(365 * frame[["entry", "duration"]])
    frame["duration"] += frame.entry
    plain, late = frame.drop(columns="entry").rss, frame.rss(entry="entry")
    calls = {"plain": getattr(plain, method), "late": getattr(late, method)}
    seconds = median_seconds(calls, rounds=5)
    return {
        "method": f"`{method}`",
        "times": "whole days" if whole_days else "all distinct",
        "rows": f"{rows:,}",
        "with `entry`": shown(seconds["late"]),
        "over the time without": f"{seconds['late'] / seconds['plain']:.1f}×",
        "peak memory": f"{allocated_megabytes(calls['late']):,.0f} MB",
    }


def main():
    # Read without their entries, these durations do make censoring depend on the rank.
    warnings.filterwarnings("ignore", "Censoring depends on the rank", rss.DesignWarning)
    rows = [
        cost(method, size, whole_days, **levels)
        for method, levels in (("kaplan_meier", {}), ("logrank", {"group": 2}))
        for whole_days in (True, False)
        for size in (10**5, 10**6)
    ]
    save("entry", pd.DataFrame(rows))
