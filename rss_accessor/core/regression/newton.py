"""Newton's method, and the ways in which a model cannot be fitted."""

from collections.abc import Callable
from typing import Literal, Protocol, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from rss_accessor.core.arrays.basics import Floats

MOST_STEPS = 60
_MOST_HALVINGS = 30
_SINGULAR = 1e-14
"""An eigenvalue of the information below this share of the largest is rounding error."""
_RUNAWAY = 20.0
"""A standardised coefficient beyond this, at the last step, is taken to be infinite."""

Cause = Literal["events", "constant", "collinear", "uninformative", "infinite", "convergence"]


class Unfit(Exception):
    """Raised when a model has no estimate. `models/` turns it into a message for the user.

    `blame` has a value for each coefficient, which is largest for those that cause the failure.
    `why` is a finished explanation, for a cause that lies in the times and in no coefficient.
    """

    def __init__(self, cause: Cause, blame: ArrayLike = (), why: str = "") -> None:
        self.cause, self.blame, self.why = cause, np.asarray(blame, float), why


class Surface(Protocol):
    """A log-likelihood at one value of its parameters."""

    @property
    def value(self) -> float:
        """Not finite outside the parameters' range."""

    def score(self) -> Floats:
        """The gradient."""

    def information(self) -> Floats:
        """Minus the second derivatives."""


class Likelihood(Surface, Protocol):
    """A log-likelihood that is a weighted sum over rows, and so has influence values."""

    def residuals(self) -> Floats:
        """The score residuals (parameters × rows): the score's derivative by each row's weight."""


_At = TypeVar("_At", bound=Surface)


def maximise(likelihood: Callable[[Floats], _At], theta: Floats) -> tuple[Floats, _At, Floats]:
    """Maximise by Newton's method with step halving, from the start `theta`.

    Returns the estimate, the likelihood at the last iterate and the inverse information. The
    tolerances are absolute, so the parameters must be on a scale of about 1 (see `Basis`). An
    infinite estimate shows as steps that stay long while the likelihood has ceased to rise; `Unfit`
    then carries their direction.
    """
    with np.errstate(all="ignore"):
        here, flat = likelihood(theta), 0
        for iteration in range(MOST_STEPS):
            score, information = here.score(), here.information()
            if not np.isfinite(information).all():
                break
            values, vectors = np.linalg.eigh(information)
            # Late entry can curvature a likelihood upward. Absolute curvatures still lead uphill.
            curvature = np.maximum(np.abs(values), _SINGULAR * np.abs(values).max())
            inverse = (vectors / curvature) @ vectors.T
            step = inverse @ score
            length, gain = np.abs(step).max(), score @ step
            if length < 1e-8 or (gain < 1e-14 and length < 1e-5):
                if values[0] > 1e3 * _SINGULAR * values[-1]:
                    return theta + step, here, inverse
                # The information is singular. If it was so from the start, the data say nothing
                # about this direction; otherwise the estimate has run off along it.
                raise Unfit("infinite" if iteration else "uninformative", vectors[:, 0])
            flat = flat + 1 if gain < 1e-7 and length > 1e-3 else 0
            if flat == 3:
                raise Unfit("infinite", step)
            # Near the maximum, a good step may lose a little to rounding.
            floor = here.value - 1e-12 * abs(here.value)
            for _ in range(_MOST_HALVINGS):
                here = likelihood(theta + step)
                if floor <= here.value < np.inf:
                    break
                step /= 2
            else:
                break
            theta = theta + step
    raise Unfit("infinite" if np.abs(theta).max() > _RUNAWAY else "convergence", theta)
