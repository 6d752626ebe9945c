"""Methods that fit a model."""

from .source import Source


class RegressionMethods(Source):
    """Regression"""

    __slots__ = ()
