"""Methods that tell the causes of an event apart."""

from .source import Source


class IncidenceMethods(Source):
    """Competing risks"""

    __slots__ = ()
