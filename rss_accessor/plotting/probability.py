"""A probability plot: the fraction failed, on axes that make a distribution a straight line."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import scipy
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from rss_accessor.core.arrays.basics import Floats
from rss_accessor.errors import InputError

from . import page, style, ticks
from .captions import Captions

NAMES = {
    "weibull": "Weibull",
    "exponential": "Weibull",
    "lognormal": "log-normal",
    "loglogistic": "log-logistic",
}
_MARKERS = "osD^v<>"
_SPOTS = 300
"""Points closer than this fraction of both axes are drawn as one."""
_LEAST_RATIO = 1.4
_LEAST_HEIGHT = 1.0
"""How far the axes reach at least, on each side of the points' middle."""


@dataclass(frozen=True)
class Points:
    """One set of points, and the line fitted to them."""

    label: str
    curve: pd.DataFrame
    """Columns `time, survival`, with a row for every event."""
    fit: pd.DataFrame | None = None
    """Columns `time, survival, lower, upper`."""
    is_inspected: bool = False
    """Whether the curve is Turnbull's, which is known at the end of a fall, not within it."""


@dataclass(frozen=True)
class _Paper:
    """Probability paper: the scale on which the distribution's F(t) is linear in log t.

    The height of F is log(−log(1 − F)) for the Weibull, Φ⁻¹(F) for the log-normal, and logit F for
    the log-logistic.
    """

    name: str

    def forward(self, failed: Floats) -> Floats:
        failed = np.clip(failed, 1e-15, 1 - 1e-15)
        if self.name == "Weibull":
            return np.log(-np.log1p(-failed))
        return (scipy.special.ndtri if self.name == "log-normal" else scipy.special.logit)(failed)

    def inverse(self, height: Floats) -> Floats:
        if self.name == "Weibull":
            return -np.expm1(-np.exp(np.minimum(height, 10)))
        return (scipy.special.ndtr if self.name == "log-normal" else scipy.special.expit)(height)


def draw(
    samples: list[Points],
    distribution: str,
    *,
    xlabel: str,
    ylabel: str | None = None,
    level: float,
    notes: list[str] | None = None,
    title: str = "",
    footnote: str = "",
    color: Any = None,
    ax: Axes | None = None,
    figsize: page.Size | None = None,
) -> Axes:
    """Draw a point in the middle of each step of a curve, and the fitted line with its limits."""
    paper = _Paper(NAMES[distribution])
    points = [_points(sample, paper) for sample in samples]
    if not any(time.size for time, _ in points):
        raise InputError(
            "A probability plot needs an event after time 0, and there is none. Draw the survival "
            "curve instead."
        )
    is_new, ax = ax is None, page.axes(ax, figsize)
    ax.set_xscale("log")
    ax.set_yscale("function", functions=(paper.forward, paper.inverse))
    looks = style.looks(ax, [sample.label for sample in samples], color)
    handles: list[Any] = []
    earlier = sum(line.get_gid() == "points" for line in ax.lines)  # of plots under this one
    for number, (sample, (time, failed), look) in enumerate(
        zip(samples, points, looks, strict=True), earlier
    ):
        marker = _MARKERS[number % len(_MARKERS)] if len(sample.curve) else ""
        dot: style.Look = {"marker": marker, "ms": 3.5, "mfc": "none"}
        ax.plot(time, failed, ls="", color=look["color"], mew=0.8, gid="points", **dot)
        if sample.fit is not None:
            fit = sample.fit
            ax.add_artist(Line2D(fit["time"], 1 - fit["survival"], gid="fit", **look))
            style.shade(ax, fit["time"], 1 - fit["upper"], 1 - fit["lower"], look["color"])
        if sample.label:
            line: style.Look = look | ({"linestyle": ""} if sample.fit is None else {})
            handles.append(Line2D([], [], label=style.literal(sample.label), **line, **dot))
        else:
            fit_name = f"{'exponential' if distribution == 'exponential' else paper.name} fit"
            curve = "Turnbull" if sample.is_inspected else "Kaplan–Meier"
            handles += [
                Line2D([], [], label=curve, ls="", color=look["color"], **dot),
                *[Line2D([], [], label=fit_name, **look)] * (sample.fit is not None),
            ]
    time, failed = np.hstack(points)
    for fit in (each.fit for each in samples if each.fit is not None and each.curve.empty):
        # A line with no points is kept in view up to the height of the others' points, or 50%.
        below = fit["time"][1 - fit["survival"] <= min(failed.max(), 0.5)]
        ax.update_datalim([(each, failed.max()) for each in below[-1:]])
    _least_span(ax, time, failed, paper)
    ticks.round_ticks(ax.xaxis)
    ticks.round_ticks(ax.yaxis, probability=True)
    ax.grid(color="0.9", lw=0.6)
    ax.set_axisbelow(True)
    page.label_axes(ax, xlabel, f"Failed ({paper.name} scale)" if ylabel is None else ylabel)
    if is_new:
        page.shrink_if_narrow(ax)
    fitted = any(sample.fit is not None for sample in samples)
    symbols = [style.interval_key(level, "interval of the fit")] if fitted else []
    Captions.of(ax).add(handles, symbols, title, notes or [], footnote=footnote).arrange()
    return ax


def _least_span(ax: Axes, time: Floats, failed: Floats, paper: _Paper) -> None:
    """Widen the axes around points that are few or close, so that the fitted line is in view."""
    middle = [(each.min() + each.max()) / 2 for each in (np.log(time), paper.forward(failed))]
    sides = np.array([-1, 1])
    heights = paper.inverse(middle[1] + sides * _LEAST_HEIGHT)
    ax.update_datalim(np.c_[np.exp(middle[0]) * _LEAST_RATIO**sides, heights])
    ax.autoscale_view()


def _points(sample: Points, paper: _Paper) -> tuple[Floats, Floats]:
    """The times and the plotting positions of a curve's steps.

    A Kaplan–Meier step is plotted at its middle, F = 1 − (S(t−) + S(t)) / 2, which keeps a last
    failure on the paper. Turnbull's curve is plotted at its value after each fall.
    """
    time, after = sample.curve["time"].to_numpy(), sample.curve["survival"].to_numpy()
    before = np.r_[1, after[:-1]]
    failed = 1 - (after if sample.is_inspected else (before + after) / 2)
    steps = (before - after > 1e-13) & (time > 0) & (failed < 1 - 1e-9)
    time, failed = time[steps], failed[steps]
    if time.size <= _SPOTS:
        return time, failed
    kept = style.apart(_SPOTS, np.log(time), paper.forward(failed))
    return time[kept], failed[kept]
