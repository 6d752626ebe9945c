"""A formula's factor as columns of the matrix: numbers as they are, and levels by contrasts."""

import ast
import re
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rss_accessor.core.arguments import within_memory
from rss_accessor.core.arrays.basics import Floats, Ints
from rss_accessor.errors import InputError
from rss_accessor.frame.reading.columns import plain
from rss_accessor.frame.reading.words import text

from .covariates import Covariate
from .formula_functions import Categories
from .formula_text import Expression
from .formula_values import Evaluator, columns_of

Values = list[NDArray[Any]]
"""A factor's columns of numbers, or one with the codes of its levels."""
_AS_INTEGERS = 999
"""Integers up to this name their levels without a decimal point."""
_KEEPS_WHOLE = re.compile(
    r"[A-Z]|contr|(.*\.)?(c$|(as_)?factor|relevel|ifelse|where|p?m(in|ax)|clip|abs|round|floor|ceil)"
)


class Factor:
    """An expression, with the levels or the columns that it had in the fit."""

    def __init__(self, expression: Expression) -> None:
        self.name, self._expression = expression.name, expression
        self._evaluator = Evaluator(expression.tree)
        self.levels: list[Any] | None = None
        self.spans_intercept = False
        self._contrasts: Any = None
        self._fields: list[Any] = []

    def fit(self, covariates: Mapping[Hashable, Covariate], count: Floats | None) -> Values:
        """Learn from the units that the rows stand for, and return the rows' values."""
        data, rows = self._data(covariates)
        if count is None or not self._evaluator.may_look_across:
            return self._values(self._evaluator.fit(data, rows), rows, covariates)
        remedy = "Give its constants as numbers, as in I((x - 50) / 10), or add it to the frame."
        within_memory(f"With counts, {self.name}", int(count.sum()), remedy, bytes_each=250)
        repeats = count.astype(np.intp)
        units = {name: each.repeat(repeats).reset_index(drop=True) for name, each in data.items()}
        size = int(repeats.sum())
        values = self._values(self._evaluator.fit(units, size), size, covariates)
        own = [each[repeats.cumsum() - 1] for each in values]
        if self._evaluator.looks_across and not all(
            np.array_equal(x.repeat(repeats), each) for x, each in zip(own, values, strict=True)
        ):
            raise ValueError(f"{self.name} differs between the units that one row counts")
        return own

    def values(self, covariates: Mapping[Hashable, Covariate]) -> Values:
        """The values of other rows."""
        if self._evaluator.looks_across:
            raise InputError(
                f"The term {self.name!r} depends on the other rows, so it has no value for a new "
                "one. Add it to the frame as a column, or use center(x), scale(x) or cut(x, ...), "
                "which keep what they learnt in the fit."
            )
        data, rows = self._data(covariates)
        return self._values(self._evaluator(data), rows)

    def width(self, reduced: bool) -> int:
        """About how many columns it has, with or without the one that an intercept stands for."""
        return max(len(self._fields if self.levels is None else self.levels), 1) - reduced

    def names(self, reduced: bool) -> list[str]:
        """Of its columns."""
        if self.levels is None:
            return [f"{self.name}[{field}]" for field in self._fields[reduced:]] or [self.name]
        if reduced and len(self.levels) == 1:
            return []
        form = self._contrasts.get_factor_format(self.levels, reduced_rank=reduced)
        fields = self._contrasts.get_coding_column_names(self.levels, reduced_rank=reduced)
        return [form.format(name=self.name, field=field) for field in fields]

    def columns(self, values: Values, reduced: bool) -> list[Floats]:
        """Its part of the matrix."""
        if self.levels is None:
            return values[reduced:]
        coding = self._contrasts.get_coding_matrix(self.levels, reduced_rank=reduced)
        return [each[values[0]] for each in np.asarray(coding, float).T]

    def _data(self, covariates: Mapping[Hashable, Covariate]) -> tuple[dict[str, pd.Series], int]:
        data = {alias: _series(covariates[x]) for alias, x in self._expression.columns.items()}
        return data, next(iter(covariates.values())).values.size

    def _values(
        self, value: Any, rows: int, fitted: Mapping[Hashable, Covariate] | None = None
    ) -> Values:
        about = getattr(value, "__formulaic_metadata__", None)
        if about is not None and about.kind.value == "categorical":
            value = Categories(np.asarray(value), spans_intercept=about.spans_intercept)
        if getattr(getattr(value, "dtype", None), "kind", "f") in "OSUT":
            value = Categories(value)
        if isinstance(value, Categories):
            self._check_shape(value.values, rows)
            return [self._codes(value, fitted)]
        found = columns_of(value)
        if fitted is not None and isinstance(found, dict):
            self._fields, self.spans_intercept = list(found), bool(about and about.spans_intercept)
        columns = list(found.values()) if isinstance(found, dict) else [found]
        for each in columns:
            self._check_shape(each, rows)
        return [np.asarray(each, float) for each in columns]

    def _check_shape(self, column: Any, rows: int) -> None:
        if np.shape(column) != (rows,):
            raise ValueError(f"{self.name} does not have one value for each row")

    def _codes(self, given: Categories, fitted: Mapping[Hashable, Covariate] | None) -> Ints:
        codes, found = pd.factorize(pd.Series(given.values, copy=False), sort=True)
        distinct = found.tolist()
        if (codes < 0).any():
            raise ValueError(f"{self.name} has no level in {(codes < 0).sum():,} of the rows")
        if fitted is not None:
            if found.dtype.kind == "f" and self._is_whole(fitted) and not (found % 1).any():
                distinct = list(map(int, distinct))
            self._learn(given, distinct)
        place = {level: code for code, level in enumerate(self.levels or ())}
        if unseen := [plain(each) for each in distinct if each not in place]:
            raise InputError(
                f"The term {self.name!r} meets a level that the model has not seen, {unseen[0]!r}. "
                f"Use only its levels, {list(place)[:20]}."
            )
        return np.array([place[each] for each in distinct], np.intp)[codes]

    def _learn(self, given: Categories, distinct: list[Any]) -> None:
        from formulaic.transforms.contrasts import Contrasts, CustomContrasts, TreatmentContrasts

        levels = list(given.levels or distinct)
        if given.reference is not None:
            named = [x for x in levels if given.reference in (x, text(x).removesuffix(".0"))]
            if not named:
                raise ValueError(f"the reference {given.reference!r} is not among {levels[:20]}")
            levels.insert(0, levels.pop(levels.index(named[0])))
        contrasts = TreatmentContrasts if given.contrasts is None else given.contrasts
        contrasts = contrasts() if isinstance(contrasts, type) else contrasts
        self._contrasts = (
            contrasts if isinstance(contrasts, Contrasts) else CustomContrasts(contrasts)
        )
        self.levels, self.spans_intercept = levels, given.spans_intercept

    def _is_whole(self, fitted: Mapping[Hashable, Covariate]) -> bool:
        """Whether it is made of integers, although it is computed in floats."""
        numbers = [fitted[x] for x in self._expression.columns.values() if fitted[x].levels is None]
        return not any(
            isinstance(node, ast.Div)
            or isinstance(getattr(node, "value", None), float)
            or (isinstance(node, ast.Call) and not _KEEPS_WHOLE.match(ast.unparse(node.func)))
            for node in ast.walk(self._expression.tree)
        ) and all(
            each.column.series.dtype.kind in "iub" and np.abs(each.values).max() <= _AS_INTEGERS
            for each in numbers
        )


def _series(covariate: Covariate) -> pd.Series:
    """A column as a formula sees it: categories, booleans or floats."""
    dtype, values = covariate.column.series.dtype, covariate.values
    if covariate.levels is not None:
        levels = pd.Index([text(x) if isinstance(x, str | bytes) else x for x in covariate.levels])
        return pd.Series(
            pd.Categorical.from_codes(values, levels, getattr(dtype, "ordered", False))
        )
    if dtype.kind == "b" and ((values == 0) | (values == 1)).all():
        return pd.Series(values != 0, copy=False)
    return pd.Series(values, copy=False)
