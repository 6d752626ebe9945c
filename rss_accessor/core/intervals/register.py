"""The register of corrections: every rule that moves a limit or a p-value away from the plain one.

A correction is one function with the decorator `correction`, and is described nowhere else. Its
docstring says what it does and gives its formula. The decorator says when it applies, where it
comes from, and which kind of study needs it.

The manual's page on corrections is made from the register, by a script that switches each function
off in turn (tests/calibration/corrections.py). That page shows each docstring up to "Notes:", so
the rule comes first, and its reason, its special cases and any talk of code go under that heading.
"""

import importlib
import pkgutil
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, TypeVar

OURS = "this package's own"

Family = Literal[
    "curves", "hazard", "quantiles", "band", "mean life", "contrasts", "tests", "models"
]
"""What a correction first applies to. Those of "curves" serve survival and cumulative incidence,
and the hazard, quantiles, the band, mean life and contrasts inherit most of them."""

_Function = TypeVar("_Function", bound=Callable[..., Any])


@dataclass(frozen=True)
class Correction:
    """One entry of the register. The texts are phrases, without a capital or a full stop."""

    name: str
    of: Family
    applies: str
    """The samples, and the times, at which it changes a result."""
    source: str
    """A publication, or `OURS`. A rule that only borrows an idea is `OURS` + ", after ..."."""
    needed_in: str | None
    """A study whose limits cover under 0.93 without it, or whose test rejects over 7%. It is None
    for a rule that no study was found to need, and that stays because users have published it.
    "3 × 2" stands for k × m: sets of three, and two cycles."""
    function: Callable[..., Any]

    @property
    def is_ours(self) -> bool:
        """Whether the rule, as it stands, is not a published one."""
        return self.source.startswith(OURS)


_REGISTER: dict[str, Correction] = {}


def correction(
    name: str, *, of: Family, applies: str, source: str = OURS, needed_in: str | None
) -> Callable[[_Function], _Function]:
    """Enter a function in the register, and leave it as it is. See `Correction` for the fields."""

    def enter(function: _Function) -> _Function:
        _REGISTER[name] = Correction(name, of, applies, source, needed_in, function)
        return function

    return enter


def corrections() -> dict[str, Correction]:
    """Every correction, by its name."""
    folder = importlib.import_module(__name__.rpartition(".")[0])
    for module in pkgutil.iter_modules(folder.__path__):  # importing a module enters its rules
        importlib.import_module(f"{folder.__name__}.{module.name}")
    return dict(_REGISTER)
