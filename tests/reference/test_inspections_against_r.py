"""Inspection data against the values that inspections.R wrote with R's survival and survey."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

STORED = json.loads(Path(__file__).with_name("inspections.json").read_text())
CASES = STORED["cases"]
DESIGNS = {
    "ranked": {"sampled_within": []},
    "weighted": {"rank": None, "weight": "w"},
    "clustered": {"sampled_within": [], "weight": "w", "cluster": "batch"},
}


def accessor(case, **keywords):
    return pd.DataFrame(CASES[case]["data"]).rss(between=("left", "right"), **keywords)


def same(fit, expected):
    table = fit.summary()
    assert_allclose(table.coef, expected["coef"], rtol=1e-6)
    assert_allclose(table.std_error, expected["std_error"], rtol=1e-6)


@pytest.mark.parametrize("case", CASES)
def test_survreg(case):
    for name, expected in CASES[case]["fits"].items():
        fit = accessor(case, rank=None, count="n").aft(["x"], distribution=name, ci="wald")
        same(fit, expected)
        assert_allclose(fit.statistics().log_likelihood, expected["log_likelihood"], rtol=1e-9)
        # R's best log-likelihood of a Weibull interval has exp(width) where the width belongs.
        if "deviance" in expected and (case == "open" or name.startswith("log")):
            assert_allclose(fit.residuals("deviance"), expected["deviance"], atol=1e-6)


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("case", ["mixed", "open", "narrow"])
def test_svysurvreg(case, design):
    sample = accessor(case, **DESIGNS[design])
    for name, expected in CASES[case]["fits"].items():
        same(sample.aft(["x"], distribution=name, ci="wald", variance="design"), expected[design])


def test_a_fixed_shape():
    same(accessor("mixed", rank=None).aft(["x"], shape=2.5), STORED["fixed_shape"])


def test_survfit_as_far_as_it_converges():
    curve = accessor("mixed", rank=None).kaplan_meier(STORED["curve"]["time"])
    assert_allclose(curve.survival, STORED["curve"]["survival"], atol=2e-4)


def test_the_distributions_are_ordered_by_their_aic():
    found = accessor("mixed", rank=None).distributions(["x"])
    fits = CASES["mixed"]["fits"]
    aic = {name: 2 * (len(fit["coef"]) - fit["log_likelihood"]) for name, fit in fits.items()}
    assert found.distribution.tolist() == sorted(aic, key=aic.get)
    assert_allclose(found.aic, np.sort(list(aic.values())))
