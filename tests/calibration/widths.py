"""Each default interval beside a simple random sample's:  python -m tests.calibration.widths

The method was chosen on exponential lifetimes, ranked on a normal score, in other designs than
these but for 2 × 15 and 10 × 15, which are the hardest for its width. One constant, the number of
last units that cannot speak for ended ranks, was raised after a run of these designs.
"""

from itertools import cycle, product
from pathlib import Path

import numpy as np
import pandas as pd

from tests.report import publish, table

from .designs import Arm, coverage, each_replicate, generator_for, in_parallel

CELLS = Path(__file__).with_suffix(".csv")
REPLICATES = 4000
LEVELS = np.array([0.9, 0.75, 0.5, 0.25])
SIZES = [(2, 10), (5, 10), (10, 10), (2, 15), (6, 15), (10, 15)]
SIZES += [(3, 20), (5, 20), (10, 30), (5, 50), (2, 100), (5, 100)]
RHO = (0, 0.4, 0.7, 0.9)
CENSORING = ("light", "heavy", "staggered")
DESIGNS = list(zip(SIZES, cycle(["Weibull 2", "AFT", "exponential", "AFT", "exponential"])))
_LONGER = 1.3
_FIRST_CAUSE = 0.6


def observed(rng, arm, lifetime, rank, censoring):
    """A fifth or 70% leave at random; or follow-up is uniform from S = 0.8 to S = 0.3."""
    rate = {"light": 0.2, "heavy": 0.7, "staggered": 0}[censoring]
    frame = Arm(arm.population, arm.cycles, arm.rho, rate).observe(rng, lifetime, rank)
    if censoring == "staggered":
        end = rng.uniform(*arm.time_at([0.8, 0.3]), len(frame))
        frame = frame.assign(event=frame.duration <= end, duration=frame.duration.clip(upper=end))
    return frame


def intervals(rng, arm, lifetime, rank, censoring):
    """The coverage and width of each. Contrasts are with another replicate, which lives longer."""
    times = arm.time_at(LEVELS)
    frame = observed(rng, arm, lifetime, rank, censoring)
    other = observed(rng, arm, np.roll(lifetime, 1, axis=0) * _LONGER, rank, censoring)
    causes = frame.assign(event=frame.event * (1 + (rng.random(len(frame)) > _FIRST_CAUSE)))
    one, both = each_replicate(frame), pd.concat([frame.assign(group=0), other.assign(group=1)])
    curve, contrasts = one.kaplan_meier(times), each_replicate(both).compare_survival(times)
    incidence = each_replicate(causes, event_value=[1, 2]).cumulative_incidence(times)
    longer = arm.survival(times / _LONGER)
    found = {
        "survival": (curve, LEVELS),
        "hazard": (one.nelson_aalen(times), -np.log(LEVELS)),
        "quantile": (one.quantile(1 - LEVELS).fillna({"upper": np.inf}), times),
        "incidence": (incidence[incidence.cause == 1], _FIRST_CAUSE * (1 - LEVELS)),
        "difference": (contrasts.query("contrast == 'difference'"), longer - LEVELS),
        "ratio": (contrasts.query("contrast == 'ratio'"), longer / LEVELS),
    }
    for (name, (result, truth)), place in product(found.items(), range(LEVELS.size)):
        rows = result[place :: LEVELS.size]
        width = (rows.upper - rows.lower).dropna()
        yield {
            "censoring": censoring,
            "interval": name,
            "S": LEVELS[place],
            "at_risk": curve.at_risk[place :: LEVELS.size].mean(),
            "reported": width.size / len(rows),
            "coverage": coverage(rows, truth[place]),
            # These two can be unbounded.
            "width": width.median() if name in ("quantile", "ratio") else width.mean(),
        }


def cells(design):
    (k, m), population = design

    def measured(cycles, rho):
        arm = Arm(population, cycles, rho, 0)
        rng = generator_for("widths", arm)
        units = arm.lifetimes(rng, REPLICATES)
        return pd.DataFrame(row for each in CENSORING for row in intervals(rng, arm, *units, each))

    simple, parts = measured((k * m,), 0), []
    for rho in RHO if k * m <= 200 else RHO[1::2]:
        rows = measured((m,) * k, rho)
        about = pd.DataFrame({"population": population, "k": k, "m": m, "rho": rho}, rows.index)
        rows = rows.assign(width=rows.width / simple.width, srs_coverage=simple.coverage)
        parts.append(about.join(rows))
    return pd.concat(parts).query("reported > 0")


def summary(rows):
    enough = rows.at_risk >= 4
    gains = rows[enough].query("S == 0.5 and m >= 15 and rho >= 0.4").replace(np.inf, np.nan)
    sparse = rows[~enough & (rows.reported >= 0.5)].groupby("interval")
    covered, width = rows[enough].groupby("interval").coverage, gains.groupby("interval").width
    columns = {
        "lowest coverage": covered.min(),
        "median coverage": covered.median(),
        "median width": width.median(),
        "largest width": width.max(),
        "under 4 at risk: lowest coverage": sparse.coverage.min(),
        "the same, simple random": sparse.srs_coverage.min(),
    }
    return pd.DataFrame(columns).loc[rows.interval.unique()].reset_index()


def report(rows):
    publish("validation/curves.md", "widths", table(summary(rows)))
    middle = rows.query("interval == 'survival' and S == 0.5 and m >= 15")
    by_rho = middle.pivot_table("width", "censoring", "rho", "median").loc[list(CENSORING)]
    publish("validation/curves.md", "gain", table(by_rho.add_prefix("rho ").reset_index(), 2))


if __name__ == "__main__":
    pd.concat(in_parallel(cells, DESIGNS)).round(4).to_csv(CELLS, index=False)
    report(pd.read_csv(CELLS))
