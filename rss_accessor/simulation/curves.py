"""Monte Carlo grids of the survival curve, in ranked beside simple random samples.

`CurveStudy` runs them for the three kinds of population: a model, a table, and a user's function.
"""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

import numpy as np
import xarray as xr

from rss_accessor.aliases import (
    CensoringRule,
    Estimator,
    File,
    Reals,
    RunSeed,
    Variance,
    Wholes,
    Workers,
)
from rss_accessor.core.arguments import choice, confidence_level, number
from rss_accessor.core.arrays.basics import Floats, ratio
from rss_accessor.core.intervals.method import Method
from rss_accessor.core.intervals.scales import critical_value
from rss_accessor.errors import InputError

from . import grid
from .allocation import Allocations, RankVariances, Rules
from .candidate_source import AnyPopulation, CandidateBatches, CandidateSource
from .engine import datasets, moments
from .engine.older_intervals import INTERVAL_VERSION
from .engine.run import Run
from .expected_width import ExpectedInterval
from .populations import theory
from .populations.custom import TRUTH_DRAWS, CustomPopulation
from .populations.expected_counts import curve_variances
from .populations.lifetime import FollowUp
from .populations.models import LogNormalAFT, Population, Weibull, check_population
from .populations.pilot import Pilot
from .sources import ModelSource, TableSource
from .user_functions import digest, in_cell

_PAPER_RHO = (0.1, 0.3, 0.5, 0.7, 0.9)
_PAPER: dict[str, tuple[Population, dict[str, Any]]] = {
    "aft": (
        LogNormalAFT(),
        {"k": (2, 4, 6, 8, 10), "censoring": (0, 0.1, 0.3, 0.5), "replicates": 10_000},
    ),
    "weibull": (Weibull(), {"k": (4, 6, 8, 10), "censoring": (0, 0.1), "replicates": 1000}),
}


def simulate(
    population: AnyPopulation,
    *,
    k: Wholes,
    m: Wholes,
    rho: Reals | None = None,
    censoring: Reals | None = None,
    parameters: Mapping[str, Any] | None = None,
    survival: Reals | None = grid.SURVIVAL_LEVELS,
    times: Reals | None = None,
    allocation: Rules = None,
    follow_up: float | None = None,
    accrual: float | None = None,
    estimator: Estimator | None = None,
    variance: Variance = "greenwood",
    replicates: int = 10_000,
    censoring_rule: CensoringRule = "exact",
    level: float = 0.95,
    seed: RunSeed = None,
    executor: Workers = None,
    checkpoint: File | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Simulate ranked set samples beside simple random ones of the same size, over a grid.

    Each grid argument is one value or several, and keeps its dimension either way.

    Args:
        population: A `LogNormalAFT`, `Weibull`, `DellClutter` or `CustomPopulation`.
        k: Set sizes.
        m: Numbers of cycles, 2 or more. With `allocation`, the mean number of units a rank.
        rho: Qualities of the ranking, from 0 to 1.
        censoring: Fractions censored, below 1, if the study never closed.
        parameters: For a custom population, further dimensions as `{name: values}`. It needs rho
            and censoring only if its function names them.
        survival: The levels of the population's curve at which to read the estimates.
        times: The times at which to read them, in place of `survival`.
        allocation: `"balanced"`, `"optimal"` (Neyman's for each cell, at its own time), a share for
            each rank such as `[3, 2, 1]`, or a list of these. The result then has the dimension
            `allocation`, and `m_rank`, the units of each rank.
        follow_up: The time at which the study closes, and censors every unit still at risk.
        accrual: Units enter uniformly over this first part of the study, so each is followed for
            at most `follow_up` less its time of entry.
        estimator: As in `df.rss.kaplan_meier`.
        variance: As in `df.rss.kaplan_meier`. The `greenwood` variables are then means of it.
            One seed gives the same samples for every estimator and variance, so they can be
            compared in pairs. Only the defaults are fast.
        replicates: The samples for each cell.
        censoring_rule: `"exact"` censors the fraction asked for. `"nominal"` uses the paper's rate
            −log(1 − p) / E X, which censors fewer.
        level: The level of the intervals whose coverage is reported.
        seed: A whole number. If None, the one that is drawn is kept in the attributes.
        executor: A `concurrent.futures` executor or a `dask.distributed.Client`; by default,
            threads on all cores.
        checkpoint: A file in which finished work is kept, and from which a rerun resumes.
        progress: Whether to show a bar; by default on long runs in terminals and notebooks.

    Returns:
        `re_true, re_mc, re_mc_se, re_greenwood, censored_fraction`, and `var, greenwood, bias,
            coverage, width, unsupported` with the suffixes `_rss` and `_srs`, over `k, m, rho,
            censoring, time`. `unsupported` counts the replicates whose follow-up ended before the
            time. Their curves are carried flat in the variances and the bias; they have no
            interval, and are left out of `coverage` and `width`. The intervals are those of
            `df.rss(check_dropout=False)`. A custom population has no `re_true`, and adds the bias's
            standard error and, if its curve is estimated, `truth_se`. If its curve differs between
            cells, the dimension is `survival` or `time`, whichever was asked for.

    Examples:
        >>> ds = rss.simulate(rss.Weibull(), k=[2, 6], m=20, rho=0.9, censoring=0, replicates=100)
        >>> dict(ds.sel(survival=0.5).sizes)
        {'k': 2, 'm': 1, 'rho': 1, 'censoring': 1}
    """
    end = FollowUp.of(follow_up, accrual)
    run = Run(replicates, seed, executor, checkpoint, progress)
    study = CurveStudy.of(k, m, allocation, estimator, variance, level, run)
    if isinstance(population, CustomPopulation):
        source = CandidateSource.of(population, rho, censoring, parameters, censoring_rule, end)
        return study.in_custom(population, source, survival, times)
    horizon = grid.Horizon.of(check_population(population), survival, times, end)
    if parameters:
        raise InputError(
            f"{population!r} takes no parameters. Write it as a rss.CustomPopulation, whose "
            "function is given them."
        )
    scenarios = grid.model_axes(population, rho, censoring)
    axes = study.all_axes(scenarios, time=horizon.times.tolist())
    censors = [population._censoring(each, censoring_rule, end) for each in axes["censoring"]]
    exact = theory.variances(population, axes, censors, study.method.pooled, run.progress)
    interval = ExpectedInterval.of_model(population._lifetime, censors, horizon.times)
    variances = {size: RankVariances(values, interval=interval) for size, values in exact.items()}
    about = {"population": repr(population), "censoring_rule": censoring_rule} | end.about
    asked = {"survival": horizon.survival.tolist()} if times is None else {"times": axes["time"]}
    settings = scenarios | asked | population._fingerprint()
    model = ModelSource(population, axes["rho"], censors)
    return study.compare(model, axes, horizon, horizon.survival, variances, about, settings)


def paper_grid(
    study: Literal["aft", "weibull"],
    replicates: int | None = None,
    seed: RunSeed = None,
    **keywords: Any,
) -> xr.Dataset:
    """Run one of the two simulation studies of Awan and Chappell.

    Both have m 20 and 50, rho 0.1 to 0.9 by 0.2, and the nominal censoring rule.

    Args:
        study: `"aft"` (k 2 to 10 by 2; censoring 0, 0.1, 0.3, 0.5; 10,000 replicates) or
            `"weibull"` (exponential lifetimes; k 4 to 10 by 2; censoring 0, 0.1; 1,000 replicates).
        replicates: In place of the paper's number.
        seed: As in `simulate`.
        **keywords: For `simulate`, such as `executor`, or an axis or a `population` in place of the
            paper's. A custom population gets those of the paper's axes that it names.
    """
    population, paper = _PAPER[choice("study", study, _PAPER)]
    population = keywords.pop("population", population)
    arguments: dict[str, Any] = paper | {"m": (20, 50), "rho": _PAPER_RHO}
    if isinstance(population, CustomPopulation):
        arguments |= {x: None for x in ("rho", "censoring") if not population._candidates.takes(x)}
    else:
        arguments["censoring_rule"] = "nominal"
    arguments |= keywords
    if replicates is not None:
        arguments["replicates"] = replicates
    return simulate(population, seed=seed, **arguments)


@dataclass(frozen=True)
class CurveStudy:
    """The designs to simulate, how each replicate is analysed, and the run."""

    designs: dict[str, list[Any]]
    """The axes k and m."""
    allocations: Allocations
    method: Method
    z: float
    about: dict[str, Any]
    """The choices of analysis, for the Dataset's attributes."""
    run: Run

    @classmethod
    def of(
        cls,
        k: Any,
        m: Any,
        allocation: Any,
        estimator: Any,
        variance: Any,
        level: Any,
        run: Run,
        plain: bool = False,
    ) -> "CurveStudy":
        """Check the arguments. `plain` asks for limits without corrections."""
        designs, level = grid.design_axes(k, m), confidence_level(level)
        method = Method("rank_average" if estimator is None else estimator, variance)
        chosen = {} if method == Method() else {"estimator": method.estimator, "variance": variance}
        if plain:
            method, chosen = replace(method, plain=True), chosen | {"limits": "plain"}
        allocations = Allocations.of(allocation, designs["k"], min(designs["m"]))
        about = {"level": level} | chosen
        return cls(designs, allocations, method, critical_value(level), about, run)

    def all_axes(self, scenarios: dict[str, list[Any]], **time: list[Any]) -> dict[str, list[Any]]:
        """The Dataset's axes in their order, unless the grid is too large to hold."""
        axes = self.designs | scenarios | self.allocations.axis | time
        self.allocations.check_size(axes)
        return axes

    def compare(
        self,
        source: moments.BlockSource,
        axes: dict[str, list[Any]],
        horizon: grid.Horizon,
        truth: Floats,
        variances: Mapping[int, RankVariances],
        about: dict[str, Any],
        settings: dict[str, Any],
    ) -> xr.Dataset:
        """Simulate a model or a table, whose large-sample variances are known.

        `truth` is the population's survival at each time. `variances` holds σ_r² (scenarios × time
        × ranks) for each k and for 1; these give the optimal allocations and `re_true`. `about`
        becomes the Dataset's attributes, and `settings` is what else a checkpoint must match.
        """
        allocations, run = self.allocations, self.run
        counts = {
            (k, m): [rule.counts(variances[k], k * m) for rule in allocations.rules]
            for k in axes["k"]
            for m in axes["m"]
        }
        # A checkpoint goes on counting the interval that it began with.
        stored = run.stored_settings().get("interval_version", INTERVAL_VERSION)
        interval = min(stored, INTERVAL_VERSION)
        about = about | self.about | {"interval_version": interval}
        job = moments.CurveJob(source, counts, horizon.times, truth, self.z, self.method, interval)
        settings = self.designs | settings | about | allocations.settings
        if allocations.given:  # what "optimal" comes to may differ in another release
            listed = str([each.tolist() for by_rule in counts.values() for each in by_rule])
            settings["the digest of m_rank"] = hashlib.sha256(listed.encode()).hexdigest()[:16]
        variables = moments.variables(run(job, settings), run.replicates)

        ranked, by_rank = [], []
        for k in axes["k"]:
            shape = variances[k].values.shape
            units = np.array([[np.broadcast_to(x, shape) for x in counts[k, m]] for m in axes["m"]])
            sizes = units / units.mean(axis=-1, keepdims=True)
            ranked.append(np.moveaxis(variances[k].asymptotic(sizes), 1, -2))
            by_rank.append(np.moveaxis(units, 1, -3))
        exact = ratio(variances[1].asymptotic(1)[..., None, :], np.array(ranked), np.nan)
        variables = {"re_true": exact} | variables
        dataset = datasets.labelled(axes, variables, about | run.about, horizon.survival)
        return allocations.shown(dataset, "m_rank", by_rank)

    def in_table(self, pilot: Pilot, horizon: grid.Horizon, check_censoring: bool) -> xr.Dataset:
        """Simulate with the rows of a table as the population, for each ranking variable."""
        times, scenarios = horizon.times, {"rank_by": list(pilot.rankings)}
        axes = self.all_axes(scenarios, time=times.tolist())

        def by_rank(name: str, k: int, pooled: bool) -> Floats:
            return curve_variances(pilot.ranks(name, k), times, pilot.whole if pooled else None)

        def efficiency(name: str, pooled: bool) -> Floats:
            ranked = by_rank(name, max(axes["k"]), pooled).mean(axis=-1)
            return ratio(by_rank(name, 1, pooled)[:, 0], ranked, np.nan)

        if check_censoring:
            pilot.warn_if_unlike(efficiency)
            pilot.warn_if_biased(axes["k"], max(axes["m"]), times)
        source, variances = TableSource.of(pilot), {}
        interval = ExpectedInterval.of_pilot(pilot, FollowUp(), times)
        for k in {1, *axes["k"]}:
            values = np.array([by_rank(name, k, self.method.pooled) for name in pilot.rankings])
            variances[k] = RankVariances(values, pilot.events(times), interval)
        about = {"population": str(pilot)}
        settings = scenarios | {"time": axes["time"], "data": source.digest()}
        truth = pilot.survival(times)
        return self.compare(source, axes, horizon, truth, variances, about, settings)

    def in_custom(
        self, population: CustomPopulation, source: CandidateSource, survival: Any, times: Any
    ) -> xr.Dataset:
        """Simulate a custom population, whose true curve may differ from setting to setting."""
        allocations, run = self.allocations, self.run
        counts = allocations.fixed_counts(self.designs["k"], self.designs["m"])
        axes, fingerprint = self.all_axes(source.axes), source.trial()
        levels, time, truth, error = _true_curves(population, source, survival, times)
        job = moments.CurveJob(CandidateBatches(source), counts, time, truth, self.z, self.method)
        about = source.about | self.about | {"interval_version": INTERVAL_VERSION}
        about["truth_draws"] = None if population._survival else TRUTH_DRAWS
        settings = self.designs | source.axes | about | allocations.settings | fingerprint
        settings["the digest of the times and the true curve"] = digest([time, truth])
        variables = moments.variables(run(job, settings), run.replicates)

        error = error[..., None, :]  # it is the same for every allocation
        for arm in ("rss", "srs"):
            noise = variables[f"var_{arm}"] / run.replicates
            variables[f"bias_{arm}_se"] = np.sqrt(noise + error**2)
        if population._survival is None:
            variables["truth_se"] = error
        about |= run.about
        first, asked = (0,) * len(source.axes), "survival" if levels else "time"
        found = {"time": time, "survival": np.broadcast_to(levels, time.shape) if levels else truth}
        is_one_curve = all((x == x[first]).all() for x in found.values())
        if is_one_curve and len({*time[first]}) == time.shape[-1]:
            axes["time"] = time[first].tolist()
            dataset = datasets.labelled(axes, variables, about, found["survival"][first])
        else:
            # What the user asked for is the dimension. The other differs between settings.
            axes[asked] = found.pop(asked)[first].tolist()
            ((name, values),) = found.items()
            other = (*source.axes, asked), values, {"long_name": datasets.long_name(name)}
            dataset = datasets.labelled(axes, variables, about).assign_coords({name: other})
        return allocations.shown_fixed(dataset, counts)


def _true_curves(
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
