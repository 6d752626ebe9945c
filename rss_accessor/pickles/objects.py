"""The kinds of object that have a versioned state. Importing this module tells pickle of them."""

import copyreg
from collections.abc import Callable
from dataclasses import fields
from typing import Any

import pandas as pd

from rss_accessor.errors import InputError
from rss_accessor.models.aft import AftModel
from rss_accessor.models.cox import CoxModel
from rss_accessor.models.fine_gray import FineGrayModel
from rss_accessor.models.fitted import FittedModel
from rss_accessor.reporting.text_table import TextTable
from rss_accessor.sampling.risk_score import RiskScore, _fit_of
from rss_accessor.simulation.populations.custom import CustomPopulation
from rss_accessor.simulation.populations.models import DellClutter, LogNormalAFT, Weibull

from .models import model_from, model_state
from .terms import State

FORMAT_VERSION = 1
KINDS: dict[str, type[Any]] = {
    "CoxModel": CoxModel,
    "FineGrayModel": FineGrayModel,
    "AftModel": AftModel,
    "RiskScore": RiskScore,
    "Weibull": Weibull,
    "LogNormalAFT": LogNormalAFT,
    "DellClutter": DellClutter,
    "CustomPopulation": CustomPopulation,
    "TextTable": TextTable,
}
_KIND_OF_CLASS = {each: kind for kind, each in KINDS.items()}


def restore_pickled(kind: str, format_version: int, state: dict[str, Any]) -> Any:
    """Rebuild an object from its pickled state. `pickle.load` calls this, and you need not.

    Args:
        kind: The name of the object's class.
        format_version: The version of the state. One of a later release is refused.
        state: Plain data.
    """
    if format_version > FORMAT_VERSION or kind not in KINDS:
        raise InputError(
            f"This pickle holds a {kind} of format version {format_version}, which a later release "
            f"wrote. This one reads up to version {FORMAT_VERSION}. Upgrade rss-accessor."
        )
    made = KINDS[kind]
    if issubclass(made, FittedModel):
        return model_from(made, state)
    if made is RiskScore:
        return RiskScore(_fit_of(state["score"]), state["held_out"])
    if made is TextTable:
        table = TextTable(state["table"])
        table.attrs = state["attrs"]
        return table
    return made(**state)


# Pickle stores a function as its module and name, and the module must be the public one.
restore_pickled.__module__ = "rss_accessor"


def _state_of(stored: Any) -> State:
    if isinstance(stored, FittedModel):
        return model_state(stored)
    if isinstance(stored, RiskScore):  # "score" is what the score's file holds
        return {"score": stored._fit.stored(), "held_out": stored.held_out}
    if isinstance(stored, TextTable):
        return {"table": pd.DataFrame(stored), "attrs": stored.attrs}
    if isinstance(stored, CustomPopulation):  # pickle stores the user's functions by their names
        survival = stored._survival and stored._survival.function
        return {"candidates": stored._candidates.function, "survival": survival}
    return {field.name: getattr(stored, field.name) for field in fields(stored)}


def _reduce(stored: Any) -> tuple[Callable[..., Any], tuple[str, int, State]]:
    return restore_pickled, (_KIND_OF_CLASS[type(stored)], FORMAT_VERSION, _state_of(stored))


for _class in KINDS.values():
    copyreg.pickle(_class, _reduce)
