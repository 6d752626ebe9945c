"""The plots of a fitted model."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from rss_accessor.core.arrays.basics import Floats
from rss_accessor.core.regression.aft import AftFit
from rss_accessor.core.regression.steps import kaplan_meier
from rss_accessor.errors import InputError
from rss_accessor.frame.reading.labels import Labels
from rss_accessor.frame.reading.words import text
from rss_accessor.frame.results import wording

from .terms import Terms

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LINES = 12
_LIMITS = ("estimate", "lower", "upper")


@dataclass(frozen=True)
class Fitted:
    """Distributions without covariates, one for each subgroup."""

    fits: Sequence[AftFit | None]
    keys: list[Labels]
    distribution: str
    landmark: float


def forest(
    summary: pd.DataFrame, terms: Terms, keys: list[Labels], ratio: str, level: float, **look: Any
) -> "Axes":
    """A row for each coefficient, under a heading for each subgroup and each term with levels."""
    from rss_accessor.plotting.forest import draw

    title = ratio.replace("_", " ").capitalize()
    heading = f"{title} ({wording.interval_name(level)})"
    numbers = summary[[ratio, "lower", "upper", "p_value"]].to_numpy(float)
    layout = [row for term, own in terms.terms for row in _term_rows(terms, term, own)]
    rows: list[dict[str, Any]] = []
    for subgroup, fitted in enumerate(numbers.reshape(-1, len(terms.names), 4)):
        if keys:
            rows.append({"label": _name(keys, subgroup), "role": "heading"})
        for label, role, place in layout:
            row: dict[str, Any] = {"label": label, "role": role or ("" if keys else "heading")}
            if place is not None:
                *limits, p = fitted[place]
                row |= dict(zip(_LIMITS, limits, strict=True))
                row |= {heading: wording.ratio(*limits), "p": wording.p_value(p)}
            elif role == "member":
                row[heading] = "Reference"
            rows.append(row)
    table = pd.DataFrame(rows, columns=["label", *_LIMITS, heading, "p", "role"])
    xlabel = look.pop("xlabel")
    return draw(
        table.fillna({heading: "", "p": ""}),
        title if xlabel is None else xlabel,
        label_heading=_title(keys),
        **look,
    )


def _term_rows(terms: Terms, term: str, own: slice) -> list[tuple[str, str, int | None]]:
    """Each row's label, role and coefficient, of which a heading and a reference have none."""
    levels = {str(x.name): x.levels for x in terms.covariates}
    factors = [term] if term in levels else term.split(":")
    pattern = ":".join(rf"{re.escape(each)}(?:\[(?:T\.)?(.*)\])?" for each in factors)
    places, title = range(own.start, own.stop), " × ".join(factors)
    labels = []
    for name in terms.names[own]:
        found = re.fullmatch(pattern, name, re.DOTALL)
        parts = zip(found.groups(), factors, strict=True) if found else [(name, name)]
        labels.append(" × ".join(factor if level is None else level for level, factor in parts))
    if labels == [title]:
        return [(title, "", own.start)]
    known = levels.get(re.sub(r"^C\((\w+).*", r"\1", term))
    absent = [] if known is None else [text(x) for x in known if text(x) not in labels]
    reference = [(absent[0], "member", None)] if len(absent) == 1 else []
    members = [(label, "member", place) for label, place in zip(labels, places, strict=True)]
    return [(title, "", None), *reference, *members]


def probability(fitted: Fitted, parameters: pd.DataFrame, level: float, **look: Any) -> "Axes":
    """The pooled curve of each subgroup as points, and its fit as a line."""
    from rss_accessor.plotting.probability import Points, draw

    fits = {subgroup: fit for subgroup, fit in enumerate(fitted.fits) if fit is not None}
    if not 0 < len(fits) <= _MOST_LINES:
        raise InputError(
            f"A probability plot takes 1 to {_MOST_LINES} fitted models, and there are "
            f"{len(fits):,}. Use fewer, larger subgroups."
        )
    # Every line runs past both ends of the axis, which the events of all subgroups set.
    exits = np.concatenate([fit.rows.time for fit in fits.values()])
    beyond = 1.5 * (exits.max() / exits.min()) ** 0.05
    times = np.geomspace(exits.min() / beyond, exits.max() * beyond, 150)
    samples = [
        Points(_name(fitted.keys, subgroup), *_points_and_line(fit, times, fitted.landmark, level))
        for subgroup, fit in fits.items()
    ]
    opening = f"({wording.interval_name(level)} "
    notes = [
        f"{name} "
        + wording.with_limits(x, lower, upper, wording.decimals_for(x, 3)).replace("(", opening)
        for name, x, _, lower, upper in ([] if fitted.keys else parameters.to_numpy())
    ]
    title = _title(fitted.keys)
    return draw(samples, fitted.distribution, level=level, notes=notes, title=title, **look)


def _points_and_line(
    fit: AftFit, times: Floats, landmark: float, level: float
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """With late entry, the points start from the fitted survival at the first entry."""
    sets, survival = kaplan_meier(fit.rows)
    start = 0.0 if fit.rows.entry is None else max(fit.rows.entry.min(), 0.0)
    time = np.append(start, times)
    value, _, lower, upper = fit.survival(np.empty((0, time.size)), time, landmark, level)
    line = pd.DataFrame({"time": time, "survival": value, "lower": lower, "upper": upper})[1:]
    points = pd.DataFrame({"time": sets.time.clip(0), "survival": value[0] * survival})
    return points, line[line["time"] > landmark]


def _name(keys: list[Labels], subgroup: int) -> str:
    return ", ".join(str(key.at(subgroup)) for key in keys)


def _title(keys: list[Labels]) -> str:
    return ", ".join(str(key.name) for key in keys)
