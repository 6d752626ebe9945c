"""Terms from a formula, by formulaic. A formula is the user's code, and is evaluated."""

import ast
import math
import re
import warnings
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from rss_accessor.core.arrays.basics import Floats
from rss_accessor.errors import InputError
from rss_accessor.frame.reading.columns import find
from rss_accessor.frame.reading.words import text

from .covariates import Covariate
from .terms import Terms, check_size

_QUOTED = re.compile(r"`([^`]*)`")
_MODULES = ("np", "contr")
_REWORDED = {
    "extend beyond": (
        "a value lies beyond the range of a spline",
        "Stay within the range of the fitted data, or give the spline extrapolation='extend'.",
    ),
    "`.` operator": ("'.' is not supported", "Name each covariate."),
}


class Formula:
    """The right-hand side of a model, whose names have been found in a frame."""

    def __init__(self, source: str, header: pd.DataFrame) -> None:
        import formulaic

        self._source = source
        with _explained(source):
            parsed = formulaic.Formula(source, _ordering="none")
        if not isinstance(parsed, formulaic.SimpleFormula):
            raise InputError(
                f"The formula {source!r} must be a right-hand side alone, such as 'group + age'. "
                "The outcome is named in df.rss(duration=, event=)."
            )
        self._terms = [term for term in parsed if term.degree]
        self.has_intercept = len(self._terms) < len(parsed)
        factors = [factor for term in self._terms for factor in term.factors]
        if any(re.match(r"(strata|cluster|offset)\(", factor.expr) for factor in factors):
            raise InputError(
                f"The formula {source!r} has one of R's special terms. Pass strata= to cox, and "
                "name the unit with df.rss(id=). Offsets are not supported."
            )
        self._uses = {factor.expr: _names(factor) for factor in factors}
        spellings = dict.fromkeys(name for names in self._uses.values() for name in names)
        self.columns = {name: find(header, "covariate", name) for name in spellings}
        """The label of each name's column."""

    def terms(
        self, covariates: Sequence[Covariate], strata: Sequence[Hashable]
    ) -> tuple[Terms, list[Floats]]:
        """The terms in the order given, and the matrix."""
        import formulaic
        from formulaic.parser.types import Term

        data = _data(self.columns, covariates)
        check_size({str(term): self._width(term, data) for term in self._terms}, len(data))
        # The baselines of the strata stand for the main effects of an interaction with them.
        absorbed = []
        for term in self._terms:
            own = [factor for factor in term.factors if self._is_within(factor, strata)]
            if 0 < len(own) < len(term.factors):
                absorbed.append(Term(own))
        # Contrasts are chosen as in R: with an intercept, and main effects before interactions.
        every = dict.fromkeys([*formulaic.Formula("1"), *self._terms, *absorbed])
        ordered = formulaic.Formula(sorted(every, key=lambda term: term.degree), _ordering="none")
        with _explained(self._source):
            matrix = ordered.get_model_matrix(data, output="numpy", na_action="ignore", context={})
        spec = matrix.model_spec
        shown = {term: spec.term_indices[term] for term in self._terms if term not in absorbed}
        named = [(str(term), [spec.column_names[i] for i in at]) for term, at in shown.items()]
        positions = [position for at in shown.values() for position in at]
        encode = partial(_encoded, self._source, spec, self.columns, positions)
        return Terms.of(named, covariates, encode), _columns(matrix, positions)

    def _is_within(self, factor: Any, strata: Sequence[Hashable]) -> bool:
        return all(self.columns[name] in strata for name in self._uses[factor.expr])

    def _width(self, term: Any, data: pd.DataFrame) -> int:
        """About how many coefficients a term has."""

        def levels(expression: str) -> int:
            if expression in data and data[expression].dtype == "category":
                return data[expression].cat.categories.size
            bare = re.match(r"C\((`[^`]*`|\w+)[,)]", expression)
            return data[bare[1].strip("`")].nunique() if bare else 2

        return math.prod(max(levels(factor.expr) - 1, 1) for factor in term.factors)


def _names(factor: Any) -> list[str]:
    """The names in a factor that stand for columns: all that are neither called nor modules."""
    if factor.eval_method.value != "python":
        return [factor.expr] if factor.eval_method.value == "lookup" else []
    tree = ast.parse(_QUOTED.sub(lambda found: f"Q({found[1]!r})", factor.expr), mode="eval")
    calls = [node for node in ast.walk(tree) if isinstance(node, ast.Call)]
    called = [call.func for call in calls]
    quoted = [
        str(argument.value)
        for call in calls
        for argument in call.args
        if getattr(call.func, "id", "") == "Q" and isinstance(argument, ast.Constant)
    ]
    return quoted + [
        node.id
        for node in ast.walk(tree)
        if isinstance(node, ast.Name) and node not in called and node.id not in _MODULES
    ]


def _data(columns: dict[str, Hashable], covariates: Sequence[Covariate]) -> pd.DataFrame:
    """The decoded columns, under the names that the formula has for them."""

    def decoded(each: Covariate) -> Any:
        dtype = each.column.series.dtype
        if each.levels is not None:
            levels = [text(x) if isinstance(x, str | bytes) else x for x in each.levels]
            return pd.Categorical.from_codes(each.values, levels, getattr(dtype, "ordered", False))
        if dtype.kind == "b":
            return each.values != 0 if np.isin(each.values, [0, 1]).all() else each.values
        # Whole numbers name the levels of C(x) without a decimal point; large ones could overflow.
        whole = dtype.kind in "iu" and (each.values == np.rint(each.values).clip(-999, 999)).all()
        return each.values.astype(int) if whole else each.values

    found = {each.name: decoded(each) for each in covariates}
    return pd.DataFrame({name: found[label] for name, label in columns.items()}, copy=False)


def _encoded(
    source: str,
    spec: Any,
    columns: dict[str, Hashable],
    positions: list[int],
    covariates: Sequence[Covariate],
) -> list[Floats]:
    with _explained(source, "for the rows of `at`"):
        matrix = spec.get_model_matrix(_data(columns, covariates), context={})
    return _columns(matrix, positions)


def _columns(matrix: Any, positions: list[int]) -> list[Floats]:
    columns = [np.asarray(matrix[:, position], float) for position in positions]
    for position, values in zip(positions, columns, strict=True):
        if not np.isfinite(values).all():
            raise InputError(
                f"The term {matrix.model_spec.column_names[position]!r} is infinite or undefined "
                f"in {(~np.isfinite(values)).sum():,} of the rows, as the log of 0 is. Change the "
                "term, for instance to np.log1p(x), or correct those rows."
            )
    return columns


@contextmanager
def _explained(source: str, where: str = "as it stands") -> Iterator[None]:
    """Turn formulaic's errors, and its warning of an unseen level, into the package's."""
    from formulaic.errors import DataMismatchWarning, FormulaicError

    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("error", DataMismatchWarning)
            yield
    except DataMismatchWarning as warning:
        unseen = re.search(r"\{.*\}", re.sub(r"np\.\w+\((.*?)\)", r"\1", str(warning)))
        raise InputError(
            f"The formula {source!r} meets a level that the model has not seen"
            f"{f', {unseen[0]}' if unseen else ''}. Use only the levels of the fitted data."
        ) from None
    except (FormulaicError, SyntaxError, TypeError, ValueError) as error:
        cause = re.sub(r"\x1b\[[\d;]*m", "", str(error)).split("\n")[0].rstrip(".")
        remedy = (
            "A formula knows the frame's columns, np, and formulaic's transforms such as C and bs. "
            "Put a name with spaces in `backticks`, or give a list of columns, which is never "
            "evaluated."
        )
        for sign, words in _REWORDED.items():
            if sign in cause:
                cause, remedy = words
        raise InputError(
            f"The formula {source!r} cannot be evaluated {where}: {cause}. {remedy}"
        ) from error
