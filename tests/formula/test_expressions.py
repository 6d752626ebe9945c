"""Arithmetic inside a term gives the column that R gives, or is refused."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import rss_accessor as rss
from rss_accessor.formula.matrix import Formula
from rss_accessor.formula.terms import Covariate
from rss_accessor.reading.columns import column
from tests.formula.test_formulas import COHORT, coefficients, fit

R = json.loads((Path(__file__).parents[1] / "reference" / "expressions.json").read_text())
DATA = pd.DataFrame(R["data"])
COVARIATES = [
    Covariate(column(DATA, "covariate", name), DATA[name].to_numpy(float), None) for name in DATA
]


def column_of(expression):
    try:
        _, (values,) = Formula(f"I({expression})", DATA).terms(COVARIATES, [])
    except rss.InputError:
        return None
    return values


def test_random_expressions_have_the_columns_of_r():
    defined, refused = 0, 0
    for expression, values in R["columns"].items():
        expected, found = np.array(values, float), column_of(expression)
        if np.isnan(expected).any():
            assert found is None, expression
            continue
        defined += 1
        refused += found is None
        if found is not None:
            assert_allclose(found, expected, rtol=1e-9, atol=1e-9, err_msg=expression)
    assert refused < 0.05 * defined


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("10 * age %/% 10", 10 * (DATA.age // 10)),
        ("(10 * age) %/% 10", DATA.age),
        ("2 * age %% 7", 2 * (DATA.age % 7)),
        ("age * x %in% c(0, 1)", DATA.age * (DATA.x < 2)),
        ("10 * age // 10", DATA.age),
        ("change > 0 & log(change) > 1", DATA.change > np.e),
        ("ifelse(change > 0, sqrt(change), 0)", DATA.change.clip(0) ** 0.5),
    ],
)
def test_operators_bind_as_in_their_own_language(expression, expected):
    assert_allclose(column_of(expression), expected)


@pytest.mark.parametrize("term", ["I(log(wt.loss) > 2)", "ifelse(log(wt.loss) > 2, 1, 0)"])
def test_a_comparison_does_not_hide_an_undefined_value(term):
    with pytest.raises(rss.InputError, match="undefined"):
        fit(term, COHORT)


def test_a_number_as_reference_is_refused_where_r_would_take_another_level():
    with pytest.raises(rss.InputError, match="ref='2' or ref='1'"):
        fit("relevel(factor(ph.ecog), ref=2)", COHORT)
    assert_allclose(
        coefficients("relevel(factor(ph.ecog), ref='1')", COHORT),
        coefficients("factor(ph.ecog, levels=c(1, 0, 2, 3))", COHORT),
    )


@pytest.mark.parametrize(
    ("name", "number", "level"), [("stage", 2, "II"), ("sex", 2, "2"), ("ph.ecog", 0, "0")]
)
def test_a_number_as_reference_is_taken_where_it_has_one_meaning(name, number, level):
    assert_allclose(
        coefficients(f"relevel(factor({name}), ref={number})", COHORT),
        coefficients(f"relevel(factor({name}), ref='{level}')", COHORT),
    )
