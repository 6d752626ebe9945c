"""Hard designs for curves, quantiles and mean life:  python -m tests.calibration.hard [--tuning]"""

import sys
import warnings
from itertools import product

import pandas as pd

from tests.report import DOCS, publish, table

from .designs import Arm, generator_for, in_parallel, two_or_more
from .hard_designs import Hard, cells

RARE = (0.995, 0.99, 0.98, 0.95, 0.9, 0.5, 0.1)
MIDDLE = (0.9, 0.75, 0.5, 0.25)


def designs(populations, equal, unequal, few, rhos, sites):
    """Each family of hard designs. Populations take turns, which keeps the run short."""
    turns = iter(populations * 1000)

    def arms(allocations, censorings=(0, 0.3)):
        return [
            Arm(next(turns), cycles, rho, censoring)
            for cycles, (rho, censoring) in product(
                allocations, zip(rhos * 2, [*censorings, *censorings[::-1]], strict=True)
            )
        ]

    k = len(few[0])
    return [
        *[Hard("rare events, equal ranks", arm, RARE) for arm in arms(equal)],
        *[Hard("rare events, unequal ranks", arm, RARE) for arm in arms(unequal)],
        *[Hard(f"m = {arm.cycles[0]}", arm, MIDDLE) for arm in arms(few)],
        *[
            Hard("post-stratified", arm, MIDDLE, post_stratified=True)
            for arm in arms([(5,) * 3, (10,) * 3])
        ],
        *[
            Hard("many small sites", arm, MIDDLE, sites=sites)
            for arm in arms([(2,) * k, (5,) * k], (0.3, 0.5))[::3]
        ],
        *[
            Hard("small subgroups", arm, MIDDLE, subgroup=0.1)
            for arm in arms([(40,) * 5], (0.2, 0.5))
        ],
        *[
            Hard(
                "drop-out by rank",
                Arm(next(turns), (100,) * 4, rhos[1], 0),
                MIDDLE,
                dropout=1,
                estimator=estimator,
            )
            for estimator in (None, "pooled")
        ],
        *[
            Hard("past the end of follow-up", arm, (0.25, 0.1))
            for arm in arms([(20,) * 2, (20,) * 6], (0.4, 0.5))
        ],
    ]


TUNING = designs(
    ["Weibull 2", "AFT", "AFT"],
    [(20,) * 3, (60,) * 5],
    [(300, 40, 40), (30, 30, 200), (20, 40, 80, 160)],
    [(m,) * k for k, m in product((4, 8), (2, 3, 5, 10))],
    (0.5, 0.95),
    sites=10,
)
REPORTED = designs(
    ["exponential", "AFT", "AFT"],
    [(20,) * 2, (25,) * 4, (100,) * 6],
    [(400, 50, 50, 50), (50, 50, 50, 400), (120, 60, 30, 20, 20), (20, 100)],
    [(m,) * k for k, m in product((3, 2, 6), (2, 3, 5, 10))],
    (0.3, 0.9),
    sites=20,
) + [
    Hard("four to eight units", Arm(population, cycles, 0.6, 0.15), MIDDLE)
    for population, cycles in [
        ("Weibull 2", (2, 2)),
        ("AFT", (3, 3)),
        ("exponential", (2, 2, 2)),
        ("exponential", (4, 4)),
        ("AFT", (2, 3)),
    ]
]
VALIDATED = [
    Arm(population, cycles, rho, censoring)
    for population, cycles, (rho, censoring) in product(
        ("AFT", "exponential"),
        [(20,) * 2, (20,) * 10, (50,) * 6, (20, 30, 45, 70)],
        [(0.3, 0.5), (0.9, 0), (1, 0.3), (1, 0.5)],
    )
]


def false_alarms(arm, samples=200):
    """The share of samples that get a warning from each call, but for the end of follow-up."""
    frame = two_or_more(generator_for("alarms", arm), [arm, arm], samples)
    times = [time for time in arm.time_at([0.9, 0.5, 0.25, 0.1]) if arm.at_risk(time) >= 4]
    calls = {
        "kaplan_meier": lambda sample: sample.kaplan_meier(times),
        "pooled": lambda sample: sample.kaplan_meier(times, estimator="pooled"),
        "compare_rml": lambda sample: sample.compare_rml(times[-1]),
    }
    warned = dict.fromkeys(calls, 0.0)
    for _, sample in frame.groupby("replicate"):
        for name, call in calls.items():
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                call(sample.rss(sampled_within="group"))
            warned[name] += any("largest supported" not in str(x.message) for x in caught) / samples
    return warned


def summary(rows):
    is_test = rows.interval.str.endswith("test")
    rows = rows.assign(
        short=rows.coverage < 0.93 + 0.005 * is_test, size=(1 - rows.coverage)[is_test]
    )
    rows["excused"] = rows.short & (rows.get("warned", 0) >= 0.9)
    kept = rows[~rows.excused]
    by_family = kept.groupby("family", sort=False)
    widths = kept.query("interval == 'survival'").groupby("family").width
    return pd.DataFrame(
        {
            "cells": rows.groupby("family", sort=False).size(),
            "short, and warned of": rows.groupby("family").excused.sum(),
            "short, unwarned": by_family.short.sum(),
            "lowest coverage": kept[~is_test[kept.index]].groupby("family").coverage.min(),
            "median coverage": by_family.coverage.median(),
            "largest size": by_family["size"].max(),
            "median width": widths.median(),
            "largest width": widths.max(),
        },
        index=pd.Index(rows.family.unique(), name="family"),
    ).reset_index(), kept[kept.short]


def main():
    tuning = "--tuning" in sys.argv
    rows = pd.concat(in_parallel(cells, TUNING if tuning else REPORTED), ignore_index=True)
    families, short = summary(rows)
    print(short.round(3).to_string())
    if tuning:
        print(table(families))
        return
    rows.round(4).to_csv(DOCS / "validation" / "hard.csv", index=False)
    publish("validation/curves.md", "hard", table(families))
    alarms = pd.DataFrame(in_parallel(false_alarms, VALIDATED))
    words = ", ".join(
        f"{alarms[name].mean():.1%} for `{name}`" for name in ("kaplan_meier", "compare_rml")
    )
    publish(
        "validation/curves.md",
        "alarms",
        f"In {len(VALIDATED)} of the designs above, with 200 samples of two groups each, the share "
        f"that gets a warning other than of the end of follow-up is {words}, and "
        f"{alarms.pooled.mean():.1%} with the pooled estimator.",
    )


if __name__ == "__main__":
    main()
