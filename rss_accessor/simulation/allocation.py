"""The number of units to follow in each rank, and the variance that results.

With n_r units of rank r, an estimate has the variance Σ σ_r² / (k² n_r), where σ_r² is the variance
of the influence values within that rank. Neyman's rule, n_r ∝ σ_r, makes it smallest. Our "optimal"
allocation is Neyman's with a floor under each n_r, because a rank with few units makes standard
errors unstable and intervals wide.

Throughout, n = Σ n_r = km, `counts` holds the n_r, and `sizes` holds n_r / m, whose mean is 1.
Ranks are on the last axis, and any earlier axes are scenarios. Planning and simulation both use
this module.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, SupportsFloat, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from rss_accessor.core.arguments import choice, number
from rss_accessor.core.arrays.basics import Floats, Ints, ratio
from rss_accessor.core.intervals.scales import critical_value
from rss_accessor.core.intervals.small_samples import STABLE_CYCLES
from rss_accessor.core.sampling.ranked_sets import EVERY_RANK
from rss_accessor.errors import InputError

from . import grid
from .expected_width import Borrowing, ExpectedInterval

Rule: TypeAlias = Literal["balanced", "optimal"] | Iterable[SupportsFloat]
"""The name of an allocation, or a share for each rank."""
Rules: TypeAlias = Rule | Iterable[Rule] | None

_LEAST_SIZE = 0.25
"""An optimal allocation gives each rank at least this much of an equal share."""
_PRIOR_EVENTS = 10
"""The weight, in events, of the mean variance that a pilot's σ_r² are shrunk toward."""
_FLOORS_TRIED = 25
_NEARLY_NARROWEST = 1.02
"""An interval within this factor of the narrowest counts as just as good."""
_ASCENTS = 40


@dataclass(frozen=True)
class RankVariances:
    """The variances σ_r² of one statistic's influence values (scenarios × ranks).

    The methods give the estimate's variance and its interval's width under an allocation.
    """

    values: Floats
    events: Floats | float = np.inf
    """The number of events in the pilot that gave the variances; infinite for a model."""
    interval: ExpectedInterval | None = None
    """The interval that the statistic will have; None for a test."""
    shared: Floats | float = 0.0
    """n times the variance from estimating the means adjusted to. No allocation changes it."""
    borrowing: Borrowing | None = None
    """The correction for few units at risk. It counts in a plan's width, not in the allocation."""
    terms: int = 0
    """The number of terms adjusted for. Fitting each costs a group about one of its units."""

    def asymptotic(self, sizes: Floats | float) -> Floats:
        """The limit of n times the estimate's variance: mean(σ_r² / size_r) + `shared`."""
        return np.mean(self.values / sizes, axis=-1) + self.shared

    def finite_sample(self, sizes: Floats | float, n: Ints | int) -> Floats:
        """n times the variance in a group of n units: the limit, times n / (n − terms)."""
        return self.asymptotic(sizes) * n / np.maximum(np.subtract(n, self.terms), 1)

    def width(self, sizes: Floats, n: ArrayLike, level: float = 0.95) -> Floats:
        """The expected width of the default interval, with n units in the given sizes."""
        assert self.interval is not None
        n, z = np.asarray(n, float), critical_value(level)
        variance = self.asymptotic(sizes) / n
        if self.borrowing is not None:
            variance = self.borrowing.variance(variance, n, sizes)
        return self.interval.width(variance, n, sizes, z)

    def relative_width(self, counts: Ints) -> float:
        """The interval's width with these counts over that with equal ones, in one scenario.

        It is 1 for a test, which has no interval.
        """
        if self.interval is None:
            return 1.0
        n, equal = counts.sum(), np.ones(counts.size)
        return float((self.width(counts / counts.mean(), n) / self.width(equal, n)).item())

    def widening(self, sizes: Floats, n: ArrayLike, level: float) -> Floats | float:
        """The interval's width with the corrections for thin ranks, over its width without them."""
        if self.interval is None:
            return 1.0
        n, z = np.asarray(n, float), critical_value(level)
        plain = self.interval.width(self.asymptotic(sizes) / n, n, None, z)
        return ratio(self.width(sizes, n, level), plain, 1.0)

    @property
    def shrunk(self) -> Floats:
        """The σ_r² shrunk toward their mean, with the weight 10 / (10 + the pilot's events).

        Otherwise a rank that happened to have no event in a pilot would get almost no units. The
        rule is ours, and leaves a model's variances as they are.
        """
        weight = _PRIOR_EVENTS / (_PRIOR_EVENTS + np.asarray(self.events)[..., None])
        return (1 - weight) * self.values + weight * self.values.mean(axis=-1, keepdims=True)


@dataclass(frozen=True)
class Allocation:
    """One rule of allocation: "balanced", "optimal", or fixed `shares`.

    Only the optimal rule depends on the variances, so only its results have axes of scenarios.
    """

    label: str
    shares: tuple[float, ...] | None = None

    @classmethod
    def of(cls, rule: Any, sizes: list[int]) -> "Allocation":
        """Check a rule against every set size."""
        if isinstance(rule, str):
            return cls(choice("allocation", rule, ("balanced", "optimal")))
        if not _is_list(rule) or isinstance(rule, dict | set | pd.DataFrame):
            raise InputError(
                "allocation must be 'balanced', 'optimal', a list with a share for each rank, or "
                f"a list of these; got a {type(rule).__name__}. Of allocate's result, give .m."
            )
        shares = tuple(number("Each share of allocation", x, 0, 1e100, "[)") for x in rule)
        if 0 in shares:
            raise InputError(f"allocation gives rank {shares.index(0) + 1} no share. {EVERY_RANK}")
        if misfit := [k for k in sizes if k != len(shares)]:
            raise InputError(
                f"allocation has {len(shares)} shares, and k={misfit[0]} needs one for each rank. "
                "Give one k with its shares, or allocation='optimal', which fits any k."
            )
        return cls(":".join(f"{share:g}" for share in shares), shares)

    def sizes(self, variances: RankVariances) -> Floats:
        """The ranks' sizes in a large sample, relative to their mean."""
        return _in_proportion(
            self._weights(variances), _LEAST_SIZE if self.label == "optimal" else 0.0
        )

    def counts(self, variances: RankVariances, n: ArrayLike) -> Ints:
        """The whole number of units in each rank, n in all, for one statistic."""
        return self.counts_for_all([variances], [1.0], n)

    def counts_for_all(
        self, targets: Sequence[RankVariances], scales: Sequence[Floats | float], n: ArrayLike
    ) -> Ints:
        """The whole number of units in each rank, n in all, for several statistics at once.

        The optimal rule minimises the largest of the targets' variances, each divided by its scale.
        It gives every rank at least a quarter of an equal share and `STABLE_CYCLES` units, as far
        as n allows. The other rules give every rank at least two units.
        """
        weights = self._weights(targets[0])
        k, total = weights.shape[-1], np.asarray(n)[..., None]
        mean, fewest = total / k, np.asarray(2)
        if self.label == "optimal":
            fewest = np.minimum(np.maximum(np.ceil(_LEAST_SIZE * mean), STABLE_CYCLES), total // k)
            if len(targets) > 1:
                weights = _minimax_weights(targets, scales, fewest / mean)
            if any(each.interval is not None for each in targets):
                fewest = _narrowing_floor(targets, scales, weights, fewest, total)
        # The factor keeps rounding from taking a whole number down to the one below.
        counts = np.floor(mean * _in_proportion(weights, fewest / mean) * (1 + 1e-13))
        # Each unit that is left goes where it lowers Σ w²/n the most.
        gain = weights**2 / (counts * (counts + 1))
        place = (-gain).argsort(axis=-1, kind="stable").argsort(axis=-1)
        return (counts + (place < total - counts.sum(axis=-1, keepdims=True))).astype(np.int64)

    def check_fits(self, m: float) -> None:
        """Refuse shares that would leave a rank under two units."""
        if self.shares is not None:
            needed = int(np.ceil(2 * np.mean(self.shares) / min(self.shares) - 1e-9))
            if m < needed:
                raise InputError(
                    f"With m={m}, the allocation {self.label} leaves a rank under two units, so "
                    f"it has no variance. Raise m to {needed:,}, or that rank's share."
                )

    def _weights(self, variances: RankVariances) -> Floats:
        """Numbers in proportion to which the ranks get units: σ_r, the shares, or ones."""
        if self.label == "optimal":
            deviation = np.sqrt(np.maximum(variances.shrunk, 0))
            return np.where(deviation.any(axis=-1, keepdims=True), deviation, 1.0)
        return np.array(self.shares or [1.0] * variances.values.shape[-1])


@dataclass(frozen=True)
class Allocations:
    """The argument `allocation`: an axis of every grid, which a Dataset shows if it was given."""

    rules: list[Allocation]
    given: bool

    @classmethod
    def of(cls, allocation: Any, sizes: list[int], m: float = np.inf) -> "Allocations":
        """Check the argument against the set sizes, and the smallest m if that is known."""
        if allocation is None:
            return cls([Allocation("balanced")], False)
        listed = [allocation]
        if _is_list(allocation) and not isinstance(allocation, dict | set | pd.DataFrame):
            listed = list(allocation)
            if not any(isinstance(each, str) or _is_list(each) for each in listed):
                listed = [listed]
        rules = [Allocation.of(rule, sizes) for rule in listed]
        grid.axis("allocation", [rule.label for rule in rules], lambda _, label: label)
        for rule in rules:
            rule.check_fits(m)
        return cls(rules, True)

    @property
    def axis(self) -> dict[str, list[Any]]:
        """The grid's axis `allocation`, with a label for each rule."""
        return {"allocation": [rule.label for rule in self.rules]}

    @property
    def settings(self) -> dict[str, Any]:
        """The rules, as a checkpoint records them."""
        return {"allocation": [x.shares or x.label for x in self.rules]} if self.given else {}

    def check_size(self, axes: dict[str, list[Any]]) -> None:
        """Refuse a grid that is too large to hold."""
        shown = {name: x for name, x in axes.items() if self.given or name != "allocation"}
        grid.check_size(shown, max(axes["k"]))

    def fixed_counts(
        self, sizes: list[int], cycles: list[int]
    ) -> dict[tuple[int, int], list[Ints]]:
        """For each k and m, every rule's units by rank, where the ranks' variances are unknown."""
        if any(rule.label == "optimal" for rule in self.rules):
            raise InputError(
                "allocation='optimal' needs each rank's variance, which is not known for a custom "
                "population or statistic. Give shares, such as the `share` of "
                "rss.relative_efficiency, or the `m` of df.rss.allocate."
            )
        return {
            (k, m): [rule.counts(RankVariances(np.ones(k)), k * m) for rule in self.rules]
            for k in sizes
            for m in cycles
        }

    def shown_fixed(
        self, dataset: xr.Dataset, counts: Mapping[tuple[int, int], list[Ints]]
    ) -> xr.Dataset:
        """Call `shown` for the result of `fixed_counts`, which depends on k, m and the rule."""
        dims = next(iter(dataset.values())).dims[1:]
        others = [place for place, name in enumerate(dims) if name not in ("m", "allocation")]
        by_rank = [
            np.expand_dims([counts[k, m] for m in dataset["m"].values], others)
            for k in dataset["k"].values
        ]
        return self.shown(dataset, "m_rank", by_rank)

    def shown(self, dataset: xr.Dataset, name: str, by_rank: list[Any]) -> xr.Dataset:
        """Give a result its final form, which depends on whether the user gave `allocation`.

        If not, that axis is dropped. If so, the variable `name` is added, with a dimension `rank`.
        `by_rank` holds its values for each k, and ranks beyond k get 0.
        """
        if not self.given:
            return dataset.isel(allocation=0, drop=True)
        like = next(iter(dataset.values()))
        values = np.zeros((*like.shape, int(dataset["k"].max())), by_rank[0].dtype)
        for place, each in enumerate(by_rank):
            values[place, ..., : each.shape[-1]] = each
        title = {"share": "Share of the units followed", "m_rank": "Units of the rank"}[name]
        rank = "rank", np.arange(1, values.shape[-1] + 1), {"long_name": "Rank"}
        variable = (*like.dims, "rank"), values, {"long_name": title}
        return dataset.assign_coords(rank=rank).assign({name: variable})


def _is_list(value: Any) -> bool:
    return bool(pd.api.types.is_list_like(value)) and getattr(value, "ndim", 1) > 0


def _minimax_weights(
    targets: Sequence[RankVariances], scales: Sequence[Floats | float], floor: Floats
) -> Floats:
    """The weights (scenarios × ranks) that minimise the largest of several scaled variances.

    For a mixture λ of the targets, Neyman's weights √(Σ_j λ_j σ_jr² / scale_j) minimise the mixed
    variance. The minimax weights belong to the mixture for which that minimum is largest. This dual
    problem is concave, and is solved by multiplicative ascent: λ moves toward the targets that do
    worst, with a step that grows after a success and shrinks after a failure.
    """
    pairs = list(zip(targets, map(np.asarray, scales), strict=True))
    values = np.array([np.maximum(x.shrunk / scale[..., None], 1e-300) for x, scale in pairs])
    shared = np.array([np.broadcast_to(x.shared / scale, values.shape[1:-1]) for x, scale in pairs])

    def weights(mixture: Floats) -> Floats:
        return np.sqrt((mixture[..., None] * values).sum(axis=0))

    def losses(mixture: Floats) -> Floats:
        return np.mean(values / _in_proportion(weights(mixture), floor), axis=-1) + shared

    mixture, step = np.full(shared.shape, 1 / len(targets)), np.full(shared.shape[1:], 2.0)
    loss = losses(mixture)
    for _ in range(_ASCENTS):
        tried = np.maximum(mixture * (loss / loss.max(axis=0)) ** step, 1e-12)
        tried /= tried.sum(axis=0)
        found = losses(tried)
        rises = (tried * found).sum(axis=0) >= (mixture * loss).sum(axis=0)
        mixture, loss = np.where(rises, tried, mixture), np.where(rises, found, loss)
        step = np.where(rises, step * 1.5, step / 3)
    return weights(mixture)


def _narrowing_floor(
    targets: Sequence[RankVariances],
    scales: Sequence[Floats | float],
    weights: Floats,
    fewest: Floats,
    n: Ints,
) -> Floats:
    """The least number of units for a rank (scenarios × 1), chosen for the interval's width.

    Neyman's rule minimises the variance, but its thin ranks can widen the interval. So floors are
    tried on a geometric scale from `fewest` up to an equal share. The lowest is taken whose
    interval is within 2% of the narrowest, and no wider than with equal shares. Of several targets,
    the one with the widest interval for its scale counts. The rule is ours.
    """
    k, shape = weights.shape[-1], (*weights.shape[:-1], 1)
    steps = np.linspace(0, 1, _FLOORS_TRIED).reshape(-1, *[1] * weights.ndim)
    floors = np.broadcast_to(np.round(fewest * (n // k / fewest) ** steps), (steps.size, *shape))
    sizes, units = _in_proportion(weights, floors * k / n), n[..., 0]

    def width(target: RankVariances) -> Floats:
        if target.interval is None:
            return 2 * critical_value(0.95) * np.sqrt(target.asymptotic(sizes) / units)
        return replace(target, borrowing=None).width(sizes, units)

    widths = np.max([width(x) / np.sqrt(y) for x, y in zip(targets, scales, strict=True)], axis=0)
    enough = widths <= np.minimum(_NEARLY_NARROWEST * widths.min(axis=0), widths[-1])
    return np.take_along_axis(floors, enough.argmax(axis=0)[None, ..., None], axis=0)[0]


def _in_proportion(weights: Floats, floor: Floats | float) -> Floats:
    """The sizes max(c × weight, floor), with c chosen so that their mean is 1.

    Ranks that fall below the floor are held at it, and the others share what is left. That may push
    more ranks below, so it is repeated, at most k times.
    """
    held = np.zeros(np.broadcast_shapes(weights.shape, np.shape(floor)), bool)
    while True:
        left = weights.shape[-1] - floor * held.sum(axis=-1, keepdims=True)
        scale = ratio(left, (weights * ~held).sum(axis=-1, keepdims=True))
        sizes = np.where(held, floor, weights * scale)
        if not (sizes < floor).any():
            return sizes
        held |= sizes < floor
