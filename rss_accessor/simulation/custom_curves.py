"""`simulate` for a custom population, whose true curve may differ from setting to setting."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from rss_accessor.core.arguments import number
from rss_accessor.core.arrays.basics import Floats, Ints
from rss_accessor.core.intervals.scales import critical_value
from rss_accessor.errors import InputError

from . import grid
from .allocation import Allocations
from .candidate_source import CandidateSource
from .comparison import SampleAnalysis
from .engine import datasets, moments
from .engine.kernel import Batch, encode, padded
from .engine.older_intervals import INTERVAL_VERSION
from .engine.run import Block, Run
from .populations.candidates import Units
from .populations.custom import TRUTH_DRAWS, CustomPopulation
from .sources import equal_ranks
from .user_functions import Setting, digest, in_cell


@dataclass(frozen=True)
class _AtSetting:
    """A custom population at one setting, as a source of batches with no scenarios of its own."""

    source: CandidateSource
    setting: Setting
    scenarios: tuple[int, ...] = ()

    def only(self, scenario: tuple[int, ...]) -> "_AtSetting":
        return self

    def simple(self, block: Block) -> moments.Samples:
        n = block.k * block.m
        with in_cell(self.setting):
            (units,) = self.source.simple(block, self.setting, [np.full(block.replicates, n)])
        yield (), _batch(units, np.array([n]))

    def ranked(self, block: Block, counts: Ints) -> moments.Samples:
        with in_cell(self.setting):
            (units,) = self.source.ranked(block, self.setting, counts)
        yield (), _batch(units, counts)


def _batch(units: Units, counts: Ints) -> Batch:
    """Samples in the kernel's form. Every replicate has its ranks in the same order."""
    n, parts = counts.sum(), equal_ranks(counts)
    keys, rank = encode(units["duration"], units["event"] == 0).reshape(-1, n), units["rank"][:n]
    by_part = [padded(np.stack([keys[:, rank == r + 1] for r in ranks])) for ranks, _ in parts]
    return Batch.sorting(by_part, [m for _, m in parts])


@dataclass(frozen=True)
class _EverySetting:
    """A curve job for each setting, as one job."""

    jobs: list[moments.CurveJob]
    scenarios: tuple[int, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return (*self.scenarios, *self.jobs[0].shape)

    def __call__(self, block: Block) -> Floats:
        return np.array([job(block) for job in self.jobs]).reshape(self.shape)


def simulate_custom(
    population: CustomPopulation,
    source: CandidateSource,
    axes: dict[str, list[Any]],
    allocations: Allocations,
    survival: Any,
    times: Any,
    analysis: SampleAnalysis,
    run: Run,
) -> xr.Dataset:
    """Simulate the survival curve over `axes`, which are k and m, and over the source's axes."""
    counts = allocations.fixed_counts(axes["k"], axes["m"])
    axes = axes | source.axes
    allocations.check_size(axes | allocations.axis)
    fingerprint = source.trial()
    levels, time, truth, error = _horizon(population, source, survival, times)
    z = critical_value(analysis.level)
    jobs = [
        moments.CurveJob(_AtSetting(source, x), counts, time[i], truth[i], z, analysis.method)
        for i, x in source.settings()
    ]
    about = source.about | analysis.about | {"interval_version": INTERVAL_VERSION}
    about["truth_draws"] = None if population._survival else TRUTH_DRAWS
    settings = axes | about | allocations.settings | fingerprint
    settings["the digest of the times and the true curve"] = digest([time, truth])
    state = run(_EverySetting(jobs, source.scenarios), axes["k"], axes["m"], settings)

    variables = moments.variables(state.totals, run.replicates)
    error = error[..., None, :]  # it is the same for every allocation
    for arm in ("rss", "srs"):
        variables[f"bias_{arm}_se"] = np.sqrt(variables[f"var_{arm}"] / run.replicates + error**2)
    if population._survival is None:
        variables["truth_se"] = error
    about |= {"replicates": run.replicates, "seed": state.seed}
    axes |= allocations.axis
    first, asked = (0,) * len(source.axes), "survival" if levels else "time"
    found = {"time": time, "survival": np.broadcast_to(levels, time.shape) if levels else truth}
    if all((x == x[first]).all() for x in found.values()) and len({*time[first]}) == time.shape[-1]:
        axes["time"] = time[first].tolist()
        dataset = datasets.labelled(axes, variables, about, found["survival"][first])
    else:
        # What the user asked for is the dimension. The other of the two differs between settings.
        axes[asked] = found.pop(asked)[first].tolist()
        ((name, values),) = found.items()
        other = (*source.axes, asked), values, {"long_name": datasets.long_name(name)}
        dataset = datasets.labelled(axes, variables, about).assign_coords({name: other})
    return allocations.shown_fixed(dataset, counts)


def _horizon(
    population: CustomPopulation, source: CandidateSource, survival: Any, times: Any
) -> tuple[list[float] | None, Floats, Floats, Floats]:
    """The levels of survival, if any; and the times, the truth and its error (settings × times).

    As for other populations, default levels that are not reached are left out, and any that the
    user gave are refused.
    """
    levels, found = grid.survival_levels(survival, times), []
    given = None if levels else grid.decimal_axis("times", times, partial(number, low=0))
    for _, setting in source.settings():
        with in_cell(setting):
            curve = population._curve(setting)
            time = curve.quantile(1 - np.array(levels))[0] if levels else np.array(given)
            found.append([time, *curve.survival(np.where(np.isinf(time), 0, time))])
    table = np.array(found).swapaxes(0, 1)
    latest = table[0].max(axis=0)
    reached = np.isfinite(latest) & source.follow_up.reaches(latest)
    by_default = levels and (survival is None or survival is grid.SURVIVAL_LEVELS)
    if not (reached.any() if by_default else reached.all()):
        if levels and np.isinf(latest[reached.argmin()]):
            raise InputError(
                f"The population's survival never falls to {levels[reached.argmin()]:g}. Give "
                "higher levels, or times=."
            )
        source.follow_up.check("time", latest[reached.argmin()])
    time, truth, error = table[..., reached].reshape(3, *source.scenarios, -1)
    return levels and np.compress(reached, levels).tolist(), time, truth, error
