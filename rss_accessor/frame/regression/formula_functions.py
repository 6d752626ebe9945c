"""The functions that a formula may call: formulaic's, and the commonest of R's.

One that learns from the fitted rows keeps what it learnt in `_state`, as formulaic's do.
"""

from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import scipy

from rss_accessor.core.arrays.basics import Floats

ROW_BY_ROW = frozenset(
    {"I", "C", "factor", "as_factor", "relevel", "as_numeric", "ifelse", "pmin", "pmax", "c"}
    | {"log", "exp10", "abs", "round", "Treatment", "Sum", "Helmert", "Diff", "Poly"}
    | {"np.where", "np.round", "np.clip"}
)
"""With NumPy's ufuncs, the functions whose result for a row is known to depend on no other row."""
LEARNING = frozenset({"center", "scale", "standardize", "poly", "bs", "ns", "cr", "cs", "cc"})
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
        "ifelse": np.where,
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


def _as_numeric(x: Any) -> Any:
    if isinstance(x, Categories) or isinstance(x.dtype, pd.CategoricalDtype):
        raise ValueError("levels have no numbers; give them some with x.map({'I': 1, 'II': 2})")
    return as_number(x)


def _cut(x: Any, breaks: Any, labels: Any = None, right: bool = True, **more: bool) -> Categories:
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
    """formulaic takes knots in the order given, and beyond the ends, and the basis is then none."""
    from formulaic.transforms import basis_spline

    if "Boundary_knots" in named:
        named["lower_bound"], named["upper_bound"] = named.pop("Boundary_knots")
    basis = basis_spline(x, df, None if knots is None else np.sort(knots, None), *more, **named)
    _check_knots(named["_state"]["knots"])
    return basis


def _ns(
    x: Any, df: int = 1, knots: Any = None, Boundary_knots: Any = None, *, _state: dict[str, Any]
) -> dict[int, Floats]:
    """R's natural cubic spline: the B-splines that are straight beyond the boundary knots."""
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
