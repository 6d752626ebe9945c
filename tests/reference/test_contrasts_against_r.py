"""Contrasts against the values that contrasts.R wrote."""

import json
from pathlib import Path

import pytest

import rss_accessor as rss

from .test_regression_against_r import accessor, same

CASES = json.loads(Path(__file__).with_name("contrasts.json").read_text())["cases"]
AT = {"arm": list("bbab"), "stage": ["I", "III", "II", "II"], "age": [60, 60, 52, 99]}
REFERENCE = {"arm": "a", "stage": "II", "age": 60}


@pytest.mark.parametrize(("name", "formula"), [(x, y) for x in CASES for y in CASES[x]])
def test_a_spline_and_an_interaction(name, formula):
    random, ranked = accessor(name, rank=None), accessor(name)
    fits = {
        "coxph": random.cox(formula),
        "survreg": random.aft(formula),
        "svycoxph": ranked.cox(formula, variance="design"),
    }
    for function, fit in fits.items():
        with pytest.warns(rss.DataWarning, match="age=99 lies outside") as caught:
            found = fit.contrast(AT, REFERENCE)
        assert len(caught) == 1
        for column, expected in CASES[name][formula][function].items():
            same(found[column], expected)
