"""The safety net notices each kind of change, and passes what has not changed."""

import copy

import pytest

import rss_accessor as rss
from tests.safety_net.compare import compare
from tests.safety_net.record import run_all
from tests.safety_net.surface import whole_surface

CURVE = "balanced.rss.kaplan_meier([6, 24])"
WARNED = "changed(balanced, 'duration', np.nan).rss(missing='drop').rml(12)"
REFUSED = "balanced.rss.rml(-1)"


@pytest.fixture(scope="module")
def old():
    return run_all([("balanced.rss", ["kaplan_meier([6, 24])", "rml(-1)"]), WARNED])


@pytest.fixture
def new(old):
    return copy.deepcopy(old)


def test_the_same_code_gives_no_difference(old):
    found = compare(old, run_all([CURVE, WARNED, REFUSED]))
    assert (found.changed, found.reworded, found.new) == ({}, {}, [])


@pytest.mark.parametrize(
    ("change", "parts"),
    [
        (lambda x: x.assign(lower=x.lower * (1 + 1e-11)), []),
        (lambda x: x.assign(lower=x.lower * (1 + 1e-8)), ["[lower]"]),
        (lambda x: x.assign(upper=x.upper.where(x.time < 24)), ["[upper]"]),
        (lambda x: x.astype({"events": "float32"}), [".dtypes"]),
        (lambda x: x.drop(columns="variance"), ["parts", ".columns", ".dtypes"]),
    ],
)
def test_a_changed_method_is_found(old, monkeypatch, change, parts):
    accessor = type(rss.datasets.trial().rss)
    method = accessor.kaplan_meier
    monkeypatch.setattr(accessor, "kaplan_meier", lambda *args: change(method(*args)))
    found = compare(old, run_all([CURVE])).changed
    assert [each.part for each in found.get(CURVE, [])] == parts


def test_other_words_are_a_rewording(old, new):
    new[REFUSED]["error"] = "InputError", "Give a positive tau."
    new[WARNED]["warnings"] = [("DataWarning", "One row was left out.")]
    found = compare(old, new)
    assert not found.changed
    assert sorted(found.reworded.values()) == [[REFUSED], [WARNED]]


def test_another_error_or_a_lost_warning_is_a_difference(old, new):
    new[REFUSED]["error"] = "KeyError", old[REFUSED]["error"][1]
    new[WARNED]["warnings"] = []
    assert set(compare(old, new).changed) == {REFUSED, WARNED}


def test_another_number_in_a_text_is_a_difference(old, new):
    [text] = old["balanced.rss"]["parts"][""]
    new["balanced.rss"]["parts"][""] = [text.replace("240", "241")]
    assert set(compare(old, new).changed) == {"balanced.rss"}


def test_a_keyword_that_the_revision_lacks_is_new(old, new):
    keyword = "df.rss.kaplan_meier(times)"
    assert keyword in whole_surface()
    new[CURVE]["parts"] = {}
    found = compare(old, new, unknown={keyword})
    assert (found.new, found.changed) == ([CURVE], {})
