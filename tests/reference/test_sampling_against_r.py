"""Weights, clusters, raking and recurrent events against what sampling.R stored."""

import json
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import rss_accessor  # noqa: F401

R = json.loads(Path(__file__).with_name("sampling.json").read_text())
FRAME = pd.DataFrame(R["data"])
DESIGNS = {
    "weights": {"rank": None, "cluster": None},
    "clusters": {"rank": None, "cluster": "litter"},
    "ranks": {"sampled_within": [], "cluster": None},
    "both": {"sampled_within": [], "cluster": "litter"},
}


@pytest.mark.parametrize("design", R["curves"])
def test_curves_are_survfit(design):
    found = FRAME.rss(weight="w", **DESIGNS[design]).kaplan_meier(R["times"])
    for name, expected in R["curves"][design].items():
        assert_allclose(found[name], expected, 1e-9)


@pytest.mark.filterwarnings("ignore:Events are few")
@pytest.mark.parametrize("design", DESIGNS)
def test_models_are_svycoxph_and_svysurvreg(design):
    sample = FRAME.rss(weight="w", checked="duration", **DESIGNS[design])
    found = {
        "cox": sample.cox(["group", "x"]).summary(),
        "group": sample.hazard_ratio(),
        "aft": sample.aft(["group", "x"]).summary()[:3],
    }
    for model, columns in R["models"][design].items():
        for name, expected in columns.items():
            assert_allclose(found[model][name], expected, 1e-6)


def test_adjustment_is_calibration_by_raking():
    sample = FRAME.rss(rank=None, weight="w", adjust=["x", "y"], cluster=None)
    assert_allclose(sample.unit_weights(), R["raked"], 1e-8)
    assert_allclose(sample.kaplan_meier(R["times"]).survival, R["adjusted"]["survival"], 1e-8)
    assert_allclose(sample.hazard_ratio().coef, R["adjusted"]["coef"], 1e-6)


def test_recurrent_events_are_andersen_and_gills():
    expected = R["recurrent"]
    sample = pd.DataFrame(expected["data"]).rss(rank=None, entry="entry", cluster="subject")
    fit = sample.cox(["group", "x"]).summary()
    assert_allclose(fit.coef, expected["coef"], 1e-6)
    assert_allclose(fit.std_error * (39 / 40) ** 0.5, expected["std_error"], 1e-6)
    count = sample(group=None).nelson_aalen(R["times"])
    assert_allclose(count.cumulative_hazard, expected["hazard"], 1e-9)
    assert_allclose(count.std_error, expected["hazard_error"], 1e-9)
