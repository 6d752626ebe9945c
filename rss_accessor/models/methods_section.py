"""Sentences for a methods section: a fitted model."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from rss_accessor.reporting.labels import Renaming
from rss_accessor.reporting.methods_section import (
    CORRECTED,
    DESIGN_BASED,
    Analysis,
    in_words,
    joined,
    wald_limits,
)

from .aft import AftModel
from .fine_gray import FineGrayModel
from .presentation import Regression
from .term_names import factors_of

_DISTRIBUTIONS = {
    "weibull": "A Weibull",
    "lognormal": "A log-normal",
    "loglogistic": "A log-logistic",
    "exponential": "An exponential",
}


def model_sentences(model: Regression[Any], analysis: Analysis) -> Iterator[str]:
    """What was fitted, and where its limits came from."""
    fits = [fit for fit in model._fits if fit is not None]
    terms = _terms(model, analysis.names)
    by_design = any(
        x.uncertainty.corrections is not None or math.isfinite(x.uncertainty.df) for x in fits
    )
    sandwich = DESIGN_BASED if by_design else None
    cause, plain = model._data_summary.cause, model._options.limits == "plain"
    of_cause = "" if cause is None else f" for {cause}, with other causes censored,"
    if isinstance(model, AftModel):
        yield _distribution(model, fits, terms, of_cause)
        yield from _aft_limits(fits, analysis, sandwich, plain)
    elif isinstance(model, FineGrayModel):
        yield (
            f"The subdistribution hazard of {cause} was regressed on {terms} (Fine and "
            "Gray 1999), with one censoring curve for all units and Breslow's rule for ties."
        )
        if sandwich is None:
            yield f"Wald {analysis.limits} used Fine and Gray's sandwich variance."
        else:
            yield wald_limits(analysis, sandwich, plain)
    else:
        parts = ["stratified baseline hazards"] * any(x.rows.baseline_stratum.any() for x in fits)
        parts += _ties(fits)
        how = f", with {joined(parts)}" if parts else ""
        yield f"A Cox model (Cox 1972){of_cause} was fitted on {terms}{how}."
        yield wald_limits(analysis, sandwich and f"{sandwich} (Binder 1992)", plain)
    if model._keys and not analysis.study.keys:
        keys = joined(analysis.names.variable(key.name) for key in model._keys)
        yield f"The model was fitted separately by {keys}."
    if model._options.missing == "drop":
        units, events = model._data_summary.total.sum(axis=1)
        yield (
            f"After rows with a missing value were excluded, the model had {units:,} units and "
            f"{events:,} events."
        )


def _terms(model: Regression[Any], names: Renaming) -> str:
    terms = [name for name, _ in model._terms.terms]
    if not terms:
        return ""
    interacts = any(len(factors_of(term, model._terms)) > 1 for term in terms)
    columns = [each.name for each in model._terms.covariates]
    return in_words(terms, columns, names) + " (with interactions)" * interacts


def _ties(fits: list[Any]) -> list[str]:
    """The rule, which matters only if some events are tied."""
    if any(fit.likelihood.sets.ties for fit in fits):
        return ["Efron's rule for ties (Efron 1977)"]
    tied = any(np.count_nonzero(fit.likelihood.sets.failed) < fit.rows.events for fit in fits)
    return ["Breslow's rule for ties"] * tied


def _distribution(model: AftModel, fits: list[Any], terms: str, of_cause: str) -> str:
    kind = f"accelerated failure time model of {terms}" if terms else "distribution"
    fixed = ""
    if model._distribution == "weibull" and fits and not fits[0].data.distribution.has_scale:
        fixed = f", with its shape fixed at {1 / fits[0].data.distribution.sigma:g}"
    name = _DISTRIBUTIONS[model._distribution]
    return f"{name} {kind}{of_cause} was fitted by maximum likelihood{fixed}."


def _aft_limits(
    fits: list[Any], analysis: Analysis, sandwich: str | None, plain: bool
) -> Iterator[str]:
    kinds = {fit.ci if fit.rows.events else "none" for fit in fits}
    if "wald" in kinds:
        yield wald_limits(analysis, sandwich, plain)
    if "likelihood" in kinds:
        which = (
            "In subgroups with few failures, they" if "wald" in kinds else f"Its {analysis.limits}"
        )
        scaled = f", scaled by {sandwich} over the model's (Rao and Scott 1984)"
        scaled += "" if plain else f", with {CORRECTED}"
        yield f"{which} came from the likelihood ratio{scaled if sandwich else ''}."
    if "none" in kinds:
        yield "With no failure, lives were given a one-sided lower limit (Weibayes)."
