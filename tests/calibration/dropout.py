"""Drop-out by rank, from none to extreme:  python -m tests.calibration.dropout

Two groups have the same lifetimes. In the first, the units of rank 1 leave at a rate that is some
multiple of rank k's; in the second, all leave at the same mean rate.
"""

from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from rss_accessor.core.table.dropout import dropout_by_rank
from tests.report import publish, table

from .designs import Arm, coverage, each_replicate, generator_for, in_parallel, two_or_more

CELLS = Path(__file__).with_suffix(".csv")
REPLICATES = 4000
LEVELS = np.array([0.75, 0.5, 0.25])
MULTIPLES = (1, 1.5, 2, 3, 5, 10, 30, 1 / 5)
ARMS = [
    Arm("Weibull 2", (15,) * 3, 0.9, 0),
    Arm("exponential", (20,) * 5, 0.7, 0),
    Arm("AFT", (50,) * 4, 0.9, 0),
]
_MEAN_RATE = 0.6


def cells(case):
    arm, multiple = case
    rng, times = generator_for("drop-out", *case), arm.time_at(LEVELS)
    frame = two_or_more(rng, [arm, arm], REPLICATES)
    rates = multiple ** np.linspace(1, 0, len(arm.cycles))
    rate = np.where(frame.group == 0, (rates / rates.mean())[frame["rank"] - 1], 1)
    leaves = rng.exponential(arm.time_at(0.5) / _MEAN_RATE / rate)
    frame = frame.assign(event=frame.duration <= leaves, duration=frame.duration.clip(upper=leaves))
    both, first = each_replicate(frame), each_replicate(frame.query("group == 0"))
    simple = Arm(arm.population, (sum(arm.cycles),), 0, 0).draw(rng, REPLICATES)
    leaves = rng.exponential(arm.time_at(0.5) / _MEAN_RATE, len(simple))
    simple = simple.assign(
        event=simple.duration <= leaves, duration=simple.duration.clip(upper=leaves)
    )
    unranked = each_replicate(simple).kaplan_meier(times)
    found = {
        "survival": (first.kaplan_meier(times), LEVELS),
        "quantile": (first.quantile(1 - LEVELS).fillna({"upper": np.inf}), times),
        "RML": (first.rml(times), [arm.area(0, time) for time in times]),
        "difference": (both.compare_survival(times).query("contrast == 'difference'"), 0 * times),
        "RML difference": (both.compare_rml(times).query("contrast == 'difference'"), 0 * times),
        "pooled": (first.kaplan_meier(times, estimator="pooled"), LEVELS),
    }
    # This is the check behind the warning, as a call with one replicate's two groups makes it.
    warned = dropout_by_rank(both._study().table, family=2).reshape(-1, 2).any(axis=1)
    rejected = both.logrank().p_value.to_numpy() < 0.05
    about = {"population": arm.population, "k": len(arm.cycles), "m": arm.cycles[0]}
    about |= {"rho": arm.rho, "multiple": multiple, "warned": warned.mean()}
    about |= {"log-rank": rejected.mean(), "unwarned log-rank": (rejected & ~warned).mean()}
    rows = []
    for place, level in enumerate(LEVELS):
        at = slice(place, None, LEVELS.size)
        row = {name: coverage(result[at], truth[place]) for name, (result, truth) in found.items()}
        own, usual = (x[at].eval("upper - lower").mean() for x in (found["survival"][0], unranked))
        rows.append(about | {"S": level} | row | {"width": own / usual})
    return pd.DataFrame(rows)


def summary(rows):
    """The manual's table, which shows only some of the multiples."""
    rows = rows[rows.multiple.isin([1, 2, 5, 30])]

    def span(values):
        return f"{values.min():.2f} to {values.max():.2f}"

    lowest = rows[["survival", "quantile", "RML", "difference", "RML difference"]].min(axis=1)
    by_multiple = rows.assign(lowest=lowest).groupby("multiple", sort=False)
    columns = {
        "rank average": by_multiple.lowest.min(),
        "width": by_multiple.width.median(),
        "pooled": by_multiple.pooled.min(),
        "log-rank size": by_multiple["log-rank"].agg(span),
        "warned": by_multiple.warned.agg(span),
    }
    return pd.DataFrame(columns).rename(index="{:g}".format).reset_index()


if __name__ == "__main__":
    cases = [(arm, multiple) for multiple, arm in product(MULTIPLES, ARMS)]
    pd.concat(in_parallel(cells, cases)).round(4).to_csv(CELLS, index=False)
    publish("validation/curves.md", "dropout", table(summary(pd.read_csv(CELLS))))
