"""What the limits rely on in a curve's last digits."""

import numpy as np
import pandas as pd

from rss_accessor.core.arrays.basics import BLOCK


def test_a_long_weighted_curve_is_exactly_flat_where_there_is_no_event():
    rng, time = np.random.default_rng(0), np.arange(1.0, 2 * BLOCK)
    event, w = (time > 100) & (rng.random(time.size) < 0.5), rng.uniform(1, 10, time.size)
    frame = pd.DataFrame({"duration": time, "event": event, "w": w})
    curve = frame.rss(rank=None, weight="w").kaplan_meier()
    assert (np.diff(curve.survival, prepend=1.0)[~event] == 0).all()
    assert curve.lower[:100].min() > 0.999
