"""Estimators, variances and the band:  python -m tests.calibration.intervals"""

from functools import partial
from itertools import cycle, product
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

from tests.calibration.coverage_cells import cells, resampled
from tests.calibration.designs import Arm, in_parallel
from tests.report import DOCS, publish, table

PAPER = ("AFT", "exponential")
REPORTED = [
    Arm(population, (m,) * k, rho, censoring)
    for population, ((k, m), rho, censoring) in zip(
        cycle(PAPER), product([(2, 20), (2, 50), (6, 20), (10, 20)], (0.3, 0.9, 1), (0, 0.3, 0.5))
    )
] + [
    arm
    for population, censoring in zip(PAPER, (0.5, 0.3), strict=True)
    for arm in (
        Arm(population, (20, 30, 45, 70), 0.7, censoring),
        Arm(population, (70, 45, 30, 20), 0.9, censoring),
        Arm(population, (20,) * 4, 0.7, censoring, step=0.125),
    )
]
RESAMPLED = [
    Arm("AFT", (20,) * 2, 0.3, 0.5),
    Arm("AFT", (20,) * 10, 1, 0.5),
    Arm("AFT", (50,) * 4, 0.9, 0.3, step=0.125),
    Arm("exponential", (20,) * 2, 1, 0),
    Arm("exponential", (15,) * 6, 0.4, 0.7),
    Arm("exponential", (20,) * 6, 0.9, 0),
    Arm("exponential", (20, 30, 45, 70), 0.7, 0.5),
    Arm("exponential", (5,) * 6, 0.9, 0.3),
]
RARE = [Arm("exponential", (200, 25, 25, 25), 0.3, 0.3)]
CELLS, BANDS = Path(__file__).with_suffix(".csv"), Path(__file__).with_name("bands.csv")
PAGE = "validation/curves.md"
VARIANCES = ["plain Greenwood", "survival", "jackknife", "shrinkage", "pooled"]
SHOWN = {
    'survival, `limits="plain"`': ["plain Greenwood"],
    "survival": ["survival"],
    "survival, other variances": ["jackknife", "shrinkage"],
    "survival, pooled": ["pooled"],
    "hazard, median": ["hazard", "pooled hazard", "median"],
    'mean life, `limits="plain"`': ["plain RML"],
    "mean life": ["RML", "WML", "jackknife RML", "shrinkage RML", "pooled RML"],
    "contrasts": [f"{x} {y}" for x in ("survival", "RML", "WML") for y in ("difference", "ratio")],
}


def summary(rows):
    enough, sparse = rows.query("at_risk >= 4"), rows.query("at_risk < 4 and reported >= 0.5")
    middle = enough.query("S == 0.5")
    return pd.DataFrame(
        {
            "interval": label,
            "lowest coverage": enough[names].min(axis=None),
            "median coverage": enough[names].stack().median(),
            "median width": middle.filter([f"{name} width" for name in names]).stack().median(),
            "under 4 at risk: lowest": sparse[names].min(axis=None),
        }
        for label, names in SHOWN.items()
    )


def figure(rows):
    names = dict(
        zip(
            VARIANCES,
            ["Plain", "Default", "Jackknife", "Shrinkage", "Pooled"],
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
    pd.concat(in_parallel(cells, REPORTED)).round(4).to_csv(CELLS, index=False)
    bands = in_parallel(resampled, RESAMPLED)
    bands += in_parallel(partial(resampled, levels=(0.99, 0.95)), RARE)
    pd.DataFrame(bands).round(4).to_csv(BANDS, index=False)
    report(pd.read_csv(CELLS), pd.read_csv(BANDS))


def report(rows, bands):
    publish(PAGE, "variances", table(summary(rows)))
    covered, width = bands[["band", "pooled band"]].stack(), bands["band width"]
    publish(
        PAGE,
        "band",
        f"In {len(bands)} designs, the band holds the whole true curve in {covered.min():.3f} to "
        f"{covered.max():.3f} of 2,000 samples, at {width.min():.1f} to {width.max():.1f} times "
        f"the pointwise width. Multiplier variances cover {bands.multiplier.min():.3f} or more.",
    )
    figure(rows)


if __name__ == "__main__":
    main()
