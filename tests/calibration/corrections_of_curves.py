"""The studies that need the corrections of curves, quantiles, the band and mean life."""

import numpy as np
import pandas as pd
from scipy import stats

from tests.calibration.designs import Arm, coverage, each_replicate, generator_for
from tests.calibration.late_entry import Entering
from tests.calibration.switches import Trial


def exponential(cycles, rho, censoring=0.0):
    return Arm("exponential", cycles, rho, censoring)


def at(level, arm, method="kaplan_meier"):
    """The coverage of a method's interval, at the time when survival is `level`."""
    time = arm.time_at(level)
    argument, truth = {
        "kaplan_meier": (time, level),
        "nelson_aalen": (time, arm.hazard(time)),
        "rml": (time, arm.area(0, time)),
        "quantile": (1 - level, time),
    }[method]

    def study(replicates):
        sample = each_replicate(arm.draw(generator_for(arm), replicates))
        return coverage(getattr(sample, method)(argument).fillna({"upper": np.inf}), truth)

    return study


def with_dropout(replicates):
    """Units leave at the rate 1 in the middle rank, and ten times as fast in rank 1 as in 3."""
    arm, rng = exponential((15,) * 3, 0.9), generator_for("half events")
    frame = arm.draw(rng, replicates)
    leaves = rng.exponential(10 ** (frame["rank"] / 2 - 1))
    frame = frame.assign(event=frame.duration <= leaves, duration=frame.duration.clip(upper=leaves))
    return coverage(each_replicate(frame).kaplan_meier(arm.time_at(0.6)), 0.6)


def with_clusters(replicates):
    """The normal scores of the lifetimes have a correlation of 0.3 within a cluster."""
    rng, shape = generator_for("clusters"), (replicates, 8, 10)
    shared, own = rng.standard_normal((replicates, 8, 1)), rng.standard_normal(shape)
    life = -stats.norm.logsf(np.sqrt(0.3) * shared + np.sqrt(0.7) * own)
    replicate, cluster, _ = np.indices(shape).reshape(3, -1)
    frame = pd.DataFrame({"replicate": replicate, "duration": life.ravel(), "event": True})
    frame["litter"] = 8 * replicate + cluster
    sample = each_replicate(frame, rank=None, cluster="litter")
    return coverage(sample.kaplan_meier(np.log(2)), 0.5)


def band_of(design, start, end, **keywords):
    """How often the band holds the whole true curve from `start` to `end`."""

    def study(replicates):
        rng, holds = generator_for(design), []
        for _ in range(0, replicates, 25):  # a few at a time, for the sake of memory
            sample = each_replicate(design.draw(rng, 25), **keywords)
            band = sample.confidence_band(start, end, replicates=200, seed=rng)
            # A step must hold the true curve until the next one.
            until = band.groupby("replicate").time.shift(-1).fillna(band.time)
            inside = design.survival(band.time) <= band.upper
            inside &= band.lower <= design.survival(until)
            holds += inside.groupby(band.replicate).all().tolist()
        return np.mean(holds)

    return study


def no_rule(*arguments, **keywords):
    return None


def no_width_at_bounds(interval, estimate, ci, rising=False):
    rows = (interval.value <= 0) | (interval.value >= (np.inf if rising else 1))
    interval.lower[rows] = interval.upper[rows] = interval.value[rows]


HEAVILY_CENSORED = exponential((20,) * 6, 0.9, 0.7)
RELIABLE = exponential((25,) * 4, 0.5, 0.2)

TRIALS = {
    "lost degrees of freedom": Trial(
        off=lambda units, substrata: np.ones_like(units, float),
        study=at(0.25, exponential((5,) * 3, 0.3)),
    ),
    "effective degrees of freedom": Trial(
        off=lambda table: np.full(table.design.domains.count, np.inf), study=with_clusters
    ),
    "few cycles": Trial(
        off=lambda cycles: np.zeros_like(cycles, float), study=at(0.5, exponential((2,) * 3, 0.3))
    ),
    "no variance": Trial(
        off=lambda estimate: estimate.variance * estimate.inflation + estimate.added_variance,
        study=at(0.75, exponential((3,) * 2, 1)),
    ),
    "exact limits at the bounds": Trial(off=no_width_at_bounds, study=at(0.98, RELIABLE)),
    "few events": Trial(off=no_rule, study=at(0.995, RELIABLE)),
    "unequal weights": Trial(off=no_rule, study=at(0.95, exponential((20, 100), 0.5, 0.2))),
    "ranks that have ended": Trial(
        off=lambda estimate: estimate.value.copy(), study=at(0.25, HEAVILY_CENSORED, "rml")
    ),
    "borrowed variance": Trial(
        off=lambda estimate, *_: np.zeros_like(estimate.value), study=at(0.5, HEAVILY_CENSORED)
    ),
    "shifted start": Trial(
        off=lambda estimate, *_: (estimate.value, estimate.value), study=at(0.25, HEAVILY_CENSORED)
    ),
    "half events": Trial(off=lambda mass, survival: 0 * survival, study=with_dropout),
    "last unit": Trial(
        off=lambda grid: 0.0, study=at(0.25, exponential((20,) * 2, 0.9, 0.7), "nelson_aalen")
    ),
    "quantile before the data": Trial(
        off=lambda grid, curve, q, z: np.zeros((grid.domains.count, q.size), bool),
        study=at(0.95, exponential((10,) * 3, 0.7, 0.3), "quantile"),
    ),
    "step of the band": Trial(
        off=lambda grid, survival: 0.0,
        study=band_of(exponential((20,) * 4, 0.9), *-np.log([0.9, 0.1])),
        fraction=0.5,
    ),
    "grid of the band": Trial(
        off=lambda pools, log_variance: 0.0,
        study=band_of(
            Entering((2000,) * 2, 0.5, 0.3, False), *np.sqrt(-np.log([0.9, 0.25])), entry="entry"
        ),
        fraction=0.25,
    ),
    "variance from few events": Trial(
        off=lambda events, is_complex: np.ones(events.size),
        study=at(0.75, exponential((5,) * 3, 0.5, 0.3), "rml"),
        fraction=5,
    ),
    "last step": Trial(off=lambda *_: 0.0, study=at(0.1, exponential((20,) * 2, 0.3, 0.5), "rml")),
}
