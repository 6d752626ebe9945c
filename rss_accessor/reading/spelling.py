"""Cells as text: how files spell a missing value, and which two spellings may be one word."""

import re
import unicodedata
from functools import lru_cache
from itertools import combinations
from string import ascii_lowercase
from typing import Any

SAS_ZERO = 5.397605346934028e-79
"""What `read_sas` gives for a 0 in a transport file."""

_LETTERED = frozenset(f".{letter}" for letter in ascii_lowercase)
GAPS = frozenset(
    {"", ".", "._", "nan", "<na>", "'--"}
    | {"#n/a", "#null!", "#div/0!", "#value!", "#ref!", "#num!", "#name?"}  # spreadsheets
    | _LETTERED  # SAS and Stata
    | {f"[{word}]" for word in ("not available", "not evaluated", "unknown", "discrepancy")}
)
"""Missing in every role."""
UNKNOWNS = frozenset(
    {"na", "n/a", "n.a.", "null", "?", "unk", "unknown", "missing", "no data", "[not applicable]"}
    | {f"not {word}" for word in ("available", "known", "recorded", "reported")}
)
"""Missing as a number or a date. As a label it may be a category: NA is also North America."""
NO_NUMBER = GAPS | UNKNOWNS | {"none", "nat", "not applicable"}

_PIECES = re.compile(r"[^\W\d_]+|\.?\d+(?:[.,]\d+)*|(?<!\w)-|-(?!\w)|[^\w\s.-]")
_MARKUP = re.compile(r"\x1b\[[\d;]*m|</?[a-z]+>|&nbsp;|\*\*")
_SUFFIX = re.compile(r"\.[A-Za-z]\w+")
_ROMAN = re.compile(r"[ivx]+[a-d]?")


def text(value: Any) -> str:
    """A value as text, without the spaces or byte-order mark around it. SAS files give bytes."""
    if isinstance(value, bytes):
        try:
            value = value.decode()
        except UnicodeDecodeError:
            value = value.decode("latin-1")
    return str(value).replace("\ufeff", "").replace("\u200b", "").strip()


def gaps_among(labels: list[str]) -> frozenset[str]:
    """What is missing in a column of labels. Beside `.py`, or alone, `.c` is a kind of file."""
    others = [label for label in labels if label.casefold() not in GAPS]
    return GAPS - _LETTERED if not others or any(map(_SUFFIX.fullmatch, others)) else GAPS


def pieces(word: str) -> list[str]:
    """The runs of letters, the numbers and the signs, without what is invisible or only joins."""
    word = _MARKUP.sub("", word)
    if not (word.isascii() and word.isprintable()):
        word = "".join(
            letter
            for letter in unicodedata.normalize("NFKC", word)
            if letter.isspace() or unicodedata.category(letter) not in ("Cf", "Cc")
        )
    return _PIECES.findall(word)


def skeleton(word: str) -> str:
    """What is left of a label without case, spacing, hyphens, markup and invisible characters."""
    return "".join(f"<{x}>" if x[-1].isdigit() else x for x in pieces(word)).casefold()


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
    at = next((i for i, letter in enumerate(short) if letter != long[i]), len(short))
    if len(short) < len(long):
        return short[at:] == long[at + 1 :]
    swapped = short[at : at + 2] == long[at : at + 2][::-1] and short[at + 2 :] == long[at + 2 :]
    return swapped or (0 < at < len(long) - 1 and short[at + 1 :] == long[at + 1 :])


@lru_cache(16)
def near_matches(words: tuple[str, ...], slips: bool) -> list[tuple[tuple[int, int], bool]]:
    """The pairs that look the same (True) or, if `slips` are sought, are one slip apart (False)."""
    first: dict[str, int] = {}
    twins = [(first.setdefault(skeleton(word), code), code) for code, word in enumerate(words)]
    twins += [(first.get(skeleton(first_line(x)), code), code) for code, x in enumerate(words)]
    parts = [pieces(word) for word in words] if slips else []
    pairs = combinations(range(len(parts)), 2)
    return [(pair, True) for pair in twins if pair[0] != pair[1]] + [
        ((a, b), False) for a, b in pairs if one_slip_apart(parts[a], parts[b])
    ]


def name_words(name: Any) -> list[str]:
    """The words of a column's name, in lower case: `isAlive` and `IS_ALIVE` have the same."""
    return [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", text(name))]
