"""Coverage of the intervals and the band:  python -m tests.calibration.intervals [--tuning]

The default intervals were chosen on the tuning designs, and are reported on the others.
"""

import sys
from functools import partial
from itertools import product

import matplotlib.pyplot as plt
import pandas as pd

from tests.calibration.coverage_cells import cells, resampled
from tests.calibration.designs import Arm, in_parallel
from tests.report import DOCS, publish, table

PAPER = ("AFT", "exponential")
TUNING = [
    Arm(population, (m,) * k, rho, censoring)
    for population, (k, m), rho, censoring in product(
        ("AFT", "Weibull 2"), [(3, 20), (8, 20), (5, 30)], (0.5, 0.95, 0.99), (0.05, 0.4, 0.55)
    )
] + [
    Arm("Weibull 2", cycles, rho, censoring)
    for cycles, rho, censoring in product([(60, 40, 20), (20, 40, 60)], (0.5, 0.95), (0.05, 0.55))
]
REPORTED = [
    Arm(population, (m,) * k, rho, censoring)
    for population, k, m, rho, censoring in product(
        PAPER, (2, 6, 10), (20, 50), (0.3, 0.9, 1), (0, 0.3, 0.5)
    )
] + [
    arm
    for population, censoring in product(PAPER, (0, 0.3, 0.5))
    for arm in (
        Arm(population, (20, 30, 45, 70), 0.7, censoring),
        Arm(population, (70, 45, 30, 20), 0.9, censoring),
        Arm(population, (20,) * 4, 0.7, censoring, step=0.125),
        Arm(population, (50,) * 4, 0.9, censoring, step=0.125),
    )
]
RESAMPLED = [
    Arm("AFT", (20,) * 2, 0.3, 0.5),
    Arm("AFT", (20,) * 6, 0.9, 0.3),
    Arm("AFT", (20,) * 10, 1, 0.5),
    Arm("AFT", (50,) * 4, 0.9, 0.3, step=0.125),
    Arm("exponential", (20,) * 2, 1, 0),
    Arm("exponential", (50,) * 2, 0.9, 0.3),
    Arm("exponential", (20,) * 6, 0.3, 0.3),
    Arm("exponential", (20,) * 10, 0.9, 0),
    Arm("exponential", (20, 30, 45, 70), 0.7, 0.5),
    Arm("exponential", (5,) * 6, 0.9, 0.3),
]
RARE = [
    Arm("exponential", (400, 50, 50, 50), 0.3, 0.3),
    Arm("AFT", (100,) * 4, 0.9, 0),
]
PAGE = "validation/curves.md"
DEFAULTS = ["survival", "hazard", "median", "RML", "WML"] + [
    f"{name} {contrast}"
    for name in ("survival", "RML", "WML")
    for contrast in ("difference", "ratio")
]
VARIANCES = ["plain Greenwood", "survival", "jackknife", "shrinkage", "pooled"]
OTHERS = ["pooled hazard", "plain RML", "jackknife RML", "shrinkage RML", "pooled RML"]


def summary(rows, names):
    middle = rows[rows.S == 0.5]
    return pd.DataFrame(
        {
            "interval": name,
            "cells": rows[name].count(),
            "lowest": rows[name].min(),
            "median": rows[name].median(),
            "highest at S = 0.5": middle[name].max(),
            "cells under 0.93": (rows[name] < 0.93).sum(),
        }
        for name in names
    )


def widths(rows):
    middle = rows[(rows.S == 0.5) & rows.m.isin(["20", "50"]) & rows.population.isin(PAPER)]
    return middle.groupby(["k", "rho"], as_index=False)[["survival width", "RML width"]].median()


def figure(rows):
    names = dict(
        zip(
            VARIANCES,
            ["Plain Greenwood", "Default", "Jackknife", "Shrinkage", "Pooled"],
            strict=True,
        )
    )
    drawing, panels = plt.subplots(
        1, 5, figsize=(11, 3.3), sharex=True, sharey=True, layout="constrained"
    )
    rows = rows[rows.at_risk >= 0.5]
    for ax, (name, title) in zip(panels, names.items(), strict=True):
        ax.axvspan(0.4, 4, color="0.93")
        ax.axhline(0.95, color="0.3", lw=0.8)
        ax.axhline(0.93, color="0.3", lw=0.8, ls=":")
        ax.plot(rows.at_risk, rows[name], "o", ms=2.2, alpha=0.6, color="#0072B2", mew=0)
        ax.set(title=title, xscale="log", xlim=(0.4, 600))
        ax.set_xticks([1, 4, 20, 100, 500], ["1", "4", "20", "100", "500"])
        ax.spines[["top", "right"]].set_visible(False)
    panels[0].set_ylabel("Coverage of 95% intervals for S(t)")
    drawing.supxlabel("Expected units at risk (shaded: under four)", fontsize="medium")
    drawing.savefig(DOCS / "figures" / "coverage.png", dpi=130)


def main():
    if "--tuning" in sys.argv:
        rows = pd.concat(in_parallel(cells, TUNING)).query("at_risk >= 4")
        print(table(summary(rows, DEFAULTS)))
        print(table(pd.DataFrame(in_parallel(resampled, TUNING[::5]))))
        return
    rows = pd.concat(in_parallel(cells, REPORTED), ignore_index=True)
    rows.round(4).to_csv(DOCS / "validation" / "coverage.csv", index=False)
    report(rows)
    bands = in_parallel(resampled, RESAMPLED)
    bands += in_parallel(partial(resampled, levels=(0.995, 0.99, 0.95)), RARE)
    publish(PAGE, "band", table(pd.DataFrame(bands)))


def report(rows):
    enough = rows.query("at_risk >= 4")
    thin, others = rows.query("at_risk < 4"), summary(enough, VARIANCES + OTHERS)
    others["width at S = 0.5"] = [
        enough.query("S == 0.5").get(f"{name} width", pd.Series(dtype=float)).median()
        for name in others.interval
    ]
    publish(PAGE, "defaults", table(summary(enough, DEFAULTS)))
    publish(PAGE, "widths", table(widths(enough)))
    publish(PAGE, "variances", table(others.replace({"interval": {"survival": "default"}})))
    single = summary(thin, ["survival", "hazard", "RML", "WML"])
    publish(PAGE, "thin", table(single.drop(columns="highest at S = 0.5")))
    figure(rows)


if __name__ == "__main__":
    main()
