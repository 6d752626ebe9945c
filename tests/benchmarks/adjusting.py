"""What weights, clusters and adjustment add to the cost of a curve, and to many hazard ratios."""

import warnings

import numpy as np
import pandas as pd

import rss_accessor as rss
from tests.benchmarks.measure import median_seconds, shown, shuffled_sample
from tests.benchmarks.scaling import allocated_megabytes
from tests.report import save

COVARIATES = [f"x{j}" for j in range(5)]
KEYWORDS = {
    "weights": {"weight": "w"},
    "clusters of four, each in one rank": {"cluster": "litter"},
    "whole sets of five as clusters": {"cluster": "whole"},
    "two groups, adjusted for five covariates": {"adjust": COVARIATES, "group": "arm"},
}


def recorded(rows, **levels):
    frame, rng = shuffled_sample(rows, arm=2, **levels), np.random.default_rng(0)
    cycle = frame.groupby("rank").cumcount()
    columns = {name: rng.standard_normal(rows) for name in COVARIATES}
    columns |= {"w": rng.uniform(1, 10, rows), "litter": cycle // 4 * 5 + frame["rank"]}
    return frame.assign(**columns, whole=cycle)


def curve(name, large, small):
    keywords = KEYWORDS[name]
    plain = large[["duration", "event", "rank", "arm"]].rss(group=keywords.get("group"))
    calls = {"plain": plain.kaplan_meier, name: large.rss(**keywords).kaplan_meier}
    seconds = median_seconds(calls, rounds=5)
    memory = [allocated_megabytes(each.rss(**keywords).kaplan_meier) for each in (large, small)]
    return {
        "work": f"a curve of a million rows: {name}",
        "time": shown(seconds[name]),
        "against": f"{seconds[name] / seconds['plain']:.1f}× a plain curve's time",
        "memory": f"{memory[0]:,.0f} MB, {memory[0] / memory[1]:.1f}× that of a tenth of the rows",
    }


def subgroups():
    frame = recorded(200_000).sort_values(["rank", "arm"], kind="stable")
    frame["site"] = np.arange(len(frame)) % 1000
    keywords = {"adjust": COVARIATES, "group": "arm"}
    parts = [part.rss(**keywords) for _, part in frame.groupby("site")]
    calls = {
        "one pass": frame.rss(**keywords).groupby("site").hazard_ratio,
        "loop": lambda: [part.hazard_ratio() for part in parts],
    }
    seconds = median_seconds(calls, rounds=2)
    return {
        "work": "adjusted hazard ratios of 1,000 subgroups of 200 rows",
        "time": shown(seconds["one pass"]),
        "against": f"{seconds['loop'] / seconds['one pass']:.0f}× as fast as a loop",
        "memory": f"{allocated_megabytes(calls['one pass']):,.0f} MB",
    }


def main():
    warnings.simplefilter("ignore", rss.RSSWarning)
    large, small = recorded(10**6), recorded(10**5)
    save("adjusting", pd.DataFrame([*(curve(x, large, small) for x in KEYWORDS), subgroups()]))
