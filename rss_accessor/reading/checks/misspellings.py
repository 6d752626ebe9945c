"""Labels that were kept as categories of their own, but may be misspelt or mean "missing"."""

import re
import unicodedata
from collections.abc import Callable
from functools import lru_cache
from itertools import combinations

import numpy as np
import pandas as pd

from rss_accessor.core.arrays.basics import Ints
from rss_accessor.reading.columns import Column
from rss_accessor.reading.spelling import UNKNOWNS, text

from .missing_codes import warn_of_coded_label

_PIECES = re.compile(r"[^\W\d_]+|\.?\d+(?:[.,]\d+)*|(?<!\w)-|-(?!\w)|[^\w\s.-]")
_MARKUP = re.compile(r"\x1b\[[\d;]*m|</?[a-z]+>|&nbsp;|\*\*")
_ROMAN = re.compile(r"[ivx]+[a-d]?")
_COMPARED = 60
"""Among more labels than this, such as towns, some are alike by chance."""
_ALL_COMPARED = 20_000
_FIRST_COMPARED = 5_000
_STRIDE = 211
_RARE = 4
"""A slip is at least this many times rarer than the label that was meant."""


def warn_of_labels(column: Column, codes: Ints, values: pd.Index) -> None:
    """Warn of labels that may stand for a missing value, or for another label.

    `codes` has one item for each row, and `values` is the label of each code.
    """
    if column.checked or values.dtype.kind in "bmM":
        return
    if values.dtype.kind in "iuf":
        warn_of_coded_label(column, np.asarray(values, float))
        return
    # Of very many labels, the first ones and a regular sample of the rest are compared.
    some = np.arange(values.size)
    if values.size > _ALL_COMPARED:
        some = np.r_[:_FIRST_COMPARED, _FIRST_COMPARED : values.size : _STRIDE]
        values = values.take(some)
    words = [text(value) for value in values.tolist()]
    folded = [word.casefold() for word in words]
    if not UNKNOWNS.isdisjoint(folded):
        unknown = next(word for word in words if word.casefold() in UNKNOWNS)
        column.warn_unless_checked(
            f"has {unknown!r}, which was kept as a category of its own. If it means a missing "
            "value, replace it with NaN"
        )
    if len(set(folded)) < len(words):
        twins = pd.Series(words)[pd.Index(folded).duplicated(keep=False)].tolist()
        column.warn_unless_checked(
            f"has labels that differ only in case, among {sorted(twins, key=str.casefold)[:8]}. "
            "They are kept apart. If they are one, unify them with .str.lower()"
        )
    elif pair := _near_match(words, lambda place: column.rows(codes == some[place])):
        # Escapes show the difference between letters of two alphabets that look the same.
        slip, meant = map(repr if pair[0].isascii() and pair[1].isascii() else ascii, pair)
        column.warn_unless_checked(
            f"has {slip}, a near match of {meant}. They are kept apart. If they are one, unify "
            f"them with .replace({slip}, {meant})"
        )


def _near_match(words: list[str], rows_of: Callable[[int], int]) -> tuple[str, str] | None:
    """A label and the commoner one that it looks the same as, or is a rare misspelling of.

    `rows_of` counts the rows of the label at a place in `words`.
    """
    few = len(words) <= _COMPARED
    if not few and (joined := "".join(words)).isprintable() and "  " not in joined:
        return None
    for pair, look_the_same in _similar_pairs(tuple(words), few):
        (rare, slip), (common, meant) = sorted((rows_of(place), words[place]) for place in pair)
        if look_the_same or rare * _RARE <= common:
            return slip, meant
    return None


def pieces(word: str) -> list[str]:
    """Split a label into words, numbers and signs, without markup or invisible characters."""
    word = _MARKUP.sub("", word)
    if not (word.isascii() and word.isprintable()):
        word = "".join(
            letter
            for letter in unicodedata.normalize("NFKC", word)
            if letter.isspace() or unicodedata.category(letter) not in ("Cf", "Cc")
        )
    return _PIECES.findall(word)


def skeleton(word: str) -> str:
    """What is left of a label without case, spacing, hyphens, markup, invisible signs or ".0"."""
    parts = (f"<{x.removesuffix('.0')}>" if x[-1].isdigit() else x for x in pieces(word))
    return "".join(parts).casefold()


def first_line(word: str) -> str:
    """A cell without a remark that follows a line break or a tab."""
    return re.split(r"[\t\r\n]", word, maxsplit=1)[0]


def one_slip_apart(first: list[str], second: list[str]) -> bool:
    """Whether two labels, in `pieces`, differ by one slip of the hand inside one ordinary word.

    Labels that are meant to differ do so in a number, a sign, a numeral, an acronym, or a first or
    last letter: Dose 10, ER+, Stage IIIB, RCHOP, Never, DrugB.
    """
    if len(first) != len(second):
        return False
    differing = [(a, b) for a, b in zip(first, second, strict=True) if a.lower() != b.lower()]
    if len(differing) != 1:
        return False
    short, long = sorted(differing[0], key=len)
    if not long.isalpha() or len(long) < (4 if long[1:].islower() else 6):
        return False
    short, long = short.lower(), long.lower()
    if _ROMAN.fullmatch(long) or long[1:] == short:
        return False
    # After the first difference, the rest must agree but for one letter that was dropped, swapped
    # with its neighbour, or replaced.
    at = next((i for i, letter in enumerate(short) if letter != long[i]), len(short))
    if len(short) < len(long):
        return short[at:] == long[at + 1 :]
    swapped = short[at : at + 2] == long[at : at + 2][::-1] and short[at + 2 :] == long[at + 2 :]
    return swapped or (0 < at < len(long) - 1 and short[at + 1 :] == long[at + 1 :])


@lru_cache(16)
def _similar_pairs(words: tuple[str, ...], slips: bool) -> list[tuple[tuple[int, int], bool]]:
    """The pairs that look the same (True) or, if `slips` are sought, are one slip apart (False)."""
    first: dict[str, int] = {}
    twins = [(first.setdefault(skeleton(word), code), code) for code, word in enumerate(words)]
    twins += [(first.get(skeleton(first_line(x)), code), code) for code, x in enumerate(words)]
    parts = [pieces(word) for word in words] if slips else []
    pairs = combinations(range(len(parts)), 2)
    return [(pair, True) for pair in twins if pair[0] != pair[1]] + [
        ((a, b), False) for a, b in pairs if one_slip_apart(parts[a], parts[b])
    ]
