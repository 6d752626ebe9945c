"""Hard designs for curves, quantiles and mean life:  python -m tests.calibration.hard"""

import warnings
from itertools import product
from pathlib import Path

import pandas as pd

from tests.report import publish, table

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
            Hard("past the end of follow-up", arm, (0.25, 0.1))
            for arm in arms([(20,) * 2, (20,) * 6], (0.4, 0.5))
        ],
    ]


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


def false_alarms(arm, samples=100):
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
    by_family = rows.groupby("family", sort=False)
    widths = rows.query("interval == 'survival'").groupby("family").width
    return pd.DataFrame(
        {
            "lowest coverage": rows[~is_test].groupby("family").coverage.min(),
            "largest size": by_family["size"].max(),
            "median width": widths.median(),
        },
        index=pd.Index(rows.family.unique(), name="family"),
    ).reset_index(), rows[rows.short]


def main():
    rows = pd.concat(in_parallel(cells, REPORTED), ignore_index=True)
    families, short = summary(rows)
    print(short.round(3).to_string())
    rows.round(4).to_csv(Path(__file__).with_suffix(".csv"), index=False)
    publish("validation/curves.md", "hard", table(families))
    alarms = pd.DataFrame(in_parallel(false_alarms, VALIDATED)).mean()
    publish(
        "validation/curves.md",
        "alarms",
        f"False alarms are rare. In {len(VALIDATED)} ordinary designs, {alarms.kaplan_meier:.1%} "
        f"of curves, {alarms.compare_rml:.1%} of contrasts and {alarms.pooled:.1%} of pooled "
        "curves get a warning, apart from the one about the end of follow-up.",
    )


if __name__ == "__main__":
    main()
