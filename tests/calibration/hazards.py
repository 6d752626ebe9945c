"""Hazard ratios, and tests in hard designs:  python -m tests.calibration.hazards [SECTION ...]"""

import sys
from dataclasses import replace

import numpy as np
import pandas as pd

from tests.calibration.cohorts import Cohort, Trials, prognostic, rare, rejected, simple, width
from tests.calibration.designs import coverage, in_parallel
from tests.report import keep

REPLICATES = 4000
RATIO = 0.7
TESTS = {
    "log-rank": ("logrank", {}),
    "FH(0,1)": ("logrank", {"weights": "fleming-harrington", "q": 1}),
    "maxcombo": ("maxcombo", {}),
    "hazard ratio": ("hazard_ratio", {}),
    "Gray": ("gray", {}),
}

RATIOS = {
    "5 × 20": [Cohort((20,) * 5)] * 2,
    "3 × 10": [Cohort((10,) * 3)] * 2,
    "8 × 10, rho 1": [Cohort((10,) * 8, 1.0)] * 2,
    "4 × 25, rho 0.3, 60% censored": [Cohort((25,) * 4, 0.3, censoring=1.5)] * 2,
    "3 × 40 against 8 × 15": [Cohort((40,) * 3), Cohort((15,) * 8)],
    "4 × 20 against a simple sample of 40": [Cohort((20,) * 4), Cohort((40,))],
    "60/20/10/10": [Cohort((60, 20, 10, 10), 0.8)] * 2,
    "10/20/30/60 against 60/30/20/10": [Cohort((10, 20, 30, 60)), Cohort((60, 30, 20, 10))],
    "3 strata of 4 × 10": [Cohort((10,) * 4, sites=3)] * 2,
    "3 strata across one 4 × 30": [Cohort((10,) * 4, sites=3, crossed=True)] * 2,
    "2 strata of 2 × 20 against 5 × 10": [Cohort((20,) * 2, sites=2), Cohort((10,) * 5, sites=2)],
    "2 strata of 30/15/10": [Cohort((30, 15, 10), sites=2)] * 2,
    "late entry, 4 × 20, by score": [Cohort((20,) * 4, entry="score")] * 2,
    "late entry, 4 × 20, by age": [Cohort((20,) * 4, entry="age")] * 2,
    "late entry, 60/30/20, by score": [Cohort((60, 30, 20), entry="score")] * 2,
    "late entry, 3 × 30 by score against 4 × 20 by age": [
        Cohort((30,) * 3, entry="score"),
        Cohort((20,) * 4, entry="age"),
    ],
}
HARD = {
    **{f"{k} × {m}": [Cohort((m,) * k)] * 2 for k in (3, 6) for m in (2, 3, 5, 10)},
    "2 × 2, rho 0.3": [Cohort((2,) * 2, 0.3)] * 2,
    "post-stratified, 15 units, k 3": [Cohort((5,) * 3, post_stratified=True)] * 2,
    "post-stratified, 30 units, k 5": [Cohort((6,) * 5, post_stratified=True)] * 2,
    "20 strata of 3 × 2": [Cohort((2,) * 3, sites=20)] * 2,
    "20 strata of 3 × 5, half censored": [Cohort((5,) * 3, censoring=1.5, sites=20)] * 2,
    "40 strata across one 3 × 40": [Cohort((1,) * 3, sites=40, crossed=True)] * 2,
    "a tenth of 5 × 40, half censored": [Cohort((40,) * 5, censoring=1.0, subgroup=0.1)] * 2,
    "10/20/30/60 against its reverse": [Cohort((10, 20, 30, 60)), Cohort((60, 30, 20, 10))],
    "5/10/45 against its reverse": [Cohort((5, 10, 45)), Cohort((45, 10, 5))],
    "45/10/4": [Cohort((45, 10, 4))] * 2,
    "20/20/2": [Cohort((20, 20, 2))] * 2,
    "4 × 25, S 0.95": [rare((25,) * 4, 0.95, 0.9)] * 2,
    "4 × 100, S 0.995": [rare((100,) * 4, 0.995)] * 2,
    "4 × 200 against 4 × 25, S 0.98": [rare((200,) * 4, 0.98), rare((25,) * 4, 0.98)],
    "400/50/50/50, S 0.99": [rare((400, 50, 50, 50), 0.99)] * 2,
    "400/50/50/50 against 4 × 100, S 0.95": [rare((400, 50, 50, 50), 0.95), rare((100,) * 4, 0.95)],
    "400/50/50/50 against its reverse, S 0.98": [
        rare((400, 50, 50, 50), 0.98),
        rare((50, 50, 50, 400), 0.98),
    ],
    "the frail leave one group, 4 × 100": [
        Cohort((100,) * 4, 0.8),
        Cohort((100,) * 4, 0.8, frail_leave=True),
    ],
    "20 groups of 2 × 5": [Cohort((5,) * 2)] * 20,
    "20 simple samples of 10": [Cohort((10,))] * 20,
    "5 groups of 2 × 5": [Cohort((5,) * 2)] * 5,
    "5 simple samples of 40": [Cohort((40,))] * 5,
    "8 groups of 3 × 20, S 0.97": [rare((20,) * 3, 0.97)] * 8,
}
STEEP = (110, 50, 25, 15)
STEEP_DESIGNS = {
    "110/50/25/15": (STEEP, STEEP),
    "15/25/50/110": (STEEP[::-1], STEEP[::-1]),
    "110/50/25/15 against its reverse": (STEEP, STEEP[::-1]),
    "15/25/50/110 against 4 × 50": (STEEP[::-1], (50,) * 4),
    "4 × 50": ((50,) * 4, (50,) * 4),
    "random samples of 200": ((200,), (200,)),
}


def ratio_row(name, replicates=REPLICATES):
    """Coverage and power under a hazard ratio, and sizes under none."""
    control, treated = RATIOS[name]
    arms = [control, replace(treated, hazard=RATIO)]
    null, ranked, plain = (
        Trials(name, cohorts, replicates) for cohorts in (RATIOS[name], arms, [*map(simple, arms)])
    )
    strata = {"strata": null.strata}
    found = ranked.run("hazard_ratio", **strata)
    blind = ranked.run("hazard_ratio", ranks=None, **strata)
    unranked = plain.run("hazard_ratio", **strata)
    return {
        "design": name,
        "coverage": coverage(found, RATIO),
        "blind coverage": coverage(blind, RATIO),
        "width": width(found, np.log) / width(unranked, np.log),
        "blind width": width(blind, np.log) / width(unranked, np.log),
        "power": rejected(found),
        "blind power": rejected(blind),
        "simple power": rejected(unranked),
        "log-rank size": rejected(null.run("logrank", **strata)),
    }


def hard_row(name, replicates=REPLICATES):
    """The sizes of the default tests and, where one is too large, how often it warns."""
    trials = Trials(name, [replace(each, first_cause=0.4) for each in HARD[name]], replicates)
    row = {"design": name}
    for test, (method, options) in TESTS.items():
        row[test] = ""
        if len(HARD[name]) > 2 and method in ("maxcombo", "hazard_ratio"):
            continue
        options = options | {"strata": trials.strata}
        found = trials.run(method, **options)
        size = max(map(rejected, (found[::2], found[1::2]) if method == "gray" else [found]))
        row[test] = f"{size:.3f}"
        if size > 0.065:
            row[test] += f" ({trials.warned(method, replicates=100, **options):.0%} warn)"
    return row


def steep_row(name, replicates=10_000):
    """Size, and power at three times the hazard, where 97% of the first arm survive."""
    first, second = STEEP_DESIGNS[name]
    row = {"design": name}
    for rate, hazard in {"size": 1, "power": 3}.items():
        arms = [prognostic(first, 0.97), prognostic(second, 0.97, hazard)]
        trials = Trials(name, arms, replicates)
        row[f"log-rank {rate}"] = rejected(trials.run("logrank"))
        row[f"hazard ratio's {rate}"] = rejected(trials.run("hazard_ratio"))
    return row


SECTIONS = {
    "ratios": (ratio_row, RATIOS),
    "hard": (hard_row, HARD),
    "steep": (steep_row, STEEP_DESIGNS),
}

if __name__ == "__main__":
    for section in sys.argv[1:] or SECTIONS:
        keep(f"hazards_{section}", pd.DataFrame(in_parallel(*SECTIONS[section])))
