"""Many subgroups' hazard ratios against loops:  python -m tests.benchmarks hazard-ratios"""

from functools import partial

import coxdev
import numpy as np
import pandas as pd
import surpyval
import survival

from tests.benchmarks.measure import machine, median_seconds, shown, shuffled_sample
from tests.report import publish, table

SUBGROUPS = 1000


def by_coxdev(duration, event, group):
    """It gives the deviance and its derivatives, to which this adds Newton's steps."""
    deviance, coef = coxdev.CoxDeviance(event=duration, status=event), 0.0
    for _ in range(20):
        gradient = group @ deviance(group * coef).gradient / 2
        step = gradient / (group @ (deviance.information(group * coef) @ group))
        coef -= step
        if abs(step) < 1e-6:
            break
    return coef


def by_rust(duration, event, group):
    columns = {"duration": duration, "event": event, "group": group}
    return survival.coef(survival.coxph("Surv(duration, event) ~ group", columns))[0]


def by_surpyval(duration, event, group):
    return surpyval.CoxPH.fit(duration, group[:, None], 1 - event).params[0]


PEERS = {
    "survival (Rust)": by_rust,
    "coxdev": by_coxdev,
    "surpyval": by_surpyval,
}


def loop(fit, frame):
    columns = frame.duration.to_numpy(), frame.event.to_numpy(int), frame.group.to_numpy(float)
    subgroups = frame.groupby("site").indices.values()
    return [fit(*(column[rows] for column in columns)) for rows in subgroups]


def ours(frame):
    return frame.rss.groupby("site").hazard_ratio().coef


def compared(rows, peers, **clock):
    """Each site has whole cycles, of which half are in each group."""
    frame = shuffled_sample(rows, site=2 * SUBGROUPS)
    frame["site"], frame["group"] = divmod(frame.site, 2)
    few = frame[frame.site < 20]
    for name in peers:
        np.testing.assert_allclose(loop(PEERS[name], few), ours(few), atol=1e-4, err_msg=name)
    calls = {name: partial(loop, PEERS[name], frame) for name in peers}
    seconds = median_seconds({"ours": partial(ours, frame)} | calls, rounds=2, **clock)
    own = seconds.pop("ours")
    ratios = {name: f"{time / own:.1f}×" for name, time in seconds.items()}
    return {"rows a subgroup": f"{rows // SUBGROUPS:,}", "`df.rss`": shown(own)} | ratios


def main():
    rows = [compared(10**5, PEERS), compared(10**6, list(PEERS)[:2])]
    about = machine("survival", "coxdev", "surpyval")
    publish("performance.md", "hazard-ratios", f"{table(pd.DataFrame(rows))}\n\n{about}")
