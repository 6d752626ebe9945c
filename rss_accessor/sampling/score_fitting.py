"""Fitting a risk score to a pilot: a ridge Cox model, with cross-validated concordance."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from rss_accessor.core.arguments import entropy, flag, number, whole, within_memory
from rss_accessor.core.arrays.basics import Bools, Floats, ratio
from rss_accessor.core.regression.concordance import concordance
from rss_accessor.core.regression.newton import Unfit
from rss_accessor.core.regression.ridge import PENALTIES, Ridge
from rss_accessor.errors import InputError
from rss_accessor.formula.terms import MOST_COEFFICIENTS, Covariate
from rss_accessor.progress import progress_bar
from rss_accessor.reading.columns import Column, column, matches
from rss_accessor.reading.options import Options
from rss_accessor.reading.reader import found_columns, read_units
from rss_accessor.reading.units import Units

from .pilot import each_unit, refuse_outcomes
from .risk_score import Folds, Predictor, RiskScore, ScoreFit

_FEWEST_EVENTS = 10
_MOST_FOLDS = 100
_SAME = 0.999
"""A term that is so correlated with an outcome is that outcome, under another name."""


def predictor_names(header: pd.DataFrame, covariates: Any) -> list[Hashable]:
    """The columns in a list, or in a formula that only adds them."""
    if isinstance(covariates, str) and not matches(header, covariates):
        terms = [term.strip().strip("`") for term in covariates.split("+")]
        if any(set(term) & set("():*~") and not matches(header, term) for term in terms):
            raise InputError(
                f"A score takes columns, and {covariates!r} has other terms, whose code its file "
                "could not hold. Add them to the frame with .assign(...), and list their names."
            )
        covariates = terms
    if not (names := found_columns(header, "covariate", covariates)):
        raise InputError("covariates must be a list of one or more names of columns.")
    return names


def fit_score(
    frame: pd.DataFrame,
    options: Options,
    names: Sequence[Hashable],
    folds: Any,
    seed: Any,
    penalty: Any,
    progress: Any,
) -> RiskScore:
    """Check the arguments, read the pilot, and fit the score on the columns `names`.

    The concordance compares held-out scores only within a fold, because each fold's scores come
    from a fit of its own.
    """
    count = whole("folds", folds, 2, _MOST_FOLDS)
    seed = int(seed.integers(2**63)) if isinstance(seed, np.random.Generator) else entropy(seed)
    penalty = None if penalty is None else number("penalty", penalty, 0)
    shown = None if progress is None else flag("progress", progress)
    units = read_units(frame, options)
    refuse_outcomes(units, names)
    unit = each_unit(units.rows, len(names))
    time, event = units.rows.time[unit], units.rows.event[unit]
    if event.sum() < (needed := max(_FEWEST_EVENTS, count)):
        raise InputError(
            f"The pilot has {event.sum()} events, and a score with {count} folds needs {needed} at "
            "the very least. Use a larger pilot, or rank on one variable that is known to matter."
        )
    columns = [column(frame, "covariate", name, checked=options.checked) for name in names]
    found = [Covariate.read(each, options.unit) for each in columns]
    pairs = [
        Predictor.of(replace(each, values=each.values[units.rows.kept][unit])) for each in found
    ]
    predictors, values = [each for each, _ in pairs], [each for _, each in pairs]
    x, deviations = _standard(predictors, values)
    term_columns = [x for x, each in zip(columns, predictors, strict=True) for _ in each.terms]
    _refuse_leaks(x, term_columns, units, time, event)

    split = Folds.of(count, seed, values)
    fold = split.assign(values, time, event)
    if np.unique(fold[event]).size < 2:
        raise InputError("All events fell in one fold. Pass more folds, or another seed.")
    fits = count * (PENALTIES.size if penalty is None else 1)
    with progress_bar("Cross-validating", fits, shown) as bar:
        try:
            ridge = Ridge.of(time, event, x, fold, count, penalty, bar.update)
        except Unfit:
            raise InputError(
                "The score cannot be fitted with so small a penalty. Raise it, or leave it out."
            ) from None
        bar.update(fits - bar.n)

    fit = ScoreFit(
        predictors=predictors,
        coefficients=ratio(ridge.theta, deviations).tolist(),
        deviations=deviations.tolist(),
        fold_coefficients=ratio(ridge.without, deviations).tolist(),
        folds=split,
        penalty=ridge.penalty,
        concordance=0.5,
        n=time.size,
        events=int(event.sum()),
        unit=options.unit,
    )
    held_out = fit.held_out(values, time, event)
    agreement = concordance(held_out, time, event, baseline_stratum=fold)
    fit = replace(fit, concordance=float(np.nan_to_num(agreement, nan=0.5)))
    by_row = np.full(len(frame), np.nan)
    by_row[units.rows.kept] = np.bincount(unit, held_out) / np.bincount(unit)
    return RiskScore(fit, pd.Series(by_row, frame.index, name="score"))


def _refuse_leaks(
    x: Floats, term_columns: list[Column], units: Units, time: Floats, event: Bools
) -> None:
    """Refuse a term that is an outcome under another name, or a function of the time alone."""

    def follows(outcome: Floats) -> Bools:
        scale = (outcome.size - 1) * outcome.std(ddof=1)
        return np.abs(ratio(x @ (outcome - outcome.mean()), scale)) > _SAME

    order = time.argsort()
    # For each term, how often it falls, stays and rises from one time to the next.
    signs = [np.bincount(np.sign(np.diff(term[order])).astype(int) + 1, minlength=3) for term in x]
    is_monotone = [min(down, up) == 0 and down + up >= _FEWEST_EVENTS for down, _, up in signs]
    for outcome, leaks in (
        (units.roles.duration, follows(time) | is_monotone),
        (units.roles.event, follows(event * 1.0)),
    ):
        for leaking in [x for x in compress(term_columns, leaks) if not x.checked][:1]:
            raise InputError(
                f"{leaking.title} gives away the outcome {outcome.name!r}. Leave it out; or, if it "
                f"is known when a candidate is screened, pass checked={leaking.name!r}."
            )


def _standard(predictors: list[Predictor], values: list[Floats]) -> tuple[Floats, Floats]:
    """The terms scaled to a variance of 1 (terms × units), and their standard deviations.

    A constant term is left at 0, and so gets the coefficient 0.
    """
    widths, rows = [len(each.means) for each in predictors], values[0].size
    for each, width in zip(predictors, widths, strict=True):
        if width > max(rows / 2, 20):
            raise InputError(
                f"Column {each.name!r} has {width:,} levels among {rows:,} units, as an ID would. "
                "Leave it out, or merge its levels."
            )
    if min(sum(widths), rows) > MOST_COEFFICIENTS:
        raise InputError(
            f"The score has {sum(widths):,} terms, and the limit for a pilot of over "
            f"{MOST_COEFFICIENTS:,} units is {MOST_COEFFICIENTS:,}. Use fewer terms or levels."
        )
    within_memory("The score's matrix", sum(widths) * rows, "Use fewer terms.", bytes_each=24)
    x, deviations = np.zeros((sum(widths), rows)), np.zeros(sum(widths))
    terms = (
        term for each, own in zip(predictors, values, strict=True) for term in each.columns(own)
    )
    means = (mean for each in predictors for mean in each.means)
    for place, (term, mean) in enumerate(zip(terms, means, strict=True)):
        if (deviation := term.std(ddof=1)) > 1e-12 * abs(mean):
            x[place], deviations[place] = term / deviation, deviation
    if not deviations.any():
        raise InputError("No covariate varies in the pilot, so none can rank it. Name others.")
    return x, deviations
