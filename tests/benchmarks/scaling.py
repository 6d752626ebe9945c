"""How time and memory grow with the rows and with k, and what the other variances cost."""

import tracemalloc
from functools import partial

import pandas as pd

from tests.benchmarks.measure import (
    in_new_process,
    median_seconds,
    shown,
    shuffled_sample,
    user_seconds,
    verdict,
)
from tests.report import publish, table

SIZES = {"base": (10**6, 5), "10,000,000 rows": (10**7, 5), "k = 50": (10**6, 50)}
LIMITS = {"10,000,000 rows": (15, 11), "k = 50": (1.5, 1.5)}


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
    seconds, own = median_seconds(calls), median_seconds(calls, clock=user_seconds)
    memory = {name: allocated_megabytes(call) for name, call in calls.items()}
    for name, (time_limit, memory_limit) in LIMITS.items():
        slower, larger = seconds[name] / seconds["base"], memory[name] / memory["base"]
        met = verdict(slower <= time_limit and larger <= memory_limit)
        yield {
            "method": f"`{method}`",
            "change": name,
            "time": f"{slower:.2f}×",
            "time outside the kernel": f"{own[name] / own['base']:.2f}×",
            "peak memory": f"{larger:.2f}× ({memory[name]:,.0f} MB)",
            "limits": f"{time_limit}× and {memory_limit}×, {met}",
        }


def multiplier():
    shuffled_sample(10**5).rss.kaplan_meier(variance="multiplier", replicates=2000, seed=0)


def main():
    rows = [*growth("kaplan_meier"), *growth("logrank", group=2)]
    publish("performance.md", "scaling", table(pd.DataFrame(rows)))
    curve = shuffled_sample(10**5).rss.kaplan_meier
    seconds = median_seconds(
        {name: partial(curve, variance=name) for name in ("greenwood", "jackknife")}
    )
    cost, (_, peak) = seconds["jackknife"] / seconds["greenwood"], in_new_process(multiplier)
    publish(
        "performance.md",
        "variances",
        f"On 100,000 rows the jackknife takes {shown(seconds['jackknife'])}, {cost:.1f} times "
        f"Greenwood's time (limit 5, {verdict(cost <= 5)}). A process that runs 2,000 multiplier "
        f"replicates on them peaks at {peak:.0f} MB (limit 500, {verdict(peak < 500)}).",
    )
