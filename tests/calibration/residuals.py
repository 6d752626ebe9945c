"""Coverage of the smooth in a plot of Schoenfeld residuals:  python -m tests.calibration.residuals

The hazards are proportional, so that the truth is level. Coverage is measured at the 10%, 50% and
90% points of the events' times, and width at the second.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from rss_accessor.core.regression.proportional_hazards import varying_coefficients
from rss_accessor.errors import without_warnings

REPLICATES = 1000
EFFECTS = np.array([-0.5, 0.7])
DESIGNS = {
    "random, 200 units": [200],
    "ranked, k 4, m 50": [50] * 4,
    "ranked, k 4, m 15": [15] * 4,
    "ranked, k 3, m 120, 60 and 20": [120, 60, 20],
}


def sample(rng, sizes, censoring):
    """A rare trait and a normal score; sets are ranked on a noisy guess of the lifetime."""
    rank = np.tile(np.arange(len(sizes)).repeat(sizes), REPLICATES)
    shape = rank.size, len(sizes)
    x = np.array([rng.random(shape) < 0.3, rng.normal(size=shape)])
    life = rng.exponential(size=shape) * np.exp(-np.tensordot(EFFECTS, x, 1))
    rows = np.arange(rank.size)
    chosen = rows, (np.log(life) + rng.normal(size=shape)).argsort(axis=1)[rows, rank]
    stop = rng.exponential(1 / censoring, rank.size)
    columns = {"duration": np.minimum(life[chosen], stop), "event": life[chosen] <= stop}
    columns |= {"rank": rank + 1, "trait": x[0][chosen], "score": x[1][chosen]}
    return pd.DataFrame(columns).assign(replicate=rows // sum(sizes))


def cells(rng):
    for design, sizes in DESIGNS.items():
        for censoring in (0.2, 1.5):
            frame = sample(rng, sizes, censoring)
            study = frame.rss(sampled_within="replicate").groupby("replicate")
            found = []
            for fit in filter(None, study.cox(["trait", "score"])._fits):
                for each in varying_coefficients(fit, [0, 1]):
                    times = np.quantile(each.time, [0.1, 0.5, 0.9])
                    found.append([np.interp(times, each.grid, x) for x in each.smooth.limits(0.95)])
            limits = np.reshape(found, (-1, 2, 2, 3)).transpose(1, 2, 0, 3)
            for term, truth, (lower, upper) in zip(
                ("trait", "score"), EFFECTS, limits, strict=True
            ):
                covered = ((lower <= truth) & (truth <= upper)).mean(axis=0)
                cell = {"design": design, "censored": 1 - frame["event"].mean(), "term": term}
                cell |= dict(zip(("early", "middle", "late"), covered, strict=True))
                yield cell | {"width": np.median(upper[:, 1] - lower[:, 1])}


def main():
    with without_warnings():
        table = pd.DataFrame(cells(np.random.default_rng(1))).round(3)
    table.to_csv(Path(__file__).with_suffix(".csv"), index=False)
    print(table.to_string())


if __name__ == "__main__":
    main()
