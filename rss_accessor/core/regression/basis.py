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
    """The map x = centre + root z between the user's covariates x and standardised ones z.

    A model's parameters θ are the coefficients of z. Those of x are `inverse`' θ.
    """

    centre: Floats
    """The value at which x is centred (covariates × baseline strata)."""
    root: Floats
    """The lower Cholesky factor of the covariance of the centred x."""
    inverse: Floats
    """The inverse of `root`."""
    mean: Floats
    """The weighted mean of x, which estimates the population's."""

    @classmethod
    def standardise(cls, x: Floats, rows: Rows) -> "Basis":
        """Turn x (covariates × rows) into z, in place. Refuse a constant or collinear covariate."""
        mean = x @ rows.mass / rows.mass.sum()
        centre = _centre(x, rows)
        if not len(x):
            return cls(centre, np.eye(0), np.eye(0), mean)
        size = rows.time.size
        row_blocks = blocks(size, max(_BLOCK_SIZE, 4 * len(x)))
        # Unlike the Cholesky factor of x x', QR does not square the condition number.
        factors = [np.linalg.qr(x[:, block].T, mode="r") for block in row_blocks]
        root = np.transpose(np.linalg.qr(np.vstack(factors), mode="r")) / np.sqrt(size)
        deviation = np.linalg.norm(root, axis=1)
        constant = deviation <= _CONSTANT * np.abs(centre).max(axis=1)
        if constant.any():
            raise Unfit("constant", constant * 1.0)
        # The diagonal is what is left of each covariate after regression on those before it.
        collinear = np.abs(root.diagonal()) <= _COLLINEAR * deviation
        if collinear.any():
            raise Unfit("collinear", np.eye(len(x))[collinear.argmax()])
        inverse = np.linalg.inv(root / deviation[:, None]) / deviation
        for block in row_blocks:
            x[:, block] = inverse @ x[:, block]
        return cls(centre, root, inverse, mean)

    def standard(self, x: Floats, baseline_stratum: Ints) -> Floats:
        """Standardise new covariates (covariates × profiles), each in its baseline stratum."""
        return self.inverse @ (x - self.centre[:, baseline_stratum])

    def blame(self, direction: Floats) -> Floats:
        """How far a change in z's coefficients moves each of x's, in its standard deviations."""
        return np.abs(direction @ self.inverse) * np.linalg.norm(self.root, axis=1)


def unstandardised(z: Floats, root: Floats, centre: Floats) -> Floats:
    """The covariates x = centre + root z (covariates × rows), since a fit keeps only z.

    Columns are added one by one. A matrix product could round equal rows differently, and so break
    the ties that the concordance counts.
    """
    x = np.zeros(z.shape) + centre
    for j, row in enumerate(z):
        x[j:] += root[j:, j, None] * row
    return x


def _centre(x: Floats, rows: Rows) -> Floats:
    """Centre x within baseline strata, in place, and return the centres (covariates × strata).

    With several strata, each is centred on its events, whose mean does not move if a row is split
    in two. A stratum with no event is centred on its rows.
    """
    stratum = rows.baseline_stratum
    has_events = np.bincount(stratum, rows.event) > 0
    weight = np.where(has_events[stratum], rows.mass * rows.event, 1.0)
    totals = np.bincount(stratum, weight)
    centre = np.empty((len(x), totals.size))
    for covariate, means in zip(x, centre, strict=True):
        if totals.size == 1:
            means[:] = covariate.mean()
            covariate -= means
        else:
            means[:] = np.bincount(stratum, weight * covariate) / totals
            covariate -= means[stratum]
    return centre


def gathered(columns: Sequence[Floats], positions: Ints, spare: int = 0) -> Floats:
    """Copy the covariates at some `positions` into a new matrix (covariates × rows).

    The matrix begins with `spare` rows that the caller fills, as the AFT model does with log time
    and the intercept.
    """
    matrix = np.empty((spare + len(columns), positions.size))
    for row, column in zip(matrix[spare:], columns, strict=True):
        column.take(positions, out=row, mode="clip")  # the default mode would write to a buffer
    return matrix
