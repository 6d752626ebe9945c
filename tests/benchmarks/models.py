"""Whole curves, concordance and Fine–Gray beside a fit:  python -m tests.benchmarks models"""

import time

import comprisk
import numpy as np
import pandas as pd

from tests.benchmarks.measure import in_new_process, median_seconds, shown
from tests.benchmarks.regression import NAMES, cohort
from tests.report import save


def row(task, rows, seconds, beside):
    own, other = seconds[task], seconds[beside]
    return {
        "task": task,
        "rows": f"{rows:,}",
        "time": shown(own),
        "beside": beside,
        "its time": shown(other),
        "ours over it": f"{own / other:.2f}",
    }


def whole_curve(fit, frame):
    """Survival, its standard error and its limits at each time of an event."""
    curve = fit.survival(frame.duration[frame.event == 1], at=frame[:1])
    assert curve.notna().all(axis=None)


def after_a_fit(rows, covariates, rounds, clock):
    frame, names = cohort(rows), NAMES[:covariates]
    fit, beside = frame.rss.cox(names), f"the Cox fit, {covariates} covariates"
    calls = {"whole curve": lambda: whole_curve(fit, frame), "concordance": fit.statistics}
    seconds = median_seconds(calls | {beside: lambda: frame.rss.cox(names)}, rounds, clock)
    return [row(task, rows, seconds, beside) for task in calls]


def fine_gray(clock, rows=100_000):
    frame, found = cohort(rows), {}
    frame["event"] *= np.random.default_rng(1).choice([1, 2], rows, p=[0.6, 0.4])
    causes = frame.rss(event_value=[1, 2], check_dropout=False)
    x, outcome = frame[NAMES].to_numpy(), {"time": frame.duration, "event": frame.event}

    def peer(robust):
        fit = comprisk.FineGrayRegression(robust_se=robust).fit(x, **outcome)
        np.testing.assert_allclose(fit.coef_, found["ours"], atol=1e-4)

    calls = {
        "Fine–Gray": lambda: found.update(ours=causes.fine_gray(NAMES, cause=1).summary().coef),
        "the Cox fit, 10 covariates": lambda: causes.cox(NAMES, cause=1).summary(),
        "comprisk, with no sandwich": lambda: peer(False),
        "comprisk, with its sandwich": lambda: peer(True),
    }
    seconds = median_seconds(calls, 3, clock)
    return [row("Fine–Gray", rows, seconds, beside) for beside in list(calls)[1:]]


def fit_and_curve(rows):
    frame = cohort(rows)
    whole_curve(frame.rss.cox(NAMES), frame)


def main(clock=time.perf_counter):
    sizes = [(20_000, 2, 5), (20_000, 10, 5), (1_000_000, 2, 1), (1_000_000, 10, 1)]
    rows = [each for size in sizes for each in after_a_fit(*size, clock)] + fine_gray(clock)
    peak = in_new_process(fit_and_curve, 1_000_000)[1]
    rows.append({"task": f"data, fit and whole curve: {peak:,.0f} MB at most", "rows": "1,000,000"})
    save("models", pd.DataFrame(rows).fillna(""))
