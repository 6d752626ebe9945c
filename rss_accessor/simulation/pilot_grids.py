"""Monte Carlo grids with the rows of a real table as the population."""

from typing import Any

import numpy as np
import xarray as xr

from rss_accessor.core.arrays.basics import Floats, ratio
from rss_accessor.core.table.evaluation_grid import EvaluationGrid, supported_time
from rss_accessor.errors import InputError

from . import grid
from .allocation import Allocations, RankVariances
from .comparison import SampleAnalysis, compare
from .engine.run import Run
from .expected_width import ExpectedInterval
from .populations.expected_counts import curve_variances
from .populations.lifetime import FollowUp
from .populations.pilot import Pilot
from .sources import TableSource


def simulate_table(
    pilot: Pilot,
    axes: dict[str, list[Any]],
    allocations: Allocations,
    horizon: grid.Horizon,
    analysis: SampleAnalysis,
    check_censoring: bool,
    run: Run,
) -> xr.Dataset:
    """Simulate over the axes k and m, and the pilot's ranking variables."""
    times = horizon.times
    axes = axes | {"rank_by": list(pilot.rankings)}
    settings = axes | {"time": times.tolist()}
    axes = axes | allocations.axis | {"time": times.tolist()}
    allocations.check_size(axes)

    def by_rank(name: str, k: int, pooled: bool) -> Floats:
        return curve_variances(pilot.ranks(name, k), times, pilot.whole if pooled else None)

    def efficiency(name: str, pooled: bool) -> Floats:
        ranked = by_rank(name, max(axes["k"]), pooled).mean(axis=-1)
        return ratio(by_rank(name, 1, pooled)[:, 0], ranked, np.nan)

    if check_censoring:
        pilot.warn_if_unlike(efficiency)
        pilot.warn_if_biased(axes["k"], max(axes["m"]), times)
    source, truth = TableSource.of(pilot), pilot.survival(times)
    interval = ExpectedInterval.of_pilot(pilot, FollowUp(), times)
    variances = {
        k: RankVariances(
            np.array([by_rank(name, k, analysis.method.pooled) for name in pilot.rankings]),
            pilot.events(times),
            interval,
        )
        for k in {1, *axes["k"]}
    }
    about, settings = {"population": str(pilot)}, settings | {"data": source.digest()}
    return compare(
        source, axes, allocations, horizon, truth, variances, analysis, run, about, settings
    )


def horizon_of(pilot: Pilot, survival: Any, times: Floats | None, name: str) -> grid.Horizon:
    """The times given as the argument `name`; or those at which the curve reaches the levels."""
    table, levels = pilot.table, grid.survival_levels(survival, times)
    if levels is None:
        assert times is not None
        supported = supported_time(table)
        if EvaluationGrid(table, times).unsupported(supported).any():
            raise InputError(
                f"The time {times.max():.12g} is past the table's follow-up, which ends at "
                f"{supported[0]:.12g}, so the table says nothing of it. Choose an earlier one."
            )
        return grid.Horizon(times, pilot.survival(times))
    curve = table.unweighted.survival
    rows = (-curve).searchsorted(-np.array(levels) - 1e-9)
    reached = rows < curve.size
    if not (reached.any() if survival is None else reached.all()):
        raise InputError(
            f"The table's curve falls only to {curve[-1]:.3g}, and never reaches "
            f"{np.array(levels)[~reached].max():g}. Give {name}=, in the durations' unit."
        )
    found = table.times[rows[reached]]
    if np.unique(found).size < found.size:
        raise InputError(
            "The table's curve passes two of the levels of survival in one step. Give times=, or "
            "levels that are further apart."
        )
    return grid.Horizon(found, np.array(levels)[reached])
