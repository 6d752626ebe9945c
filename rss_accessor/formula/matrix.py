"""From a formula to the columns of a model's matrix.

A formula is a sum of *terms*, and a term is a product of *factors*: `arm + arm:log(dose)` has two
of each. As in formulaic, a factor is any expression, whether it gives numbers or levels.

`parsing.py` finds the factors, formulaic expands the algebra between them, and `evaluation.py`
computes each one. Here `Factor` turns those values into columns, and `Formula` chooses contrasts as
R does. A factor is *reduced* if it leaves out the column that an intercept makes redundant.

A formula is the user's code, and is run.
"""

import ast
import math
import re
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import reduce
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rss_accessor.core.arguments import within_memory
from rss_accessor.core.arrays.basics import Floats, Ints
from rss_accessor.errors import DataWarning, InputError, warn
from rss_accessor.reading.columns import plain
from rss_accessor.reading.spelling import text

from .evaluation import Categories, Evaluator, as_number, columns_of
from .parsing import Expression, outside_quotes, split
from .terms import Covariate, Terms, check_size

Values = list[NDArray[Any]]
"""A factor's columns of numbers, or one with the codes of its levels."""
_AS_INTEGERS = 999
"""Integers up to this name their levels without a decimal point."""
_KEEPS_WHOLE = re.compile(
    r"[A-Z]|contr|(.*\.)?(c$|(as_)?factor|relevel|ifelse|where|p?m(in|ax)|clip|abs|round|floor|ceil)"
)


class Factor:
    """One factor of a formula, with the levels or the columns that it had in the fit."""

    def __init__(self, expression: Expression) -> None:
        self.name, self.expression = expression.name, expression
        self.evaluator = Evaluator(expression.tree)
        self.levels: list[Any] | None = None
        """None for a factor of numbers."""
        self.spans_intercept = False
        """Whether its columns add up to a constant, as the indicators of all levels do."""
        self.codings: dict[bool, Floats] = {}
        """The contrast matrices (levels × columns) that are in use, by `reduced`."""
        self._contrasts: Any = None
        self.fields: list[Any] = []
        """The labels of its columns, if it is several numbers, as a spline is."""

    def fit(self, covariates: Mapping[Hashable, Covariate], count: Floats | None) -> Values:
        """Learn levels, knots and means from the fitted rows, and return those rows' values."""
        data, rows = self._data(covariates)
        if count is None or not self.evaluator.may_depend_on_other_rows:
            return self._values(self.evaluator.fit(data, rows), rows, covariates)
        # A mean or a knot must be that of the units, so the rows are repeated by their counts.
        remedy = "Give its constants as numbers, as in I((x - 50) / 10), or add it to the frame."
        within_memory(f"With counts, {self.name}", int(count.sum()), remedy, bytes_each=250)
        repeats = count.astype(np.intp)
        units = {name: each.repeat(repeats).reset_index(drop=True) for name, each in data.items()}
        size = int(repeats.sum())
        values = self._values(self.evaluator.fit(units, size), size, covariates)
        own = [each[repeats.cumsum() - 1] for each in values]
        if self.evaluator.depends_on_other_rows and not all(
            np.array_equal(x.repeat(repeats), each) for x, each in zip(own, values, strict=True)
        ):
            raise ValueError(f"{self.name} differs between the units that one row counts")
        return own

    def values(self, covariates: Mapping[Hashable, Covariate]) -> Values:
        """The values of new rows, computed with what was learnt in the fit."""
        if self.evaluator.depends_on_other_rows:
            raise InputError(
                f"The term {self.name!r} depends on the other rows, so it has no value for a new "
                "one. Add it to the frame as a column, or use center(x), scale(x) or cut(x, ...), "
                "which keep what they learnt in the fit."
            )
        data, rows = self._data(covariates)
        return self._values(self.evaluator(data), rows)

    def width(self, reduced: bool) -> int:
        """About how many columns it has, with or without the one that an intercept stands for."""
        return max(len(self.fields if self.levels is None else self.levels), 1) - reduced

    def names(self, reduced: bool) -> list[str]:
        """The names of its columns, such as "arm[T.b]"."""
        if self.levels is None:
            return [f"{self.name}[{field}]" for field in self.fields[reduced:]] or [self.name]
        if reduced and len(self.levels) == 1:
            return []
        form = self._contrasts.get_factor_format(self.levels, reduced_rank=reduced)
        fields = self._contrasts.get_coding_column_names(self.levels, reduced_rank=reduced)
        return [form.format(name=self.name, field=field) for field in fields]

    def columns(self, values: Values, reduced: bool) -> list[Floats]:
        """Its columns: numbers as they are, and levels coded by their contrasts."""
        if self.levels is None:
            return values[reduced:]
        if reduced not in self.codings:
            coding = self._contrasts.get_coding_matrix(self.levels, reduced_rank=reduced)
            self.codings[reduced] = np.asarray(coding, float)
        return [each[values[0]] for each in self.codings[reduced].T]

    def _data(self, covariates: Mapping[Hashable, Covariate]) -> tuple[dict[str, pd.Series], int]:
        data = {alias: as_series(covariates[x]) for alias, x in self.expression.columns.items()}
        return data, next(iter(covariates.values())).values.size

    def _values(
        self, value: Any, rows: int, fitted: Mapping[Hashable, Covariate] | None = None
    ) -> Values:
        """Turn what the expression gave into `Values`. `fitted` is given only during the fit."""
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
            self.fields, self.spans_intercept = list(found), bool(about and about.spans_intercept)
        columns = list(found.values()) if isinstance(found, dict) else [found]
        for each in columns:
            self._check_shape(each, rows)
        return [np.asarray(as_number(each), float) for each in columns]

    def _check_shape(self, column: Any, rows: int) -> None:
        if np.shape(column) != (rows,):
            raise ValueError(f"{self.name} does not have one value for each row")

    def _codes(self, given: Categories, fitted: Mapping[Hashable, Covariate] | None) -> Ints:
        """Each row's position among the levels. A level that the fit did not see is refused."""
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
        """Fix the order of the levels, with any reference first, and their contrasts."""
        from formulaic.transforms.contrasts import Contrasts, CustomContrasts, TreatmentContrasts

        levels = list(given.levels or distinct)
        if given.reference is not None:
            levels.insert(0, levels.pop(_place_of_reference(given.reference, levels)))
        contrasts = TreatmentContrasts if given.contrasts is None else given.contrasts
        contrasts = contrasts() if isinstance(contrasts, type) else contrasts
        self._contrasts = (
            contrasts if isinstance(contrasts, Contrasts) else CustomContrasts(contrasts)
        )
        self.levels, self.spans_intercept = levels, given.spans_intercept

    def _is_whole(self, fitted: Mapping[Hashable, Covariate]) -> bool:
        """Whether it is computed from small integers alone, so that a level is "2", not "2.0"."""
        numbers = [fitted[x] for x in self.expression.columns.values() if fitted[x].levels is None]
        return not any(
            isinstance(node, ast.Div)
            or isinstance(getattr(node, "value", None), float)
            or (isinstance(node, ast.Call) and not _KEEPS_WHOLE.match(ast.unparse(node.func)))
            for node in ast.walk(self.expression.tree)
        ) and all(
            each.column.series.dtype.kind in "iub" and np.abs(each.values).max() <= _AS_INTEGERS
            for each in numbers
        )


def _place_of_reference(reference: Any, levels: list[Any]) -> int:
    """Find `relevel`'s reference. R reads a number as a position from 1, and never as a level."""
    names = [text(level).removesuffix(".0") for level in levels]
    named = [place for place, level in enumerate(levels) if reference in (level, names[place])]
    if type(reference) in (int, float) and reference in range(1, len(levels) + 1):
        position = int(reference) - 1
        if named and named[0] != position:
            raise ValueError(
                f"ref={reference} may mean the level {names[named[0]]} or, as in R, the level in "
                f"that position, which is {names[position]}. Name the level in quotes: "
                f"ref={names[named[0]]!r} or ref={names[position]!r}"
            )
        return position
    if not named:
        raise ValueError(f"the reference {reference!r} is not among {levels[:20]}")
    return named[0]


def as_series(covariate: Covariate) -> pd.Series:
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


Term = tuple[str, ...]
"""The symbols of its factors."""
Block = tuple[tuple[str, bool], ...]
"""Factors whose columns are multiplied, and whether each lacks the one for its first level."""

_SYMBOL = re.compile(r"factor\d+_")
_SQUARED = re.compile(
    r"(?:(factor\d+_)|\(\s*(factor\d+_)\s*\))\s*(?:\*\*|\^)\s*([2-9])|(factor\d+_)\s*[*:]\s*\4"
)
_REWORDED = {
    "extend beyond": (
        "a value lies beyond the range of a spline. Stay within the range of the fitted data, or "
        "give the spline extrapolation='extend'"
    ),
    "`.` operator": "'.' is not supported. Name each covariate",
}


class Formula:
    """The right-hand side of a model, whose names have been found in a frame."""

    def __init__(self, source: str, header: pd.DataFrame) -> None:
        import formulaic

        self._source, parsed = source, None
        with explained(source):
            if not re.match(r"\s*(Surv\(|[\w.]+\s*~)", outside_quotes(source)):
                algebra, self._expressions = split(source, header)
                parsed = formulaic.Formula(algebra, _ordering="none")
        if not isinstance(parsed, formulaic.SimpleFormula):
            raise InputError(
                f"The formula {source!r} must be a right-hand side alone, such as 'group + age'. "
                "The outcome is named in df.rss(duration=, event=)."
            )
        self._scales: dict[Term, float] = {}
        for term in parsed:
            parts = [factor.expr for factor in term.factors]
            if symbols := tuple(filter(_SYMBOL.fullmatch, parts)):
                self._scales[symbols] = math.prod(float(x) for x in parts if x not in symbols)
        self.has_intercept = len(self._scales) < len(parsed)
        self._warn_of_squares(algebra)
        self._expressions = {x: self._expressions[x] for term in self._scales for x in term}
        labels = (x for each in self._expressions.values() for x in each.columns.values())
        self.columns = {str(label): label for label in labels}
        """The label of each column in use."""

    def terms(
        self,
        covariates: Sequence[Covariate],
        strata: Sequence[Hashable],
        count: Floats | None = None,
    ) -> tuple[Terms, list[Floats]]:
        """The terms in the order given, and the matrix. A row stands for `count` units."""
        by_name = {each.name: each for each in covariates}
        with explained(self._source):
            factors = {symbol: Factor(each) for symbol, each in self._expressions.items()}
            values = {symbol: each.fit(by_name, count) for symbol, each in factors.items()}
            blocks = self._blocks(factors, strata)
            widths = {
                self._name(term): sum(math.prod(factors[x].width(y) for x, y in z) for z in own)
                for term, own in blocks.items()
            }
            check_size(widths, covariates[0].values.size)
            named = [
                (self._name(term), [name for block in own for name in _names(block, factors)])
                for term, own in blocks.items()
            ]
            scaled = [(block, self._scales[term]) for term, own in blocks.items() for block in own]
            names = [name for _, own in named for name in own]
            matrix = FormulaMatrix(self._source, factors, scaled, names)
            terms = replace(
                Terms.of(named, covariates, matrix),
                levels={x.name: list(map(str, x.levels)) for x in factors.values() if x.levels},
            )
            return terms, matrix.of(values)

    def _name(self, term: Term) -> str:
        names = (self._expressions[symbol].name for symbol in term)
        return ":".join(f"`{x}`" if ":" in x and x in self.columns else x for x in names)

    def _blocks(
        self, factors: dict[str, Factor], strata: Sequence[Hashable]
    ) -> dict[Term, list[Block]]:
        """Choose contrasts as R does: with an intercept, and main effects before interactions."""
        # The baselines of the strata stand for the main effects of an interaction with them.
        within = {x for x, y in self._expressions.items() if set(y.columns.values()) <= set(strata)}
        parts = {term: tuple(x for x in term if x in within) for term in self._scales}
        absorbed = [part for term, part in parts.items() if 0 < len(part) < len(term)]
        spanned: set[frozenset[tuple[str, bool]]] = {frozenset()}
        blocks = {}
        for term in sorted(dict.fromkeys([*self._scales, *absorbed]), key=len):
            # A factor that spans the intercept is its contrasts plus a constant (None). Multiply
            # these sums out, and keep the products that no earlier term has spanned.
            ways = [[(x, True), None] if factors[x].spans_intercept else [(x, False)] for x in term]
            every = [tuple(filter(None, way)) for way in product(*ways)]
            blocks[term] = _merged([each for each in every if frozenset(each) not in spanned])
            spanned.update(map(frozenset, every))
        return {x: blocks[x] for x in self._scales if set(x) not in map(set, absorbed)}

    def _warn_of_squares(self, algebra: str) -> None:
        """Warn of `x^2` or `x*x`, which in a formula are only x."""
        if found := _SQUARED.search(algebra):
            name = self._expressions[found[1] or found[2] or found[4]].name
            warn(
                f"In the formula {self._source!r}, {name} crossed with itself is only {name}, as "
                f"in R, so no power was fitted. For one, write I({name}**{found[3] or 2}).",
                DataWarning,
            )


@dataclass(frozen=True)
class FormulaMatrix:
    """A fitted formula, as a function from the covariates of any rows to their matrix."""

    source: str
    factors: dict[str, Factor]
    blocks: list[tuple[Block, float]]
    """Each with the number that multiplies it, as in `2:x`."""
    names: list[str]

    def __call__(self, covariates: Sequence[Covariate]) -> list[Floats]:
        by_name = {each.name: each for each in covariates}
        with explained(self.source, "for the rows of `at`"):
            return self.of({symbol: x.values(by_name) for symbol, x in self.factors.items()})

    def of(self, values: dict[str, Values]) -> list[Floats]:
        """Multiply the factors' columns, given each factor's values."""
        columns: list[Any] = []
        for block, scale in self.blocks:
            parts = [self.factors[x].columns(values[x], reduced) for x, reduced in block]
            for each in _crossed(parts):
                name = self.names[len(columns)]
                column = reduce(np.multiply, each if scale == 1 else (scale, *each))
                if not np.isfinite(column).all():
                    raise InputError(
                        f"The term {name!r} is infinite or undefined in "
                        f"{(~np.isfinite(column)).sum():,} of the rows, as the log of 0 is. Change "
                        "the term, for instance to np.log1p(x), or correct those rows."
                    )
                columns.append(column)
        return columns


def _crossed(parts: list[list[Any]]) -> Iterator[tuple[Any, ...]]:
    """Every combination, with the first part varying fastest."""
    return (each[::-1] for each in product(*parts[::-1]))


def _names(block: Block, factors: dict[str, Factor]) -> list[str]:
    return list(map(":".join, _crossed([factors[x].names(reduced) for x, reduced in block])))


def _merged(blocks: list[Block]) -> list[Block]:
    """Merge blocks where that gives all the levels of a factor, as R's coding does.

    A block B, and B times the contrasts of a factor, span the same as B times all its indicators.
    So `x + x:arm[T.b]` becomes `x:arm[a] + x:arm[b]`.
    """
    kept: list[Block] = []
    for block in sorted(blocks, key=len):
        for other in kept:
            extra = set(block) - set(other)
            if len(block) == len(other) + 1 and len(extra) == 1 and next(iter(extra))[1]:
                whole = tuple((x, reduced and (x, True) not in extra) for x, reduced in block)
                kept = _merged([*(each for each in kept if each != other), whole])
                break
        else:
            kept.append(block)
    return kept


@contextmanager
def explained(source: str, where: str = "as it stands") -> Iterator[None]:
    """Turn the errors of the user's code, and of formulaic, into the package's."""
    from formulaic.errors import FormulaicError

    mistakes = ArithmeticError, AttributeError, LookupError, NotImplementedError, TypeError
    try:
        with np.errstate(all="ignore"):
            yield
    except InputError:
        raise
    except (FormulaicError, SyntaxError, ValueError, *mistakes) as error:
        cause = re.sub(r"\x1b\[[\d;]*m", "", str(getattr(error, "msg", error))).split("\n")[0]
        cause = _SYMBOL.sub("a term", cause).rstrip(".")
        cause = next((words for sign, words in _REWORDED.items() if sign in cause), cause)
        if type(error) is not ValueError and cause not in _REWORDED.values():
            cause += (
                ". Put arithmetic and comparisons in I(...), a list in c(1, 2, 3), and a name with "
                "spaces in `backticks`; or give a list of columns, which is never evaluated"
            )
        raise InputError(f"The formula {source!r} cannot be evaluated {where}: {cause}.") from error
