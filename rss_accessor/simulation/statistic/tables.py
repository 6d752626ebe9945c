"""Reading the table that a user's statistic returns.

A *row* is one combination of labels in the columns `dims`, such as ("pooled", 0.5). A statistic
gives at most one result for each row and replicate. With no `dims` there is one row, ().
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from rss_accessor.core.arrays.basics import Floats, Ints
from rss_accessor.errors import InputError

Row: TypeAlias = tuple[Any, ...]

WANTED = (
    "It must return a DataFrame or dict with a row for each replicate. The estimate is the column "
    "`estimate`, or the one named by estimate=, as in samples.rml(2) with estimate='rml'. Optional "
    "columns are `lower` and `upper`, `variance` or `std_error`, and `p_value`."
)
_OPTIONAL = ("lower", "upper", "variance", "std_error", "p_value")


@dataclass(frozen=True)
class Results:
    """A statistic's results for a block of replicates."""

    rows: list[Row]
    values: dict[str, Floats]
    """The columns given, out of estimate, lower, upper, variance and p_value (rows × replicates).

    They are NaN where a replicate lacks a row.
    """
    replicates_with_row: Ints
    has_two_variances: bool
    """Whether `variance` and the square of `std_error` were both given, and differ."""


@dataclass(frozen=True)
class TableReader:
    """The names of the column with the estimate, and of those that become dimensions."""

    estimate: str | None
    """None stands for "estimate", which a test may leave out."""
    dims: tuple[str, ...]

    def __call__(self, result: Any, replicates: int) -> Results:
        table = self._as_mapping(result)
        self._check_columns(table)
        size = len(np.atleast_1d(table["replicate"])) if "replicate" in table else replicates
        wanted = {"estimate": self.estimate or "estimate"} | {x: x for x in (*_OPTIONAL, "coef")}
        numbers = {
            role: _numbers(name, table[name], size, replicates)
            for role, name in wanted.items()
            if name in table
        }
        rows, row = self._rows(table, size)
        replicate = self._replicates(table, row, replicates)
        found, has_two_variances = _on_the_estimates_scale(numbers)
        values = {name: np.full((len(rows), replicates), np.nan) for name in found}
        for name, column in found.items():
            values[name][row, replicate] = column
        return Results(rows, values, np.bincount(row, minlength=len(rows)), has_two_variances)

    def _as_mapping(self, result: Any) -> Any:
        """The result as something with named columns. An index of replicates becomes a column."""
        if isinstance(result, pd.Series | np.ndarray | list):
            result = {self.estimate or "estimate": result}
        if not isinstance(result, pd.DataFrame | Mapping):
            raise InputError(f"The statistic returned a {type(result).__name__}. {WANTED}")
        indexed = [result] if isinstance(result, pd.DataFrame) else result.values()
        if "replicate" not in result and any(
            isinstance(x, pd.Series | pd.DataFrame) and "replicate" in x.index.names
            for x in indexed
        ):
            try:
                return pd.DataFrame(result).reset_index()
            except ValueError as error:
                raise InputError(
                    f"The statistic returned columns that make no table ({error}). {WANTED}"
                ) from error
        return result

    def _check_columns(self, table: Any) -> None:
        fault = ""
        has_estimate = (self.estimate or "estimate") in table
        if not has_estimate and (self.estimate or "p_value" not in table):
            fault = f"no `{self.estimate or 'estimate'}`"
        elif has_estimate and ("lower" in table) != ("upper" in table):
            fault = "only one of the limits"
        elif lacking := [x for x in (*self.dims, "replicate") if self.dims and x not in table]:
            fault = f"no `{lacking[0]}`, which dims= needs"
        if fault:
            raise InputError(
                f"The statistic returned the columns {list(table)}, with {fault}. {WANTED}"
            )

    def _rows(self, table: Any, size: int) -> tuple[list[Row], Ints]:
        """The distinct rows in order of appearance, and which of them each result belongs to."""
        rows: list[Row] = [()]
        row = np.zeros(size, np.intp)
        for name in self.dims:
            column = table[name] if np.ndim(table[name]) else [table[name]] * size
            codes, distinct = pd.factorize(pd.Series(column))
            if codes.size != size or (codes < 0).any():
                raise InputError(
                    f"The statistic returned results with no label in `{name}`. Label every one, "
                    "or leave that column out of dims=."
                )
            labels = [_label(each) for each in distinct]
            row, pairs = pd.factorize(row * len(labels) + codes)
            rows = [(*rows[x // len(labels)], labels[x % len(labels)]) for x in pairs]
        # Labels that differ only by rounding have become equal.
        places = {each: place for place, each in enumerate(dict.fromkeys(rows))}
        return list(places), np.array([places[each] for each in rows], np.intp)[row]

    def _replicates(self, table: Any, row: Ints, replicates: int) -> Ints:
        """The replicate of each result, which must not occur twice in one row."""
        if "replicate" not in table:
            return np.arange(replicates)
        given = pd.Index(np.atleast_1d(table["replicate"]))
        if not self.dims and len(given) == replicates and given.is_unique:
            return np.arange(replicates)  # every replicate is there, and their order is immaterial
        replicate = pd.RangeIndex(replicates).get_indexer(given)
        if (replicate < 0).any():
            raise InputError(
                f"The statistic returned the replicate {given[replicate.argmin()]}, and was given "
                f"those from 0 to {replicates - 1}. Keep their numbers as they are."
            )
        repeats = np.bincount(row * replicates + replicate, minlength=1)
        if repeats.max() > 1:
            remedy = "Add a column that tells them apart, and name it in dims=."
            if apart := _telling_apart(table, row * replicates + replicate):
                remedy = f"To make dimensions of them, pass dims={[*self.dims, *apart]}."
            raise InputError(
                f"The statistic returned {repeats.max()} rows for one replicate"
                f"{f' and the same {list(self.dims)}' if self.dims else ''}. {remedy}"
            )
        return replicate


def _numbers(name: str, column: Any, size: int, replicates: int) -> Floats:
    if np.shape(column) != (size,):
        raise InputError(
            f"The statistic returned `{name}` of shape {np.shape(column)} for {replicates:,} "
            f"replicates. {WANTED} For several rows, return `replicate` too, and pass dims=."
        )
    try:
        return np.asarray(pd.Series(column).to_numpy(float, na_value=np.nan))
    except (TypeError, ValueError) as error:
        raise InputError(
            f"The statistic returned values of `{name}` that are no numbers. {WANTED}"
        ) from error


def _label(value: Any) -> Any:
    """A label that JSON and NetCDF can store. Decimals are rounded as on the grid's other axes."""
    value = value.item() if isinstance(value, np.number | np.bool_) else value
    if isinstance(value, float):
        return float(f"{value:.12g}")
    return value if isinstance(value, int) else str(value)


def _telling_apart(table: Any, key: Ints) -> list[str]:
    """The columns that would tell apart the results with one key, for the error's remedy.

    A column qualifies if it splits such results and has no more values than a key has results.
    """
    found: list[str] = []
    most = np.bincount(key).max()
    for name in table:
        if np.shape(table[name]) == key.shape:
            codes, labels = pd.factorize(pd.Series(table[name]).astype(str))
            split, distinct = pd.factorize(key * len(labels) + codes)
            if len(labels) <= most and len(distinct) > np.unique(key).size:
                found, key = [*found, name], split
    return found


def _on_the_estimates_scale(given: dict[str, Floats]) -> tuple[dict[str, Floats], bool]:
    """The estimate, limits, variance and p-value; and whether two variances were given that differ.

    The package's tables of ratios mix two scales: `std_error` is that of `coef`, the log of the
    ratio, while the limits are usually the ratio's. Both are moved to the scale of the estimate.
    The ratio's standard error is ratio × std_error, by the delta method.
    """
    found = {name: x for name, x in given.items() if name in ("estimate", "lower", "upper")}
    has_two_variances = False
    if "estimate" not in given:
        found = {}  # a test's other columns belong to an estimate that was not asked for
    elif "variance" in given:
        found["variance"] = variance = given["variance"]
        square = given["std_error"] ** 2 if "std_error" in given else variance
        has_two_variances = bool((np.abs(square - variance) > 1e-6 * square).any())
    elif "std_error" in given:
        found["variance"] = given["std_error"] ** 2
    if found and "coef" in given:
        with np.errstate(all="ignore"):
            coef, estimate = given["coef"], given["estimate"]
            is_coef = np.array_equal(estimate, coef, equal_nan=True)
            is_ratio = np.allclose(estimate, np.exp(coef), atol=0, equal_nan=True)
            if is_ratio and "variance" in found and "variance" not in given:
                found["variance"] = found["variance"] * estimate**2
            if "lower" in found and (is_coef or is_ratio):
                limits = np.array([found["lower"], found["upper"]])
                # Limits lie about evenly around coef on their own scale, which gives it away.
                gap, log_gap = (np.abs(x.mean(axis=0) - coef) for x in (limits, np.log(limits)))
                are_of_ratio = (log_gap < gap).sum() > np.isfinite(gap).sum() / 2
                if are_of_ratio != is_ratio:
                    found["lower"], found["upper"] = (np.exp if is_ratio else np.log)(limits)
    if "lower" in found and (found["lower"] > found["upper"]).any():
        raise InputError("The statistic returned a `lower` above its `upper`. Swap them.")
    if "p_value" in given:
        found["p_value"] = p_value = given["p_value"]
        if ((p_value < 0) | (p_value > 1)).any():
            raise InputError("The statistic returned a `p_value` outside [0, 1]. Correct it.")
    return found, has_two_variances
