"""Cox and Weibull fits against their peers:  python -m tests.benchmarks regression"""

import tracemalloc

import coxdev
import lifelines
import numpy as np
import pandas as pd
import surpyval
import survival
from scipy.sparse.linalg import aslinearoperator

from tests.benchmarks.measure import machine, median_seconds, shown, shuffled_sample
from tests.report import publish, table

NAMES = [f"x{j}" for j in range(10)]


def cohort(rows):
    """Ten covariates, of which three are binary. Times are continuous, and censored at random."""
    frame, rng = shuffled_sample(rows), np.random.default_rng(0)
    x = np.c_[rng.standard_normal((rows, 7)), rng.binomial(1, 0.4, (rows, 3))]
    life = frame.duration * np.exp(1.5 * x @ np.linspace(-0.3, 0.3, 10))
    end = rng.exponential(5 * life.median(), rows)
    frame = frame.assign(duration=np.minimum(life, end), event=(life <= end).astype(int))
    return frame.assign(**dict(zip(NAMES, x.T, strict=True)))


def ours(frame):
    return frame.rss.cox(NAMES).summary()["coef"]


def rust(frame):
    formula = f"Surv(duration, event) ~ {' + '.join(NAMES)}"
    return survival.coef(survival.coxph(formula, frame, robust=True))


def by_coxdev(frame):
    """It gives the deviance and its derivatives, to which this adds Newton's steps."""
    x, coef = frame[NAMES].to_numpy(), np.zeros(len(NAMES))
    deviance = coxdev.CoxDeviance(event=frame.duration.to_numpy(), status=frame.event.to_numpy())
    for _ in range(20):
        gradient = x.T @ deviance(x @ coef).gradient / 2
        step = np.linalg.solve(
            x.T @ aslinearoperator(deviance.information(x @ coef)).matmat(x), gradient
        )
        coef -= step
        if np.abs(step).max() < 1e-6:
            break
    return coef


def by_surpyval(frame):
    x, censored = frame[NAMES].to_numpy(), 1 - frame.event.to_numpy()
    return surpyval.CoxPH.fit(frame.duration.to_numpy(), x, censored).params


def by_lifelines(frame):
    fit = lifelines.CoxPHFitter().fit(frame[["duration", "event", *NAMES]], "duration", "event")
    return fit.summary["coef"]


def our_weibull(frame):
    return frame.rss.aft(NAMES).summary()["coef"][1:-1]


def lifelines_weibull(frame):
    columns = frame[["duration", "event", *NAMES]]
    return lifelines.WeibullAFTFitter().fit(columns, "duration", "event").summary["coef"][:10]


FAST = {"survival (Rust), robust": rust, "coxdev": by_coxdev, "surpyval": by_surpyval}
CASES = [
    ("Cox", 1_000, 5, ours, FAST | {"lifelines": by_lifelines}),
    ("Cox", 100_000, 3, ours, FAST),
    ("Cox", 1_000_000, 1, ours, FAST),
    ("Weibull", 100_000, 1, our_weibull, {"lifelines": lifelines_weibull}),
]


def compared(model, rows, rounds, own, peers, **clock):
    frame, found = cohort(rows), {}

    def call(name, fit):
        return lambda: found.update({name: fit(frame)})

    calls = {name: call(name, fit) for name, fit in {"ours": own, **peers}.items()}
    seconds = median_seconds(calls, rounds, **clock)
    for name in peers:
        np.testing.assert_allclose(found[name], found["ours"], atol=1e-3, err_msg=name)
        yield {
            "model": model,
            "rows": f"{rows:,}",
            "`df.rss`": shown(seconds["ours"]),
            "peer": name,
            "its time": shown(seconds[name]),
            "ratio": f"{seconds[name] / seconds['ours']:.1f}×",
        }


def peak_over_matrix(fit, rows=1_000_000):
    """The most memory that a fit allocates at once, over that of the covariates' matrix."""
    frame = cohort(rows)
    tracemalloc.start()
    fit(frame)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / (8 * rows * len(NAMES))


def main():
    times = table(pd.DataFrame([row for case in CASES for row in compared(*case)]))
    memory = (
        f"At 1,000,000 rows, the peak memory of `cox` is {peak_over_matrix(ours):.1f} times that "
        f"of the covariates' matrix, and that of `aft` {peak_over_matrix(our_weibull):.1f} times."
    )
    versions = machine("survival", "coxdev", "surpyval", "lifelines")
    publish("performance.md", "regression", f"{times}\n\n{memory}\n\n{versions}")
