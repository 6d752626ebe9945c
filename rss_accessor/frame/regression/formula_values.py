"""The value of a formula's factor, for the fitted rows and then for any others.

A prediction must not depend on the rows beside it. So a summary such as `x.mean()` keeps the value
that it had in the fit, and a factor such as `x.rank()`, which no such value can fix, is found out.
"""

import ast
import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from rss_accessor.core.arrays.basics import Ints

from .formula_functions import INSTEAD, LEARNING, ROW_BY_ROW, Categories, as_number, functions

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
    ast.In: lambda x, among: pd.Series(x).isin(among if np.ndim(among) else [among]),
    ast.NotIn: lambda x, among: ~pd.Series(x).isin(among),
}
_LOGICAL = (np.invert, np.bitwise_and, np.bitwise_or, np.bitwise_xor)


class Evaluator:
    """An expression, and what it has learnt from the fitted rows."""

    def __init__(self, tree: ast.expr) -> None:
        self._tree = tree
        self._summaries: dict[ast.expr, Any] = {}
        self._states: dict[ast.expr, dict[str, Any]] = {}
        self.may_look_across = _may_look_across(tree)
        """Whether a row's value may depend on other rows, by its text alone."""
        self.looks_across = False
        """Whether it still does once the summaries are fixed."""

    def fit(self, data: Data, rows: int) -> Any:
        """The value for the fitted rows."""
        if not self.may_look_across:
            return self(data)
        probes = np.unique(np.linspace(0, rows - 1, _PROBES).astype(np.intp))
        seen: dict[ast.expr, Any] = {}

        def learn(node: ast.expr, value: Any) -> None:
            if (table := _by_row(value)) is not None and len(table[0]) == rows:
                seen[node] = [each[probes] for each in table]
            elif table is not None or np.isscalar(value) or isinstance(value, list | tuple):
                self._summaries[node] = value

        value = self._value(self._tree, data, learn)
        each = np.arange(probes.size)
        self.looks_across = not all(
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
        def of(part: Any) -> Any:
            return None if part is None else self._value(part, data, watch)

        if node in self._summaries:
            return self._summaries[node]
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
                return np.logical_not(_truth(of(operand)))
            case ast.UnaryOp(sign, operand):
                return _ARITHMETIC[type(sign)](as_number(of(operand)))
            case ast.BinOp(left, sign, right) if type(sign) in _ARITHMETIC:
                return _arithmetic(_ARITHMETIC[type(sign)], of(left), of(right))
            case ast.BoolOp(ast.And(), [flags, ast.Constant(int(mask))]):  # x & 4 tests a bit
                return of(flags).astype(np.dtype(int)) & mask
            case ast.BoolOp(sign, values):
                both = np.logical_and if isinstance(sign, ast.And) else np.logical_or
                return reduce(both, (_truth(of(each)) for each in values))
            case ast.Compare(left, signs, others) if set(map(type, signs)) <= set(_COMPARISONS):
                sides = [of(each) for each in (left, *others)]
                steps = zip(signs, sides, sides[1:], strict=False)
                return reduce(operator.and_, (_COMPARISONS[type(x)](a, b) for x, a, b in steps))
            case ast.Attribute(owner, name):
                found = getattr(of(owner), name)
            case ast.Subscript(owner, key):
                found = of(owner)[of(key)]
            case ast.Call(called, given, keywords):
                function, arguments = of(called), list(map(of, given))
                named = {str(each.arg): of(each.value) for each in keywords}
                if getattr(called, "id", "") in LEARNING:
                    named["_state"] = self._states.setdefault(node, {})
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


def _may_look_across(tree: ast.expr) -> bool:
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
