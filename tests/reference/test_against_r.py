"""The package against the values that generate.R wrote with R's survival."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

CASES = json.loads(Path(__file__).with_name("values.json").read_text())["cases"]
TRANSFORMS = ["log-log", "log", "logit", "arcsine", "linear"]


@pytest.fixture(params=CASES)
def case(request):
    return CASES[request.param]


def first_group(case):
    return pd.DataFrame(case["data"]).query("group == 1").rss(sampled_within=[])


def same(actual, expected, where_defined=False):
    actual, expected = np.asarray(actual, float), np.asarray(expected, float)
    if where_defined:
        assert np.isfinite(actual).all()
        actual, expected = actual[~np.isnan(expected)], expected[~np.isnan(expected)]
    np.testing.assert_allclose(actual, expected, rtol=1e-9, atol=1e-13)


def test_the_cases_have_ties_and_events_at_zero():
    data = pd.DataFrame(CASES["heavy_ties"]["data"])
    assert data.duration.nunique() < len(data) / 10
    assert len(data.query("duration == 0 and event == 1")) > 10


@pytest.mark.parametrize("estimator", ["rank_average", "pooled"])
def test_simple_random_curve_is_survfit(case, estimator):
    curve = first_group(case)(rank=None).kaplan_meier(estimator=estimator)
    for name in ("time", "at_risk", "events", "censored", "survival"):
        same(curve[name], case["simple"][name])
    same(curve.std_error, case["simple"]["std_error"], where_defined=True)


@pytest.mark.parametrize("ci", TRANSFORMS)
def test_each_transform_is_survfit(case, ci):
    curve = first_group(case)(rank=None).kaplan_meier(ci=ci)
    for name in ("lower", "upper"):
        same(curve[name], case["simple"]["limits"][ci][name], where_defined=True)


@pytest.mark.parametrize("ci", TRANSFORMS)
def test_quantiles_are_survfit(case, ci):
    found = first_group(case)(rank=None).quantile([0.25, 0.5, 0.75], ci=ci)
    expected = case["simple"]["limits"][ci]
    same(found.time, expected["quantile"])
    same(found.lower, expected["quantile_lower"])
    same(found.upper, expected["quantile_upper"])


@pytest.mark.parametrize("estimator", ["population", "rank_average", "pooled"])
def test_simple_random_hazard_is_survfit(case, estimator):
    curve = first_group(case)(rank=None).nelson_aalen(estimator=estimator)
    same(curve.cumulative_hazard, case["simple"]["cumulative_hazard"])
    same(curve.std_error, case["simple"]["hazard_std_error"])


@pytest.mark.parametrize("estimator", ["rank_average", "pooled"])
def test_simple_random_rml_is_the_restricted_mean(case, estimator):
    row = first_group(case)(rank=None).rml(case["tau"], estimator=estimator).iloc[0]
    same([row.rml, row.variance], case["simple"]["rml"])


def test_ranked_results_are_the_ranks_combined_by_hand(case):
    sample, expected = first_group(case), case["ranked"]
    curve, hazard = sample.kaplan_meier(), sample.nelson_aalen(estimator="rank_average")
    same(curve.survival, expected["survival"])
    same(curve.variance, expected["variance"])
    same(hazard.cumulative_hazard, expected["cumulative_hazard"])
    same(hazard.variance, expected["hazard_variance"])
    same(sample.rml(case["tau"]).loc[0, ["rml", "variance"]], expected["rml"])
    same(sample.kaplan_meier(estimator="pooled").survival, expected["pooled"])


@pytest.mark.parametrize(
    ("keywords", "method", "reference"),
    [
        ({"rank": None}, "marginal", "srs"),
        ({"rank": None}, "stratified", "srs"),
        ({}, "srs", "srs"),
        ({}, "stratified", "stratified"),
    ],
)
@pytest.mark.parametrize(("name", "p"), [("logrank", 0), ("peto", 1)])
def test_logrank_is_survdiff(case, keywords, method, reference, name, p):
    sample = pd.DataFrame(case["data"]).rss(sampled_within="group", **keywords)
    options = {"weights": "fleming-harrington", "p": p, "method": method}
    expected = case["tests"][name][reference]
    test, sides = sample.logrank(**options), sample.observed_expected(**options)
    same(test.statistic, expected["statistic"])
    same(test.p_value, expected["p_value"])
    same(sides.observed, expected["observed"])
    same(sides.expected, expected["expected"])
