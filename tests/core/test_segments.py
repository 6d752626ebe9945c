"""The array machinery, beside a loop over the pieces."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rss_accessor.core.ordering import run_totals, time_order
from rss_accessor.core.segments import Segments

SIZES = st.lists(st.integers(1, 30) | st.just(1500), min_size=1, max_size=60).map(np.array)


@given(SIZES, st.sampled_from([np.add, np.multiply]), st.sampled_from([1, -1]), st.booleans())
def test_a_curve_accumulates_to_the_same_bits_among_any_others(sizes, operation, step, in_place):
    values = np.random.default_rng(0).uniform(0.9, 1.1, (2, sizes.sum()))
    pieces = np.split(values, sizes.cumsum()[:-1], axis=1)
    expected = np.hstack([operation.accumulate(x[:, ::step], axis=1)[:, ::step] for x in pieces])
    found = Segments.sized(sizes).accumulate(operation, values, in_place, backward=step == -1)
    np.testing.assert_array_equal(found, expected)
    assert (found is values) == in_place


@given(SIZES)
def test_each_segment_gets_its_own_number_and_its_own_total(sizes):
    segments, values = Segments.sized(sizes), np.arange(sizes.sum(), dtype=float)
    opens = np.isin(values, segments.first)
    totals = [piece.sum() for piece in np.split(values, sizes.cumsum()[:-1])]
    assert run_totals(opens, values)[0].tolist() == totals
    expected = values - sizes.repeat(sizes)
    np.testing.assert_array_equal(segments.apply(np.subtract, values, sizes * 1.0), expected)


@pytest.mark.parametrize("spread", [1e-9, 1, 200])
@pytest.mark.parametrize("size", [20_000, 300_000])
def test_the_radix_sort_orders_times_of_any_range(spread, size):
    time = np.append(np.exp(np.random.default_rng(0).uniform(-spread, spread, size)), [0, 1, 1])
    order, ordered = time_order(time)
    np.testing.assert_array_equal(ordered, np.sort(time))
    np.testing.assert_array_equal(time[order], ordered)
    assert (np.bincount(order) == 1).all()
