"""Coverage and width of fine_gray:  python -m tests.calibration.fine_gray [REPLICATES NAME ...]

With arguments it prints the designs whose names hold a NAME, from other seeds, and writes nothing.
"""

import sys
import warnings
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from tests.report import publish, table

from .designs import generator_for
from .regression import coverage, span
from .regression_designs import PROFILE, Study

REPLICATES = 1500
SAMPLES_FOR_WARNINGS = 50
TIMES = (0.5, 1.5)


@dataclass(frozen=True)
class Causes(Study):
    """The cause has the incidence 1 − (1 − share (1 − exp(−t)))^r, as in Fine and Gray's paper.

    Units are ranked on the time of their first event or, with `ranked_on="prone"`, on a score whose
    correlation with their proneness to the cause is rho.
    """

    share: float = 0.4
    treated_leave: bool = False
    """Whether drop-out is four times as fast in the second arm."""
    weighted: bool = False
    """Whether units have weights of their own, from 1 to 4."""
    twins: bool = False
    """Whether each unit is a cluster of two rows with one fate, of which one may leave sooner."""

    def keywords(self):
        more = {"weight": "w"} if self.weighted else {"cluster": "id"} if self.twins else {}
        return super().keywords() | more | {"id": None}

    def incidence(self, time):
        risk = np.exp(self.effects() @ pd.Series(PROFILE)[self.names])
        return 1 - (1 + self.share * np.expm1(-time)) ** risk

    def draw(self, rng, replicates, null=False):
        frame = super().draw(rng, replicates, null)
        if self.treated_leave:
            frame = shortened(rng, frame, frame.group == 1, 3 * self.censoring)
        if self.twins:
            frame = pd.concat([frame, shortened(rng, frame, True, self.censoring)])
        return frame.assign(event=frame.event * frame.cause, w=rng.uniform(1, 4, len(frame)))

    def _candidates(self, rng, size, group, null):
        units, latent = super()._candidates(rng, size, group, null), rng.standard_normal(size)
        risk = np.exp(units[self.names] @ self.effects(null))
        reached = (1 - stats.norm.sf(latent) ** (1 / risk)) / self.share
        own = -np.log1p(-reached.where(reached < 1))
        other = rng.exponential(size=size) * np.exp(0.3 * units.age)
        prone = self.rho * latent + np.sqrt(1 - self.rho**2) * rng.standard_normal(size)
        return units.assign(life=own.fillna(other), cause=1 + own.isna(), prone=prone)


def shortened(rng, frame, chosen, rate):
    end = rng.exponential(1 / rate, len(frame))
    left = chosen & (end < frame.duration)
    return frame.assign(duration=frame.duration.mask(left, end), event=frame.event & ~left)


def both(cycles, rho, covariates=2, **more):
    return Causes(cycles, cycles, rho, covariates, **more)


STUDIES = {
    "k 5, m 20, ranked on the first event": both((20,) * 5, 0.9),
    "k 5, m 20, ranked on the cause": both((20,) * 5, 0.8, ranked_on="prone"),
    "k 4, m 10": both((10,) * 4, 0.7, ranked_on="prone"),
    "five covariates, k 3, m 40": both((40,) * 3, 0.7, 5),
    "half censored": both((40,) * 4, 0.8, censoring=0.9, ranked_on="prone"),
    "60/30/15/15": both((60, 30, 15, 15), 0.8, ranked_on="prone"),
    "opposite allocations": Causes((60, 30, 15), (15, 30, 60), 0.8, 2, ranked_on="prone"),
    "rare cause, k 4, m 60": both((60,) * 4, 0.7, share=0.08, ranked_on="prone"),
    "rare cause, 120/60/30/30": both((120, 60, 30, 30), 0.7, share=0.08, ranked_on="prone"),
    "rare cause, 120/60/30/30, poor ranking": both((120, 60, 30, 30), 0.3, share=0.08),
    "weights": both((30,) * 4, 0.8, ranked_on="prone", weighted=True),
    "clusters": both((30,) * 4, 0.8, ranked_on="prone", twins=True),
    "drop-out by rank": both((50,) * 4, 0.8, censoring=0.6, frail_leave=True),
    "drop-out by arm": both((50,) * 4, 0.8, treated_leave=True),
}


def fitted(study, frame, **changes):
    sample = frame.rss(event_value=[1, 2], **study.keywords() | changes)
    return sample.groupby("replicate").fine_gray(study.terms, cause=1)


def measured(study, fit):
    summary, curves = fit.summary(), fit.cumulative_incidence(TIMES, at=PROFILE)
    for term, effect in study.effects().items():
        found = summary[summary.term == term]
        yield f"coefficient of {term}", *coverage(np.exp(effect), found, np.log)
    for time in TIMES:
        found = curves[curves.time == time]
        yield f"incidence at {time}", *coverage(study.incidence(time), found, np.asarray)


def cells(name, replicates, seed):
    study, rng = STUDIES[name], generator_for(seed, name)
    random = replace(study, first=(sum(study.first),), second=(sum(study.second),))
    frame, unranked = study.draw(rng, replicates), random.draw(rng, replicates // 5)
    columns = ["quantity", "coverage", "width", "samples"]
    with warnings.catch_warnings(action="ignore"):
        found = pd.DataFrame(measured(study, fitted(study, frame)), columns=columns)
        plain = fitted(study, unranked, rank=None, sampled_within="auto")
        beside = pd.DataFrame(measured(study, plain), columns=columns)
    warned = 0
    for _, sample in frame[frame.replicate < SAMPLES_FOR_WARNINGS].groupby("replicate"):
        with warnings.catch_warnings(record=True, action="always") as caught:
            fitted(study, sample)
        warned += bool(caught) / SAMPLES_FOR_WARNINGS
    found.insert(0, "design", name)
    events = (frame.event == 1).sum() / replicates
    found = found.assign(random_width=beside.width, events=events, warned=warned).round(3)
    print(found.to_string(index=False, header=False), flush=True)
    return found


def summary_row(name, rows):
    is_curve, ratio = rows.quantity.str.startswith("incidence"), rows.width / rows.random_width
    return {
        "design": name,
        "events": f"{rows.events.iloc[0]:.0f}",
        "coefficients": f"{span(rows.coverage[~is_curve])} ({ratio.iloc[0]:.2f})",
        "incidence": f"{span(rows.coverage[is_curve])} ({ratio.iloc[-1]:.2f})",
        "warned": f"{rows.warned.iloc[0]:.0%}",
    }


def report(rows):
    """The manual shows typical designs, the worst that holds, and the one that fails."""
    shown = ["k 5, m 20, ranked on the first event", "k 5, m 20, ranked on the cause"]
    shown += ["rare cause, 120/60/30/30, poor ranking", "drop-out by arm"]
    summary = pd.DataFrame(summary_row(name, rows[rows.design == name]) for name in shown)
    publish("validation/regression.md", "fine-gray", table(summary))


def main():
    replicates, *wanted = sys.argv[1:] or [REPLICATES]
    names = [name for name in STUDIES if not wanted or any(word in name for word in wanted)]
    seed = "trial run" if sys.argv[1:] else "fine_gray"
    found = {name: cells(name, int(replicates), seed) for name in names}
    if not sys.argv[1:]:
        rows = pd.concat(found.values())
        rows.to_csv(Path(__file__).with_suffix(".csv"), index=False)
        report(rows)


if __name__ == "__main__":
    main()
