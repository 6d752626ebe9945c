"""Under a cap of 4 GB, each method finishes or refuses:  python -m tests.benchmarks limits (Linux)

Each request starts too large, and shrinks by a fifth at a time. So the first that is not refused is
near the largest that is accepted, and that one must finish.
"""

import resource
import time
import warnings

import numpy as np
import pandas as pd

import rss_accessor as rss
from tests.benchmarks.measure import in_new_process, shown, shuffled_sample
from tests.report import save

CAP = 4 * 10**9


def at_times(method, **keywords):
    """A hundred subgroups of two groups, which are parts of one sample, at n times."""
    frame = shuffled_sample(20_000, group=2, site=101, cause=3)
    frame["cause"] = (1 + frame.cause) * frame.event
    sample = frame.rss(sampled_within=[], **keywords).groupby("site")
    return lambda n: getattr(sample, method)(np.linspace(0.01, 0.9, n))


def of_groups(method):
    """n groups in 200,000 rows."""
    frame = shuffled_sample(200_000)
    rows = np.arange(len(frame))
    return lambda n: getattr(frame.assign(group=rows % n).rss(sampled_within=[]), method)()


def band():
    sample = shuffled_sample(2000, site=200).rss.groupby("site")
    return lambda n: sample.confidence_band(0.01, 0.02, replicates=n, seed=0)


def multiplier():
    sample = shuffled_sample(200).rss
    return lambda n: sample.kaplan_meier(variance="multiplier", replicates=n, seed=0)


def model(formula):
    frame = shuffled_sample(200_000)
    rows = np.arange(len(frame))
    return lambda n: getattr(frame.assign(level=pd.Categorical(rows % n)).rss, formula)("level")


def prediction():
    frame = shuffled_sample(1000)
    fit = frame.assign(x=np.arange(1000) % 7).rss.cox("x")
    at = pd.DataFrame({"x": np.linspace(0, 6, 1000)})
    return lambda n: fit.survival(np.linspace(0.01, 2, n), at=at)


def drawn():
    cohort = shuffled_sample(1000).drop(columns="rank").rss
    return lambda n: cohort.sample(5, n, rank_by="duration", replace=True, seed=0)


def from_model():
    return lambda n: rss.Weibull().sample(5, n, 0.8, 0.2)


def simulated(**design):
    return rss.simulate(rss.Weibull(), rho=0.8, censoring=0.2, replicates=4, seed=0, **design)


REQUESTS = {
    "`kaplan_meier`, times for each of 202 curves": (lambda: at_times("kaplan_meier"), 10**6),
    "`nelson_aalen`, likewise": (lambda: at_times("nelson_aalen"), 10**6),
    "`efficiency`, likewise": (lambda: at_times("efficiency"), 10**6),
    "`compare_survival`, likewise": (lambda: at_times("compare_survival"), 10**6),
    "`cumulative_incidence` of three causes, likewise": (
        lambda: at_times("cumulative_incidence", event="cause", event_value=[1, 2, 3]),
        10**6,
    ),
    "`confidence_band`, replicates for 200 curves": (band, 10**6),
    "the multiplier variance, replicates": (multiplier, 1_250_000),
    "`logrank`, groups in 200,000 rows": (lambda: of_groups("logrank"), 20_000),
    "`hazard_ratio`, likewise": (lambda: of_groups("hazard_ratio"), 20_000),
    "`cox`, levels of a term in 200,000 rows": (lambda: model("cox"), 20_000),
    "`aft`, likewise": (lambda: model("aft"), 20_000),
    "a model's `survival`, times for 1,000 profiles": (prediction, 10**6),
    "`sample` from a table, cycles": (drawn, 10**8),
    "`sample` from a model, cycles": (from_model, 10**8),
    "`simulate`, set size": (lambda: lambda n: simulated(k=n, m=50), 250),
    "`simulate`, cycles": (lambda: lambda n: simulated(k=20, m=n), 6250),
}


def largest_accepted(name):
    resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP))
    warnings.simplefilter("ignore", rss.RSSWarning)
    prepare, size = REQUESTS[name]
    request, refusals = prepare(), []
    while size:
        start = time.perf_counter()
        try:
            request(size)
        except rss.InputError as error:
            refusals.append(time.perf_counter() - start)
            size, reason = size * 4 // 5, error
        else:
            return {
                "request": name,
                "accepted": f"{size:,}",
                "takes": shown(time.perf_counter() - start),
                "slowest refusal": shown(max(refusals)),
            }
    raise reason


def main():
    rows = []
    for name in REQUESTS:
        row, peak = in_new_process(largest_accepted, name)
        rows.append(row | {"peak memory": f"{peak / 1000:.1f} GB"})
    save("limits", pd.DataFrame(rows))
