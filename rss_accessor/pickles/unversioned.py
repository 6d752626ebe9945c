"""Opens the pickles of releases 0.1.0 to 0.3.0, which name the private classes of their day.

Each such class is replaced by a `_Record`, which only receives its attributes. When a whole model,
score or population has been read, its records are converted to a state of format version 1, and
the object is restored from that. So every attribute name in this file is an old release's, and
must stay as it is when today's classes change.
"""

import ast
import os
import pickle
from functools import cache, partial
from typing import IO, Any

import numpy as np
import pandas as pd

from rss_accessor.aliases import File
from rss_accessor.core.regression.basis import unstandardised
from rss_accessor.errors import InputError
from rss_accessor.reading.options import UNSET
from rss_accessor.reading.spelling import text

from .models import options_state, sparse_state
from .objects import KINDS, restore_pickled
from .terms import State, by_code

_PARTS = tuple(
    f"rss_accessor.{module}"
    for module in (
        *("core.", "frame.regression.", "frame.reading.", "frame.design."),
        *("simulation.populations", "simulation.lifetime", "simulation.ranking_models"),
    )
)
"""The modules that held the parts of models, scores and populations."""
_LEADING = 2
"""An aft fit's matrix and parameters began with the log time and the intercept."""


def load_pickle(path: File | IO[bytes]) -> Any:
    """Open a pickle that this or any earlier release wrote. Like any pickle, it can run code.

    Models, scores, populations and tables are converted wherever they lie in it. Pickle the result
    again, and plain `pickle.load` will open it, in this release and in later ones.

    Args:
        path: A file that you trust, by its name or opened for reading bytes.
    """
    if not isinstance(path, str | os.PathLike):
        return _load(path, "The file")
    with open(os.path.expanduser(path), "rb") as file:
        return _load(file, repr(os.fspath(path)))


def _load(file: IO[bytes], name: str) -> Any:
    try:
        return _Unpickler(file).load()
    except (pickle.UnpicklingError, EOFError) as error:
        raise InputError(
            f"{name} is damaged, or is no pickle: {error}. If it is compressed, pass it opened, as "
            "by gzip.open(path)."
        ) from error


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        if not module.startswith("rss_accessor."):
            return super().find_class(module, name)
        if name == "TextTable":  # its state is pandas' own
            return KINDS[name]
        if name in KINDS:
            return _converting(name)
        if name == "Unset":
            return type(UNSET)
        if module.startswith(_PARTS):
            return type(name, (_Record,), {})
        try:
            return super().find_class(module, name)
        except (ImportError, AttributeError):
            raise InputError(
                f"This pickle holds a {name} of an earlier release. Only models, scores, "
                "populations and tables outlive a release: make that object again."
            ) from None


class _Record:
    """Stands in for a private class or function of an earlier release."""

    def __new__(cls, *arguments: Any) -> "_Record":
        return super().__new__(cls)  # a named tuple comes with arguments, which nothing needs


@cache
def _converting(kind: str) -> type:
    """A subclass whose instances turn into the real class when pickle gives them their state.

    The change is made in place, because other objects in the pickle may already refer to this one.
    """

    def set_state(self: Any, attributes: State) -> None:
        old = _Record()
        vars(old).update(attributes)
        restored = restore_pickled(kind, 1, _state(kind, old))
        object.__setattr__(self, "__class__", KINDS[kind])
        vars(self).update(vars(restored))

    return type(kind, (KINDS[kind],), {"__setstate__": set_state})


def _state(kind: str, old: Any) -> State:
    if kind.endswith("Model"):
        return _model(old)
    if kind == "RiskScore":
        predictors = [vars(each) for each in old._fit.predictors]
        score = vars(old._fit) | {"predictors": predictors, "folds": vars(old._fit.folds)}
        return {"score": score, "held_out": old._held_out}
    # A population has its parameters, and whatever it had cached under private names.
    return {name: value for name, value in vars(old).items() if not name.startswith("_")}


def _model(old: Any) -> State:
    state = {
        "fits": [None if fit is None else _fit(fit) for fit in old._fits],
        "keys": [_labels(key.column, key.codes, key.values) for key in old._keys],
        "terms": _terms(old._terms),
        "names": old._names,
        "options": options_state(old._options),
        "variance": _variance([fit for fit in old._fits if fit is not None]),
    }
    if hasattr(old, "_distribution"):
        state["distribution"] = old._distribution
    if not hasattr(old, "_origin"):
        return state | _frame_of_0_2(old) | (_strata_of_0_2(old) if hasattr(old, "_blocks") else {})
    if hasattr(old, "_strata"):
        state["strata"] = [_labels(each.column, each.codes, each.values) for each in old._strata]
        state["strata_of_subgroup"] = old._owned
    return state | {
        "index": old._origin.index,
        "kept": old._origin.kept,
        "positions": old._origin.positions,
        "derived_keys": old._origin.derived_keys,
        "ignored_group": old._origin.ignored_group,
        "counts": old._outline.total,
        "counts_by_level": old._outline.by_level,
        "duration_name": old._outline.duration_name,
        "cause": old._outline.cause,
        "columns": old._outline.columns,
    }


def _variance(fits: list[Any]) -> str | None:
    """The keyword was not stored, but each fit shows whether it has the design's variance."""
    by_design = {
        fit.uncertainty.allowances is not None
        or np.isfinite(getattr(fit.uncertainty, "df", np.inf))
        for fit in fits
        if np.isfinite(fit.uncertainty.covariance).all()
    }
    # Only the default can have given different subgroups different kinds.
    return None if len(by_design) != 1 else "design" if by_design.pop() else "model"


def _frame_of_0_2(old: Any) -> State:
    """Release 0.2.0 kept nothing of the frame, so the counts come from the fitted rows."""
    counts = np.zeros((2, len(old._fits)), np.intp)
    for subgroup, fit in enumerate(old._fits):
        if fit is not None:
            counts[:, subgroup] = fit.rows.design.size.sum(), fit.rows.count @ fit.rows.event
    used = [*old._terms.covariates, *old._keys, *getattr(old, "_strata", [])]
    return {
        "index": pd.RangeIndex(0),
        "kept": slice(None),
        "positions": None,
        # It did not note which keys were given as a Series. A key that is also a covariate was.
        "derived_keys": [
            key.column.series.name
            for key in old._keys
            if key.column.series.name in [x.column.series.name for x in old._terms.covariates]
        ],
        "ignored_group": None,
        "counts": counts,
        "counts_by_level": {},
        "duration_name": getattr(old, "_duration_name", "Time"),
        "cause": None,
        "columns": [each.column.series.name for each in used],
    }


def _strata_of_0_2(old: Any) -> State:
    """Each subgroup had a dict, from the codes of the strata's columns to its own numbers."""
    combinations = sorted(set().union(*old._blocks))
    number = {codes: place for place, codes in enumerate(combinations)}
    return {
        "strata": [
            _labels(each.column, np.array([codes[j] for codes in combinations]), each.levels)
            for j, each in enumerate(old._strata)
        ],
        "strata_of_subgroup": [
            np.array([number[codes] for codes in sorted(own, key=own.get)]) for own in old._blocks
        ],
    }


def _column(old: Any) -> State:
    series = old.series
    return {"name": series.name, "dtype": series.dtype, "role": old.role, "checked": old.checked}


def _labels(column: Any, codes: Any, values: pd.Index) -> State:
    return {"column": _column(column), "codes": codes, "values": values}


def _fit(old: Any) -> State:
    if not hasattr(old, "likelihood"):
        return _aft_fit(old) if hasattr(old, "data") else _aft_fit_of_0_2(old)
    rows, basis, sets = _rows(old.rows), old.basis, old.likelihood.sets
    centre = basis.centre[:, rows["baseline_stratum"]]
    return {
        "rows": rows,
        "x": unstandardised(old.likelihood.x, basis.root, centre),
        "coefficients": old.theta @ basis.inverse,
        "ties": "breslow" if sets.ties is None else "efron",
        "competing": getattr(sets, "others", None),
    }


def _aft_fit(old: Any) -> State:
    data, basis, sigma = old.data, old.basis, old.data.distribution.sigma
    theta = old.free if sigma is None else np.append(1.0, old.free)
    return {
        "rows": _rows(data.rows),
        "x": unstandardised(data.x[_LEADING:], basis.root, basis.centre),
        "coefficients": -data.spread / theta[0] * theta[_LEADING:] @ basis.inverse,
        "since": old.since,
        "sigma": sigma,
        "ci": old.ci,
    }


def _aft_fit_of_0_2(old: Any) -> State:
    """The state of an AFT fit of 0.2.0, which had only Wald's limits and kept no covariates."""
    basis, allowances = old.basis, old.uncertainty.allowances
    state = {
        "rows": _rows(old.rows),
        "coefficients": -old.spread / old.theta[0] * old.theta[_LEADING:] @ basis.inverse,
        "since": None,
        "sigma": None if old.distribution.has_scale else 1.0,
        "ci": "wald",
    }
    if not len(basis.root):
        return state | {"x": np.zeros((0, old.rows.time.size))}
    estimates = {
        "theta": old.theta[old.free],
        "log_time_scale": (old.origin, old.spread),
        "basis": (basis.centre, basis.root, basis.inverse, basis.mean),
        "covariance": old.uncertainty.covariance,
        "corrections": allowances
        and {
            "components": allowances.variance.parts,
            "component_df": allowances.variance.part_df,
            "unranked": allowances.unranked,
            "model": allowances.model,
            "largest_leverage": allowances.largest_leverage,
            "unseen": allowances.unseen,
            "bias": allowances.bias,
        },
    }
    return state | {"x": None, "estimates": estimates}


def _rows(old: Any) -> State:
    design, recorded = old.design, getattr(old, "recorded", None)
    crossing = recorded and recorded.crossing
    return {
        "time": old.time,
        "event": old.event,
        "entry": old.entry,
        "count": old.count,
        "baseline_stratum": old.block if hasattr(old, "block") else old.stratum,
        "rows_of_unit": old.units and old.units.sizes,
        "weight": recorded and recorded.weight,
        "cluster": recorded and recorded.cluster,
        "cluster_members": crossing and sparse_state(crossing.members),
        "strata": {
            "rows": old.parents.sizes,
            "number": design.parent,
            "rank": design.rank,
            "set_size": design.set_size,
            "units": design.size,
            "units_in_sample": design.parent_size,
            "mass": design.parent_mass,
            "weight_powers": getattr(design, "powers", None),
        },
    }


def _terms(old: Any) -> State:
    covariates = [(_column(each.column), each.levels) for each in old.covariates]
    levels = {str(x["name"]): list(map(text, own)) for x, own in covariates if own is not None}
    formula = None
    if isinstance(old.encode, partial):
        formula = _formula_of_0_2(*old.encode.args[:3])
        levels |= {code: list(map(str, own)) for code, own in formula["categories"].items()}
    elif isinstance(old.encode, _Record):
        formula = _formula(old.encode)
    return {
        "terms": [(name, own.start, own.stop) for name, own in old.terms],
        "names": old.names,
        "covariates": covariates,
        "levels": getattr(old, "levels", levels),
        "formula": formula,
    }


def _formula(old: Any) -> State:
    used = {pair for block, _ in old.blocks for pair in block}
    factors = {
        symbol: _factor(each, [reduced for reduced in (False, True) if (symbol, reduced) in used])
        for symbol, each in old.factors.items()
    }
    return {"evaluator": "rss", "source": old.source, "factors": factors, "blocks": old.blocks}


def _factor(old: Any, reductions: list[bool]) -> State:
    return {
        "name": old.name,
        "code": ast.unparse(old._expression.tree),
        "columns": old._expression.columns,
        "summaries": by_code(old._evaluator._summaries),
        "transforms": by_code(old._evaluator._states),
        "depends_on_other_rows": old._evaluator.looks_across,
        "levels": old.levels,
        "codings": {
            reduced: np.asarray(old._contrasts.get_coding_matrix(old.levels, reduced), float)
            for reduced in reductions
            if old.levels is not None
        },
    }


def _formula_of_0_2(source: str, specification: Any, columns: State) -> State:
    """Release 0.2.0 kept formulaic's `ModelSpec`."""
    return {
        "evaluator": "formulaic",
        "source": source,
        "columns": columns,
        "terms": [
            [(factor.expr, factor.eval_method.value) for factor in term.factors]
            for term in specification.formula
        ],
        "transforms": specification.transform_state,
        "categories": {
            code: list(state["categories"])
            for code, (_, state) in specification.encoder_state.items()
            if "categories" in state
        },
    }
