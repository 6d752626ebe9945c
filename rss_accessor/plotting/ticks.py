"""Ticks that matplotlib lacks: round numbers on nonlinear scales, and one at a landmark."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axis import Axis
from matplotlib.ticker import (
    AutoLocator,
    Formatter,
    FuncFormatter,
    Locator,
    MaxNLocator,
    NullLocator,
)

from . import page, style

_ENOUGH = 4
_PERCENTS = (
    (50, 10, 90, 1, 99, *10.0 ** -np.arange(1, 8), 99.9, 99.99),
    (5, 20, 2, 70, 30, 0.5, 0.2, 0.05, 0.02, 95),
    (3, 40, 60, 80, 0.3, 0.03, 0.005, 0.002),
)


def percent(value: float, _position: float | None = None) -> str:
    """A tick's text, with no more decimals than it needs."""
    return style.literal(f"{round(100 * value, 10):z.10g}%")


class Percents(Formatter):
    """Percentages which, on a linear axis, all have as many decimals as any of them needs."""

    axis: Any

    def __call__(self, value: float, pos: int | None = None) -> str:
        if self.axis.get_scale() != "linear" or pos is None:
            return percent(value)
        shown = (f"{100 * each:.10f}".rstrip("0") for each in self.axis.get_majorticklocs())
        decimals = max((len(each.partition(".")[2]) for each in shown), default=0)
        return style.literal(f"{100 * value:z.{decimals}f}%")


class RoundTicks(Locator):
    """Round ticks for a log or a probability axis, where matplotlib's are too few or collide.

    The roundest numbers are taken first, and any whose label would touch another is left out.
    """

    axis: Any

    def __init__(self, probability: bool) -> None:
        self.probability = probability

    def label(self, value: float, _position: int | None = None) -> str:
        """A tick's text."""
        return percent(value) if self.probability else f"{value:,.10g}"

    def __call__(self) -> list[float]:
        axis, scale = self.axis, self.axis.get_transform()
        low, high = sorted(axis.get_view_interval())
        across = axis.axis_name == "x"
        length = axis.axes.bbox.size[0 if across else 1] * 72 / axis.figure.dpi
        points = length / np.ptp(scale.transform(np.array([low, high])))
        size = axis.get_major_ticks(1)[0].label1.get_fontsize()
        taken: dict[float, tuple[float, float]] = {}
        for tier, values in enumerate(self._tiers(low, high)):
            if len(taken) >= _ENOUGH + 3 * (self.probability and tier == 1):
                break
            for value in (each for each in values if low <= each <= high):
                place = scale.transform(np.array([value]))[0] * points
                reach = (page.width(self.label(value), size) * across + size * (1.6 - across)) / 2
                if all(abs(place - other) >= reach + its for other, its in taken.values()):
                    taken[value] = place, reach
        return sorted(taken)

    def _tiers(self, low: float, high: float) -> Iterator[Any]:
        """Candidates for ticks, in groups from the roundest to the least round."""
        if self.probability:
            yield from (np.array(tier) / 100 for tier in _PERCENTS)
        else:
            powers = range(int(np.floor(np.log10(low))), int(np.ceil(np.log10(high))) + 1)
            decades = 10.0 ** np.array(sorted(powers, key=abs))
            for leading in ([1], [5, 2], [3, 7, 1.5]):
                yield np.outer(leading, decades).ravel()
        if high < 2 * low:
            yield MaxNLocator(_ENOUGH).tick_values(low, high)


class TicksFrom(AutoLocator):
    """Matplotlib's usual ticks after a first one at the landmark, so that it gets its counts."""

    def __init__(self, first: float) -> None:
        super().__init__()
        self.first = first

    def tick_values(self, vmin: float, vmax: float) -> Any:
        usual = np.asarray(super().tick_values(vmin, vmax))
        return np.r_[self.first, usual[usual > self.first + 0.55 * (usual[1] - usual[0])]]


def round_ticks(axis: Axis, probability: bool = False) -> None:
    """Tick a log axis, or one of probabilities."""
    locator = RoundTicks(probability)
    axis.set_major_locator(locator)
    axis.set_major_formatter(FuncFormatter(locator.label))
    axis.set_minor_locator(NullLocator())
