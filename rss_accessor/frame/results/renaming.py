"""`labels=`: the user's words for variables and their levels."""

import re
from collections.abc import Hashable, Iterable, Mapping
from difflib import get_close_matches
from typing import Any

from rss_accessor.errors import InputError
from rss_accessor.frame.reading.words import text

_Key = tuple[str, ...]
_SHOWN = 12
_NEAR = 0.75


class Renaming:
    """Looks names up, and afterwards refuses keys that look mistaken.

    Other keys that named nothing are let pass, so that one dict can serve all of a paper's tables.
    """

    def __init__(self, labels: Any, columns: Iterable[Hashable] = ()) -> None:
        labels = {} if labels is None else labels
        if not isinstance(labels, Mapping) or not all(isinstance(x, str) for x in labels.values()):
            raise InputError(
                "labels must be a dict from columns, terms or levels to text, such as "
                f"{{'age': 'Age, years', ('sex', 1): 'Female'}}; got {labels!r}."
            )
        self._words = {_key(key): words for key, words in labels.items()}
        self._columns = {level_text(each) for each in columns}
        self._asked: dict[_Key, None] = {}

    def get(self, *keys: Any) -> str | None:
        """The words for the first of these keys that has any."""
        asked = dict.fromkeys(map(_key, keys))
        self._asked |= asked
        return next((self._words[key] for key in asked if key in self._words), None)

    def variable(self, name: Hashable) -> str:
        """The words for a column."""
        found = self.get(str(name))
        return str(name) if found is None else found

    def level(self, level: Any, *variables: Hashable) -> str:
        """The words for a level of a variable, which may have several names."""
        found = self.get(*((str(name), level) for name in variables), level_text(level))
        if found is None and isinstance(level, bool):
            return self.level("Yes" if level else "No", *variables)
        return level_text(level) if found is None else found

    def check(self) -> None:
        """Refuse a near miss, a level that its column lacks, and keys of which none is known."""
        known = [key[0] for key in self._asked if len(key) == 1]
        with_levels = {key[0] for key in self._asked if len(key) > 1}
        unknown = [
            key
            for key in self._words
            if key not in self._asked
            and (key[0] not in self._columns or (len(key) > 1 and key[0] in with_levels))
        ]
        folded = [each.casefold() for each in known]
        for key in unknown:
            is_near = key[0] in with_levels or get_close_matches(
                key[0].casefold(), folded, 1, _NEAR
            )
            if is_near or len(unknown) == len(self._words):
                raise InputError(
                    f"labels names {key if len(key) > 1 else key[0]!r}, which is no column, term "
                    f"or level here. Use names such as {known[:_SHOWN]}, or a pair "
                    "(column, level)."
                )


def level_text(level: Any) -> str:
    """A level as it is printed. A column with gaps holds 1.0 for 1."""
    return re.sub(r"^(-?\d+)\.0$", r"\1", text(level))


def _key(key: Any) -> _Key:
    return tuple(map(level_text, key if isinstance(key, tuple) else (key,)))
