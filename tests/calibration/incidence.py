"""Competing risks:  python -m tests.calibration.incidence"""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from tests.calibration.cohorts import Cohort, Trials, rejected, simple, width
from tests.calibration.designs import coverage, in_parallel
from tests.report import publish, table

PAGE = "validation/competing-risks.md"
CELLS, TESTS = Path(__file__).with_suffix(".csv"), Path(__file__).with_name("gray.csv")
REPLICATES = 4000
TIMES = np.array([0.3, 0.7, 1.4])
COMMON, RARE = 0.4, 0.05
DESIGNS = {
    "2 × 20, rho 0.5": Cohort((20,) * 2, 0.5),
    "5 × 20": Cohort((20,) * 5),
    "4 × 25, rho 1, half censored": Cohort((25,) * 4, 1.0, censoring=1.0),
    "80/40/20/20": Cohort((80, 40, 20, 20), 0.8),
    "20/30/90": Cohort((20, 30, 90), 0.8),
    "half of 3 × 40": Cohort((40,) * 3, subgroup=0.5),
    "the frail leave, 3 × 40": Cohort((40,) * 3, frail_leave=True),
    "late entry, 4 × 25, by score": Cohort((25,) * 4, entry="score"),
    "late entry, 4 × 25, by age": Cohort((25,) * 4, entry="age"),
}
PAIRS = {
    "5 × 20": [Cohort((20,) * 5)] * 2,
    "2 × 50, rho 0.3": [Cohort((50,) * 2, 0.3)] * 2,
    "3 × 40 against 6 × 20": [Cohort((40,) * 3), Cohort((20,) * 6)],
    "20/30/45/70 against 70/45/30/20": [Cohort((20, 30, 45, 70)), Cohort((70, 45, 30, 20))],
    "20% against 50% censored, 4 × 25": [Cohort((25,) * 4, censoring=c) for c in (0.25, 1.0)],
    "2 strata of 3 × 20": [Cohort((20,) * 3, sites=2)] * 2,
    "three groups of 3 × 25": [Cohort((25,) * 3)] * 3,
}


def cells(name, replicates=REPLICATES):
    """A row for each interval, cause and time, in samples with a common and a rare first cause."""
    rows = []
    for share in (COMMON, RARE):
        cohort = replace(DESIGNS[name], first_cause=share)
        other = replace(cohort, first_cause=1.5 * share)
        pair = Trials(name, [cohort, other], replicates)
        plain = Trials(name, [simple(cohort)], replicates)
        one = partial(pair.run, frame=pair.frame[pair.frame.group == 0])
        contrasts = dict(list(pair.run("compare_incidence", TIMES).groupby("contrast")))
        truth, second = cohort.incidence(TIMES), other.incidence(TIMES)
        intervals = {
            "incidence": ("cumulative_incidence", truth),
            "time lost": ("time_lost", cohort.time_lost(TIMES)),
            "difference": (None, second - truth),
            "ratio": (None, second / truth),
        }
        for interval, (method, true) in intervals.items():
            found = one(method, TIMES) if method else contrasts[interval]
            unranked = plain.run(method, TIMES) if method else None
            for (cause, time), value in np.ndenumerate(true):
                at = slice(cause * TIMES.size + time, None, true.size)
                rows.append(
                    {
                        "design": name,
                        "interval": interval,
                        "first cause": share,
                        "cause": cause + 1,
                        "time": TIMES[time],
                        "truth": value,
                        "coverage": coverage(found[at], value),
                        "width": width(found[at]) / width(unranked[at]) if method else np.nan,
                    }
                )
    return pd.DataFrame(rows)


def summary(rows):
    """The lowest coverage in each design, and the widths for the common causes."""
    rare = (rows["first cause"] == RARE) & (rows.cause == 1)
    kind = rows.interval.where(rows.width.notna(), "contrasts")
    lowest = rows.groupby(["design", kind.mask(rare, "rare cause")], sort=False).coverage.min()
    widths = rows[~rare].groupby("design").width.median()
    return lowest.unstack().loc[rows.design.unique()].assign(width=widths).reset_index()


def gray_row(name, replicates=REPLICATES):
    """Sizes for a common and a rare cause; power where the last group has 0.6 in place of 0.4."""
    row = {"design": name}
    for label, share in [("common", COMMON), ("rare", RARE)]:
        trials = Trials(name, [replace(c, first_cause=share) for c in PAIRS[name]], replicates)
        sizes = trials.run("gray", strata=trials.strata).groupby("cause", observed=True)
        row |= {f"{label}: cause {cause}": rejected(tests) for cause, tests in sizes}
    row["hazard of the rare cause"] = rejected(trials.run("logrank", strata=trials.strata, cause=1))
    shares = [COMMON] * (len(PAIRS[name]) - 1) + [0.6]
    cohorts = [replace(c, first_cause=s) for c, s in zip(PAIRS[name], shares, strict=True)]
    trials = Trials(name, cohorts, replicates // 2)
    for label, ranks in [("power", "rank"), ("blind power", None)]:
        found = trials.run("gray", strata=trials.strata, ranks=ranks)
        row[label] = rejected(found[found.cause == 1])
    return row


def report(rows, tests):
    publish(PAGE, "coverage", table(summary(rows)))
    sizes = tests.filter(like="cause").stack()
    gain = (tests.power - tests["blind power"])[~tests.design.str.contains("/")]
    publish(
        PAGE,
        "gray",
        f"Gray's test, and the log-rank test of a rare cause, reject {sizes.min():.1%} to "
        f"{sizes.max():.1%}. In balanced samples, using the ranks adds {gain.min():.2f} to "
        f"{gain.max():.2f} to the power of Gray's test.",
    )


if __name__ == "__main__":
    pd.concat(in_parallel(cells, DESIGNS)).round(4).to_csv(CELLS, index=False)
    pd.DataFrame(in_parallel(gray_row, PAIRS)).round(4).to_csv(TESTS, index=False)
    report(pd.read_csv(CELLS), pd.read_csv(TESTS))
