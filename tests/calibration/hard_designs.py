"""The designs outside the paper's setting, and what becomes of each default interval in them."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .designs import Arm, coverage, generator_for

REPLICATES = 4000
_HAZARD_RATIO = 0.6


@dataclass(frozen=True)
class Hard:
    """An arm, and how its study departs from one whole sample."""

    family: str
    arm: Arm
    levels: tuple
    sites: int = 1
    """Separate samples, whose hazards are 0.7 and 1.3 times the arm's by turns."""
    subgroup: float = 1.0
    """The share of the units that is analysed."""
    post_stratified: bool = False

    def arms(self, hazard_ratio):
        factors = [1.0] if self.sites == 1 else [0.7, 1.3]
        return [replace(self.arm, hazard_ratio=hazard_ratio * factor) for factor in factors]

    def truth(self, estimand, time, hazard_ratio=1.0):
        arms = self.arms(hazard_ratio)
        if estimand == "RML":
            return np.mean([arm.area(0, time) for arm in arms])
        survival = np.mean([arm.survival(time) for arm in arms])
        return -np.log(survival) if estimand == "hazard" else survival

    def draw(self, rng, replicates, hazard_ratio=1.0):
        arms = self.arms(hazard_ratio)
        if self.post_stratified:
            return self._post_stratified(rng, arms[0], replicates)
        frame = pd.concat(
            [arms[site % 2].draw(rng, replicates).assign(site=site) for site in range(self.sites)],
            ignore_index=True,
        )
        return frame.assign(inside=rng.random(len(frame)) < self.subgroup)

    def _post_stratified(self, rng, arm, replicates):
        """Each unit has a rank at random. A sample that lacks a rank is refused, so is redrawn."""
        k, n = len(arm.cycles), sum(arm.cycles)
        sizes = rng.multinomial(n, np.full(k, 1 / k), 3 * replicates)
        sizes = sizes[sizes.min(axis=1) > 0][:replicates]
        frame = replace(arm, cycles=(int(sizes.max()),) * k).draw(rng, replicates)
        place = np.arange(len(frame)) % sizes.max()
        return frame[place < sizes[frame.replicate, frame["rank"] - 1]].assign(site=0, inside=True)

    def analysis(self, frame):
        within = [name for name in ("replicate", "site", "group") if name in frame]
        return frame.rss(sampled_within=within).groupby(["replicate", "inside"])

    def describe(self):
        arm, cycles = self.arm, self.arm.cycles
        units = (
            f"{len(cycles)} × {cycles[0]}" if len(set(cycles)) == 1 else "/".join(map(str, cycles))
        )
        extra = [f"{self.sites} sites"] * (self.sites > 1)
        extra += [f"{self.subgroup:.0%} of units"] * (self.subgroup < 1)
        return {
            "family": self.family,
            "design": ", ".join([units, *extra]),
            "population": arm.population,
            "rho": arm.rho,
            "censoring": arm.censoring,
        }


def cells(case, replicates=REPLICATES):
    """A row for each level and interval, with its width over a simple random sample's."""
    rng, times = generator_for(case), case.arm.time_at(case.levels)
    one = case.draw(rng, replicates)
    frames = {
        ratio: pd.concat([one.assign(group=0), case.draw(rng, replicates, ratio).assign(group=1)])
        for ratio in (1.0, _HAZARD_RATIO)
    }
    units = sum(case.arm.cycles)
    simple = replace(case, arm=replace(case.arm, cycles=(units,)), post_stratified=False)
    plain = simple.draw(rng, replicates)
    fractions = [1 - case.truth("survival", time) for time in times]
    calls = {
        "survival": ("kaplan_meier", times, one),
        "hazard": ("nelson_aalen", times, one),
        "quantile": ("quantile", fractions, one),
        "RML": ("rml", times, one),
        "survival difference": ("compare_survival", times, frames[_HAZARD_RATIO]),
        "RML difference": ("compare_rml", times, frames[_HAZARD_RATIO]),
        "survival test": ("compare_survival", times, frames[1.0]),
        "RML test": ("compare_rml", times, frames[1.0]),
    }
    rows = []
    for name, (method, points, frame) in calls.items():
        found = _at_each(case, method, points, frame)
        others = _at_each(simple, method, points, plain) if frame is one else [None] * len(times)
        for level, time, table, other in zip(case.levels, times, found, others, strict=True):
            estimand = name.split()[0]
            truth = time if name == "quantile" else case.truth(estimand, time)
            if frame is not one:
                truth = 0 if "test" in name else case.truth(estimand, time, _HAZARD_RATIO) - truth
            row = {"S": level, "interval": name, "coverage": coverage(table, truth)}
            row["reported"] = table.lower.notna().mean()
            beside = np.nan if other is None else _width(other)
            row["width"] = _width(table) / beside if 0 < beside < np.inf else np.nan
            rows.append(case.describe() | row)
    return pd.DataFrame(rows)


def _at_each(case, method, points, frame):
    table = getattr(case.analysis(frame), method)(points)
    table = table.query("inside and contrast == 'difference'" if "contrast" in table else "inside")
    if method == "quantile":
        table = table.fillna({"upper": np.inf})
    column = next(name for name in ("q", "tau", "time") if name in table)
    return [table[table[column] == point] for point in points]


def _width(table):
    return (table.upper - table.lower).median()
