"""Measuring what a figure has drawn."""

from itertools import combinations

import numpy as np
import pandas as pd
from matplotlib.text import Text

import rss_accessor as rss

LONG = [
    "Placebo plus chemotherapy",
    "Pembrolizumab plus chemotherapy",
    "Pembrolizumab 200 mg every three weeks plus platinum-based chemotherapy",
    "_observation",
    "50% & $5 or $10",
]


def arms(count):
    """A simulated trial with so many long-named arms, and two sites."""
    samples = [
        rss.Weibull(1.4, 14 + 4 * arm).sample(3, 20, 0.8, 0.2, seed=arm) for arm in range(count)
    ]
    frame = pd.concat(samples, ignore_index=True)
    return frame.assign(
        group=pd.Categorical(np.repeat(LONG[:count], 60), LONG[:count]),
        site=np.where(frame.pop("cycle") % 2, "Memorial hospital of the north", "south"),
    )


def with_gid(ax, gid):
    return ax.findobj(lambda artist: artist.get_gid() == gid)


def words(ax, gid):
    """The texts of one kind, once the figure has been drawn."""
    ax.figure.draw_without_rendering()
    return [text.get_text() for text in with_gid(ax, gid)]


def legend(drawn):
    return [text.get_text() for text in drawn.get_texts()]


def steps(ax):
    """The curves themselves, without tails, bands and marks."""
    return [line for line in ax.lines if line.get_gid() is None]


def texts(figure):
    """Every text that is on the page."""
    hidden = set()
    for axis in (axis for ax in figure.axes for axis in (ax.xaxis, ax.yaxis)):
        low, high = sorted(axis.get_view_interval())
        ticks = [*axis.get_major_ticks(), *axis.get_minor_ticks()]
        shown = {tick.label1 for tick in ticks if low <= tick.get_loc() <= high}
        hidden |= set(axis.findobj(Text)) - shown - {axis.label}
    found = dict.fromkeys(figure.findobj(Text))
    return [each for each in found if each not in hidden and each.get_visible() and each.get_text()]


def assert_fits(figure, smallest_font=5):
    """No text leaves the figure, or touches another text, a curve or its shading."""
    figure.draw_without_rendering()
    boxes = {text: text.get_window_extent().padded(-0.5) for text in texts(figure)}
    for text, box in boxes.items():
        assert figure.bbox.contains(*box.p0), text
        assert figure.bbox.contains(*box.p1), text
        assert text.get_fontsize() >= smallest_font, text
    for (one, box), (other, its) in combinations(boxes.items(), 2):
        assert not box.overlaps(its), (one, other)
    for ax in figure.axes:
        assert min(ax.bbox.size) >= 0.7 * figure.dpi
        if ax.get_legend() is not None:
            boxes[ax.get_legend()] = ax.get_legend().get_window_extent()
        drawn = [(line.get_path(), line.get_transform(), False) for line in ax.lines]
        drawn += [(p, c.get_transform(), True) for c in ax.collections for p in c.get_paths()]
        for text, box in boxes.items():
            inside = box.intersection(box, ax.bbox)
            for path, transform, filled in drawn if inside else ():
                assert not transform.transform_path(path).intersects_bbox(inside, filled), text
