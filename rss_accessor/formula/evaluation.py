"""The value of a formula's factor, for the fitted rows and then for any others.

The first half of this file holds the functions that a formula may call: formulaic's, and the
commonest of R's. The second is `Evaluator`, which walks an expression's syntax tree.

A prediction must not depend on the rows beside it. So a summary such as `x.mean()` keeps the value
that it had in the fit, and a factor such as `x.rank()`, which no such value can fix, is detected
and refused when it is asked to predict.
"""

import ast
import operator
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, reduce
from typing import Any

import numpy as np
import pandas as pd
import scipy

from rss_accessor.core.arrays.basics import Floats, Ints

ROW_BY_ROW = frozenset(
    {"I", "C", "factor", "as_factor", "relevel", "as_numeric", "ifelse", "pmin", "pmax", "c"}
    | {"log", "exp10", "abs", "round", "Treatment", "Sum", "Helmert", "Diff", "Poly"}
    | {"np.where", "np.round", "np.clip"}
)
"""With NumPy's ufuncs, the functions whose result for a row is known to depend on no other row."""
LEARNING = frozenset({"center", "scale", "standardize", "poly", "bs", "ns", "cr", "cs", "cc"})
"""The functions that learn from the fitted rows, and keep what they learnt in `_state`."""
INSTEAD = {
    "strata": "Pass strata= to cox.",
    "cluster": "Name the column with df.rss(cluster=).",
    "frailty": "Frailties are not fitted. For a robust variance, use df.rss(cluster=).",
    "offset": "Offsets are not supported. Make it a covariate.",
    "tt": "Split each unit's time into intervals, and name them with df.rss(entry=, id=).",
    "pspline": "Splines are not penalised: write ns(x, df=4).",
    "rcs": "Write ns(x, df=4), which has 5 knots.",
    "ridge": "Terms are not penalised: name each covariate by itself.",
    "interaction": "Write a:b, or a * b with the main effects.",
    "ordered": "Write C(x, contr.poly) for polynomial contrasts, or factor(x).",
    "is_na": "A covariate has no missing values: add the flag, and a filled column, to the frame.",
}
"""What to write for those of R's functions that a formula does not have."""


@dataclass(frozen=True)
class Categories:
    """Values that are to be levels, and how to code them."""

    values: Any
    contrasts: Any = None
    levels: Any = None
    spans_intercept: bool = True
    reference: Any = None


@cache
def functions() -> dict[str, Any]:
    """Every name that is not a column."""
    from formulaic.transforms import TRANSFORMS

    ufuncs = {name: getattr(np, name) for name in ("sqrt", "log1p", "floor", "sign", "sin", "cos")}
    constants = {"TRUE": True, "T": True, "FALSE": False, "F": False, "Inf": np.inf, "pi": np.pi}
    builtin = {x.__name__: x for x in (abs, bool, float, int, len, list, pow, range, sorted, str)}
    return {
        **TRANSFORMS,
        **ufuncs,
        **constants,
        **builtin,
        "C": _coded,
        "factor": _factor,
        "as_factor": _factor,
        "relevel": lambda x, ref: replace(_coded(x), reference=ref),
        "as_numeric": _as_numeric,
        "cut": _cut,
        "c": lambda *values: list(values),
        "ifelse": _ifelse,
        "pmin": np.minimum,
        "pmax": np.maximum,
        "ceiling": np.ceil,
        "round": np.round,
        "log": lambda x, base=np.e: np.log(as_number(x)) / np.log(base),
        "exp10": lambda x: 10.0**x,  # formulaic's is the tenth power of x
        "min": lambda *values: min(map(np.min, values)),
        "max": lambda *values: max(map(np.max, values)),
        "sum": lambda x: np.sum(x),
        "mean": lambda x, na_rm=True: np.mean(x),
        "median": lambda x, na_rm=True: np.median(x),
        "sd": lambda x, na_rm=True: np.std(x, ddof=1),
        "quantile": lambda x, probs=(0, 0.25, 0.5, 0.75, 1), na_rm=True: np.quantile(x, probs),
        "poly": _poly,
        "bs": _bs,
        "ns": _ns,
    }


def as_number(value: Any) -> Any:
    """Booleans and integers as floats, whose sums are no logical or, and do not overflow."""
    is_whole = getattr(getattr(value, "dtype", None), "kind", "") in ("b", "i", "u")
    return value.astype(np.dtype(float)) if is_whole else value


def _coded(
    data: Any, contrasts: Any = None, *, levels: Any = None, spans_intercept: bool = True
) -> Categories:
    """`C(x, ...)`: mark values as levels, with their contrasts."""
    found = data if isinstance(data, Categories) else Categories(data)
    levels = found.levels if levels is None else list(levels)
    return replace(found, contrasts=contrasts, levels=levels, spans_intercept=spans_intercept)


def _factor(x: Any, levels: Any = None, labels: Any = None) -> Categories:
    if labels is None:
        return _coded(x, levels=levels)
    if levels is None:
        raise ValueError("labels need their levels, as in factor(x, c(1, 2), c('no', 'yes'))")
    named = pd.Series(x).map(dict(zip(levels, labels, strict=True)))
    return Categories(named, levels=list(dict.fromkeys(labels)))


def _ifelse(test: Any, yes: Any, no: Any) -> Any:
    """R's `ifelse`, whose value is missing where the test is."""
    test = np.asarray(as_number(test), float)
    chosen = np.where(test, yes, no)
    return pd.Series(chosen).mask(np.isnan(test)) if np.isnan(test).any() else chosen


def _is_among(x: Any, among: Any) -> Any:
    """R's `%in%`, for a column or a single value."""
    found = pd.Series(x).isin(among if np.ndim(among) else [among])
    return found if np.ndim(x) else found.to_numpy()[0]


def _as_numeric(x: Any) -> Any:
    if isinstance(x, Categories) or isinstance(x.dtype, pd.CategoricalDtype):
        raise ValueError("levels have no numbers; give them some with x.map({'I': 1, 'II': 2})")
    return as_number(x)


def _cut(x: Any, breaks: Any, labels: Any = None, right: bool = True, **more: bool) -> Categories:
    """R's `cut`, for breaks that are given. A value outside them is refused."""
    if np.ndim(breaks) != 1:
        raise ValueError("cut needs the breaks themselves, as in cut(age, c(0, 50, 70, Inf))")
    edges = np.sort(np.asarray(breaks, float))
    form = "({:g},{:g}]" if right else "[{:g},{:g})"
    names = list(labels or map(form.format, edges, edges[1:]))
    codes = edges.searchsorted(x, "left" if right else "right") - 1
    if more.pop("include_lowest", False):
        codes[np.asarray(x == edges[0 if right else -1])] = 0 if right else len(names) - 1
    if more or len(names) != edges.size - 1:
        raise ValueError("cut takes breaks, a label for each interval, right and include.lowest")
    if ((codes < 0) | (codes >= len(names))).any():
        raise ValueError("a value lies outside the breaks of cut; use -Inf and Inf as the ends")
    return Categories(pd.Categorical.from_codes(codes, pd.Index(names)))


def _poly(x: Any, degree: int = 1, raw: bool = False, *, _state: dict[str, Any]) -> Any:
    from formulaic.transforms import poly

    if not (raw or _state) and pd.unique(np.asarray(x)).size <= degree:
        raise ValueError("the degree of poly must be less than the number of distinct values")
    return poly(as_number(x), degree, raw, _state=_state)


def _bs(x: Any, df: Any = None, knots: Any = None, *more: Any, **named: Any) -> Any:
    """formulaic's B-spline basis, with the knots sorted and checked, which it does not do."""
    from formulaic.transforms import basis_spline

    if "Boundary_knots" in named:
        named["lower_bound"], named["upper_bound"] = named.pop("Boundary_knots")
    if named["_state"] and len(more) < 5:  # past the fitted range, R continues the last cubic
        named.setdefault("extrapolation", "extend")
    basis = basis_spline(x, df, None if knots is None else np.sort(knots, None), *more, **named)
    _check_knots(named["_state"]["knots"])
    return basis


def _ns(
    x: Any, df: int = 1, knots: Any = None, Boundary_knots: Any = None, *, _state: dict[str, Any]
) -> dict[int, Floats]:
    """R's natural cubic spline `ns`: the cubic B-splines that are straight beyond the boundary.

    The basis is projected on the null space of its second derivatives at the two boundary knots,
    and is continued past them along its tangent.
    """
    x = np.asarray(x, float)
    if not _state:
        low, high = (x.min(), x.max()) if Boundary_knots is None else sorted(Boundary_knots)
        if knots is None:
            knots = np.quantile(x[(low <= x) & (x <= high)], np.arange(1, df) / df)
        _state["knots"] = np.r_[[low] * 4, np.sort(knots, None), [high] * 4]
        _check_knots(_state["knots"])
    every = _state["knots"]
    if every[3] == every[4] or every[-4] == every[-5]:
        raise ValueError("a knot of ns is at an end of the values; lower df, or give knots=")
    splines = scipy.interpolate.BSpline(every, np.eye(every.size - 4)[:, 1:], 3)
    straight = np.linalg.qr(splines(every[[0, -1]], 2).T, "complete")[0][:, 2:]
    inside = x.clip(every[0], every[-1])
    basis = (splines(inside) + (x - inside)[:, None] * splines(inside, 1)) @ straight
    return dict(enumerate(basis.T, 1))


def _check_knots(knots: Any) -> None:
    if (np.diff(knots) < 0).any():
        raise ValueError("a knot lies outside the range of the values")


Data = dict[str, pd.Series]
_PROBES = 6
_ARITHMETIC: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_COMPARISONS: dict[type, Callable[..., Any]] = {
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.In: _is_among,
    ast.NotIn: lambda x, among: ~_is_among(x, among),
}
_LOGICAL = (np.invert, np.bitwise_and, np.bitwise_or, np.bitwise_xor)


class Evaluator:
    """An expression, and what it has learnt from the fitted rows."""

    def __init__(self, tree: ast.expr) -> None:
        self._tree = tree
        self.summaries: dict[ast.expr, Any] = {}
        """The fitted value of each node, such as `x.mean()`, that is not one for each row."""
        self.states: dict[ast.expr, dict[str, Any]] = {}
        """What each call of a `LEARNING` function has learnt, such as a spline's knots."""
        self.may_depend_on_other_rows = _may_depend_on_other_rows(tree)
        """Whether a row's value may depend on other rows, by its text alone."""
        self.depends_on_other_rows = False
        """Whether it still does once the summaries are fixed."""

    def fit(self, data: Data, rows: int) -> Any:
        """Compute the value for the fitted rows, and fix the summaries that it uses.

        It then computes a few rows again, alone and in another order. If any step gives them
        another value, the expression depends on the other rows.
        """
        if not self.may_depend_on_other_rows:
            return self(data)
        probes = np.unique(np.linspace(0, rows - 1, _PROBES).astype(np.intp))
        seen: dict[ast.expr, Any] = {}

        def learn(node: ast.expr, value: Any) -> None:
            if (table := _by_row(value)) is not None and len(table[0]) == rows:
                seen[node] = [each[probes] for each in table]
            elif table is not None or np.isscalar(value) or isinstance(value, list | tuple):
                self.summaries[node] = value

        value = self._value(self._tree, data, learn)
        each = np.arange(probes.size)
        self.depends_on_other_rows = not all(
            self._agrees({name: x.iloc[probes[some]] for name, x in data.items()}, some, seen)
            for some in (*each[:, None], np.r_[each[::-1], each])
        )
        return value

    def __call__(self, data: Data) -> Any:
        """The value for any rows."""
        return self._value(self._tree, data, lambda node, value: None)

    def _agrees(self, data: Data, some: Ints, seen: dict[ast.expr, Any]) -> bool:
        """Whether each step gives some rows, in other company, what it gave them in the fit."""

        def compare(node: ast.expr, value: Any) -> None:
            if node not in seen:
                return
            for now, then in zip(_by_row(value) or (), seen[node], strict=True):
                if now.shape != then[some].shape or not _same(now, then[some]):
                    raise ValueError

        try:
            self._value(self._tree, {k: x.reset_index(drop=True) for k, x in data.items()}, compare)
        except (ArithmeticError, LookupError, TypeError, ValueError):
            return False
        return True

    def _value(self, node: Any, data: Data, watch: Callable[[ast.expr, Any], None]) -> Any:
        """Evaluate a node, and pass the result of each call, attribute or index to `watch`."""

        def of(part: Any) -> Any:
            return None if part is None else self._value(part, data, watch)

        if node in self.summaries:
            return self.summaries[node]
        match node:
            case ast.Constant(value):
                return value
            case ast.Name(name):
                return data[name] if name in data else _function(name)
            case ast.List(items) | ast.Tuple(items) | ast.Set(items):
                return (tuple if isinstance(node, ast.Tuple) else list)(map(of, items))
            case ast.Dict(keys, values):
                return dict(zip(map(of, keys), map(of, values), strict=True))
            case ast.Slice(lower, upper, step):
                return slice(of(lower), of(upper), of(step))
            case ast.UnaryOp(ast.Not() | ast.Invert(), operand):
                return _truth(of(operand)) == 0
            case ast.UnaryOp(sign, operand):
                return _ARITHMETIC[type(sign)](as_number(of(operand)))
            case ast.BinOp(left, sign, right) if type(sign) in _ARITHMETIC:
                return _arithmetic(_ARITHMETIC[type(sign)], of(left), of(right))
            case ast.BoolOp(ast.And(), [flags, ast.Constant(int(mask))]):  # x & 4 tests a bit
                return of(flags).astype(np.dtype(int)) & mask
            case ast.BoolOp(sign, values):
                both = operator.and_ if isinstance(sign, ast.And) else operator.or_
                return reduce(both, (_truth(of(each)) for each in values))
            case ast.Compare(left, signs, others) if set(map(type, signs)) <= set(_COMPARISONS):
                sides = [of(each) for each in (left, *others)]
                steps = zip(signs, sides, sides[1:], strict=False)
                return reduce(operator.and_, (_compared(x, a, b) for x, a, b in steps))
            case ast.Attribute(owner, name):
                found = getattr(of(owner), name)
            case ast.Subscript(owner, key):
                found = of(owner)[of(key)]
            case ast.Call(called, given, keywords):
                function, arguments = of(called), list(map(of, given))
                named = {str(each.arg): of(each.value) for each in keywords}
                if getattr(called, "id", "") in LEARNING:
                    named["_state"] = self.states.setdefault(node, {})
                if isinstance(function, np.ufunc):
                    found = _ufunc(function, arguments, named)
                else:
                    found = function(*arguments, **named)
            case _:
                raise ValueError("it has a kind of expression that a formula does not take")
        watch(node, found)
        return found


def columns_of(value: Any) -> Any:
    """A dict if the value has several columns, and otherwise the value."""
    from formulaic.utils.cast import as_columns

    return as_columns(value)


def _function(name: str) -> Any:
    if name not in functions():
        advice = INSTEAD.get(name, "Use one of NumPy's, as np.name, or add a column to the frame.")
        raise ValueError(f"there is no function {name.replace('is_', 'is.')}. {advice}")
    return functions()[name]


def _may_depend_on_other_rows(tree: ast.expr) -> bool:
    """Whether the expression calls or indexes anything that is not known to work row by row."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Call):
            name = ast.unparse(node.func)
            function = getattr(np, name[3:], None) if name[:3] == "np." else functions().get(name)
            is_ufunc = isinstance(function, np.ufunc) and function.signature is None
            if not (is_ufunc or name in ROW_BY_ROW or name.startswith("contr.")):
                return True
        elif isinstance(node, ast.Attribute | ast.Subscript):
            if getattr(node.value, "id", "") not in ("np", "contr"):
                return True
        elif isinstance(node, ast.Compare) and isinstance(node.ops[0], ast.In | ast.NotIn):
            names = (x for x in ast.walk(node.comparators[0]) if isinstance(x, ast.Name))
            if any(each.id not in functions() for each in names):
                raise ValueError("%in% takes a list of values, as in x %in% c(1, 2)")
    return False


def _ufunc(function: np.ufunc, arguments: list[Any], named: dict[str, Any]) -> Any:
    if function in (np.minimum, np.maximum):
        return reduce(function, map(as_number, arguments))
    if len(arguments) > function.nin or "out" in named:  # NumPy would write into that column
        raise ValueError(f"{function.__name__} takes {function.nin} argument")
    return function(*map(_truth if function in _LOGICAL else as_number, arguments), **named)


def _arithmetic(operation: Callable[..., Any], left: Any, right: Any) -> Any:
    if operation is operator.pow and all(np.asarray(x).dtype == bool for x in (left, right)):
        return left != right  # between two conditions, ^ is Python's exclusive or
    return operation(as_number(left), as_number(right))


def _compared(sign: ast.cmpop, left: Any, right: Any) -> Any:
    """A comparison, which as in R is missing where a side is undefined, such as log(-1) > 0."""
    result = _COMPARISONS[type(sign)](left, right)
    if isinstance(sign, ast.In | ast.NotIn):
        return result
    undefined = pd.isna(left) | pd.isna(right)
    if not np.any(undefined):
        return result
    result = pd.Series(result, dtype="boolean")
    return result.mask(np.broadcast_to(undefined, result.shape))


def _truth(value: Any) -> Any:
    truth = value == 1
    if not np.all(truth | (value == 0)):
        raise ValueError("&, | and ! take conditions, such as (x > 0) & (arm == 'a')")
    return truth


def _by_row(value: Any) -> list[Any] | None:
    """The columns of an array, as arrays; None for anything else."""
    value = value.values if isinstance(value, Categories) else value
    if isinstance(value, dict):
        return [np.asarray(each) for each in value.values()]
    is_array = isinstance(value, np.ndarray | pd.Series | pd.DataFrame | pd.Categorical)
    return [np.asarray(value)] if is_array and value.ndim else None


def _same(now: Any, then: Any) -> bool:
    if now.dtype.kind == then.dtype.kind == "f":
        return bool(np.allclose(now, then, rtol=1e-9, atol=1e-12, equal_nan=True))
    return bool(((now == then) | pd.isna(now) & pd.isna(then)).all())
