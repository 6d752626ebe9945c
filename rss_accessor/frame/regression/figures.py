"""The plots of a fitted model."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from rss_accessor.core.regression.aft import AftFit
from rss_accessor.core.regression.risk_sets import kaplan_meier
from rss_accessor.errors import InputError
from rss_accessor.frame.reading.labels import Labels
from rss_accessor.frame.results import wording

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LINES = 12


@dataclass(frozen=True)
class Fitted:
    """Distributions without covariates, one for each subgroup."""

    fits: Sequence[AftFit | None]
    keys: list[Labels]
    distribution: str
    landmark: float


def forest(
    summary: pd.DataFrame, keys: list[Labels], ratio: str, level: float, ax: Any, figsize: Any
) -> "Axes":
    """A row for each coefficient, under a heading for each subgroup."""
    from rss_accessor.plotting.forest import draw

    title = ratio.replace("_", " ").capitalize()
    numbers = summary[[ratio, "lower", "upper"]].set_axis(["estimate", "lower", "upper"], axis=1)
    heading = f"{title} ({wording.interval_name(level)})"
    words = {
        heading: [wording.ratio(*row) for row in numbers.to_numpy()],
        "p": [wording.p_value(p) for p in summary["p_value"]],
    }
    table = numbers.assign(**words, role="member" if keys else "").reset_index(drop=True)
    table.insert(
        0, "label", summary["term"].str.replace(r"\[T\.(.*?)\]", r" = \1", regex=True).array
    )
    if keys:
        subgroups = keys[0].codes.size
        first = np.arange(subgroups) * (len(table) // subgroups)
        names = [_name(keys, subgroup) for subgroup in range(subgroups)]
        headings = pd.DataFrame({"label": names, "role": "heading"}, first - 0.5)
        table = pd.concat([table, headings]).sort_index().fillna(dict.fromkeys(words, ""))
    by = _title(keys)
    return draw(table.reset_index(drop=True), title, label_heading=by, ax=ax, figsize=figsize)


def probability(
    fitted: Fitted, parameters: pd.DataFrame, xlabel: str, level: float, ax: Any, figsize: Any
) -> "Axes":
    """The pooled curve of each subgroup as points, and its fit as a line."""
    from rss_accessor.plotting.probability import Sample, draw

    fits = {subgroup: fit for subgroup, fit in enumerate(fitted.fits) if fit is not None}
    if not 0 < len(fits) <= _MOST_LINES:
        raise InputError(
            f"A probability plot takes 1 to {_MOST_LINES} fitted models, and there are "
            f"{len(fits):,}. Use fewer, larger subgroups."
        )
    samples = [
        Sample(_name(fitted.keys, subgroup), *_points_and_line(fit, fitted.landmark, level))
        for subgroup, fit in fits.items()
    ]
    notes = [
        f"{name} {wording.with_limits(x, lower, upper, wording.decimals_for(x, 3))}"
        for name, x, _, lower, upper in ([] if fitted.keys else parameters.to_numpy())
    ]
    style = {"notes": notes, "title": _title(fitted.keys), "ax": ax, "figsize": figsize}
    return draw(samples, fitted.distribution, xlabel=xlabel, level=level, **style)


def _points_and_line(
    fit: AftFit, landmark: float, level: float
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """With late entry, the points start from the fitted survival at the first entry."""
    sets, survival = kaplan_meier(fit.rows)
    start = 0.0 if fit.rows.entry is None else max(fit.rows.entry.min(), 0.0)
    time = np.append(start, np.geomspace(sets.time[1] / 1.5, fit.rows.time.max() * 1.5, 60))
    value, _, lower, upper = fit.survival(np.empty((0, time.size)), time, landmark, level)
    line = pd.DataFrame({"time": time, "survival": value, "lower": lower, "upper": upper})[1:]
    points = pd.DataFrame({"time": sets.time.clip(0), "survival": value[0] * survival})
    return points, line[line["time"] > landmark]


def _name(keys: list[Labels], subgroup: int) -> str:
    return ", ".join(str(key.at(subgroup)) for key in keys)


def _title(keys: list[Labels]) -> str:
    return ", ".join(str(key.name) for key in keys)
