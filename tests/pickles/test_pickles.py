"""Pickles name nothing private, and those of every release open with that release's results."""

import copy
import gzip
import io
import json
import pickle
import pickletools
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import rss_accessor as rss
from tests.fixtures.stored_pickles import (
    AT,
    ENROL,
    FOLDER,
    POPULATIONS,
    SINCE_0_2,
    SINCE_0_3,
    build,
    calls_on,
    result_of,
    sample,
)

RESULTS = {path.stem: json.loads(path.read_text()) for path in sorted(FOLDER.glob("*.json"))}
LIMITS = {"lower", "upper", "p_value"}
"""A stored model gets today's corrections to its limits, so these need not be its release's."""
AFT_OF_0_2 = "df.rss.aft('scale(x) * arm + np.log(dose)', distribution='lognormal')"
# pandas stores its text with pyarrow if that is installed.
LIBRARIES = {"builtins", "numpy", "pandas", "scipy", "pyarrow"}


@cache
def opened(release):
    with gzip.open(FOLDER / f"{release}.pickle.gz") as file:
        return {source: stored for source, [stored] in rss.load_pickle(file).items()}


def assert_same(found, expected, skipped=()):
    if isinstance(expected, str):
        assert found.splitlines() == expected.splitlines()
        return
    for name in expected.keys() - skipped:
        if isinstance(expected[name][0], str):
            assert found[name] == expected[name]
        else:
            assert_allclose(found[name], expected[name], rtol=1e-6, atol=1e-9, err_msg=name)


def names_in(stored):
    """Protocol 3 is the last that spells out each module and name in one place."""
    opcodes = pickletools.genops(pickle.dumps(stored, 3))
    return {tuple(name.split()) for opcode, name, _ in opcodes if opcode.name == "GLOBAL"}


def assert_names_nothing_private(stored):
    names = {x for x in names_in(stored) if x[0].partition(".")[0] not in LIBRARIES}
    assert names <= {("rss_accessor", "restore_pickled")}


@pytest.mark.parametrize("source", POPULATIONS + SINCE_0_2 + SINCE_0_3)
def test_a_pickle_names_nothing_private_and_gives_the_same_results(source):
    original = build(source)
    expected = {call: result_of(original, call) for call in calls_on(original)}
    assert_names_nothing_private(original)
    restored = pickle.loads(pickle.dumps(original))
    assert type(restored) is type(original) is type(copy.deepcopy(original))
    for call, result in expected.items():
        assert_same(result_of(restored, call), result)


@pytest.mark.parametrize(
    ("release", "source"), [(release, x) for release, own in RESULTS.items() for x in own]
)
def test_a_released_pickle_gives_its_releases_results_and_can_be_pickled_again(release, source):
    stored = opened(release)[source]
    assert_names_nothing_private(stored)
    again = pickle.loads(pickle.dumps(stored))
    assert type(again) is type(stored)
    for call, expected in RESULTS[release][source].items():
        assert_same(result_of(again, call), expected, LIMITS)


def test_an_aft_model_of_0_2_keeps_its_limits_and_says_what_it_lacks():
    model = pickle.loads(pickle.dumps(opened("0.2.0")[AFT_OF_0_2]))
    assert_same(result_of(model, "summary()"), RESULTS["0.2.0"][AFT_OF_0_2]["summary()"])
    assert "Reference" in model.report().to_csv()
    for method in (model.residuals, model.statistics):
        with pytest.raises(rss.InputError, match=r"0\.2\.0 did not store"):
            method()


def test_a_formula_of_0_2_refuses_a_level_that_it_has_not_seen():
    model = opened("0.2.0")[SINCE_0_2[1]]
    with pytest.raises(rss.InputError, match="has not seen"):
        model.survival(0.5, at=AT.assign(dose=7))


def test_an_enrolment_log_of_0_3_grows_without_a_change_to_its_choices():
    log = opened("0.3.0")[SINCE_0_3[-1]]
    grown = pd.concat([log, sample()[["number", "x"]][20:]]).rss.enroll(**ENROL)
    assert_frame_equal(grown[:18], log[:18], check_dtype=False, check_column_type=False)
    assert log["selected"].sum() == 6
    assert grown["selected"].sum() == 12


def test_a_later_format_is_refused():
    with pytest.raises(rss.InputError, match=r"format version 2.*Upgrade"):
        rss.restore_pickled("Weibull", 2, {"shape": 1.0, "scale": 1.0})


def test_a_fit_that_no_longer_gives_its_stored_coefficients_warns():
    from rss_accessor.pickles.models import model_state

    state = model_state(build(SINCE_0_2[0]))
    state["fits"][0]["coefficients"] += 0.01
    with pytest.warns(rss.DataWarning, match="other coefficients"):
        rss.restore_pickled("CoxModel", 1, state)


def test_load_pickle_opens_a_path_and_refuses_what_it_cannot_open(tmp_path):
    path = tmp_path / "population.pickle"
    path.write_bytes(pickle.dumps({rss.Weibull(2): np.arange(2)}))
    assert list(rss.load_pickle(path)) == [rss.Weibull(2)]
    path.write_bytes(path.read_bytes()[:40])
    with pytest.raises(rss.InputError, match="damaged"):
        rss.load_pickle(path)
    with pytest.raises(rss.InputError, match="FrameAccessor of an earlier release"):
        rss.load_pickle(io.BytesIO(b"crss_accessor.frame.accessor\nFrameAccessor\n."))


@pytest.mark.parametrize("release", ["0.2.0", "0.3.0", "format_1"])
def test_a_released_model_gives_the_effects_of_a_new_fit(release):
    """Its covariates were not stored, so those of a spline are worked back from the matrix."""
    for source in SINCE_0_2[:2]:
        stored, fresh = opened(release)[source], build(source)
        assert_frame_equal(stored.covariance(), fresh.covariance(), rtol=1e-5)
        at, reference = {"arm": "b", "x": 0.5}, {"x": 0}
        assert_frame_equal(stored.contrast(at, reference), fresh.contrast(at, reference), rtol=1e-5)
    found, expected = (each.report().iloc[:, 1:4] for each in (stored, fresh))
    assert_frame_equal(found[3:], expected[3:])
    assert found.Level[0] == "joint test"
