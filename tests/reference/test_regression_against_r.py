"""The models against the values that regression.R wrote with R's survival and survey."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

CASES = json.loads(Path(__file__).with_name("regression.json").read_text())["cases"]
TIMES, FRACTIONS = [0.5, 1, 1.75], [0.25, 0.5]
AT = pd.DataFrame({"arm": ["a", "b"], "stage": ["III", "I"], "age": [48, 66], "site": ["x", "y"]})
FORMULA = "arm + stage + age + arm:stage"  # R's order of arm * stage + age


def each(family):
    pairs = [(name, kind) for name, case in CASES.items() for kind in case[family]]
    return pytest.mark.parametrize(("name", "kind"), pairs)


def accessor(name, **keywords):
    frame = pd.DataFrame(CASES[name]["data"])
    histories = {"entry": "entry", "id": "id"} if "id" in frame else {}
    return frame.rss(sampled_within="arm", checked="duration", **histories, **keywords)


def same(actual, expected):
    np.testing.assert_allclose(np.array(actual, float), np.array(expected, float), 1e-6, 1e-10)


def same_estimates(fit, expected, site=None):
    summary, covariance = fit.summary(), fit.covariance()
    if site is not None:
        summary, covariance = summary[summary["site"] == site], covariance.loc[site]
    same(covariance, np.atleast_2d(expected["covariance"]))
    same(summary["coef"], expected["coef"])
    same(summary["std_error"], np.sqrt(np.diag(np.atleast_2d(expected["covariance"]))))


def wald(expected, at):
    coef = np.array(expected["coef"])[at]
    return coef @ np.linalg.solve(np.array(expected["covariance"])[at, at], coef)


@each("cox")
def test_coxph_and_what_follows_from_it(name, kind):
    fit = accessor(name, rank=None).cox(FORMULA, strata="site", ties=kind)
    expected = CASES[name]["cox"][kind]
    same_estimates(fit, expected)
    terms = [slice(0, 1), slice(1, 3), slice(3, 4), slice(4, 6), slice(0, 6)]
    statistics = [wald(expected, term) for term in terms]
    same(fit.tests()["statistic"], statistics)
    same(fit.tests()["p_value"], stats.chi2.sf(statistics, [1, 2, 1, 2, 6]))
    same(fit.proportional_hazards()[["statistic", "df", "p_value"]], expected["zph"])
    columns = ["survival", "std_error", "lower", "upper"]
    same(fit.survival(TIMES, at=AT)[columns], expected["survival"])
    same(fit.quantile(FRACTIONS, at=AT)[["time", "lower", "upper"]], expected["quantile"])


@each("cox")
def test_svycoxph(name, kind):
    ranked, expected = accessor(name), CASES[name]["cox"][kind]
    same_estimates(ranked.cox(FORMULA, strata="site", ties=kind), expected["design"])
    by_site = ranked.groupby("site").cox(["arm", "age"], ties=kind, variance="design")
    same_estimates(by_site, expected["subgroup"], site="y")


@each("aft")
def test_survreg(name, kind):
    fit = accessor(name, rank=None).aft(["arm", "stage", "age"], distribution=kind)
    expected = CASES[name]["aft"][kind]
    same_estimates(fit, expected)
    terms = [slice(1, 2), slice(2, 4), slice(4, 5), slice(1, 5)]
    same(fit.tests()["statistic"], [wald(expected, term) for term in terms])
    same(fit.survival(TIMES, at=AT)["survival"], expected["survival"])
    centre, error = np.transpose(expected["log_quantile"])
    limits = np.exp(centre[:, None] + error[:, None] * stats.norm.ppf([0.5, 0.025, 0.975]))
    same(fit.quantile(FRACTIONS, at=AT)[["time", "lower", "upper"]], limits)


@each("aft")
def test_svysurvreg(name, kind):
    ranked, expected = accessor(name), CASES[name]["aft"][kind]
    same_estimates(ranked.aft("arm + stage + age", distribution=kind), expected["design"])
    by_site = ranked.groupby("site").aft(distribution=kind, variance="design")
    same_estimates(by_site, expected["subgroup"], site="y")
