"""The worked study among its repeats:  python -m tests.calibration.worked_study

Each repeat keeps the study's score and plan. Its arrivals are drawn with replacement from the
study's own, so the truth is the hazard ratio that following all of those would give.
"""

import contextlib
import io
import runpy
import tempfile
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import rss_accessor as rss
from tests.calibration.cohorts import warned
from tests.calibration.designs import coverage, generator_for
from tests.manual import store
from tests.report import DOCS, publish

BATCH, BATCHES, SHOWN = 250, 8, 99


def example():
    """The variables of examples/ranked_study.py, after it has run."""
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        contextlib.redirect_stdout(io.StringIO()),
    ):
        return runpy.run_path(str(DOCS.parent / "examples" / "ranked_study.py"))


def enrolled(rows, sizes, rng):
    """The logs of a batch of repeats, after every refusal has been replaced."""
    logs = rows.sample(frac=BATCH, replace=True, random_state=rng, ignore_index=True)
    logs["replicate"], logs["number"] = np.divmod(logs.index, len(rows))
    logs["status"] = pd.Categorical([None] * len(logs), ["declined"])
    declines = rng.random(len(logs)) < logs.chance
    design = {"rank_by": "risk", "ascending": False, "order": "number"}
    design |= {"group": ["replicate", "sex"], "seed": int(rng.integers(2**31))}
    while True:
        logs = logs.rss(status="status").enroll(len(sizes), sizes, **design)
        new = logs.selected & declines & logs.status.isna()
        if not new.any():
            return logs.assign(duration=logs.duration.mask(declines))
        logs.loc[new, "status"] = "declined"


def ratios(logs):
    sample = logs[logs.selected].rss(
        group="sex",
        status="status",
        sampled_within=["replicate", "sex"],
        adjust=["age"],
        candidates=logs[["replicate", "age"]],
    )
    return sample.groupby("replicate").hazard_ratio()


def weighted_for_censoring(rows):
    """The cohort's ratio with censoring weights, by the recipe in docs/dropout.md."""
    cohort = rows.assign(raking=rows.rss(rank=None, group="sex", adjust=["age"]).unit_weights())
    cohort["duration"] = cohort.duration.clip(lower=1 / 365.25)  # three died on the first day
    edges = np.linspace(0, cohort.duration.max(), 15)
    leaving = cohort.assign(event=1 - cohort.event).rss(rank=None).cox(["age", "sex", "risk"])
    stays = leaving.survival((edges[:-1] + edges[1:]) / 2, at=cohort).survival
    stays = stays.to_numpy().reshape(len(cohort), -1)
    stays = stays / stays.mean(axis=0)  # so that late periods count as much as they did before
    pieces = cohort.rss(rank=None).split(edges[1:-1])
    pieces["weight"] = pieces.raking / stays[pieces.id - 1, pieces.period - 1]
    weighted = pieces.rss(rank=None, group="sex", entry="entry", id="id", weight="weight")
    return weighted.hazard_ratio().hazard_ratio.item()


def picture(own, repeats, truth):
    """The study's interval among those of the first repeats, in the order of their estimates."""
    shown = pd.concat([own.assign(own=True), repeats[:SHOWN].assign(own=False)])
    shown = shown.sort_values("hazard_ratio", ignore_index=True)
    holds = (shown.lower <= truth) & (truth <= shown.upper)
    figure, ax = plt.subplots(figsize=(7.5, 3.8), layout="constrained")
    for label, rows, colour, width in [
        ("This study", shown[shown.own], "#0072B2", 3),
        ("A repeat", shown[~shown.own & holds], "0.65", 1),
        ("A repeat that misses", shown[~shown.own & ~holds], "#D55E00", 1.3),
    ]:
        ax.vlines(rows.index + 1, rows.lower, rows.upper, colour, lw=width, label=label)
        ax.plot(rows.index + 1, rows.hazard_ratio, "o", color=colour, ms=1.5 + 1.5 * width)
    ax.axhline(truth, color="black", ls="--", lw=1, label="All arrivals followed")
    ax.set(xlabel="Studies, in the order of their estimates", xlim=(0, len(shown) + 1))
    ax.set(ylabel="Hazard ratio of men to women (95% CI)", yscale="log")
    ticks = [0.8, 1, 1.25, 1.5, 2]
    ax.set_yticks(ticks, map("{:g}".format, ticks))
    ax.minorticks_off()
    ax.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper center", ncols=4, frameon=False)
    return figure


def main():
    names, rng = example(), generator_for("study")
    later, found = names["later"], []
    rows = later[["age", "sex", "duration", "event"]].assign(
        risk=names["score"](later), chance=names["chance"]
    )
    truth = rows.rss(rank=None, group="sex", adjust=["age"]).hazard_ratio().hazard_ratio.item()
    warnings.simplefilter("ignore", rss.RSSWarning)  # they are counted below, a study at a time
    for _ in range(BATCHES):
        logs = enrolled(rows, names["plan"].m, rng)
        found.append(ratios(logs))
    repeats, share_warned = pd.concat(found), warned(logs, ratios, BATCH)
    figure = picture(names["study"].hazard_ratio(), repeats, truth)
    store(figure, DOCS / "figures" / "study_repeats.png")
    publish(
        "study.md",
        "repeats",
        f"Following all the arrivals would give a ratio of {truth:.2f}. Over {len(repeats):,} "
        f"repeats, the estimates average {np.exp(np.log(repeats.hazard_ratio).mean()):.2f}, and "
        f"{coverage(repeats, truth):.1%} of the intervals hold that ratio.\n\n"
        f"In {share_warned:.0%} of repeats, though not in this study, the package warns that "
        "[censoring depends on the rank](dropout.md). The warning is right, for those at low "
        "risk tend to have shorter follow-up. It matters little here: weighting all the arrivals "
        f"for censoring gives a ratio of {weighted_for_censoring(rows):.2f}.",
    )


if __name__ == "__main__":
    main()
