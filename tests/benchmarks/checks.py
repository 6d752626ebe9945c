"""What the checks of unused columns and of covariates add to a call on a million rows."""

import time
from functools import partial

import numpy as np
import pandas as pd

from rss_accessor.reading.checks.missing_codes import warn_of_missing_codes
from rss_accessor.reading.checks.unused_columns import warn_of_unused_columns
from rss_accessor.reading.columns import column
from tests.report import save

from .measure import median_seconds, shuffled_sample

ROWS = 10**6


def checks(study, covariates):
    """The checks alone, since their cost is less than the noise in that of a whole call."""
    warn_of_unused_columns(study._frame, study._options, study._gather, covariates)
    for name in covariates:
        found = column(study._frame, "covariate", name)
        warn_of_missing_codes(found, found.series.to_numpy())


def main():
    rng = np.random.default_rng(0)
    ids = rng.permutation(ROWS)
    plain = shuffled_sample(ROWS).assign(x=rng.normal(size=ROWS), digit=ids % 10.0)
    frames = {
        "none": plain,
        "integer IDs": plain.assign(id=ids),
        "text IDs": plain.assign(patient_id=[f"P{each}" for each in ids]),
        "IDs that begin again at 20 sites": plain.assign(id=ids // 20, site=ids % 20),
        "IDs, sets and cycles": plain.assign(id=ids, set=ids, cycle=ids // 5 + 1),
    }
    calls = {"curve": plain.rss.kaplan_meier, "cox": partial(plain.rss.cox, ["x", "digit"])}
    for name, frame in frames.items():
        calls[name, "curve"] = partial(checks, frame.rss, [])
        calls[name, "cox"] = partial(checks, frame.rss, ["x", "digit"])
    seconds = median_seconds(calls, 3, time.process_time)
    rows = [
        {"unused columns": name}
        | {f"share of {x}": round(seconds[name, x] / seconds[x], 4) for x in ("curve", "cox")}
        for name in frames
    ]
    save("checks", pd.DataFrame(rows))
