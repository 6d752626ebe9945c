"""Enrolled samples, at the end and half-way:  python -m tests.calibration.enrolment"""

import itertools

import numpy as np
import pandas as pd
from scipy import special

import rss_accessor  # noqa: F401
from tests.calibration.designs import coverage, each_replicate, generator_for, in_parallel
from tests.calibration.planning import keep

REPLICATES, LEVELS = 3000, [0.85, 0.5]
DESIGNS = [(20, 20, 20), (30,) * 5, (70, 50, 35, 25, 20)]
RANKERS = ["continuous", "three grades", "a rare flag", "changes"]


def screening_logs(rng, rows, ranker):
    """Unit exponential lifetimes, 30% censored. A ranker that changes is useless from 30% on."""
    frailty, noise = rng.standard_normal((2, REPLICATES, rows))
    rho = np.where((ranker == "changes") & (np.arange(rows) > 0.3 * rows), 0, 0.9)
    risk = rho * frailty + np.sqrt(1 - rho**2) * noise
    cuts = {"three grades": [-0.5, 0.5], "a rare flag": [1.28]}.get(ranker)
    life, end = -special.log_ndtr(frailty), rng.exponential(7 / 3, frailty.shape)
    columns = {
        "replicate": np.arange(REPLICATES)[:, None],
        "number": np.arange(rows),
        "risk": risk if cuts is None else np.digitize(risk, cuts),
        "duration": np.minimum(life, end),
        "event": life <= end,
    }
    return pd.DataFrame({x: np.broadcast_to(y, life.shape).ravel() for x, y in columns.items()})


def enrolled(case):
    cycles, ranker = case
    k, sets, rng = len(cycles), sum(cycles), generator_for("enrolment", case)
    logs = screening_logs(rng, k * sets, ranker)
    design = {"rank_by": "risk", "ascending": False, "order": "number", "group": "replicate"}
    logs = logs.rss.enroll(k, cycles, **design, seed=int(rng.integers(2**31)))
    samples = {"end": logs[logs.selected]}
    samples["half-way"] = samples["end"][samples["end"].set <= sets // 2 + 1]  # within a block
    if ranker == "changes":
        in_turn = np.repeat(np.arange(1, k + 1), cycles)[logs.set.to_numpy(int) - 1]
        samples["end, one rank after another"] = logs[logs["rank"] == in_turn]
    rows = []
    for (stage, sample), level in itertools.product(samples.items(), LEVELS):
        random = logs[logs.number < len(sample) // REPLICATES].assign(rank=1)
        ranked, simple = (
            each_replicate(each[["replicate", "duration", "event", "rank"]]).kaplan_meier(
                -np.log(level)
            )
            for each in (sample, random)
        )
        row = {"m": "/".join(map(str, cycles)), "ranker": ranker, "stage": stage, "S": level}
        width = (ranked.upper - ranked.lower).mean() / (simple.upper - simple.lower).mean()
        rows.append(row | {"coverage": coverage(ranked, level), "width over random": width})
    return rows


if __name__ == "__main__":
    found = in_parallel(enrolled, itertools.product(DESIGNS, RANKERS))
    keep("enrolment", [row for rows in found for row in rows])
