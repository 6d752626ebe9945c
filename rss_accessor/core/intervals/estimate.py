"""What an estimator hands to `limits`: estimates, with or without corrections."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from rss_accessor.core.arrays.basics import Bools, Floats, Ints


@dataclass(frozen=True)
class Estimate:
    """Estimates between 0 and `span`, in arrays of one shape. They get plain limits."""

    value: Floats
    variance: Floats
    unresolved: Floats
    """How much of the value is due to ranks whose follow-up has ended, and that are carried flat.
    For survival it is U = Σ π_r S_r over those ranks, so the curve may lie from S − U to S."""
    span: float = 1.0
    """The largest possible value: 1 for survival, and the window's length for a mean life."""

    def take(self, rows: slice | Ints) -> Self:
        """Select some of the estimates."""
        arrays = {name: x for name, x in vars(self).items() if isinstance(x, np.ndarray)}
        selected: dict[str, Any] = {name: x[rows] for name, x in arrays.items()}
        return replace(self, **selected)


@dataclass(frozen=True, kw_only=True)
class CorrectedEstimate(Estimate):
    """Estimates that get the default limits. `small_samples.corrected` makes one from a table.

    The interval has the variance `inflation` × `variance` + `added_variance`. It reaches down from
    `lower_start` and up from `upper_start`.
    """

    # What the corrections have changed so far.
    inflation: Floats
    added_variance: Floats
    lower_start: Floats
    upper_start: Floats

    # What the later corrections need to know of the sample.
    effective_size: Floats
    """The number of units behind the estimate: those not censored before its time."""
    largest_weight: Floats
    """The largest weight of a unit over the mean weight, which is 1 in a balanced sample."""
    is_complex: Bools
    """False for a simple random sample, which skips most corrections so as to agree with R."""
    df: Floats | None = None
    """With weights, clusters or adjustment, the degrees of freedom of a t reference."""
    event_share: float = 1.0
    """An event lowers the value by about `event_share` × `span` / n. It is 1 for survival."""


@dataclass(frozen=True)
class Interval:
    """Limits in the making, which the rules of `rare_events` change in place.

    All arrays have the estimates' shape. Bounded quantities are given as shares of their span.
    """

    value: Floats
    error: Floats
    """The standard error with its corrections."""
    z: Floats
    lower: Floats
    upper: Floats
