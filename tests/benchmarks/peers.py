"""Whole calls from a shuffled DataFrame, beside the peers, who are checked to agree at k = 1."""

import shutil
import subprocess
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import surpyval
import survival
from lifelines import KaplanMeierFitter
from lifelines.statistics import logrank_test
from scipy import stats
from sksurv.compare import compare_survival
from sksurv.nonparametric import kaplan_meier_estimator
from sksurv.util import Surv
from statsmodels.duration.survfunc import SurvfuncRight, survdiff

from tests.benchmarks.measure import machine, median_seconds, shown, shuffled_sample
from tests.report import publish, table

Z = stats.norm.ppf(0.975)
RANKED = ["duration", "event", "rank"]
SAME_JOB = "statsmodels, by rank"


def scipy_curve(df):
    data = stats.CensoredData.right_censored(df.duration.to_numpy(), df.event.to_numpy() == 0)
    curve = stats.ecdf(data).sf
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # its limits are undefined where S is 1 or 0
        lower = curve.confidence_interval(method="log-log").low.probabilities
    return curve.probabilities, lower


def lifelines_curve(df):
    fit = KaplanMeierFitter().fit(df.duration, df.event)
    return fit.survival_function_.to_numpy()[1:, 0], fit.confidence_interval_.to_numpy()[1:, 0]


def sksurv_curve(df):
    _, survival, limits = kaplan_meier_estimator(df.event == 1, df.duration, conf_type="log-log")
    return survival, limits[0]


def rust_curve(df):
    fit = survival.survfit("Surv(duration, event) ~ 1", df, conf_type="log-log")
    return fit.surv, fit.lower


def surpyval_curve(df):
    fit = surpyval.KaplanMeier.fit(df.duration.to_numpy(), 1 - df.event.to_numpy())
    return fit.R, fit.cb(fit.x)[:, 0]


def log_log_limits(time, survival, error):
    """statsmodels gives standard errors alone. This adds the limits that the other peers give."""
    with np.errstate(all="ignore"):
        margin = Z * error / (survival * np.log(survival))
        lower, upper = survival ** np.exp([-margin, margin])
    return {"time": time, "S": survival, "std_error": error, "lower": lower, "upper": upper}


def statsmodels_curve(df):
    fit = SurvfuncRight(df.duration, df.event)
    return pd.DataFrame(log_log_limits(fit.surv_times, fit.surv_prob, fit.surv_prob_se))


def rank_average(duration, event, rank):
    """Our job, done with statsmodels: each rank's curve, averaged at every event time."""
    fits = [SurvfuncRight(duration[rank == r], event[rank == r]) for r in range(1, rank.max() + 1)]
    time = np.unique(np.concatenate([fit.surv_times for fit in fits]))
    survival, variance = np.zeros((2, time.size))
    for fit in fits:
        step = fit.surv_times.searchsorted(time, "right")
        survival += np.append(1, fit.surv_prob)[step]
        variance += np.append(0, np.nan_to_num(fit.surv_prob_se) ** 2)[step]
    return log_log_limits(time, survival / len(fits), np.sqrt(variance) / len(fits))


def statsmodels_by_rank(df):
    return pd.DataFrame(rank_average(*(df[name].to_numpy() for name in RANKED)))


def lifelines_test(df):
    a, b = df[df.group == 0], df[df.group == 1]
    return logrank_test(a.duration, b.duration, a.event, b.event).test_statistic


def statsmodels_subgroups(df):
    columns = [df[name].to_numpy() for name in RANKED]
    sites = df.groupby("site").indices.values()
    curves = [rank_average(*(column[rows] for column in columns)) for rows in sites]
    return pd.DataFrame({name: np.concatenate([x[name] for x in curves]) for name in curves[0]})


CURVES = {
    "statsmodels": statsmodels_curve,
    "SciPy": scipy_curve,
    "survival (Rust)": rust_curve,
    "surpyval": surpyval_curve,
    "lifelines": lifelines_curve,
    "scikit-survival": sksurv_curve,
}
TESTS = {
    "statsmodels": lambda df: survdiff(df.duration, df.event, df.group)[0],
    "survival (Rust)": lambda df: survival.survdiff("Surv(duration, event) ~ group", df).chisq,
    "surpyval": lambda df: surpyval.logrank(df.duration, df.group, 1 - df.event).statistic,
    "lifelines": lifelines_test,
    "scikit-survival": lambda df: compare_survival(
        Surv.from_arrays(df.event == 1, df.duration), df.group
    )[0],
}


def check_agreement():
    df = shuffled_sample(5000, group=2, site=50)
    simple = df.rss(rank=None, group=None)
    ours = simple.kaplan_meier()
    inner = ours.survival.between(0, 1, inclusive="neither").to_numpy()
    for name, curve in CURVES.items():
        found, rows = curve(df), ours.events >= 0
        if name == "statsmodels":
            found, rows = (found.S, found.lower), ours.events > 0
        estimate, lower = np.array(found, float)
        np.testing.assert_allclose(estimate, ours.survival[rows], atol=1e-9)
        np.testing.assert_allclose(lower[inner[rows]], ours.lower[inner & rows], atol=1e-9)
    statistic = simple(group="group").logrank().statistic[0]
    for test in TESTS.values():
        np.testing.assert_allclose(test(df), statistic, rtol=1e-9)
    ranked = df.rss(group=None, limits="plain")
    for found, own in [
        (statsmodels_by_rank(df), ranked),
        (statsmodels_subgroups(df), ranked.groupby("site")),
    ]:
        expected = own.kaplan_meier().query("events > 0")
        np.testing.assert_allclose(found.S, expected.survival, atol=1e-9)
        np.testing.assert_allclose(found.std_error, expected.std_error, atol=1e-9)


def r_seconds(df, call, result, expected):
    """R's median time for a call on a frame that is in its memory, checked to give `expected`."""
    with tempfile.TemporaryDirectory() as folder:
        df.to_csv(Path(folder, "data.csv"), index=False)
        code = (
            "library(survival); d <- read.csv('data.csv');"
            f"seconds <- replicate(3, system.time(fit <<- {call})[['elapsed']]);"
            f"cat(median(seconds), sprintf('%.12g', {result}))"
        )
        output = subprocess.check_output(["Rscript", "-e", code], cwd=folder, text=True)
    seconds, value = map(float, output.split())
    # R ties times within 1.5e-8 of each other, which moves a million rows' result a little.
    np.testing.assert_allclose(value, expected, rtol=1e-3)
    return seconds


def has_r():
    command = ["Rscript", "-e", "library(survival)"]
    return shutil.which("Rscript") and not subprocess.run(command, capture_output=True).returncode


def compare(work, df, ours, peers, in_r=None):
    calls = {name: partial(peer, df) for name, peer in peers.items()}
    slow = {name: calls.pop(name) for name in ["scikit-survival"] if name in calls}
    seconds = median_seconds({"ours": partial(ours, df)} | calls, rounds=5 if in_r else 15)
    seconds |= median_seconds(slow, rounds=1 if in_r else 5)
    if in_r and has_r():
        seconds["R survival"] = r_seconds(df, *in_r)
    own = seconds.pop("ours")
    ratios = {name: f"{time / own:.1f}×" for name, time in seconds.items()}
    return {"work": work, "rows": f"{len(df):,}", "`df.rss`": shown(own)} | ratios


def curves(rows):
    df = shuffled_sample(rows)
    in_r = rows == 10**6 and (
        "survfit(Surv(duration, event) ~ 1, d, conf.type='log-log')",
        "fit$surv[findInterval(1, fit$time)]",
        df.rss(rank=None).kaplan_meier([1]).survival[0],
    )
    peers = {SAME_JOB: statsmodels_by_rank} | CURVES
    return compare("curve", df, lambda df: df.rss.kaplan_meier(), peers, in_r)


def tests(rows):
    df = shuffled_sample(rows, group=2)
    in_r = rows == 10**6 and (
        "survdiff(Surv(duration, event) ~ group, d)",
        "fit$chisq",
        df.rss(rank=None).logrank().statistic[0],
    )
    return compare("log-rank test", df, lambda df: df.rss.logrank(), TESTS, in_r)


def main():
    check_agreement()
    rows = [work(size) for work in (curves, tests) for size in (200, 10**4, 10**6)]
    rows.append(
        compare(
            "1,000 subgroups' curves",
            shuffled_sample(10**5, site=1000),
            lambda df: df.rss.groupby("site").kaplan_meier(),
            {SAME_JOB: statsmodels_subgroups},
        )
    )
    about = machine("scipy", "statsmodels", "survival", "surpyval", "lifelines", "scikit-survival")
    publish("performance.md", "peers", f"{table(pd.DataFrame(rows))}\n\n{about}")
