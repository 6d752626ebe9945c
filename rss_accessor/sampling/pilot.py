"""Reading a table as the population of a simulation or a plan."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import scipy

from rss_accessor.adjustment import adjusted_for, covariates_of
from rss_accessor.core.arrays.basics import Floats, Ints
from rss_accessor.core.sampling.ranked_sets import MAX_SET_SIZE, units_of
from rss_accessor.errors import DesignWarning, InputError, warn, without_warnings
from rss_accessor.formula.terms import listed
from rss_accessor.reading.columns import Column, column
from rss_accessor.reading.options import UNSET, Options
from rss_accessor.reading.outcomes import Outcomes
from rss_accessor.reading.reader import read_units
from rss_accessor.reading.units import Units
from rss_accessor.simulation import grid
from rss_accessor.simulation.populations.pilot import Pilot

from .drawing import refuse_weights
from .rank_by import Ranker
from .risk_score import RiskScore

_UNEVEN = 1.25
_BY_CHANCE = 0.001


def as_one_population(options: Options) -> Options:
    """The options under which a table is a pilot: no ranks, groups or late entry."""
    refuse_weights(options)
    if options.rank is not None:
        options.refuse_dropout_by_rank(
            "A plan, a simulation or a risk score",
            "Pass dropout='independent'. simulate_statistic can study the analysis by rank.",
        )
    if options.keys or options.group not in (UNSET, None):
        raise InputError(
            "Simulations and plans take the whole table as one population. Leave out group= and "
            "groupby, and filter the table to use a part of it."
        )
    if options.entry is not None or options.landmark is not None:
        raise InputError(
            "Simulations and plans follow every unit from time 0, so they take no entry or "
            "landmark. To plan for time since entry, subtract the entry from the duration, and "
            "leave them out."
        )
    if options.candidates is not None:
        raise InputError(
            "A plan takes the candidates to be those that it screens, and the pilot to stand for "
            "them. Leave out candidates=, and keep adjust=."
        )
    return replace(options, rank=None, group=None, k=None, sampled_within=None, adjust=None)


def read_pilot(
    frame: pd.DataFrame, options: Options, rankers: list[Ranker], ranks: list[Hashable], adjust: Any
) -> tuple[Pilot, Floats | None]:
    """Read a pilot's outcomes and ranking variables, and the covariates of `adjust`, if any.

    A row with a count is listed once for each of its units. The covariates are terms × units.
    `ranks` has the table's own rank column, if there is one.
    """
    names = grid.axis("rank_by", [each.label for each in rankers], lambda _, name: str(name))
    columns = [each.column(frame, options) for each in rankers]
    scores = [each.scores(found) for each, found in zip(rankers, columns, strict=True)]
    gaps = [(each, np.isnan(score)) for each, score in zip(columns, scores, strict=True)]
    formula, baseline = adjusted_for(frame, adjust)
    covariates = covariates_of(frame, baseline, options)
    units = read_units(frame, options, gaps=gaps + [(x.column, x.missing) for x in covariates])
    refuse_outcomes(units, baseline)
    rows = units.rows
    for name in ranks:
        _warn_if_unbalanced(column(frame, "rank", name), rows.kept, rows.count)
    unit = each_unit(rows, len(names))
    time, event, row = rows.time[unit], rows.event[unit], np.arange(len(frame))[rows.kept][unit]
    by_name = {}
    for name, ranker, score in zip(names, rankers, scores, strict=True):
        by_name[name] = score[row]
        if isinstance(ranker.given, RiskScore):
            # A score overstates how well it ranks the rows that it was fitted to. For its own
            # pilot, each row is therefore scored by the fit that left it out.
            fit = ranker.given._fit
            with without_warnings():
                values = [each[row] for each in fit.read(frame, ())]
            if fit.folds.is_pilot(values, time, event):
                held_out = fit.held_out(values, time, event)
                # Held-out scores that are mere noise can rank the outcomes backward, which
                # would show as a gain from ranking too. Such a score is made constant.
                by_name[name] = -held_out * (fit.concordance > 0.5)
    if not covariates:
        return Pilot.of(time, event, by_name), None
    covariates = [each.among(rows.kept) for each in covariates]
    _, terms = formula.terms(covariates, [], rows.count) if formula else listed(covariates)
    return Pilot.of(time, event, by_name), np.array(terms, float)[:, unit]


def refuse_outcomes(units: Units, covariates: Sequence[Hashable]) -> None:
    """Scores and adjustment are for what is known when a candidate is screened."""
    for outcome in (units.roles.duration, units.roles.event):
        if outcome.name in covariates:
            raise InputError(
                f"{outcome.title} is the outcome, which no candidate has when it is screened. "
                "Leave it out of the covariates."
            )


def each_unit(rows: Outcomes, columns: int) -> Ints:
    """The position of each row, once for every unit that it counts."""
    unit: Ints = np.arange(rows.time.size)
    if rows.count is None:
        return unit
    return units_of(unit, rows.count, bytes_each=100 + 50 * columns)


def _warn_if_unbalanced(rank: Column, kept: Any, count: Floats | None) -> None:
    """The rows of an unbalanced ranked set sample do not represent its population."""
    codes = rank.distinct(sort=True)[0][kept]
    sizes = np.bincount(codes + 1, count)[1:]
    sizes = sizes[sizes > 0]
    if not 1 < sizes.size <= MAX_SET_SIZE or sizes.max() < _UNEVEN * sizes.min():
        return
    chi_squared = np.sum((sizes - sizes.mean()) ** 2) / sizes.mean()
    if scipy.special.chdtrc(sizes.size - 1, chi_squared) < _BY_CHANCE:
        warn(
            f"The table looks like an unbalanced ranked set sample: {rank.name!r} has from "
            f"{sizes.min():,.0f} to {sizes.max():,.0f} units a rank. Its rows are taken as the "
            "population, in which the larger ranks then count for too much. Keep equally many "
            "of each rank; or, if the rows are the population, pass df.rss(rank=None).",
            DesignWarning,
        )
