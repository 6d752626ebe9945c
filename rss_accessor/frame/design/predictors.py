"""The predictors of a risk score: what the pilot had, and how any other frame is read likewise."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rss_accessor.core.arrays.basics import Floats
from rss_accessor.frame.reading.columns import Column, column, plain, wholly_empty
from rss_accessor.frame.reading.numbers import numbers, parse_number
from rss_accessor.frame.reading.words import text
from rss_accessor.frame.regression.covariates import Covariate

_SHOWN = 5
_WORDY = ("string", "bytes", "categorical", "mixed", "mixed-integer")


def spelling(label: Any) -> str:
    """A label as text that survives a CSV file, where 2, 2.0 and "02" are one value."""
    word = text(label)
    if word.lstrip("-").isdecimal() and word.isascii() and word.count("-") < 2:
        return str(int(word))
    number = parse_number(label)
    if number is None or np.isnan(number):
        return word
    return str(int(number)) if number.is_integer() else f"{number:.12g}"


@dataclass(frozen=True)
class Predictor:
    """A number has one term, and a label one for each level. A gap in the pilot adds one more.

    Terms are centred at their means in the pilot, and a missing value leaves them at 0.
    """

    name: Hashable
    levels: list[str] | None
    means: list[float]
    has_gaps: bool

    @classmethod
    def of(cls, covariate: Covariate) -> tuple["Predictor", Floats]:
        """From the pilot's rows. Also their values: numbers or the levels' codes, with NaN."""
        levels, values = None, covariate.values
        if covariate.levels is not None:
            used = covariate.levels.take(np.unique(values[values >= 0]))
            levels = sorted({spelling(level) for level in used})
            values = _codes(covariate, levels)
        known = values[~np.isnan(values)]
        if levels is None:
            means = [float(known.mean())] if known.size else [0.0]
        else:
            means = (np.bincount(known.astype(np.intp)) / max(known.size, 1)).tolist()
        has_gaps = known.size < values.size
        means += [1 - known.size / values.size] * has_gaps
        return cls(plain(covariate.name), levels, means, has_gaps), values

    @property
    def terms(self) -> list[str]:
        """Their names."""
        own = [str(self.name)] if self.levels is None else []
        levels = [*(self.levels or ()), *["<missing>"] * self.has_gaps]
        return own + [f"{self.name}[{level}]" for level in levels]

    def read(self, frame: pd.DataFrame, unit: str, checked: tuple[Hashable, ...]) -> Floats:
        """Another frame's values. Those that the pilot says nothing of are warned of."""
        found = column(frame, "covariate", self.name, checked=checked)
        if found.series.isna().all():
            values = np.full(len(frame), np.nan)
        elif self.levels is None:
            values = _quantities(found, unit)
        else:
            covariate = Covariate.of_labels(found)
            values = _codes(covariate, self.levels)
            if (unseen := np.isnan(values) & ~covariate.missing).any():
                shown = [plain(x) for x in found.series[unseen].unique()[:_SHOWN]]
                found.doubt(
                    f"has a level that the pilot never saw, {_rows(found, unseen)} ({shown}). It "
                    f"is ranked as missing. The pilot's levels include {self.levels[:_SHOWN]}"
                )
                return values
        gaps = np.isnan(values) & (not self.has_gaps)
        if gaps.any():
            gaps[gaps] = ~wholly_empty(frame[gaps])
        if gaps.any():
            found.doubt(
                f"is missing {_rows(found, gaps)}, which the score gives the pilot's average. That "
                "costs a little precision, and no validity"
            )
        return values

    def columns(self, values: Floats) -> Iterator[Floats]:
        """The centred terms."""
        missing = np.isnan(values)
        for code, mean in enumerate(self.means[: len(self.means) - self.has_gaps]):
            yield np.where(missing, mean, values if self.levels is None else values == code) - mean
        if self.has_gaps:
            yield missing - self.means[-1]


def _quantities(found: Column, unit: str) -> Floats:
    """What was numbers in the pilot must be numbers here, if only as text."""
    if pd.api.types.infer_dtype(found.series) not in _WORDY:
        covariate = Covariate.read(found, unit)
        if covariate.levels is None:
            return covariate.values
    return numbers(found, unit)


def _codes(covariate: Covariate, levels: list[str]) -> Floats:
    assert covariate.levels is not None
    code = {level: float(number) for number, level in enumerate(levels)}
    own = [code.get(spelling(level), np.nan) for level in covariate.levels]
    return np.array([*own, np.nan])[covariate.values]


def _rows(found: Column, chosen: Any) -> str:
    count = found.rows(chosen)
    return f"in {count:,} {'row' if count == 1 else 'rows'}"
