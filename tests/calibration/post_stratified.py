"""Post-stratification on a coarse grade: what ties do to coverage, and how often that is caught."""

import warnings

import numpy as np
import pandas as pd
import scipy

import rss_accessor  # noqa: F401

REPLICATES, K, RHO = 1000, 3, 0.9


def sample(rng, units, grades, ties):
    """Lifetimes with the median 1, each ranked against K − 1 others on a grade that predicts it."""
    score = rng.normal(size=(units, K))
    grade = np.floor(scipy.special.ndtr(score) * grades)
    below, tied = ((test(grade[:, 1:], grade[:, :1])).sum(axis=1) for test in (np.less, np.equal))
    rank = 1 + below + (rng.integers(tied + 1) if ties == "random" else 0)
    life = np.exp(RHO * score[:, 0] + np.sqrt(1 - RHO**2) * rng.normal(size=units))
    return pd.DataFrame({"duration": life, "event": 1, "rank": rank})


def cell(rng, units, grades, ties):
    covers, warned = np.zeros((2, REPLICATES), bool)
    for each in range(REPLICATES):
        while (frame := sample(rng, units, grades, ties))["rank"].nunique() < K:
            pass
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            found = frame.rss(post_stratified=True).kaplan_meier(times=1.0)
        covers[each] = found.lower.item() <= 0.5 <= found.upper.item()
        warned[each] = any("equal shares" in str(x.message) for x in caught)
    shares = {"covers": covers, "warns": warned, "misses in silence": ~covers & ~warned}
    return {"units": units, "grades": grades, "ties": ties} | {
        x: y.mean() for x, y in shares.items()
    }


def main():
    rng = np.random.default_rng(0)
    designs = [(n, g, t) for t in ("random", "lowest") for n in (60, 200) for g in (3, 10)]
    print(pd.DataFrame([cell(rng, *each) for each in designs]).to_string(index=False))


if __name__ == "__main__":
    main()
