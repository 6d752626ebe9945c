"""How time and memory grow with the rows and with k, and what the other variances cost."""

import tracemalloc
from functools import partial

import pandas as pd

from tests.benchmarks.measure import (
    in_new_process,
    median_seconds,
    shuffled_sample,
    user_seconds,
)
from tests.report import publish, save

SIZES = {"base": (10**6, 5), "10,000,000 rows": (10**7, 5), "k = 50": (10**6, 50)}


def allocated_megabytes(call):
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def growth(method, **levels):
    calls = {
        name: getattr(shuffled_sample(*size, **levels).rss, method) for name, size in SIZES.items()
    }
    seconds = median_seconds(calls, rounds=3, clock=user_seconds)
    memory = {name: allocated_megabytes(call) for name, call in calls.items()}
    for name in list(SIZES)[1:]:
        yield {
            "method": f"`{method}`",
            "change": name,
            "CPU time": f"{seconds[name] / seconds['base']:.1f}×",
            "peak memory": f"{memory[name] / memory['base']:.1f}× ({memory[name]:,.0f} MB)",
        }


def multiplier():
    shuffled_sample(10**5).rss.kaplan_meier(variance="multiplier", replicates=2000, seed=0)


def main():
    rows = [*growth("kaplan_meier"), *growth("logrank", group=2)]
    save("scaling", pd.DataFrame(rows))
    curve = shuffled_sample(10**5).rss.kaplan_meier
    seconds = median_seconds(
        {name: partial(curve, variance=name) for name in ("greenwood", "jackknife")}
    )
    cost, (_, peak) = seconds["jackknife"] / seconds["greenwood"], in_new_process(multiplier)
    large = shuffled_sample(10**6).rss
    long = median_seconds(
        {"curve": large.kaplan_meier, "band": partial(large.confidence_band, 0.05, 5, seed=0)}, 3
    )
    publish(
        "performance.md",
        "variances",
        f"On 100,000 rows the jackknife takes {cost:.1f} times as long as Greenwood's variance, "
        f"and a process that runs 2,000 multiplier replicates peaks at {peak:.0f} MB. On 1,000,000 "
        f"rows a band takes {long['band'] / long['curve']:.1f} times as long as the curve.",
    )
