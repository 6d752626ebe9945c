"""Changes to the data that must leave every result of a model as it was."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import rss_accessor as rss
from tests.slow_versions import literal_sample

MODELS = {
    "efron": lambda sample: sample.cox(["x", "z"], strata="site"),
    "breslow": lambda sample: sample.cox(["x", "z"], ties="breslow"),
    "weibull": lambda sample: sample.aft(["x", "z"]),
    "lognormal": lambda sample: sample.aft(["x", "z"], distribution="lognormal"),
}
pytestmark = pytest.mark.parametrize("model", MODELS)
few = settings(max_examples=4)


@st.composite
def frames(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    cycles = draw(st.lists(st.integers(20, 40), min_size=2, max_size=4))
    frame = literal_sample(rng, cycles, step=draw(st.sampled_from([0, 0.25])))
    size = len(frame)
    return frame.assign(
        duration=frame.duration + 0.25,
        x=rng.normal(size=size),
        z=rng.integers(0, 2, size),
        site=rng.choice(["a", "b"], size),
        n=rng.integers(0, 4, size),
        entry=0.0,
        id=np.arange(size),
    )


def results(model, sample, x=0.5):
    """All the numbers of a model but the coefficients' own. The samples may be doubted."""
    with warnings.catch_warnings(action="ignore", category=rss.RSSWarning):
        fit, at = MODELS[model](sample), {"x": x, "z": 1}
        tables = [fit.tests(), fit.survival([0.3, 1], at=at), fit.quantile([0.1, 0.5], at=at)]
    tables += [fit.summary().query("term == 'z'")]
    tables += [fit.proportional_hazards()] if hasattr(fit, "proportional_hazards") else []
    kept = [table.drop(columns="x", errors="ignore").select_dtypes("number") for table in tables]
    return np.concatenate([table.to_numpy(float).ravel() for table in kept])


def same(found, expected):
    assert np.isfinite(expected).mean() > 0.8
    assert_allclose(found, expected, rtol=1e-6, atol=1e-9)


@few
@given(frames())
def test_a_count_is_repeated_rows(model, frame):
    repeated = frame.loc[frame.index.repeat(frame.n)].reset_index(drop=True)
    same(results(model, frame.rss(count="n")), results(model, repeated.rss))


@few
@given(frames(), st.sampled_from([0.125, 0.25, 0.5, 1.0]))
def test_splitting_rows_changes_nothing(model, frame, cut):
    long = frame[(frame.duration > cut) & (frame.n > 0)]
    parts = [frame.drop(long.index), long.assign(entry=cut), long.assign(duration=cut, event=0)]
    split = pd.concat(parts, ignore_index=True).rss(entry="entry", id="id")
    same(results(model, split), results(model, frame.rss))


@few
@given(frames())
def test_the_order_of_rows_and_the_scale_of_a_covariate_do_not_matter(model, frame):
    moved = frame.sample(frac=1, random_state=0).assign(x=lambda df: 3e7 * df.x + 2e9)
    same(results(model, moved.rss, 3e7 * 0.5 + 2e9), results(model, frame.rss))


@few
@given(frames())
def test_a_subgroup_that_was_sampled_apart_is_a_sample_of_its_own(model, frame):
    both = pd.concat([frame.assign(part=0), frame[::2].assign(part=1)], ignore_index=True)
    together = MODELS[model](
        both.rss(sampled_within="part", checked="duration").groupby("part")
    ).summary()
    alone = MODELS[model](frame[::2].rss(sampled_within=[], checked="duration")).summary()
    same(together.query("part == 1").iloc[:, 2:].to_numpy(), alone.iloc[:, 1:].to_numpy())
