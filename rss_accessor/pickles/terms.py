"""The state of a model's terms: what turns the covariates of new rows into its matrix.

The state's `formula` is None for a list of columns. Otherwise it holds each factor as text, with
what it learnt from the fitted rows, so that a spline keeps its knots and a factor its levels.
"""

import ast
import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import scipy
from numpy.typing import NDArray

from rss_accessor.core.arrays.basics import Floats
from rss_accessor.errors import InputError
from rss_accessor.formula.matrix import Factor, FormulaMatrix, as_series, explained
from rss_accessor.formula.parsing import Expression
from rss_accessor.formula.terms import Covariate, Terms, indicator_columns
from rss_accessor.models.fitted_data import without_rounding_error
from rss_accessor.models.term_names import columns_of
from rss_accessor.reading.columns import Column

State: TypeAlias = dict[str, Any]
_GRID = 4001


def column_state(column: Column) -> State:
    """A column's name and type, without its rows."""
    series = column.series
    return {
        "name": series.name,
        "dtype": series.dtype,
        "role": column.role,
        "checked": column.checked,
    }


def column_from(state: State) -> Column:
    """A column with no rows."""
    series = pd.Series([], dtype=state["dtype"], name=state["name"])
    return Column(state["role"], series, checked=state["checked"])


def terms_state(terms: Terms) -> State:
    """The state of a model's terms."""
    formula = None
    if isinstance(terms.encode, FormulaicMatrix):
        formula = terms.encode.state
    elif isinstance(terms.encode, FormulaMatrix):
        formula = {
            "evaluator": "rss",
            "source": terms.encode.source,
            "factors": {symbol: _factor_state(x) for symbol, x in terms.encode.factors.items()},
            "blocks": terms.encode.blocks,
        }
    return {
        "terms": [(name, own.start, own.stop) for name, own in terms.terms],
        "names": terms.names,
        "covariates": [(column_state(x.column), x.levels) for x in terms.covariates],
        "levels": terms.levels,
        "formula": formula,
    }


def terms_from(state: State) -> Terms:
    """The terms that have this state."""
    formula = state["formula"]
    encode: Any = indicator_columns
    if formula is not None and formula["evaluator"] == "formulaic":
        encode = FormulaicMatrix(formula, state["names"])
    elif formula is not None:
        factors = {symbol: _factor_from(x) for symbol, x in formula["factors"].items()}
        encode = FormulaMatrix(formula["source"], factors, formula["blocks"], state["names"])
    covariates = [
        Covariate(column_from(column), np.zeros(0, float if levels is None else np.intp), levels)
        for column, levels in state["covariates"]
    ]
    terms = [(name, slice(start, stop)) for name, start, stop in state["terms"]]
    return Terms(terms, state["names"], covariates, encode, state["levels"])


def by_code(learnt: dict[ast.expr, Any]) -> State:
    """Key what an expression's nodes have learnt by their text: equal text learns the same."""
    return {ast.unparse(node): value for node, value in learnt.items()}


def _by_node(learnt: State, tree: ast.expr) -> dict[ast.expr, Any]:
    # Text is compared as this version of Python writes it, which another may not have done.
    learnt = {ast.unparse(ast.parse(code)): value for code, value in learnt.items()}
    codes = {node: ast.unparse(node) for node in ast.walk(tree) if isinstance(node, ast.expr)}
    return {node: learnt[code] for node, code in codes.items() if code in learnt}


def _factor_state(factor: Factor) -> State:
    return {
        "name": factor.name,
        "code": ast.unparse(factor.expression.tree),
        "columns": factor.expression.columns,
        "summaries": by_code(factor.evaluator.summaries),
        "transforms": by_code(factor.evaluator.states),
        "depends_on_other_rows": factor.evaluator.depends_on_other_rows,
        "levels": factor.levels,
        "codings": factor.codings,
    }


def _factor_from(state: State) -> Factor:
    tree = ast.parse(state["code"], mode="eval").body
    factor = Factor(Expression(state["name"], tree, state["columns"]))
    factor.levels, factor.codings = state["levels"], state["codings"]
    factor.evaluator.summaries = _by_node(state["summaries"], tree)
    factor.evaluator.states = _by_node(state["transforms"], tree)
    factor.evaluator.depends_on_other_rows = state["depends_on_other_rows"]
    return factor


_ACROSS_ROWS = re.compile(
    r"\b(nan)?(mean|average|median|mode|std|var|min|max|ptp|sum|len|quantile|percentile|rank|"
    r"argsort|sort|cum\w+|shift|lag|diff|transform)\("
)
_LARGEST_WHOLE = 999


@dataclass(frozen=True)
class FormulaicMatrix:
    """The matrix of a formula that release 0.2.0 fitted, which formulaic alone evaluated.

    Some operators have since taken R's meaning, so such a formula is not ours to read again.
    """

    state: State
    names: list[str]

    def __call__(self, covariates: Sequence[Covariate]) -> list[Floats]:
        from formulaic.errors import DataMismatchWarning

        source = self.state["source"]
        if found := _ACROSS_ROWS.search(source):
            raise InputError(
                f"The formula {source!r} uses {found[0]}...), whose value in the fit release 0.2.0 "
                "did not store, so its predictions would be wrong. Fit the model again."
            )
        by_name = {each.name: _as_in_0_2(each) for each in covariates}
        data = pd.DataFrame({name: by_name[x] for name, x in self.state["columns"].items()})
        with explained(source, "for the rows of `at`"), warnings.catch_warnings():
            warnings.simplefilter("error", DataMismatchWarning)
            try:
                matrix = self._specification().get_model_matrix(data, context={})
            except DataMismatchWarning:
                raise ValueError("a level is one that the model has not seen") from None
            columns = [matrix[name].to_numpy(float) for name in self.names]
            if not np.isfinite(columns).all():
                raise ValueError("a term is infinite or undefined, as the log of 0 is")
        return columns

    def _specification(self) -> Any:
        import formulaic
        from formulaic.parser.types import Factor, Term

        terms = [
            Term([Factor(code, eval_method=method) for code, method in term])
            for term in self.state["terms"]
        ]
        return formulaic.ModelSpec(
            formula=formulaic.Formula(terms, _ordering="none"),
            na_action="ignore",
            transform_state=self.state["transforms"],
            encoder_state={
                code: (Factor.Kind.CATEGORICAL, {"categories": levels})
                for code, levels in self.state["categories"].items()
            },
        )


def _as_in_0_2(covariate: Covariate) -> pd.Series:
    """A covariate as release 0.2.0 gave it to a formula: small integers stay integers."""
    series = as_series(covariate)
    if covariate.levels is None and covariate.column.series.dtype.kind in "iu":
        whole = series.round().clip(-_LARGEST_WHOLE, _LARGEST_WHOLE)
        return series.astype(int) if whole.equals(series) else series
    return series


def values_behind(terms: Terms, formula: State, x: Floats) -> list[NDArray[Any]]:
    """Each covariate's values, given the matrix x (coefficients × rows); missing if unknown.

    This is for a pickle that did not store them. Tables and plots state effects at values of the
    covariates, such as their quartiles, but no estimate depends on what is found here.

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
