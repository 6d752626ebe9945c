"""A fitted risk score: its predictors, its cross-validation folds and its file.

A score works out a row's fold from a hash of the row's own predictors. So when a plan is made from
the same pilot, each row can be scored by a fit that never saw it, in any order of the rows.

A score's file can be shared: of the pilot's outcomes it holds only the one fit to all
rows, its concordance, and the number of events. The fits without each fold are left out,
because each differs from that fit by the residuals of a few rows. They are made again if needed.
A pickle also keeps each row's `held_out` value, and so is not for sharing.

The fields of `ScoreFit`, `Predictor` and `Folds` are the keys of the file. Renaming one needs a new
`FORMAT_VERSION`.
"""

import hashlib
import json
import os
from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rss_accessor.aliases import File, Names
from rss_accessor.core.arrays.basics import Bools, Floats, Ints, ratio
from rss_accessor.core.arrays.segments import Segments
from rss_accessor.core.regression.newton import Unfit
from rss_accessor.core.regression.ridge import PENALTIES, Ridge
from rss_accessor.core.sampling.hashing import Hashes, hash_of, row_hashes
from rss_accessor.errors import InputError
from rss_accessor.files import replacing
from rss_accessor.formula.terms import Covariate
from rss_accessor.reading.columns import Column, column, plain, wholly_empty
from rss_accessor.reading.numbers import numbers, parse_number
from rss_accessor.reading.options import as_tuple
from rss_accessor.reading.spelling import text
from rss_accessor.reading.times import unit_length
from rss_accessor.version import __version__

_LEVELS_SHOWN = 5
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
    """One column of a score, as the pilot had it.

    A numeric column has one term, and a categorical one has a term for each level. If the pilot had
    missing values, a further term marks them. Terms are centred at their means in the pilot, and a
    missing value leaves the others at 0.
    """

    name: Hashable
    levels: list[str] | None
    means: list[float]
    has_gaps: bool

    @classmethod
    def of(cls, covariate: Covariate) -> tuple["Predictor", Floats]:
        """Describe a pilot's column, and return its values too: numbers or level codes, or NaN."""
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
        """The names of the terms."""
        own = [str(self.name)] if self.levels is None else []
        levels = [*(self.levels or ()), *["<missing>"] * self.has_gaps]
        return own + [f"{self.name}[{level}]" for level in levels]

    def read(self, frame: pd.DataFrame, unit: str, checked: tuple[Hashable, ...]) -> Floats:
        """Read this column from another frame. Warn of levels or gaps that the pilot never had."""
        found = column(frame, "covariate", self.name, checked=checked)
        if found.series.isna().all():
            values = np.full(len(frame), np.nan)
        elif self.levels is None:
            values = _quantities(found, unit)
        else:
            covariate = Covariate.of_labels(found)
            values = _codes(covariate, self.levels)
            if (unseen := np.isnan(values) & ~covariate.missing).any():
                shown = [plain(x) for x in found.series[unseen].unique()[:_LEVELS_SHOWN]]
                found.warn_unless_checked(
                    f"has a level that the pilot never saw, {found.in_rows(unseen)} ({shown}). "
                    "It is ranked as missing. The pilot's levels include "
                    f"{self.levels[:_LEVELS_SHOWN]}"
                )
                return values
        gaps = np.isnan(values) & (not self.has_gaps)
        if gaps.any():
            gaps[gaps] = ~wholly_empty(frame[gaps])
        if gaps.any():
            found.warn_unless_checked(
                f"is missing {found.in_rows(gaps)}, which the score gives the pilot's average. "
                "That costs a little precision, and no validity"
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


_MEMBERS = 200
_DISTINCT = 0.95
_SHARED = 0.1


@dataclass(frozen=True)
class Folds:
    """How a pilot was split into folds, and the hashes by which it can be recognised later."""

    count: int
    key: int
    """The seed of the hashes."""
    fingerprint: int
    """The sum of the hashes of all rows' predictors, which does not depend on their order."""
    members: Sequence[int] = ()
    """Short hashes of the predictors of up to 200 rows. There are none if the pilot's rows often
    have equal predictors, since other people would then have them too."""
    witnesses: Sequence[int] = ()
    """Format 1 had these in place of `members`. They hash a row's outcome too, which can be found
    by trying every day, so they are read and never written."""

    @classmethod
    def of(cls, count: int, seed: int, values: Sequence[Floats]) -> "Folds":
        """From the pilot's predictors."""
        key = hash_of("folds", seed)
        pattern = _predictor_hashes(key, values)
        distinct = np.unique(pattern)
        members = distinct[: _MEMBERS if distinct.size > _DISTINCT * pattern.size else 0]
        return cls(count, key, int(pattern.sum()), _short(members).tolist())

    def assign(self, values: Sequence[Floats], time: Floats, event: Bools) -> Ints:
        """Each row's fold, from the hash of its predictors.

        Rows with equal predictors have one hash. They are dealt to successive folds in order of
        their times, so that a pilot with few distinct rows still fills every fold.
        """
        pattern = _predictor_hashes(self.key, values)
        order = np.lexsort((event, time, pattern))
        alike, repeat = Segments.of(pattern[order]), np.empty(time.size, np.intp)
        repeat[order] = np.arange(time.size) - alike.spread(alike.first)
        return ((pattern % np.uint64(self.count)).astype(np.intp) + repeat) % self.count

    def is_pilot(self, values: Sequence[Floats], time: Floats, event: Bools) -> bool:
        """Whether these rows are the pilot, or share a substantial part of it.

        That is so if they have the pilot's fingerprint, or over a tenth of its members.
        """
        pattern = _predictor_hashes(self.key, values)
        if int(pattern.sum()) == self.fingerprint:
            return True
        if self.witnesses:
            hashes = row_hashes([time, event * 1.0], pattern) >> np.uint64(32)
        else:
            hashes = _short(pattern)
        found = np.isin(np.array(self.witnesses or self.members, np.uint64), hashes)
        return bool(found.sum() > _SHARED * found.size)


def _predictor_hashes(key: int, values: Sequence[Floats]) -> Hashes:
    return row_hashes(values, np.full(values[0].size, key, np.uint64))


def _short(hashes: Hashes) -> Hashes:
    return hashes & np.uint64(2**32 - 1)


FORMAT_VERSION = 2
_KIND = "rss-accessor risk score"
_TERMS_SHOWN = 20


@dataclass(frozen=True)
class ScoreFit:
    """A score's terms and coefficients, and what it knows of its pilot."""

    predictors: list[Predictor]
    coefficients: list[float]
    deviations: list[float]
    """The standard deviations of the terms in the pilot."""
    folds: Folds
    penalty: float
    concordance: float
    n: int
    events: int
    unit: str
    """The unit of time in which predictors that are spans of time were read."""
    fold_coefficients: Sequence[Sequence[float]] = ()
    """The fit without each fold (folds × terms). A file of format 2 does not have them."""

    def stored(self) -> dict[str, Any]:
        """What a file or a pickle holds: all but the parts that could give an outcome away."""
        content = asdict(self)
        del content["fold_coefficients"], content["folds"]["witnesses"]
        return content

    def read(self, frame: pd.DataFrame, checked: tuple[Hashable, ...]) -> list[Floats]:
        """The predictors' values."""
        return [each.read(frame, self.unit, checked) for each in self.predictors]

    def scores(self, values: Sequence[Floats]) -> Floats:
        """Each row's linear predictor.

        Terms are added one by one. The rounding of a matrix product can depend on a row's
        neighbours, and could then break a tie differently when a log grows.
        """
        total = np.zeros(values[0].size)
        for term, coefficient in zip(self._terms(values), self.coefficients, strict=True):
            total += term * coefficient
        return total

    def held_out(self, values: Sequence[Floats], time: Floats, event: Bools) -> Floats:
        """Each of the pilot's rows as scored by the fit without its fold."""
        fold, total = self.folds.assign(values, time, event), np.zeros(time.size)
        without = self.fold_coefficients or self._refitted(values, time, event, fold)
        for term, by_fold in zip(self._terms(values), np.transpose(without), strict=True):
            total += term * by_fold[fold]
        return total

    def _refitted(self, values: Sequence[Floats], time: Floats, event: Bools, fold: Ints) -> Floats:
        """Fit these rows without each fold. For the whole pilot, that repeats the first fitting.

        A penalty on the grid of the cross-validation is chosen again. Any other was fixed by the
        user, and is scaled to the number of rows.
        """
        was_chosen = np.isclose(PENALTIES * self.events, self.penalty, rtol=1e-12, atol=0).any()
        penalty = None if was_chosen else self.penalty * time.size / self.n
        deviations = np.array(self.deviations)
        x = ratio(np.array(list(self._terms(values))), deviations[:, None])
        if np.unique(fold[event]).size > 1:
            with suppress(Unfit):
                ridge = Ridge.of(time, event, x, fold, self.folds.count, penalty, lambda: None)
                return ratio(ridge.without, deviations)
        raise InputError(
            "The table holds part of the score's pilot, and has too few events to rank each row by "
            "a fit without it. Plan on the whole pilot, or on other rows."
        )

    def _terms(self, values: Sequence[Floats]) -> Iterator[Floats]:
        for predictor, own in zip(self.predictors, values, strict=True):
            yield from predictor.columns(own)


class RiskScore:
    """A function of a frame that is high for the units expected to fail first.

    `df.rss.risk_score` fits one, and `rss.load_score` reads one that was saved.
    """

    def __init__(self, fit: ScoreFit, held_out: "pd.Series[float] | None" = None) -> None:
        self._fit, self._held_out = fit, held_out

    def __call__(self, frame: pd.DataFrame, *, checked: Names = ()) -> "pd.Series[float]":
        """Score each row: its log hazard ratio to the pilot's average, on the frame's index.

        A missing value gets what the pilot's missing values got or, if it had none, the pilot's
        average, with a warning. A level that the pilot never saw is missing, with a warning.

        Args:
            frame: Any table with the score's covariates.
            checked: Columns of which no warning is wanted.
        """
        if not isinstance(frame, pd.DataFrame):
            raise InputError(
                f"A score is called on a pandas DataFrame; got a {type(frame).__name__}. For one "
                "row use df.loc[[label]], and for Dask's use .map_partitions(score)."
            )
        values = self._fit.read(frame, as_tuple(checked))
        return pd.Series(self._fit.scores(values), frame.index, name="score")

    def __copy__(self) -> "RiskScore":
        return self  # it is immutable, and a copy by way of its pickle would lose the folds' fits

    def __deepcopy__(self, memo: Any) -> "RiskScore":
        return self

    def __repr__(self) -> str:
        fit, terms = self._fit, self.summary()
        shown = terms.loc[terms.standardised.abs().nlargest(_TERMS_SHOWN).index.sort_values()]
        lines = [
            f"Risk score: ridge Cox model of {fit.n:,} units with {fit.events:,} events, "
            f"penalty {fit.penalty:.3g}",
            f"Cross-validated concordance: {fit.concordance:.3f} (0.5 is a random order)",
            shown.to_string(index=False, float_format="{:.3g}".format),
        ]
        if len(terms) > _TERMS_SHOWN:
            lines.append(f"and {len(terms) - _TERMS_SHOWN:,} smaller terms, which summary() lists")
        return "\n".join(lines)

    @property
    def concordance(self) -> float:
        """Harrell's concordance of the held-out values, within folds."""
        return self._fit.concordance

    @property
    def penalty(self) -> float:
        """The ridge penalty, as `theta` of R's `ridge`."""
        return self._fit.penalty

    @property
    def held_out(self) -> "pd.Series[float] | None":
        """Each row of the pilot, as scored by a fit without it. None if loaded from a file."""
        return None if self._held_out is None else self._held_out.copy()

    def summary(self) -> pd.DataFrame:
        """List the terms. They are shrunk toward 0 on purpose, so they have no limits.

        Returns:
            Columns `term, coef, standardised`. The last is `coef` times the term's standard
                deviation in the pilot.
        """
        fit = self._fit
        return pd.DataFrame(
            {
                "term": [term for each in fit.predictors for term in each.terms],
                "coef": fit.coefficients,
                "standardised": np.multiply(fit.coefficients, fit.deviations),
            }
        )

    def save(self, path: File) -> None:
        """Write the score as JSON, for `rss.load_score`. It holds no outcome of the pilot.

        Args:
            path: The file, which is replaced if it exists.
        """
        content = self._fit.stored()
        try:
            checksum = _checksum(content)
        except TypeError:
            raise InputError(
                "A score can be saved only if its columns are named by text or numbers. Rename "
                "them, and fit it again."
            ) from None
        header = {"kind": _KIND, "format_version": FORMAT_VERSION, "package_version": __version__}
        document = header | {"checksum": checksum, "score": content}
        with replacing(path) as draft:
            Path(draft).write_text(json.dumps(document, indent=1) + "\n", "utf-8")


def load_score(path: File) -> RiskScore:
    """Read a risk score that `save` wrote. Nothing in the file is run as code.

    Args:
        path: The file.
    """
    name, again = repr(os.fspath(path)), "Use a copy of it, or fit and save the score again."
    try:
        document = json.loads(Path(path).expanduser().read_bytes())
    except (ValueError, RecursionError):
        raise InputError(f"{name} is damaged, or no risk score: it is not JSON. {again}") from None
    if not isinstance(document, dict) or document.get("kind") != _KIND:
        raise InputError(f"{name} is not a risk score. Give a file that score.save wrote.")
    version = document.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"{name} has format version {version}, and this release reads {FORMAT_VERSION}. "
            "Upgrade rss-accessor."
        )
    content = document.get("score")
    if version not in (1, FORMAT_VERSION) or document.get("checksum") != _checksum(content):
        raise InputError(f"{name} is damaged: it has changed since it was saved. {again}")
    try:
        return RiskScore(_fit_of(content))
    except (KeyError, TypeError, ValueError):
        raise InputError(f"{name} is damaged: its parts do not fit together. {again}") from None


def _checksum(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def _fit_of(content: Any) -> ScoreFit:
    predictors = [
        Predictor(**each | {"name": _label(each["name"])}) for each in content["predictors"]
    ]
    fit = ScoreFit(**content | {"predictors": predictors, "folds": Folds(**content["folds"])})
    unit_length(fit.unit)
    means = [mean for each in predictors for mean in each.means]
    table = np.array([means, fit.coefficients, fit.deviations, *fit.fold_coefficients], float)
    terms = sum(len(each.terms) for each in predictors)
    folds = fit.folds.count if fit.fold_coefficients else 0
    if table.shape != (3 + folds, terms) or not np.isfinite(table).all():
        raise ValueError
    return fit


def _label(name: Any) -> Hashable:
    return tuple(name) if isinstance(name, list) else name
