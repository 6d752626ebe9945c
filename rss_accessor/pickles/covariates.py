"""The covariates of a formula, worked back from its matrix for a pickle that did not store them.

Tables and plots state effects at values of the covariates, such as their quartiles. No estimate
depends on what is found here.
"""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from rss_accessor.core.arrays.basics import Floats
from rss_accessor.errors import InputError
from rss_accessor.formula.terms import Covariate, Terms
from rss_accessor.models.fitted_data import without_rounding_error
from rss_accessor.models.term_names import columns_of

from .terms import State

_GRID = 4001


def values_behind(terms: Terms, formula: State, x: Floats) -> list[NDArray[Any]]:
    """Each covariate's values, given the matrix x (coefficients × rows); missing if unknown.

    A covariate is found if it is a term by itself, or has a term of its own whose candidates can be
    listed: its levels, or a fine grid between a spline's knots. Each row takes the candidate whose
    columns are nearest to its own.
    """
    choices = [_candidates(each, terms, formula) for each in terms.covariates]
    found = []
    for each, (own, candidates) in zip(terms.covariates, choices, strict=True):
        values = np.full(x.shape[1], np.nan if each.levels is None else -1)
        if each.levels is None and str(each.name) in terms.names:
            values = without_rounding_error(x[terms.names.index(str(each.name))])
        elif own is not None and np.isfinite(x).all():
            rows = [
                replace(other, values=candidates if other is each else its[[0] * candidates.size])
                for other, (_, its) in zip(terms.covariates, choices, strict=True)
            ]
            with suppress(InputError):
                nearest = scipy.spatial.KDTree(np.transpose(terms.encode(rows)[own]))
                values = candidates[nearest.query(x[own].T)[1]]
        found.append(values)
    return found


def _candidates(
    covariate: Covariate, terms: Terms, formula: State
) -> tuple[slice | None, NDArray[Any]]:
    """The columns of a term that tells the covariate's value, and the values that it may have."""
    name, learnt = str(covariate.name), dict(formula.get("transforms", {}))
    for factor in formula.get("factors", {}).values():
        learnt[factor["name"]] = next(iter(factor["transforms"].values()), {})
    for term, own in terms.terms:
        if columns_of(term, terms) != [name]:
            continue
        if covariate.levels is not None:
            if len(terms.levels.get(term, ())) == covariate.levels.size:
                return own, np.arange(covariate.levels.size)
        elif term.startswith((f"C({name})", f"C({name},", f"factor({name})")):
            return own, np.array(terms.levels[term], float)
        elif term.startswith((f"bs({name},", f"ns({name},")) and "knots" in learnt.get(term, {}):
            knots = learnt[term]["knots"]
            return own, np.linspace(min(knots), max(knots), _GRID)
    return None, np.ones(1) if covariate.levels is None else np.zeros(1, np.intp)
