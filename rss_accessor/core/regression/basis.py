"""Centred, uncorrelated covariates of variance 1, in which every model is fitted.

A fit is then as accurate for incomes in the millions, or for a year and its square, as for any
other covariates.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rss_accessor.core.arrays.basics import Floats, Ints, blocks

from .newton import Unfit
from .rows import Rows

_BLOCK_SIZE = 2048
_CONSTANT = 1e-12
_COLLINEAR = 1e-7


@dataclass(frozen=True)
class Basis:
    """Covariates x = centre + root z, for standard ones z."""

    centre: Floats
    """Covariates × strata."""
    root: Floats
    """Lower triangular."""
    inverse: Floats
    mean: Floats
    """Of x in the population, which the units stand for by their weights."""

    @classmethod
    def standardise(cls, x: Floats, rows: Rows) -> "Basis":
        """Turn x into z, in place. A constant or collinear covariate is refused."""
        baseline_stratum, mean = rows.baseline_stratum, x @ rows.mass / rows.mass.sum()
        # A stratum's centre is that of its events, which does not move if a row is split in two.
        weight = np.where(
            np.bincount(baseline_stratum, rows.event)[baseline_stratum], rows.mass * rows.event, 1.0
        )
        totals = np.bincount(baseline_stratum, weight)
        centre = np.empty((len(x), totals.size))
        if not len(x):
            return cls(centre, np.eye(0), np.eye(0), mean)
        for row, means in zip(x, centre, strict=True):
            means[:] = (
                row.mean()
                if totals.size == 1
                else np.bincount(baseline_stratum, weight * row) / totals
            )
            row -= means if totals.size == 1 else means[baseline_stratum]
        parts = blocks(baseline_stratum.size, max(_BLOCK_SIZE, 4 * len(x)))
        # Unlike the Cholesky factor of x x', this does not square the condition number.
        factors = [np.linalg.qr(x[:, block].T, mode="r") for block in parts]
        root = np.transpose(np.linalg.qr(np.vstack(factors), mode="r")) / np.sqrt(
            baseline_stratum.size
        )
        spread = np.linalg.norm(root, axis=1)
        constant = spread <= _CONSTANT * np.abs(centre).max(axis=1)
        if constant.any():
            raise Unfit("constant", constant * 1.0)
        collinear = np.abs(root.diagonal()) <= _COLLINEAR * spread
        if collinear.any():
            raise Unfit("collinear", np.eye(len(x))[collinear.argmax()])
        inverse = np.linalg.inv(root / spread[:, None]) / spread
        for block in parts:
            x[:, block] = inverse @ x[:, block]
        return cls(centre, root, inverse, mean)

    def standard(self, x: Floats, baseline_stratum: Ints) -> Floats:
        """The z of other rows."""
        return self.inverse @ (x - self.centre[:, baseline_stratum])

    def blame(self, direction: Floats) -> Floats:
        """How far a change in z's coefficients moves each of x's, in its standard deviations."""
        return np.abs(direction @ self.inverse) * np.linalg.norm(self.root, axis=1)


def gathered(columns: Sequence[Floats], positions: Ints, spare: int = 0) -> Floats:
    """A matrix of some rows of the covariates, after `spare` rows that are left to be filled."""
    matrix = np.empty((spare + len(columns), positions.size))
    for row, column in zip(matrix[spare:], columns, strict=True):
        column.take(positions, out=row, mode="clip")  # the default mode would write to a buffer
    return matrix
