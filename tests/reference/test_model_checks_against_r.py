"""Residuals, statistics and Fine–Gray fits against the values that model_checks.R wrote."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from .test_regression_against_r import AT, TIMES, accessor
from .test_regression_against_r import CASES as SAMPLES

CASES = json.loads(Path(__file__).with_name("model_checks.json").read_text())["cases"]
COVARIATES = ["arm", "stage", "age"]
STATISTICS = ["log_likelihood", "aic", "concordance"]
FITS = [
    (name, model, kind)
    for name, case in CASES.items()
    for model in ("cox", "aft")
    for kind in case.get(model, ())
]


def same(actual, expected):
    np.testing.assert_allclose(np.array(actual, float), np.array(expected, float), 1e-6, 1e-9)


def fitted(sample, model, kind):
    if model == "cox":
        return sample.cox(COVARIATES, strata="site", ties=kind)
    return sample.aft(COVARIATES, distribution=kind)


@pytest.mark.parametrize(("name", "model", "kind"), FITS)
def test_coxph_and_survreg(name, model, kind):
    fit, expected = fitted(accessor(name, rank=None), model, kind), CASES[name][model][kind]
    frame = pd.DataFrame(SAMPLES[name]["data"])
    found = fit.statistics().iloc[0]
    assert (found.n, found.events) == (frame.get("id", frame.index).nunique(), frame.event.sum())
    same(found[STATISTICS], expected["statistics"])
    same(fit.predict(frame)[::7], expected["linear_predictor"])
    for residual in ["martingale", "deviance", "dfbeta"] + ["schoenfeld"] * (model == "cox"):
        same(fit.residuals(residual)[::7], expected[residual])


@pytest.mark.parametrize(("name", "model", "kind"), FITS)
def test_with_the_weights_of_the_design(name, model, kind):
    fit, expected = fitted(accessor(name), model, kind), CASES[name][model][kind]["ranked"]
    for residual in ["martingale", "dfbeta"]:
        same(fit.residuals(residual)[::7], expected[residual])
    # survey scales the weights to a mean of 1 over rows, and not over the units that they are of.
    compared = slice(2 if name == "histories" else 0, None)
    same(fit.statistics().iloc[0][STATISTICS][compared], expected["statistics"][compared])


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if "fine_gray" in case])
def test_crr(name):
    frame, expected = pd.DataFrame(SAMPLES[name]["data"]), CASES[name]["fine_gray"]
    frame["event"] *= 1 + (frame.index % 3 == 2)
    fit = frame.rss(rank=None, event_value=[1, 2]).fine_gray(COVARIATES, cause=1)
    same(fit.summary()["coef"], expected["coef"])
    same(fit.summary()["std_error"], expected["std_error"])
    same(fit.statistics()["log_likelihood"], [expected["log_likelihood"]])
    same(fit.cumulative_incidence(TIMES, at=AT)["incidence"], expected["incidence"])
    same(fit.predict(AT, time=TIMES[1]), expected["incidence"][1::3])
    by_time = fit.residuals("schoenfeld").dropna().groupby(frame.duration).sum()
    same(by_time[::7], expected["schoenfeld"])
