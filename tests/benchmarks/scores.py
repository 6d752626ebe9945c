"""`risk_score` beside one plain Cox fit, and `enroll` beside one sort of its rows."""

import numpy as np
import pandas as pd

import rss_accessor  # noqa: F401
from tests.benchmarks.measure import median_seconds, user_seconds
from tests.report import save


def scoring(rng, rows=50_000, columns=30):
    x = rng.normal(size=(rows, columns)) + rng.normal(size=(rows, 1)) / 2
    life = rng.exponential(np.exp(-x @ rng.normal(0, 0.15, columns)))
    end = rng.exponential(2, rows)
    table = pd.DataFrame(x).add_prefix("x")
    pilot = table.assign(duration=np.minimum(life, end), event=life <= end).rss(rank=None)
    return {
        "call": lambda: pilot.risk_score(list(table), seed=1, progress=False),
        "baseline": lambda: pilot.cox(list(table)),
    }


def enrolling(log, **design):
    options = {"k": 5, "m": len(log) // 25, "rank_by": "risk", "order": "screened", "seed": 1}
    if design.pop("rerun", False):
        log = log.rss.enroll(**options)
    rows = log[["screened", "risk", "grade", "site"]]
    return {
        "call": lambda: log.rss.enroll(**options | design),
        "baseline": lambda: rows.sort_values("screened"),
    }


def replacing(log):
    """A study that is half done, in which a quarter of those selected have just declined."""
    options = {"k": 5, "rank_by": "risk", "order": "screened", "group": "site", "seed": 1}
    options |= {"blocks": "random"}
    log = log.rss.enroll(**options, m=len(log) // 2500)
    log["status"] = np.where(log.index % 4 > 0, "enrolled", "declined")
    log["status"] = log.status.where(log.selected)
    rows = log[["screened", "risk", "grade", "site"]]
    return {
        "call": lambda: log.rss(status="status").enroll(**options, m=len(log) // 1250),
        "baseline": lambda: rows.sort_values("screened"),
    }


def main():
    rng, rows = np.random.default_rng(0), 1_000_000
    log = pd.DataFrame(
        {
            "screened": pd.to_datetime(rng.permutation(rows), unit="m"),
            "risk": rng.normal(size=rows),
            "grade": rng.integers(3, size=rows),
            "site": rng.integers(50, size=rows),
        }
    )
    cases = {
        ("risk_score, 50,000 × 30", "one cox"): scoring(rng),
        ("enroll, 1,000,000 rows", "sort_values"): enrolling(log),
        ("the same, on three grades", "sort_values"): enrolling(log, rank_by="grade"),
        ("the same, in 50 sites", "sort_values"): enrolling(log, group="site"),
        ("the same, checking earlier choices", "sort_values"): enrolling(log, rerun=True),
        ("the same, already in order", "sort_values"): enrolling(log.sort_values("screened")),
        ("the same, with a status, in 50 sites", "sort_values"): replacing(log),
    }
    found = []
    for (name, baseline), calls in cases.items():
        ours, theirs = median_seconds(calls, 3, user_seconds).values()
        found.append([name, baseline, round(ours, 3), round(theirs, 3), round(ours / theirs, 1)])
    columns = ["call", "baseline", "seconds", "baseline's seconds", "ratio"]
    save("scores", pd.DataFrame(found, columns=columns))
