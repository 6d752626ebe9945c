"""A stratified survey against what surveys.R stored."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import rss_accessor as rss

R = json.loads(Path(__file__).with_name("surveys.json").read_text())
SURVEY = pd.DataFrame(R["data"])
STRATIFIED = {"rank": None, "weight": "w", "sampled_within": "stratum"}


@pytest.mark.parametrize("drawn", ["clusters", "units"])
def test_a_stratified_survey_has_the_errors_of_survey_and_nearly_its_limits(drawn):
    expected = R[drawn]
    frame = SURVEY.assign(clusters=SURVEY.stratum * 10 + SURVEY.psu)
    sample = frame.rss(cluster=drawn if drawn in frame else None, **STRATIFIED)
    assert_allclose(sample.kaplan_meier(R["times"]).std_error, expected["std_error"], 1e-9)
    for limits, most in [("plain", 0.05), ("calibrated", 0.25)]:
        curve = sample(limits=limits).kaplan_meier(R["times"][1])
        assert_allclose(curve.upper - curve.lower, np.ptp(expected["limits"]), most)
        fit = sample(limits=limits).cox(["x"]).summary()
        assert_allclose(fit.std_error, expected["cox_error"], 1e-6)
        assert_allclose(np.log(fit.upper / fit.lower), np.ptp(expected["cox_limits"]), most)


def test_clusters_numbered_in_each_stratum_get_a_warning_whose_remedy_gives_surveys_error():
    with pytest.warns(rss.DesignWarning, match="same 2 labels.*checked='psu'") as given:
        SURVEY.rss(cluster="psu", **STRATIFIED).cox(["x"])
    assert [each.filename for each in given] == [__file__]
    remedy = re.search(r"df\.groupby.*ngroup\(\)", str(given[0].message))[0]
    sample = SURVEY.assign(psu=eval(remedy, {"df": SURVEY})).rss(cluster="psu", **STRATIFIED)
    expected = R["clusters"]["std_error"]
    assert_allclose(sample.kaplan_meier(R["times"]).std_error, expected, 1e-9)
    SURVEY.rss(cluster="psu", checked="psu", **STRATIFIED).cox(["x"])
