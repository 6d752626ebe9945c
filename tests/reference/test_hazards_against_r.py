"""Comparisons of groups and competing risks against what hazards.R stored."""

import json
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import rss_accessor  # noqa: F401

CASES = json.loads(Path(__file__).with_name("hazards.json").read_text())["cases"]
CAUSES = {"event": "cause", "event_value": [1, 2, 3]}
pytestmark = pytest.mark.filterwarnings("ignore::rss_accessor.RSSWarning")


@pytest.fixture(params=CASES)
def case(request):
    return CASES[request.param]


def sample_of(case, late=False, **keywords):
    frame = pd.DataFrame(case["data"])
    return frame.rss(sampled_within="group", entry="entry" if late else None, **keywords)


@pytest.mark.parametrize("kind", ["simple", "ranked", "old"])
def test_hazard_ratios_are_coxph_and_svycoxph(case, kind):
    for fit in case["cox"]:
        sample = sample_of(case, fit["late"], rank=None if kind == "simple" else "rank")
        options = {"strata": "site" if fit["stratified"] else None, "ties": fit["ties"]}
        if kind == "old":
            found = sample.groupby("old").hazard_ratio(**options).query("old == 1")
        else:
            found = sample.hazard_ratio(**options)
        for name, expected in fit[kind].items():
            assert_allclose(found[name], expected, rtol=1e-8, atol=1e-9)


@pytest.mark.parametrize("p", [0, 1])
def test_logrank_with_strata_is_survdiff(case, p):
    sample, expected = sample_of(case, rank=None), case["stratified"][p]
    options = {"weights": "fleming-harrington", "p": p, "strata": "site"}
    assert_allclose(sample.logrank(**options).statistic, expected["statistic"], rtol=1e-9)
    sides = sample.observed_expected(**options)
    for name in ("observed", "expected"):
        assert_allclose(sides[name], expected[name], rtol=1e-9)


@pytest.mark.parametrize("name", ["continuous", "light_ties"])
def test_logrank_with_entry_is_the_exact_score_test(name):
    sample = sample_of(CASES[name], late=True, rank=None)
    found = [sample.logrank(strata=strata).statistic[0] for strata in (None, "site")]
    assert_allclose(found, CASES[name]["late_log_rank"], rtol=1e-9)


@pytest.mark.parametrize("kind", ["simple", "simple_late", "rank_average", "pooled", "pooled_late"])
def test_incidence_and_time_lost_are_the_multi_state_survfit(case, kind):
    known, simple = case["competing"], kind.startswith("simple")
    sample = sample_of(case, "late" in kind, rank=None if simple else "rank", **CAUSES)
    estimator = None if simple else kind.removesuffix("_late")
    curve = sample.cumulative_incidence(known["times"], estimator=estimator).query("group == 1")
    lost = sample.time_lost(known["tau"], estimator=estimator).query("group == 1")
    found = {
        "incidence": curve.incidence,
        "variance": curve.variance,
        "time_lost": lost.time_lost,
        "time_lost_variance": lost.variance,
    }
    for name, expected in known[kind].items():
        assert_allclose(found[name], expected, rtol=1e-9, atol=1e-14, err_msg=name)


@pytest.mark.parametrize(("name", "strata"), [("gray", None), ("stratified_gray", "site")])
def test_gray_is_cuminc(case, name, strata):
    found = sample_of(case, rank=None, **CAUSES).gray(strata=strata)
    assert_allclose(found.statistic, case[name], rtol=1e-9)
