"""A contrast and a median for each of 100,000 patients:  python -m tests.benchmarks effects"""

import time

import pandas as pd

from tests.benchmarks.measure import median_seconds
from tests.benchmarks.models import row
from tests.benchmarks.regression import NAMES, cohort
from tests.report import save

ROWS = 100_000
MODELS = {
    "ranked, 10 covariates": ({}, NAMES),
    "ranked, 2 covariates": ({}, NAMES[:2]),
    "ranked, a spline and an interaction": ({}, "ns(x0, df=3) + x1 * x9"),
    "unranked, 10 covariates": ({"rank": None}, NAMES),
}


def after_a_fit(frame, name, clock):
    keywords, covariates = MODELS[name]
    fit, beside = frame.rss(**keywords).cox(covariates), f"the Cox fit: {name}"
    calls = {
        "a contrast for each": lambda: fit.contrast(frame, frame[:1]),
        "a median for each": lambda: fit.quantile(0.5, at=frame),
    }
    both = calls | {beside: lambda: frame.rss(**keywords).cox(covariates)}
    seconds = median_seconds(both, 3, clock)
    return [row(task, ROWS, seconds, beside) for task in calls]


def main(clock=time.perf_counter):
    frame = cohort(ROWS)
    save("effects", pd.DataFrame([x for name in MODELS for x in after_a_fit(frame, name, clock)]))
