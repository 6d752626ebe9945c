"""Gathering the result tables that a plot draws."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from rss_accessor.errors import InputError
from rss_accessor.frame.reading.labels import Labels
from rss_accessor.frame.reading.study import Study
from rss_accessor.frame.reading.times import times_argument

from . import curves, overview

if TYPE_CHECKING:
    from matplotlib.axes import Axes

KINDS = ("survival", "cumulative_hazard", "ranks")
_MOST_CURVES = 40


def plot(
    study: Study,
    kind: str,
    *,
    notes: list[str],
    estimator: str | None,
    level: float,
    interval: bool,
    band: Any,
    seed: Any,
    at_risk: bool,
    times: Any,
    ax: "Axes | None",
) -> "Axes":
    """Draw every cell's curve."""
    from rss_accessor.plotting.curves import Curve, draw

    cells = study.table.design.cells.count
    if cells > _MOST_CURVES:
        raise InputError(
            f"The plot would have {cells:,} curves, and the limit is {_MOST_CURVES}. "
            "Group by fewer keys, or draw from the table of kaplan_meier()."
        )
    if band is not None and (kind != "survival" or np.shape(band) != (2,)):
        raise InputError(f"band must be (start, end), with kind='survival'; got {band!r}.")
    if kind == "cumulative_hazard":
        table = curves.nelson_aalen(study, None, estimator, level)
    else:
        table = curves.kaplan_meier(study, None, study.method(estimator), "log-log", level)
    bands: list[Any] = [None] * cells
    if band is not None:
        method = study.method(estimator, "multiplier", seed=seed)
        bands = _by_cell(curves.confidence_band(study, band[0], band[1], method, level))

    arms = study.keys + ([] if study.group is None else [study.group])
    ranks = study.rank
    drawn = [
        Curve(
            arm=_name(arms, cell),
            rank=None if ranks is None else str(ranks.at(cell)),
            table=rows,
            band=bands[cell],
        )
        for cell, rows in enumerate(_by_cell(table))
    ]
    return draw(
        drawn,
        "cumulative_hazard" if kind == "cumulative_hazard" else "survival",
        title=", ".join(str(each.name) for each in arms),
        notes=notes,
        xlabel=study.duration_name,
        level=level,
        interval=interval and kind != "ranks",
        at_risk=at_risk,
        ticks=None if times is None else times_argument("times", times, study.unit),
        ax=ax,
    )


def ranking_notes(study: Study, level: float) -> list[str]:
    """A line of `diagnose` for each cell, if the ranks have an order."""
    if not (study.ranks_have_order and study.table.design.is_ranked.any()):
        return []
    notes = []
    for cell, row in overview.diagnose(study, None, level).iterrows():
        p_value = "< 0.001" if row["p_value"] < 0.001 else f"= {row['p_value']:.3f}"
        findings = (
            f"concordance {row['concordance']:.2f} (p {p_value}), "
            f"efficiency {row['relative_efficiency']:.2f}"
        )
        notes.append(": ".join(filter(None, [_name(study.labels, cell), findings])))
    return notes


def _name(labels: list[Labels], cell: int) -> str:
    return ", ".join(str(each.at(cell)) for each in labels)


def _by_cell(table: pd.DataFrame) -> list[pd.DataFrame]:
    keys = table.columns[: table.columns.get_loc("time")].tolist()
    if not keys:
        return [table]
    return [rows for _, rows in table.groupby(keys, observed=True, sort=False)]
