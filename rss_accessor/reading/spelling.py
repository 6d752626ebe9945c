"""Values as text, and the ways in which files spell a missing value."""

import re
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
BLANKS = _LETTERED | {"", ".", "._", "'--", "nan", "<na>", "nat", "none", "null"}
BLANKS |= {"na", "n/a", "n.a.", "#n/a", "not applicable", "[not applicable]"}
"""The spellings in `NO_NUMBER` that say "there is none". The others say "it is not known"."""

_SUFFIX = re.compile(r"\.[A-Za-z]\w+")


def text(value: Any) -> str:
    """A value as text, without the spaces or byte-order mark around it. SAS files give bytes."""
    if isinstance(value, bytes):
        try:
            value = value.decode()
        except UnicodeDecodeError:
            value = value.decode("latin-1")
    return str(value).replace("\ufeff", "").replace("\u200b", "").strip()


def gaps_among(labels: list[str]) -> frozenset[str]:
    """The spellings that mean a missing value in a column with these labels.

    SAS and Stata write `.a` to `.z` for one. But beside a label such as `.py`, or with no other
    label at all, `.c` is more likely a kind of file, and is kept.
    """
    others = [label for label in labels if label.casefold() not in GAPS]
    return GAPS - _LETTERED if not others or any(map(_SUFFIX.fullmatch, others)) else GAPS


def name_words(name: Any) -> list[str]:
    """The words of a column's name, in lower case: `isAlive` and `IS_ALIVE` have the same."""
    return [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", text(name))]
