"""What the checks of columns, labels and covariates add to a call on a million rows."""

import time
from functools import partial

import numpy as np
import pandas as pd

from rss_accessor.reading.checks.missing_codes import warn_of_high_code, warn_of_missing_codes
from rss_accessor.reading.checks.misspellings import warn_of_labels
from rss_accessor.reading.checks.rank_counts import warn_of_stacked_samples
from rss_accessor.reading.checks.unused_columns import warn_of_unused_columns
from rss_accessor.reading.columns import column, identifiers
from rss_accessor.reading.reader import read_units
from tests.report import save

from .measure import median_seconds, shuffled_sample

ROWS = 10**6


def checks(study, covariates):
    """The checks alone, since their cost is less than the noise in that of a whole call."""
    warn_of_unused_columns(study._frame, study._options, study._gather, covariates)
    for name in covariates:
        found = column(study._frame, "covariate", name)
        warn_of_missing_codes(found, found.series.to_numpy())


def checks_of_named_columns(plain, ids):
    """For columns that a keyword names: the check of each, and the curve that reads it."""
    frame = plain.assign(
        person=[f"P{each}" for each in ids],
        clinic=[f"Clinic {each}" for each in ids % 10_000],
        w=1 + ids % 7 / 7,
        cycle=ids // 5 + 1,
    )

    def of_labels(name):
        found = column(frame, "label", name)
        return partial(warn_of_labels, found, *identifiers(found))

    unbalanced = frame.iloc[1:].rss(sampled_within=[])
    units = read_units(unbalanced._frame, unbalanced._options)
    cycles = column(unbalanced._frame, "cycle", "cycle")
    stacked = cycles, slice(None), units.design, units.substratum, None
    weights = column(frame, "weight", "w"), frame.w.to_numpy()
    left = np.floor(10 * plain.duration)
    ends = plain.assign(left=left, right=(left + 1).where(plain.event == 1))
    inspected = ends.rss(between=("left", "right"), check_dropout=False)
    return {
        "a status beside between=": (partial(checks, inspected, []), inspected),
        "id= of text": (of_labels("person"), frame.rss(id="person")),
        "cluster= of text": (of_labels("clinic"), frame.rss(cluster="clinic")),
        "weight=": (partial(warn_of_high_code, *weights), frame.rss(weight="w")),
        "cycles of an unbalanced sample": (partial(warn_of_stacked_samples, *stacked), unbalanced),
    }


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
    named = checks_of_named_columns(plain, ids)
    for name, (check, study) in named.items():
        calls[name, "check"], calls[name, "curve"] = check, study.kaplan_meier
    seconds = median_seconds(calls, 3, time.process_time)
    rows = [
        {"columns": name}
        | {f"share of {x}": round(seconds[name, x] / seconds[x], 4) for x in ("curve", "cox")}
        for name in frames
    ]
    rows += [
        {"columns": x, "share of curve": round(seconds[x, "check"] / seconds[x, "curve"], 4)}
        for x in named
    ]
    save("checks", pd.DataFrame(rows))
