"""Switching a correction off, and the trial that shows what a study loses by that."""

import sys
from collections.abc import Callable
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from unittest import mock

from rss_accessor.core.intervals.register import corrections


@dataclass(frozen=True)
class Trial:
    """The study that a correction's `needed_in` describes."""

    off: Callable
    """Takes the place of the correction's function, and corrects nothing."""
    study: Callable
    """From a number of replicates to a rate. It must draw the same samples each time."""
    rate: str = "covers"
    """Whether the study returns how often an interval "covers" or a test "rejects"."""
    fraction: float = 1.0
    """A factor on the number of replicates: less for a slow study, and more for a close one."""


@contextmanager
def switched_off(name, stand_in):
    """Replace a correction's function, wherever the package has imported it."""
    function = corrections()[name].function
    modules = [module for key, module in sys.modules.items() if key.startswith("rss_accessor")]
    classes = {x for module in modules for x in vars(module).values() if isinstance(x, type)}
    with ExitStack() as stack:
        for owner in [*modules, *classes]:
            for attribute, value in list(vars(owner).items()):
                if value is function:
                    stack.enter_context(mock.patch.object(owner, attribute, stand_in))
        yield
