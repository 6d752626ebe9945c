"""With limits="plain", a reader can work every interval out from the printed standard error."""

from contextlib import ExitStack
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from rss_accessor.core.intervals.register import corrections
from tests.calibration.switches import switched_off
from tests.slow_versions import literal_sample

pytestmark = pytest.mark.filterwarnings("ignore::rss_accessor.RSSWarning")
SIDES = stats.norm.ppf([[0.025], [0.975]])
TIMES = [0.1, 0.6, 1.2]


@pytest.fixture(params=[[12] * 4, [30, 8, 8], [40]], ids=str)
def frame(request):
    rng = np.random.default_rng(0)
    arms = [literal_sample(rng, request.param).assign(group=group) for group in "ab"]
    return pd.concat(arms, ignore_index=True)


def check(table, expected):
    assert_allclose(table[["lower", "upper"]].T, expected, rtol=1e-9)


def log_log(value, error):
    value, error = np.array([value, error])
    return value ** np.exp(SIDES * error / (value * np.log(value)))


@pytest.mark.parametrize("options", [{}, {"estimator": "pooled"}, {"variance": "jackknife"}])
def test_curves_and_mean_life(frame, options):
    sample = frame.rss(limits="plain")
    curve, mean = sample.kaplan_meier(TIMES, **options), sample.rml(TIMES[1:], **options)
    check(curve, log_log(curve.survival, curve.std_error))
    check(mean, mean.rml.to_numpy() + SIDES * mean.std_error.to_numpy())
    usual = frame.rss.kaplan_meier(TIMES, **options)
    assert curve.drop(columns=["lower", "upper"]).equals(usual.drop(columns=["lower", "upper"]))


def test_hazard_and_incidence(frame):
    table = frame.rss(limits="plain").nelson_aalen(TIMES)
    value, error = table[["cumulative_hazard", "std_error"]].to_numpy().T
    check(table, value * np.exp(SIDES * error / value))
    causes = frame.assign(event=frame.event * (1 + frame.index % 2))
    table = causes.rss(limits="plain", event_value=[1, 2]).cumulative_incidence(TIMES[1:])
    check(table, 1 - log_log(1 - table.incidence, table.std_error)[::-1])


@pytest.mark.parametrize("method", ["compare_survival", "compare_rml", "compare_incidence"])
def test_contrasts(frame, method):
    table = getattr(frame.rss(limits="plain", event_value=[1]), method)(TIMES[1:])
    value, error = table[["estimate", "std_error"]].to_numpy().T
    is_ratio = (table.contrast == "ratio").to_numpy()
    centre, error = np.where(is_ratio, [np.log(np.abs(value)), error / value], [value, error])
    ends = centre + SIDES * error
    check(table, np.where(is_ratio, np.exp(ends), ends))
    assert_allclose(table.p_value, 2 * stats.norm.sf(np.abs(centre) / error))


def test_a_quantiles_limits_are_where_the_plain_ones_cross(frame):
    sample = frame.query("group == 'a'").rss(limits="plain")
    curve, row = sample.kaplan_meier(), sample.quantile(0.4).iloc[0]
    crossings = [curve.time[curve[name] <= 0.6].min() for name in ("lower", "upper")]
    assert [row.lower, row.upper] == crossings


def test_the_band_has_one_critical_value(frame):
    sample = frame.query("group == 'a'").rss(limits="plain")
    band = sample.confidence_band(0.3, 1, seed=0, replicates=100)
    error = sample.kaplan_meier(band.time).eval("std_error / survival / (1 - survival)")
    z = (special.logit(band[["lower", "upper"]].T) - special.logit(band.survival)) / error
    assert_allclose(z.abs(), z.iloc[1, 0])
    assert 2 < z.iloc[1, 0] < 3.5


def test_an_estimate_with_no_variance_is_its_own_interval(frame):
    row = frame.rss(limits="plain").kaplan_meier([0]).iloc[0]
    assert (row.lower, row.upper) == (1, 1)


@pytest.mark.parametrize("frame", [[30, 8, 8]], indirect=True, ids=str)
@pytest.mark.parametrize("keywords", [{}, {"weight": "w"}, {"entry": "entry"}], ids=str)
def test_plain_curves_call_no_correction_of_ours(frame, keywords):
    frame = frame.assign(w=1 + frame.index % 3, entry=frame.duration / 2 * (frame.index % 2))
    sample = frame.rss(limits="plain", event_value=[1], **keywords)
    rules = {name: mock.Mock() for name, entry in corrections().items() if entry.is_ours}
    with ExitStack() as stack:
        for name, rule in rules.items():
            stack.enter_context(switched_off(name, rule))
        for method in ("kaplan_meier", "nelson_aalen", "quantile", "cumulative_incidence"):
            getattr(sample, method)()
        for method in ("rml", "time_lost"):
            getattr(sample, method)(1)
        if "weight" not in keywords:
            sample.confidence_band(0.3, 1, seed=0, replicates=20)
    assert [name for name, rule in rules.items() if rule.called] == []
