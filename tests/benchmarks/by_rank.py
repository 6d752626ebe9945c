"""dropout="by_rank" against the default tests:  python -m tests.benchmarks by-rank"""

from functools import partial

import pandas as pd

from tests.benchmarks.measure import machine, median_seconds, shown, shuffled_sample
from tests.report import publish, table

ROWS = 10**6
CASES = {"k = 5": (5, 1), "k = 50": (50, 1), "k = 5, in 1,000 subgroups": (5, 1000)}


def compared(name, **clock):
    """Each site has whole cycles, of which half are in each group."""
    k, sites = CASES[name]
    frame = shuffled_sample(ROWS, k, site=2 * sites)
    frame["site"], frame["group"] = divmod(frame.site, 2)
    study = frame.rss.groupby("site") if sites > 1 else frame.rss

    def run(method, dropout):
        return getattr(study(dropout=dropout), method)()

    row = {"a million rows": name}
    for method in ("logrank", "hazard_ratio"):
        calls = {each: partial(run, method, each) for each in ("by_rank", "independent")}
        own, default = median_seconds(calls, rounds=2, **clock).values()
        row[f"`{method}`"] = f"{shown(own)} ({own / default:.1f}× the default)"
    return row


def main():
    rows = pd.DataFrame(map(compared, CASES))
    publish("validation/dropout.md", "speed", f"{table(rows)}\n\n{machine()}")
