"""A model's curve at every time, by running sums, against one time after another."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from rss_accessor.core.regression import baseline, inference
from tests.slow_versions import literal_sample

DESIGNS = {
    "ranks": {},
    "one unit of a rank": {},
    "counts": {"count": "n"},
    "weights": {"weight": "w"},
    "clusters in a rank": {"cluster": "litter", "weight": "w"},
    "clusters across ranks": {"cluster": "batch"},
    "landmark": {"landmark": 0.2},
    "plain": {"limits": "plain"},
    "histories": {"entry": "entry", "id": "id", "cluster": "batch"},
}


def sample(design):
    rng = np.random.default_rng(1)
    frame = literal_sample(rng, [40, 30, 1 if design == "one unit of a rank" else 20], step=0.02)
    size = len(frame)
    frame = frame.assign(
        duration=frame.duration + 0.02,
        event=frame.event * rng.choice([1, 1, 2], size),
        x=rng.normal(size=size),
        site=rng.choice(["a", "b"], size),
        n=rng.integers(1, 4, size),
        w=rng.uniform(1, 3, size),
        litter=frame["rank"] * 100 + rng.integers(12, size=size),
        batch=rng.integers(25, size=size),
        id=range(size),
    )
    if design == "histories":
        middle = frame.duration / 2
        first = frame.assign(entry=middle / 2 * (frame.id % 2), duration=middle, event=0, site="a")
        frame = pd.concat([frame.assign(entry=middle, x=frame.x + 1), first])
    keywords = {"sampled_within": [], "check_dropout": False, "checked": list(frame)}
    return frame.rss(event_value=[1, 2], **keywords, **DESIGNS[design])


@pytest.mark.filterwarnings("ignore::rss_accessor.RSSWarning")
@pytest.mark.parametrize(
    ("design", "model"),
    [(x, y) for x in DESIGNS for y in ("cox", "fine_gray") if (x, y) != ("histories", "fine_gray")],
)
def test_running_sums_give_the_errors_of_single_times(design, model, monkeypatch):
    times, at = np.linspace(0, 1.5, 30), {"x": [-1, 2]}

    def curves():
        if model == "fine_gray":
            return fit.cumulative_incidence(times, at=at)
        return pd.concat(fit.survival(times, at=at, given=start) for start in (None, 0.3))

    strata = {"strata": "site"} if model == "cox" else {}
    fit = getattr(sample(design), model)(["x"], cause=1, **strata)
    # The degrees of freedom are interpolated, and have a test of their own.
    monkeypatch.setattr(inference, "_unbounded", lambda df: np.full(df.shape, 20.0))
    exact = curves()
    monkeypatch.setattr(baseline, "_KNOT_WORK", 0)
    monkeypatch.setattr(baseline, "_KNOTS", 4)
    running = curves()
    assert exact.std_error.nunique() > 20
    assert not running.equals(exact)
    assert_allclose(running.std_error, exact.std_error, rtol=1e-8)
    assert_allclose(running[["lower", "upper"]], exact[["lower", "upper"]], rtol=1e-8)


def test_the_interpolated_limits_of_a_large_sample_are_near_the_exact_ones():
    rng = np.random.default_rng(2)
    frame = literal_sample(rng, [2000, 1000, 100]).assign(x=lambda df: rng.normal(size=len(df)))
    fit, times = frame.rss(sampled_within=[]).cox(["x"]), np.sort(frame.duration[frame.event == 1])
    some = np.geomspace(3, times.size - 3, 20).astype(int)
    whole, exact = fit.survival(times).iloc[some], fit.survival(times[some])
    assert_allclose(whole.upper - whole.lower, exact.upper - exact.lower, rtol=0.01)
