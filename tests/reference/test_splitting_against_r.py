"""`split`, and weights that change within an id, against what splitting.R wrote."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

R = json.loads(Path(__file__).with_name("splitting.json").read_text())
PIECES = pd.DataFrame(R["pieces"])
UNITS = PIECES.id.nunique()
COLUMNS = {"entry": "entry", "id": "id", "weight": "w"}


@pytest.mark.parametrize(
    ("given", "expected", "entry"), [("whole", "pieces", None), ("late", "late_pieces", "entry")]
)
def test_split_equals_survsplit(given, expected, entry):
    found = pd.DataFrame(R[given]).rss(entry=entry).split(R["cuts"])
    expected = pd.DataFrame(R[expected]).drop(columns="w", errors="ignore")
    pd.testing.assert_frame_equal(found, expected, check_like=True, check_dtype=False)


def test_changing_weights_equal_coxph():
    """R's robust variance leaves out the factor n/(n − 1)."""
    study = PIECES.sample(frac=1, random_state=0).rss(rank=None, **COLUMNS)
    for name, found in [
        ("group", study.hazard_ratio()),
        ("cox", study.cox(["group", "x"]).summary()),
    ]:
        np.testing.assert_allclose(found.coef, R[name]["coef"], 1e-6)
        robust = found.std_error * np.sqrt(1 - 1 / UNITS)
        np.testing.assert_allclose(robust, R[name]["std_error"], 1e-6)


def test_changing_weights_in_a_ranked_sample_equal_svycoxph():
    found = PIECES.rss(sampled_within="group", **COLUMNS).cox(["group", "x"]).summary()
    for name, expected in R["ranked"].items():
        np.testing.assert_allclose(found[name], expected, 1e-6)


def test_a_curve_with_changing_weights_equals_survfit():
    found = PIECES.rss(rank=None, group=None, **COLUMNS).kaplan_meier(R["curve"]["time"])
    for name, expected in R["curve"].items():
        np.testing.assert_allclose(found[name], expected, 1e-6)
