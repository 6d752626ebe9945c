"""The array machinery, beside a loop over the pieces."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from rss_accessor.core.arrays.runs import run_totals
from rss_accessor.core.arrays.segments import Segments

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


@given(SIZES, st.integers(20, 3000))
def test_the_parts_of_segments_in_blocks_add_up_to_the_whole(sizes, block):
    segments, values = Segments.sized(sizes), np.arange(sizes.sum(), dtype=float)
    totals = np.zeros(sizes.size)
    for positions, reached, parts in segments.in_blocks(block):
        assert parts.length <= block
        totals[reached] += parts.total(values[positions])
    assert totals.tolist() == [piece.sum() for piece in np.split(values, sizes.cumsum()[:-1])]
