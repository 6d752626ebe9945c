"""A fitted risk score, and its file."""

import hashlib
import json
import os
from collections.abc import Hashable, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rss_accessor.aliases import File, Names
from rss_accessor.core.arrays.basics import Floats, Ints
from rss_accessor.errors import InputError
from rss_accessor.frame.reading.options import as_tuple
from rss_accessor.frame.reading.times import unit_length
from rss_accessor.version import __version__

from .folds import Folds
from .predictors import Predictor

FORMAT_VERSION = 1
_KIND = "rss-accessor risk score"
_SHOWN = 20


@dataclass(frozen=True)
class ScoreFit:
    """All that a score's file holds."""

    predictors: list[Predictor]
    coefficients: list[float]
    deviations: list[float]
    """Of the terms, in the pilot."""
    fold_coefficients: list[list[float]]
    """Of the fit without each fold."""
    folds: Folds
    penalty: float
    concordance: float
    n: int
    events: int
    unit: str
    """That of predictors which are spans of time."""

    def read(self, frame: pd.DataFrame, checked: tuple[Hashable, ...]) -> list[Floats]:
        """The predictors' values."""
        return [each.read(frame, self.unit, checked) for each in self.predictors]

    def scores(self, values: Sequence[Floats], fold: Ints | None = None) -> Floats:
        """The linear predictor; given the rows' folds, that of the fit without each row.

        Terms are added one by one. A matrix product would round a row by its neighbours.
        """
        pairs = zip(self.predictors, values, strict=True)
        terms = (term for predictor, own in pairs for term in predictor.columns(own))
        by_fold, total = np.transpose(self.fold_coefficients), np.zeros(values[0].size)
        for term, coefficient, others in zip(terms, self.coefficients, by_fold, strict=True):
            total += term * (coefficient if fold is None else others[fold])
        return total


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

    def __repr__(self) -> str:
        fit, terms = self._fit, self.summary()
        shown = terms.loc[terms.standardised.abs().nlargest(_SHOWN).index.sort_values()]
        lines = [
            f"Risk score: ridge Cox model of {fit.n:,} units with {fit.events:,} events, "
            f"penalty {fit.penalty:.3g}",
            f"Cross-validated concordance: {fit.concordance:.3f} (0.5 is a random order)",
            shown.to_string(index=False, float_format="{:.3g}".format),
        ]
        if len(terms) > _SHOWN:
            lines.append(f"and {len(terms) - _SHOWN:,} smaller terms, which summary() lists")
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
        """Each row of the pilot, as scored by a fit without it. A saved score has None."""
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
        """Write the score as JSON, for `rss.load_score`. The file holds no row of the pilot.

        Args:
            path: The file, which is replaced if it exists.
        """
        content = asdict(self._fit)
        try:
            checksum = _checksum(content)
        except TypeError:
            raise InputError(
                "A score can be saved only if its columns are named by text or numbers. Rename "
                "them, and fit it again."
            ) from None
        header = {"kind": _KIND, "format_version": FORMAT_VERSION, "package_version": __version__}
        document = header | {"checksum": checksum, "score": content}
        Path(path).write_text(json.dumps(document, indent=1) + "\n", "utf-8")


def load_score(path: File) -> RiskScore:
    """Read a risk score that `save` wrote. Nothing in the file is run as code.

    Args:
        path: The file.
    """
    name, again = repr(os.fspath(path)), "Use a copy of it, or fit and save the score again."
    try:
        document = json.loads(Path(path).read_bytes())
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
    if version != FORMAT_VERSION or document.get("checksum") != _checksum(content):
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
    if table.shape != (3 + fit.folds.count, terms) or not np.isfinite(table).all():
        raise ValueError
    return fit


def _label(name: Any) -> Hashable:
    return tuple(name) if isinstance(name, list) else name
