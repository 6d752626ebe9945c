"""A population that the user defines, by a function that draws its units.

Its true curve is the user's own function (`KnownCurve`) or a large draw (`DrawnCurve`). Both have
`survival`, `quantile` and `rml`. Each takes an array, and returns the values and their standard
errors, which are 0 for a curve that is known.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import scipy

from rss_accessor.aliases import Reals, Seed, Wholes
from rss_accessor.core.arguments import generator, whole, within_memory
from rss_accessor.core.arrays.basics import Floats
from rss_accessor.core.sampling.ranked_sets import cycles_of
from rss_accessor.errors import InputError
from rss_accessor.simulation.user_functions import Setting, UserFunction, digest

from .candidates import Draw, Units, observed, ranked_sets
from .lifetime import FollowUp
from .models import at_each

TRUTH_DRAWS = 1_000_000
"""The number of lifetimes from which a true curve is estimated, if the user gives none."""
_TRIAL_UNITS = 10_000
_LARGEST_GAP = 0.03
"""How far `survival` may lie from the trial's empirical curve. By the inequality of Dvoretzky,
Kiefer and Wolfowitz, a right function is refused with a chance under 2 exp(−18)."""
_WANTED = (
    "It must return a dict or DataFrame with `lifetime`, `concomitant` and optionally "
    "`censoring_time`, each with one number for each of the n units."
)
_HALVINGS = 60
_DOUBLINGS = 100


class CustomPopulation:
    """A population of your own, for `simulate` and `simulate_statistic`.

    Its methods take `rho`, `censoring` and any other argument of your function by name.

    Args:
        candidates: A function `candidates(rng, n, ...)` that draws n independent units with the
            NumPy generator `rng`. It is given those of `rho`, `censoring` and `parameters` that it
            names, and they mean whatever it makes of them. It returns a dict or DataFrame with
            `lifetime`, `concomitant` and optionally `censoring_time`. The lowest concomitant of a
            set gets rank 1, and ties are broken at random. Other columns go along to a statistic.
        survival: The true curve, as a function `survival(t, ...)` of an array of times. It may name
            the same arguments. Without it, the curve is estimated from a million lifetimes.

    Examples:
        >>> def graded(rng, n, grades):
        ...     lifetime = rng.exponential(size=n)
        ...     return {"lifetime": lifetime, "concomitant": np.floor(grades * np.tanh(lifetime))}
        >>> population = rss.CustomPopulation(graded, survival=lambda t: np.exp(-t))
        >>> population.sample(k=3, m=2, grades=4, seed=1)["rank"].tolist()
        [1, 2, 3, 1, 2, 3]
    """

    def __init__(
        self,
        candidates: Callable[..., pd.DataFrame | Mapping[str, Any]],
        *,
        survival: Callable[..., Any] | None = None,
    ) -> None:
        self._candidates = UserFunction.of(candidates, "candidates", "rng", "n", open_ended=True)
        self._survival = None if survival is None else UserFunction.of(survival, "survival", "t")

    def __repr__(self) -> str:
        return f"CustomPopulation({self._candidates.name})"

    def candidates(
        self,
        n: int,
        rho: float | None = None,
        censoring: float | None = None,
        seed: Seed = None,
        *,
        follow_up: float | None = None,
        accrual: float | None = None,
        **parameters: Any,
    ) -> pd.DataFrame:
        """Simulate n unranked units, with the arguments of `sample`.

        Returns:
            Columns `lifetime, concomitant, duration, event`, and the function's others.
        """
        size = whole("n", n, 1)
        within_memory("The sample", size, "Lower n.", bytes_each=100)
        setting = self._setting(parameters, rho=rho, censoring=censoring)
        draw = self._draw(setting, "exact", FollowUp.of(follow_up, accrual))
        return pd.DataFrame(draw(generator(seed), size))

    def sample(
        self,
        k: int,
        m: Wholes,
        rho: float | None = None,
        censoring: float | None = None,
        seed: Seed = None,
        *,
        follow_up: float | None = None,
        accrual: float | None = None,
        **parameters: Any,
    ) -> pd.DataFrame:
        """Simulate one ranked set sample of the function's units, ready for `df.rss`.

        Args:
            k: The set size.
            m: The number of cycles, or one count for each rank.
            rho: For the function, if it takes it.
            censoring: For the function, if it takes it.
            seed: A whole number or a NumPy generator.
            follow_up: As in `simulate`.
            accrual: As in `simulate`.
            **parameters: The function's other arguments, by name or as `parameters={...}`.

        Returns:
            Columns `duration, event, rank, cycle, lifetime, concomitant`, and the function's
                others.
        """
        cycles = cycles_of(k, m)
        within_memory(
            "The sample", cycles.size * int(cycles.sum()), "Lower k or m.", bytes_each=100
        )
        setting = self._setting(parameters, rho=rho, censoring=censoring)
        draw = self._draw(setting, "exact", FollowUp.of(follow_up, accrual))
        units = ranked_sets(draw, generator(seed), cycles, 1)
        del units["replicate"]
        first = {name: units[name] for name in ("duration", "event", "rank", "cycle")}
        return pd.DataFrame(first | units)

    def survival(self, t: Reals, **parameters: Any) -> Any:
        """The true share that outlives a time, from your `survival` or else from a large draw."""
        curve = self._curve(self._setting(parameters))
        return at_each(lambda x: curve.survival(x)[0], "t", t, np.inf, "[)")

    def quantile(self, q: Reals, **parameters: Any) -> Any:
        """The time by which the fraction q has failed, on the curve of `survival`."""
        curve = self._curve(self._setting(parameters))
        return at_each(lambda x: curve.quantile(x)[0], "q", q, 1, "()")

    def rml(self, tau: Reals, **parameters: Any) -> Any:
        """The restricted mean life up to tau, under the curve of `survival`."""
        curve = self._curve(self._setting(parameters))
        return at_each(lambda x: curve.rml(x)[0], "tau", tau, np.inf, "()")

    def _setting(self, parameters: dict[str, Any], **axes: Any) -> Setting:
        """The values that a method was given for the function, which must take them all."""
        given = {name: value for name, value in axes.items() if value is not None} | parameters
        given |= given.pop("parameters", None) or {}
        for name in given:
            if not self._candidates.takes(name):
                raise InputError(
                    f"The candidates function does not take `{name}`. Leave it out, or add it to "
                    "the function's arguments."
                )
        return given

    def _draw(self, setting: Setting, rule: str, follow_up: FollowUp) -> Draw:
        """The population at one setting. The rule of censoring is for the built-in models alone."""
        self._candidates.check_given(setting)
        return partial(self._units, setting, follow_up)

    def _units(
        self, setting: Setting, follow_up: FollowUp, rng: np.random.Generator, n: int
    ) -> Units:
        columns = _checked(self._candidates(rng, n, setting=setting), n)
        closing = follow_up.end - follow_up.entries(rng, (n,))
        end = np.minimum(columns.get("censoring_time", np.inf), closing)
        units = observed(columns["lifetime"], columns["concomitant"], end)
        if np.isinf(units["duration"]).any():
            raise InputError(
                "The candidates function returned a unit with an infinite `lifetime` that is never "
                "censored. Give it a finite `censoring_time`, or pass follow_up=."
            )
        return units | {name: column for name, column in columns.items() if name not in units}

    def _trial(self, setting: Setting, follow_up: FollowUp) -> str:
        """Check that the function can be repeated from a seed, and return a digest of its units."""
        first, again, other = (
            digest(self._fixed_draw(setting, _TRIAL_UNITS, seed).values()) for seed in (0, 0, 1)
        )
        if first != again or first == other:
            fault = "other units from the same" if first != again else "the same units from another"
            raise InputError(
                f"The candidates function gave {fault} `rng`. Draw every random number from that "
                "generator, as in rng.normal(size=n) or distribution.rvs(n, random_state=rng)."
            )
        self._units(setting, follow_up, np.random.default_rng(0), _TRIAL_UNITS)  # it checks them
        return first

    def _fixed_draw(self, setting: Setting, n: int, seed: int = 0) -> Units:
        """The function's own columns, from a seed that has nothing to do with a run's."""
        self._candidates.check_given(setting)
        return _checked(self._candidates(np.random.default_rng(seed), n, setting=setting), n)

    def _curve(self, setting: Setting) -> "DrawnCurve | KnownCurve":
        """The true curve at one setting. The user's function is checked against the lifetimes."""
        survival = self._survival
        if survival is None:
            return DrawnCurve(np.sort(self._fixed_draw(setting, TRUTH_DRAWS)["lifetime"]))
        survival.check_given(setting)

        def function(times: Floats) -> Floats:
            values = np.asarray(survival(times, setting=setting))
            if values.shape != times.shape or not ((values >= 0) & (values <= 1)).all():
                raise InputError(
                    "The survival function must return a number from 0 to 1 for each of an array "
                    f"of times. For {times[:3]} it returned {values.ravel()[:3]}."
                )
            return values.astype(float)

        if not set(self._candidates.required) <= set(setting):  # as in population.survival(1)
            return KnownCurve(function, np.logspace(-9, 9, 19))
        drawn = DrawnCurve(np.sort(self._fixed_draw(setting, _TRIAL_UNITS)["lifetime"]))
        times = drawn.quantile(np.linspace(0.02, 0.98, 25))[0]
        times = np.unique(np.append(times[np.isfinite(times)], 1.0))
        stated, found = function(times), drawn.survival(times)[0]
        worst = np.abs(stated - found).argmax()
        if abs(stated[worst] - found[worst]) > _LARGEST_GAP:
            raise InputError(
                f"The survival function gives {stated[worst]:.3f} at the time {times[worst]:.4g}, "
                f"but {found[worst]:.3f} of the candidates' lifetimes are longer. Correct one of "
                "the two functions, or leave survival= out to have the curve estimated."
            )
        return KnownCurve(function, times)


def _checked(result: Any, n: int) -> Units:
    """The columns that a candidates function returned, as arrays of length n."""
    if not isinstance(result, pd.DataFrame | Mapping):
        raise InputError(f"The candidates function returned a {type(result).__name__}. {_WANTED}")
    for name in ("lifetime", "concomitant"):
        if name not in result:
            raise InputError(
                f"The candidates function returned no `{name}`, only {list(result)}. {_WANTED}"
            )
    for name in ("replicate", "rank", "cycle"):
        if name in result:
            raise InputError(
                f"The candidates function returned `{name}`, which a sample adds itself. Rename "
                "the column. To assign the ranks yourself, pass design= to simulate_statistic."
            )
    columns = {name: _column(name, values, n) for name, values in result.items()}
    if "duration" in columns or "event" in columns:
        _reconcile(columns)
    return columns


def _column(name: str, values: Any, n: int) -> Any:
    """One column as an array. All but the lifetime and the concomitant may be a single value."""
    if np.ndim(values) == 0 and name not in ("lifetime", "concomitant"):
        values = np.full(n, values)
    if np.shape(values) != (n,):
        raise InputError(
            f"The candidates function returned `{name}` of shape {np.shape(values)} for n={n}. "
            f"{_WANTED}"
        )
    column = pd.Series(values, copy=False)
    if name not in ("lifetime", "concomitant", "censoring_time"):
        return column.to_numpy() if isinstance(column.dtype, np.dtype) else column.array
    if column.dtype.kind not in "biuf":
        raise InputError(f"The candidates function returned `{name}` as {column.dtype}. {_WANTED}")
    numbers = column.to_numpy(float, na_value=np.nan)
    lowest = numbers.min()  # NaN if any is
    if np.isnan(lowest) or (lowest < 0 and name != "concomitant"):
        raise InputError(
            f"The candidates function returned a `{name}` of {lowest:.4g}. No value may be NaN, "
            "and no time negative. For an event or a censoring that never comes, use np.inf."
        )
    return numbers + 0.0 if lowest == 0 else numbers  # the kernel needs 0.0 in place of −0.0


def _reconcile(columns: Units) -> None:
    """Accept `duration` and `event`, as from another population's `candidates`, if they fit."""
    duration, event = columns.pop("duration", None), columns.pop("event", None)
    if duration is not None and event is not None:
        columns.setdefault("censoring_time", np.where(event == 0, duration, np.inf))
        implied = observed(columns["lifetime"], columns["concomitant"], columns["censoring_time"])
        if np.array_equal(implied["duration"], duration) and np.array_equal(
            implied["event"], event
        ):
            return
    raise InputError(
        "The candidates function returned a `duration` or `event` that does not follow from its "
        "`lifetime` and `censoring_time`. Leave those two columns out: a sample adds them."
    )


@dataclass(frozen=True)
class DrawnCurve:
    """The empirical curve of N sorted, uncensored lifetimes X."""

    lifetimes: Floats

    def survival(self, times: Floats) -> tuple[Floats, Floats]:
        """The share S that outlives each time, with the error √(S (1 − S) / N)."""
        size = self.lifetimes.size
        share = 1 - self.lifetimes.searchsorted(times, "right") / size
        return share, np.sqrt(share * (1 - share) / size)

    def quantile(self, q: Floats) -> tuple[Floats, Floats]:
        """The time by which each fraction q has failed; infinite if so many never fail.

        Its error is half the distance between the quantiles at q ± √(q (1 − q) / N).
        """
        size = self.lifetimes.size
        shares = q + np.array([[-1], [0], [1]]) * np.sqrt(q * (1 - q) / size)
        low, value, high = self.lifetimes[
            (np.ceil(shares * size).astype(int) - 1).clip(0, size - 1)
        ]
        with np.errstate(invalid="ignore"):
            return value, (high - low) / 2

    def rml(self, tau: Floats) -> tuple[Floats, Floats]:
        """The mean of min(X, tau), with the standard error of a mean."""
        capped = (np.minimum(self.lifetimes, each) for each in tau)
        mean, deviation = np.array([(x.mean(), x.std()) for x in capped]).T
        return mean, deviation / np.sqrt(self.lifetimes.size)


@dataclass(frozen=True)
class KnownCurve:
    """A survival function S, with a few sorted lifetimes that show the scale of time."""

    function: Callable[[Floats], Floats]
    landmarks: Floats

    def survival(self, times: Floats) -> tuple[Floats, Floats]:
        """S at each time."""
        return self.function(times), np.zeros(times.size)

    def quantile(self, q: Floats) -> tuple[Floats, Floats]:
        """The first time at which S is 1 − q or less, by bisection; infinite if there is none."""
        low, high = np.zeros(q.size), np.full(q.size, self.landmarks[self.landmarks > 0][0])
        for _ in range(_DOUBLINGS):
            never = self.function(high) > 1 - q
            if not never.any():
                break
            high[never] *= 2
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            later = self.function(middle) > 1 - q
            low, high = np.where(later, middle, low), np.where(later, high, middle)
        return np.where(never, np.inf, high), np.zeros(q.size)

    def rml(self, tau: Floats) -> tuple[Floats, Floats]:
        """The area under S up to each tau, by adaptive quadrature between the landmarks."""

        def area(end: float) -> float:
            inside = self.landmarks[(self.landmarks > 0) & (self.landmarks < end)]
            return scipy.integrate.quad(
                lambda t: self.function(np.array([t]))[0], 0, end, points=inside, limit=500
            )[0]

        return np.array([area(each) for each in tau]), np.zeros(tau.size)
