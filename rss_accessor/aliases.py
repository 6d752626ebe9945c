"""The types of public arguments. A `Literal` is also the list against which a choice is checked."""

import os
from collections.abc import Hashable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from datetime import timedelta
from typing import Any, Literal, Protocol, SupportsFloat, SupportsInt, TypeAlias

import numpy as np

Time: TypeAlias = SupportsFloat | timedelta | np.timedelta64
"""A number on the scale of the durations, or a span that is converted to their unit."""
Times: TypeAlias = Time | Iterable[Time]
Reals: TypeAlias = SupportsFloat | Iterable[SupportsFloat]
"""One number or several."""
Wholes: TypeAlias = SupportsInt | Iterable[SupportsInt]
"""One whole number or several."""
Names: TypeAlias = Hashable | Iterable[Hashable]
"""The name of one column, or of several."""
Codes: TypeAlias = Hashable | Iterable[Hashable]
"""One value of a column, or several."""
Seed: TypeAlias = int | np.integer[Any] | np.random.Generator | None
RunSeed: TypeAlias = int | np.integer[Any] | str | None
"""The seed of a simulation. It may be text, because a Dataset stores a large seed as text."""
File: TypeAlias = str | os.PathLike[str]
Color: TypeAlias = str | tuple[float, ...]
Colors: TypeAlias = Color | Sequence[Color] | Mapping[Any, Color]
"""One of matplotlib's colours, or one for each line: in order, or by name."""

Estimator: TypeAlias = Literal["rank_average", "pooled"]
HazardEstimator: TypeAlias = Literal["population", "rank_average", "pooled"]
Variance: TypeAlias = Literal["greenwood", "jackknife", "shrinkage", "multiplier"]
Transform: TypeAlias = Literal["log-log", "log", "logit", "arcsine", "linear"]
Weights: TypeAlias = Literal["logrank", "fleming-harrington", "gehan", "tarone-ware", "peto"]
LogrankMethod: TypeAlias = Literal["marginal", "stratified", "srs"]
Adjustment: TypeAlias = Literal["holm", "bonferroni", "benjamini-hochberg", "none"]
CensoringRule: TypeAlias = Literal["exact", "nominal"]
LimitRule: TypeAlias = Literal["calibrated", "plain"]
Blocks: TypeAlias = Literal["fixed", "random"]
Dropout: TypeAlias = Literal["independent", "by_rank"]
Missing: TypeAlias = Literal["raise", "drop"]


class DaskClient(Protocol):
    """A `dask.distributed.Client`, which need not be installed to be named."""

    def get_executor(self) -> Any:
        """The client as a `concurrent.futures` executor."""


Workers: TypeAlias = Executor | DaskClient | None
