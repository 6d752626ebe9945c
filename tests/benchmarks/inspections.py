"""Inspection data against lifelines and surpyval:  python -m tests.benchmarks inspections"""

import multiprocessing
import time
import warnings

import lifelines
import numpy as np
import pandas as pd
import surpyval

from tests.benchmarks.measure import in_new_process, median_seconds, shown
from tests.report import save

PATIENCE = 30
"""The seconds after which a peer's curve is given up."""


def inspected(rows, exact=0.0):
    """Weibull lives, each with four inspections at times of its own; or a share seen exactly."""
    rng = np.random.default_rng(0)
    life, visits = rng.weibull(2, (rows, 1)), rng.uniform(0.1, 0.6, (rows, 4)).cumsum(axis=1)
    left = np.where(visits < life, visits, 0).max(axis=1)
    right = np.where(visits < life, np.inf, visits).min(axis=1)
    ends = np.where(rng.random(rows) < exact, life.T, [left, right])
    return pd.DataFrame(ends.T, columns=["left", "right"])


def ours(frame):
    return frame.rss(between=("left", "right"), rank=None)


def weibull():
    frame = inspected(100_000)
    calls = {
        "df.rss": lambda: ours(frame).aft().parameters().estimate[0],
        "lifelines": lambda: (
            lifelines.WeibullFitter().fit_interval_censoring(frame.left + 1e-12, frame.right).rho_
        ),
        "surpyval": lambda: surpyval.Weibull.fit(xl=frame.left, xr=frame.right).beta,
    }
    shapes = [call() for call in calls.values()]
    np.testing.assert_allclose(shapes, shapes[0], rtol=1e-3)
    own, *peers = median_seconds(calls, rounds=3).values()
    return ["Weibull fit", "100,000", shown(own), *(f"{x / own:.1f}×" for x in peers), ""]


def curve_seconds(name, rows, exact=0.0):
    frame = inspected(rows, exact)
    calls = {
        "df.rss": lambda x: ours(x).kaplan_meier(),
        "lifelines": lambda x: lifelines.KaplanMeierFitter().fit_interval_censoring(
            x.left, x.right
        ),
        "surpyval": lambda x: surpyval.Turnbull.fit(xl=x.left, xr=x.right),
    }
    with warnings.catch_warnings(action="ignore"):
        calls[name](frame[:20])
        start = time.perf_counter()
        calls[name](frame)
    return time.perf_counter() - start


def peer_curve(name, own):
    with multiprocessing.get_context("fork").Pool(1) as pool:
        try:
            return f"{pool.apply_async(curve_seconds, (name, 10_000)).get(PATIENCE) / own:.1f}×"
        except multiprocessing.TimeoutError:
            return f"over {PATIENCE / own:.0f}×"


def main():
    own = min(curve_seconds("df.rss", 10_000) for _ in range(3))
    peers = [peer_curve(name, own) for name in ("lifelines", "surpyval")]
    rows = [weibull(), ["Turnbull's curve", "10,000", shown(own), *peers, ""]]
    for task, exact in {"Turnbull's curve": 0.0, "Turnbull's curve, 30% exact": 0.3}.items():
        seconds, peak = in_new_process(curve_seconds, "df.rss", 10**6, exact)
        rows.append([task, "1,000,000", shown(seconds), "", "", round(peak)])
    columns = ["task", "rows", "`df.rss`", "lifelines", "surpyval", "peak MB"]
    save("inspections", pd.DataFrame(rows, columns=columns))
