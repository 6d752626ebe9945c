"""A formula means what it does in R, and a prediction depends on its own row alone."""

import json
import pickle
import sys
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import rss_accessor as rss
from tests.slow_versions import parse

R = json.loads((Path(__file__).parents[1] / "reference" / "formulas.json").read_text())
COHORT = pd.DataFrame(R["data"])
TEN = parse("2, 3, 5, 7, 8+, 11, 13, 17, 19+, 23").assign(
    x=[9, 4, 8, 2, 7, 6, 1, 5, 3, 2], arm=[0, 1] * 5
)
LEARNT = [
    "I(age - age.mean())",
    "I((age - age.min()) / age.std()) + I(bili > bili.quantile(0.3))",
    "I(age / np.max(age)) + I(bili - bili[sex == 1].median())",
    "I(center(age) * center(age)) + scale(bili)",
    "poly(age, 2) + bs(bili, df=4)",
    "ns(age, 3):arm",
    "cr(age, df=3, constraints='center')",
    "cut(age, quantile(age), include.lowest=TRUE) + C(ph.ecog // 2)",
    "I(stage.map({'I': 1, 'II': 2, 'III': 4}).astype(float)) + age.clip(50, 70)",
]
ACROSS_ROWS = [
    "age.rank()",
    "I(age.rank(pct=True) > 0.9)",
    "I(age - age.groupby(sex).transform('mean'))",
    "np.cumsum(bili)",
    "age.cummax()",
    "lag(age).fillna(60)",
    "np.sort(age)",
]


def fit(formula, frame=TEN, **keywords):
    return frame.rss(rank=None, **keywords).cox(formula)


def coefficients(formula, frame=TEN, **keywords):
    return fit(formula, frame, **keywords).summary().coef.to_numpy()


@pytest.mark.parametrize("case", R["fits"], ids=lambda case: case["formula"])
def test_a_formula_from_r_has_its_coefficients(case):
    formula = case["formula"]
    # R moves main effects first, and puts the factors of a nested term in their order of mention.
    assert_allclose(np.sort(coefficients(formula, COHORT)), np.sort(case["coef"]), rtol=1e-6)


@pytest.mark.parametrize(
    ("formula", "advice"),
    [
        ("Surv(time, status) ~ age", "right-hand side.*duration="),
        ("age + strata(sex)", "strata="),
        ("age + cluster(sex)", r"df.rss\(cluster="),
        ("age + frailty(sex)", r"df.rss\(cluster="),
        ("age + offset(bili)", "Make it a covariate"),
        ("pspline(age)", r"ns\(x, df=4\)"),
        ("rcs(age, 4)", r"ns\(x, df=4\)"),
        ("tt(age)", "entry="),
        ("interaction(arm, sex)", "a:b"),
        ("as.numeric(stage)", "map"),
        ("cut(age, 3)", "breaks themselves"),
        ("cut(age, c(50, 60, 70))", "outside the breaks"),
        ("factor(ph.ecog, levels=0:3)", r"c\(1, 2, 3\)"),
        ("factor(ph.ecog, levels=c(0, 1))", "level.*not seen, 2"),
        ("C(stage.map({'I': 'early', 'II': 'late'}))", "no level in"),
        ("relevel(stage, 'IV')", "not among"),
        ("age > 60", r"I\(...\)"),
        ("age / 10", r"I\(...\)"),
        ("I(age & smoker)", "take conditions"),
        ("np.log(age, bili)", "takes 1 argument"),
        ("poly(sex, 2)", "distinct values"),
        ("bs(age, knots=c(30, 60))", "outside the range"),
        ("I(age.mean())", "one value for each row"),
        ("log(ph.ecogg)", "no column 'ph.ecogg'.*'ph.ecog'"),
        ("log(age", "not closed"),
        (".", "Name each covariate"),
    ],
)
def test_any_other_says_how_to_write_it(formula, advice):
    with pytest.raises(rss.InputError, match=advice):
        fit(formula, COHORT)


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("I(x^2)", 0.0384),
        ("I(a + b)", 0.4059),
        ("np.add(a, b)", 0.4059),
        ("I(a | b)", -0.0339),
        ("I(~(~a & ~b))", -0.0339),
        ("I(big**7 / 1e20)", 1.091),
        ("I(np.power(big, 7) / 1e20)", 1.091),
    ],
)
def test_arithmetic_is_that_of_real_numbers(formula, expected):
    frame = TEN.assign(a=TEN.x > 4, b=TEN.arm == 0, big=100 * TEN.x)
    assert coefficients(formula, frame) == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize(
    ("formula", "column"),
    [
        ("I(x**-1)", 1 / TEN.x),
        ("exp10(x / 9)", 10 ** (TEN.x / 9)),
        ("I((x > 4) ^ (arm == 1))", (TEN.x > 4) != TEN.arm),
        ("I(~arm)", 1 - TEN.arm),
        ("np.exp(x > 4)", np.e * (TEN.x > 4) + (TEN.x <= 4)),
        ("C(np.where(arm, '__b', '__a'))", TEN.arm),
    ],
)
def test_a_term_is_the_column_that_it_describes(formula, column):
    assert_allclose(coefficients(formula), coefficients(["z"], TEN.assign(z=column)))


@pytest.mark.parametrize("formula", ["x + x**2", "x + x^2", "x + (x)^2", "x * x", "x + x:x"])
def test_a_square_outside_i_is_doubted(formula):
    with pytest.warns(rss.DataWarning, match=r"write I\(x\*\*2\)"):
        assert coefficients(formula) == pytest.approx(0.299601242)


def test_terms_are_named_as_they_were_written():
    frame = COHORT.rename(columns={"bili": "a b"})
    found = fit("C(sex)*log(`a b`) + I(age^2) + C(ph.ecog/3>0.5) + {wt.loss*2}", frame).summary()
    assert found.term.tolist() == [
        "C(sex)[T.2]",
        "log(`a b`)",
        "C(sex)[T.2]:log(`a b`)",
        "I(age ** 2)",
        "C(ph.ecog / 3 > 0.5)[T.True]",
        "wt.loss * 2",
    ]


def test_a_summary_is_that_of_the_fit():
    found = fit("I(x - x.mean())").survival(7, at={"x": [9]}).survival.item()
    assert found == pytest.approx(0.201, abs=5e-4)


@pytest.fixture(scope="module")
def learnt():
    fits = {x: pickle.loads(pickle.dumps(fit(x, COHORT))) for x in LEARNT}
    return {x: (each, each.survival(50, at=COHORT).survival) for x, each in fits.items()}


@settings(max_examples=10)
@given(st.sampled_from(LEARNT), st.lists(st.integers(0, len(COHORT) - 1), min_size=1, max_size=4))
def test_a_prediction_is_the_same_among_any_rows(learnt, formula, rows):
    model, among_all = learnt[formula]
    assert_allclose(model.survival(50, at=COHORT.iloc[rows]).survival, among_all[rows])


def test_a_natural_spline_is_straight_beyond_the_data():
    with pytest.warns(rss.DataWarning, match="outside the fitted range"):
        survival = fit("ns(age, 3)", COHORT).survival(5, at={"age": [85, 90, 95]}).survival
    assert np.diff(np.log(-np.log(survival)), 2) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("formula", ACROSS_ROWS)
def test_a_term_that_needs_the_other_rows_is_fitted_and_not_predicted(formula):
    model = fit(f"I({formula})", COHORT.sort_values("age"))
    with pytest.raises(rss.InputError, match=r"depends on the other rows.*center"):
        model.survival(50, at=COHORT)


def test_scale_sees_the_counts():
    counted = TEN.assign(n=[5, *[1] * 8, 4])
    assert coefficients("scale(x)", counted, count="n") == pytest.approx(1.7823, abs=5e-5)
    with pytest.raises(rss.InputError, match="differs between the units"):
        fit("x.cumsum()", counted, count="n")


@settings(max_examples=10)
@given(st.sampled_from([*LEARNT, "age.rank()"]), st.integers(0, 1000))
def test_counts_are_repeated_rows(formula, seed):
    count = np.random.default_rng(seed).integers(0, 4, len(COHORT))
    assert_allclose(
        coefficients(formula, COHORT.assign(n=count), count="n"),
        coefficients(formula, COHORT.loc[COHORT.index.repeat(count)]),
        rtol=1e-6,
    )


NAMES = st.sampled_from(["a-b", "a+b", "a_b", "np", "scale", "C", "class", "1", "a:b", "Intercept"])
NAMES |= st.text("ab.^&!()'\"\\{~ é1", min_size=1, max_size=5).filter(lambda x: x == x.strip())


@settings(max_examples=10)
@given(st.lists(NAMES, min_size=2, max_size=2, unique_by=lambda x: x.strip('"').casefold()))
def test_the_names_of_columns_do_not_matter(names):
    formula = "scale(`{0}`) + scale(`{1}`) + `{0}`:`{1}`"
    renamed = TEN.rename(columns=dict(zip(["x", "arm"], names, strict=True)))
    expected = coefficients(formula.format("x", "arm"))
    assert_allclose(coefficients(formula.format(*names), renamed), expected)


@settings(max_examples=10)
@given(
    st.sampled_from(["int8", "uint8", "int32", "uint64", "float32", "Int8", "Float32", "UInt16"])
)
def test_the_dtype_does_not_matter(dtype):
    formula = "I(x**7 / 1e5) + I(arm - x) + C(arm)"
    expected = coefficients(formula, TEN.astype(float))
    assert_allclose(coefficients(formula, TEN.astype(dtype)), expected)
    arrow = TEN.astype(f"{dtype.lower()}[pyarrow]")
    assert_allclose(coefficients(formula, arrow), expected)


def test_threads_leave_the_warning_filters_alone(monkeypatch):
    """Filters are left changed when two threads are inside `catch_warnings` at once."""
    dated = TEN.assign(start="13/01/2020", end=[f"{day + 13}/02/2020" for day in range(10)])
    dated["arm"] = dated.arm.map({0: "a", 1: "b"})
    job = partial(coefficients, "C(arm) + center(x)", dated, start="start", end="end")
    expected, before, inside, most = job(), list(warnings.filters), [], [0]

    class Slow(warnings.catch_warnings):
        def __enter__(self):
            inside.append(super().__enter__())
            time.sleep(0.001)
            most.append(len(inside))

        def __exit__(self, *error):
            inside.pop()
            super().__exit__(*error)

    def watched(**keywords):
        # pandas 3.1 enters one to look up a dtype, even for `df.x`, which no caller can prevent.
        is_lookup = sys._getframe(1).f_code.co_name == "pandas_dtype"
        return nullcontext() if is_lookup else Slow(**keywords)

    def simplefilter(*arguments, own=warnings.simplefilter, **keywords):
        if sys._getframe(1).f_code.co_name != "pandas_dtype":
            own(*arguments, **keywords)

    with monkeypatch.context() as patch, ThreadPoolExecutor(8) as pool:
        patch.setattr(warnings, "catch_warnings", watched)
        patch.setattr(warnings, "simplefilter", simplefilter)
        found = [each.result() for each in [pool.submit(job) for _ in range(8)]]
    assert_allclose(found, [expected] * 8)
    assert (max(most) <= 1, warnings.filters) == (True, before)


def test_the_rank_as_a_covariate_is_doubted(trial):
    with pytest.warns(rss.DesignWarning, match="effects within a rank.*checked='rank'"):
        doubted = trial.rss.cox("group + C(rank)").summary()
    assert trial.rss(checked="rank").cox("group + C(rank)").summary().equals(doubted)
