"""Example data, simulated by the package."""

import numpy as np
import pandas as pd

from rss_accessor.simulation.populations.models import Weibull

__all__ = ["trial"]

_ARMS = {"control": 20.0, "treated": 27.0}
"""Each arm's Weibull scale, in months. A site multiplies it by its factor in `_SITES`."""
_SITES = {"north": 1.0, "south": 0.85, "west": 1.15}
_MONTHS = 48.0


def trial() -> pd.DataFrame:
    """A simulated two-arm trial at three sites, with 480 units; durations are in months.

    Each arm of each site is a ranked set sample with k = 4, m = 20 and rho = 0.85. Lifetimes are
    Weibull with shape 1.4 and a hazard ratio of 0.66 within a site. A fifth of the units are
    censored at random, and follow-up ends at 48 months.

    Returns:
        Columns `duration, event, rank, group, site`.
    """
    rng = np.random.default_rng(1)
    samples = [
        Weibull(1.4, scale * factor).sample(4, 20, 0.85, 0.2, rng).assign(group=arm, site=site)
        for site, factor in _SITES.items()
        for arm, scale in _ARMS.items()
    ]
    frame = pd.concat(samples, ignore_index=True).drop(columns="cycle")
    frame["event"] *= frame["duration"] <= _MONTHS
    frame["duration"] = frame["duration"].clip(upper=_MONTHS).round(2)
    frame.attrs["source"] = "simulated by rss_accessor.datasets.trial"
    return frame
