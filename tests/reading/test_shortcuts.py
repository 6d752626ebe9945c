"""The reader's quick paths give what its general ones do."""

import warnings
from dataclasses import asdict
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rss_accessor as rss
from rss_accessor.reading import sampled_within
from rss_accessor.reading.columns import Column


@settings(max_examples=150)
@given(st.integers(0, 2**32 - 1))
def test_the_design_of_whole_samples(seed):
    rng = np.random.default_rng(seed)
    levels = [range(rng.integers(1, 4)) for _ in range(3)]
    frame = pd.MultiIndex.from_product(levels, names=["site", "group", "rank"]).to_frame(False)
    frame = frame.assign(duration=1, event=1, n=1 + frame.site + rng.integers(2))
    frame.loc[rng.integers(len(frame), size=rng.choice([0, 0, 1, 2])), "n"] = rng.integers(3)
    options = [{}, {"k": 2}, {"rank": None}, {"sampled_within": "group"}, {"sampled_within": []}]
    study = frame.rss(count="n", **rng.choice(options)).groupby(["site"][: rng.integers(2)])

    def design():
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                found = study._study()
            except rss.InputError as error:
                return str(error)
        arrays = {k: np.asarray(x).tolist() for k, x in asdict(found.table.design).items()}
        return arrays, found.sampled_within, [str(each.message) for each in caught]

    quick = design()
    with patch.object(sampled_within, "_whole_samples", return_value=None):
        assert quick == design()


@pytest.mark.parametrize("sort", [False, True])
def test_text_that_repeats_a_few_objects(sort):
    twin = "".join(["tre", "ated"])  # equal to another label, at another address
    objects = np.array(["treated", "control", None, np.nan, twin], object)
    column = pd.Series(np.random.default_rng(0).choice(objects, 60_000), dtype=object)[::2]
    codes, values = Column("group", column).distinct(sort)
    expected = column.factorize(sort=sort)
    np.testing.assert_array_equal(codes, expected[0])
    pd.testing.assert_index_equal(values, expected[1])
