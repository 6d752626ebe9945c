"""Cumulative incidence against statsmodels:  python -m tests.benchmarks incidence"""

import tracemalloc
from functools import partial

import numpy as np
import pandas as pd
from statsmodels.duration.survfunc import CumIncidenceRight

from tests.benchmarks.measure import machine, median_seconds, shown, shuffled_sample
from tests.report import publish, table


def two_causes(rows):
    frame = shuffled_sample(rows)
    return frame.assign(event=frame.event * np.random.default_rng(0).integers(1, 3, rows))


def ours(frame, times=None, **keywords):
    return frame.rss(event_value=[1, 2], **keywords).cumulative_incidence(times)


def by_statsmodels(frame):
    """Curves and standard errors, with no limits and no table."""
    with np.errstate(all="ignore"):
        return CumIncidenceRight(frame.duration, frame.event)


def with_limits(frame):
    """The same, with log-log limits added."""
    fit = by_statsmodels(frame)
    spared, error = 1 - np.array(fit.cinc), np.array(fit.cinc_se)
    with np.errstate(all="ignore"):
        margin = 1.959964 * error / (spared * np.log(spared))
        return 1 - spared ** np.exp([margin, -margin])


def peak_bytes(call):
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def compared(rows, **clock):
    frame = two_causes(rows)
    found = ours(frame, rank=None).incidence
    np.testing.assert_allclose(np.ravel(by_statsmodels(frame).cinc)[-1], found.iloc[-1], rtol=1e-6)
    times = np.linspace(0, frame.duration.quantile(0.95), 100)
    calls = [partial(each, frame) for each in (ours, by_statsmodels, with_limits)]
    calls.append(partial(ours, frame, times))
    whole, plain, limits, some = median_seconds(dict(enumerate(calls)), rounds=5, **clock).values()
    for read, own, call in [("every time", whole, calls[0]), ("100 times", some, calls[-1])]:
        yield {
            "rows": f"{rows:,}",
            "read at": read,
            "`df.rss`": shown(own),
            "statsmodels": f"{plain / own:.2f}×",
            "statsmodels, with limits added": f"{limits / own:.2f}×" if own is whole else "",
            "peak bytes a row": round(peak_bytes(call) / rows),
        }


def main():
    rows = pd.DataFrame([*compared(10**5), *compared(10**6)])
    publish("performance.md", "incidence", f"{table(rows)}\n\n{machine('statsmodels')}")
