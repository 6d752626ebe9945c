"""Finding a column by name, listing its distinct values, and saying what is wrong with it.

A column's *role* is the keyword that named it, such as "duration" or "group". Decoders work on the
distinct values and spread the result over the rows by their codes, so that a million rows of text
cost little more than a few.
"""

import difflib
import sys
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from rss_accessor.core.arrays.basics import Bools, Floats, Ints
from rss_accessor.core.arrays.runs import examples_of, renumber
from rss_accessor.errors import InputError, warn_of_column

from .spelling import GAPS, gaps_among, text

_SHOWN = 3
_MANY_ROWS = 20_000
FIRST_ROWS = 256
"""In most frames these show every rank and group, which saves a pass over the rest."""
_SPELT_GAPS = sorted({form for x in GAPS for form in (x, x.upper(), x.title())} | {"NaN"})
"""The usual capitals of each gap. Looking these up saves folding the case of a million IDs."""
_OTHERWISE = {
    "duration": "the inspections before and after each event with between=(left, right)",
    "event": "pass event=None if no unit is censored",
    "rank": "pass rank=None for a simple random sample",
}


@dataclass(frozen=True, eq=False)
class Column:
    """A column in one of its roles."""

    role: str
    series: pd.Series
    repeats: Floats | None = None
    """For a tally of a larger frame: how many of its rows each row stands for."""
    checked: bool = False
    """Whether the user vouches for its values, so that no check warns of them."""

    def __post_init__(self) -> None:
        """Turn Arrow's ordered dictionary into pandas' ordered categories, to keep its order."""
        dtype = self.series.dtype
        if isinstance(dtype, pd.ArrowDtype) and getattr(dtype.pyarrow_dtype, "ordered", False):
            ordered = self.series.array.__arrow_array__().to_pandas().array
            series = pd.Series(ordered, self.series.index, name=self.name)
            object.__setattr__(self, "series", series)

    @property
    def name(self) -> Hashable:
        """The column's name in the user's frame."""
        return self.series.name

    @property
    def title(self) -> str:
        """The column as messages name it."""
        return f"Column {self.name!r} ({self.role})"

    def rows(self, chosen: Bools) -> int:
        """How many of the user's rows are chosen."""
        return int(chosen.sum() if self.repeats is None else self.repeats[chosen].sum())

    def in_rows(self, chosen: Bools) -> str:
        """How many of the user's rows are chosen, as in "in 1 row" or "in 2,000 rows"."""
        count = self.rows(chosen)
        return f"in {count:,} {'row' if count == 1 else 'rows'}"

    def refuse(self, bad: Bools, cause: str, remedy: str, beside: "Column | None" = None) -> None:
        """Raise the `error` for these rows, if there are any."""
        if bad.any():
            raise self.error(bad, cause, remedy, beside)

    def error(
        self, bad: Bools, cause: str, remedy: str, beside: "Column | None" = None
    ) -> InputError:
        """An error that names the column, the cause, a few offending rows and the remedy.

        The rows of a tally have no labels, and are told by their value in the column `beside`.
        """
        positions = bad.nonzero()[0][:_SHOWN]
        shown = self.series.iloc[positions]
        if self.repeats is None:
            examples = [f"row {plain(label)!r} has {plain(x)!r}" for label, x in shown.items()]
        else:
            examples = [repr(plain(x)) for x in shown]
            if beside and beside is not self:
                places = (f"{beside.name}={plain(x)!r}" for x in beside.series.iloc[positions])
                examples = [f"{x} where {at}" for x, at in zip(examples, places, strict=True)]
            examples = list(dict.fromkeys(examples))
        where = f"{self.in_rows(bad)} ({', '.join(examples)})"
        return InputError(f"{self.title} {cause} {where}. {remedy}")

    def warn_unless_checked(self, finding: str) -> None:
        """Warn that values look mistyped, unless the user has named the column in `checked=`.

        `finding` follows the column's title, and has no full stop. Findings that come from one line
        of the source are merged into one warning.
        """
        if not self.checked:
            caller = sys._getframe(1)
            warn_of_column((caller.f_code, caller.f_lineno), self.name, f"{self.title} {finding}")

    def distinct(self, sort: bool = False) -> tuple[Ints, pd.Index]:
        """Each row's code (−1 if it is missing) and the values that occur."""
        series = self.series
        numbers = series.values if isinstance(series.dtype, np.dtype) else None
        if numbered := _small_integers(numbers):
            return numbered
        if shared := _shared_objects(numbers):
            place, count = shared
            few = Column(self.role, series.iloc[examples_of(place, count)])
            codes, values = few.distinct(sort)
            return codes[place], values
        if isinstance(series.dtype, pd.ArrowDtype) and hasattr(
            series.dtype.pyarrow_dtype, "value_type"
        ):
            series = series.astype(object)
        try:
            if series.dtype == object:  # an Index of an array of objects swaps the warning filters
                codes, found = pd.factorize(series.to_numpy(), sort=sort)
                return codes, pd.Index(pd.Series(found, dtype=found.dtype), dtype=found.dtype)
            return series.factorize(sort=sort)
        except TypeError as error:
            # Stata's missing values are objects that cannot be sorted. Try again without them.
            stata = series.map(lambda value: type(value).__name__ == "StataMissingValue")
            if stata.any():
                return Column(self.role, series.mask(stata).infer_objects()).distinct(sort)
            raise InputError(
                f"{self.title} holds values that cannot be compared with each other ({error}). "
                "Give it one plain type, for instance with .astype(str)."
            ) from None


def plain(value: Any) -> Any:
    """A NumPy scalar as the Python one, which prints better."""
    if isinstance(value, tuple):
        return tuple(map(plain, value))
    return value.item() if isinstance(value, np.number | np.bool_ | np.str_) else value


def matches(frame: pd.DataFrame, name: Hashable) -> list[Hashable]:
    """The columns called `name`; failing that, those that differ in case or spaces alone."""
    labels = frame.columns.tolist()
    if exact := [label for label in labels if label == name]:
        return exact
    key = _key(name)
    return [label for label in labels if _key(label) == key]


def find(frame: pd.DataFrame, role: str, name: Any) -> Hashable:
    """The label of the one column, or index level, that `name` means."""
    if not pd.api.types.is_hashable(name) or name is None or name is pd.NA:
        raise InputError(
            f"{role} must be the name of one column; got a {type(name).__name__}. "
            "Add the values to the frame with .assign(...), and give that name."
        )
    found = matches(frame, name)
    if len(found) > 1:
        raise InputError(
            f"Column {name!r} ({role}) occurs {len(found)} times, as {found}. "
            "Drop or rename all but one."
        )
    if not found:
        if name in frame.index.names:
            return name
        raise InputError(
            f"The frame has no column {name!r} ({role}). {_why_absent(frame, role, name)}"
        )
    # read_csv and read_excel rename the second of two equal headers.
    if role in ("duration", "event", "rank", "group") and f"{found[0]}.1" in frame.columns:
        raise InputError(
            f"Column {name!r} ({role}) seems to occur twice in the file: the frame also has "
            f"'{found[0]}.1'. Drop or rename one of them."
        )
    return found[0]


def column(
    frame: pd.DataFrame,
    role: str,
    name: Any,
    repeats: Floats | None = None,
    checked: Sequence[Hashable] = (),
) -> Column:
    """The column, or index level, that `name` means. `checked` is the option of that name."""
    labels = frame.columns.tolist()
    as_given = type(name) is str and labels.count(name) == 1 and f"{name}.1" not in labels
    label = name if as_given else find(frame, role, name)
    if as_given or label in frame.columns:
        series = frame[label]
    else:
        series = frame.index.get_level_values(label).to_series(index=frame.index)
    return Column(role, series, repeats, is_among(label, checked))


def identifiers(ids: Column) -> tuple[Ints, pd.Index]:
    """Each row's unit (−1 if missing), and the IDs. Spaces around text are not part of an ID.

    This reads text as `labels.labels` does, but does not sort, and so suits a million IDs. It never
    warns, since Dask's workers call it too; `labels.unit_labels` adds the checks.
    """
    codes, distinct = ids.distinct()
    plain_values = distinct
    if isinstance(distinct, pd.CategoricalIndex):
        plain_values = distinct.categories.take(distinct.codes)
    if plain_values.dtype.kind in "iufbmM":
        return codes, distinct
    is_text = pd.api.types.infer_dtype(plain_values) == "string"
    if is_text:
        words = plain_values.str.strip()
    elif any(isinstance(value, str | bytes) for value in plain_values):  # such as 7 beside "7"
        words = pd.Index([text(value) for value in plain_values], object)
    else:
        return codes, distinct
    gap = words == ""
    if not ids.checked and (spelt := words.isin(_SPELT_GAPS)).any():
        gap = spelt & words.str.lower().isin(gaps_among(words.tolist()))
    if not gap.any() and ((words == plain_values).all() or (not is_text and words.is_unique)):
        return codes, distinct
    merged, distinct = words.where(~gap).factorize()
    return np.append(merged, -1)[codes], distinct


def is_among(label: Hashable, names: Sequence[Hashable]) -> bool:
    """Whether one of the names means this label."""
    return len(names) > 0 and _key(label) in map(_key, names)


def wholly_empty(frame: pd.DataFrame) -> Bools:
    """Whether each row holds nothing but missing values and blank text."""
    empty = np.ones(len(frame), bool)
    for position in range(frame.shape[1]):
        rows = empty.nonzero()[0]
        values = frame.iloc[rows, position]
        blank = values.isna().to_numpy()
        if values.dtype.kind in "OSU":
            blank = blank | np.array([text(value).casefold() in GAPS for value in values], bool)
        empty[rows] = blank
    return empty


def _small_integers(numbers: Any) -> tuple[Ints, pd.Index] | None:
    """Codes and sorted values of small whole numbers, such as ranks, which need no hashing."""
    if not isinstance(numbers, np.ndarray) or numbers.dtype != np.intp or not numbers.size:
        return None
    lowest, highest = int(numbers.min()), int(numbers.max())
    if lowest < 0 or highest >= numbers.size:
        return None
    codes, span = numbers - lowest, highest - lowest + 1
    if np.count_nonzero(np.bincount(codes[:FIRST_ROWS])) < span:  # some number may not occur
        codes, used = renumber(codes, span)
        if used.size < span or span > FIRST_ROWS:
            return codes, pd.Index(used + lowest)
    return codes, _consecutive(lowest, highest)


def _shared_objects(values: Any) -> tuple[Ints, int] | None:
    """Number the objects of a long column that repeats a few, as `read_csv` makes text.

    The bytes of an array of objects are their addresses, which hash three times as fast as text.
    """
    if not isinstance(values, np.ndarray) or values.dtype != object or values.size < _MANY_ROWS:
        return None
    if len(set(map(id, values[:FIRST_ROWS]))) > FIRST_ROWS // 4:
        return None
    place, addresses = pd.factorize(np.frombuffer(values.tobytes(), np.intp), size_hint=FIRST_ROWS)
    return (place, addresses.size) if 2 * addresses.size < values.size else None


@lru_cache(64)
def _consecutive(lowest: int, highest: int) -> pd.Index:
    """A cached Index of whole numbers; making one costs as much as reading thousands of ranks."""
    return pd.Index(np.arange(lowest, highest + 1))


def _key(label: Any) -> str:
    """A column's name without case, quotes or surrounding spaces, for loose matching."""
    return _folded(label if isinstance(label, str) else text(label))


@lru_cache(4096)
def _folded(label: str) -> str:
    # A byte-order mark that was read as Latin-1 shows as three letters.
    return text(label).removeprefix("ï»¿").strip('"').casefold()


def _advice_on_separator(separator: str, more: str = "") -> str:
    # Without these two, 1.440 days would be read as 1.44, and nothing could show it afterwards.
    numbers = " If it writes numbers as 1.234,5, add decimal=',' and thousands='.'."
    return f"read the file with sep={separator!r}{more}.{numbers if separator == ';' else ''}"


def _why_absent(frame: pd.DataFrame, role: str, name: Hashable) -> str:
    """The likeliest reason that a column is absent, with its remedy."""
    labels = frame.columns.tolist()
    if isinstance(frame.columns, pd.MultiIndex):
        return "Its header has several levels: flatten them, or give the name as a tuple."
    if any("\x00" in str(label) or str(label).startswith(("ÿþ", "þÿ")) for label in labels):
        return "The file looks like UTF-16: read it with encoding='utf-16'."
    top = [labels, *frame.head(10).reset_index().astype(object).to_numpy().tolist()]
    for line, cells in enumerate(top):
        for separator in (";", "\t", "|", ","):
            if any(
                separator in text(cell) and _key(name) in map(_key, text(cell).split(separator))
                for cell in cells
            ):
                skip = ", and skiprows= for the lines above the header" if line else ""
                return f"Its columns were not split: {_advice_on_separator(separator, skip)}"
        if line and _key(name) in map(_key, cells):
            return (
                f"The header is in row {line} of the data, under a title or blank rows: "
                "read the file with header= or skiprows=."
            )
    if len(labels) == 1 and (separators := [s for s in ";\t" if s in str(labels[0])]):
        return f"It is one column: {_advice_on_separator(separators[0])}"
    near = difflib.get_close_matches(_key(name), [_key(label) for label in labels])
    if near:
        listed = f"Near matches: {[label for label in labels if _key(label) in near]}."
    else:
        listed = f"Its columns are {labels[:20]}{' and more' if len(labels) > 20 else ''}."
    if role in _OTHERWISE:
        return f"{listed} Name it with df.rss({role}=...), or {_OTHERWISE[role]}."
    return f"{listed} Give one of those names."
