"""The words in which tables and figures name variables, levels and a formula's terms.

`Renaming` applies the user's `labels=`. `in_words` turns code such as `I(age / 10)` into "age, per
10".
"""

import ast
import re
from collections.abc import Hashable, Iterable, Mapping
from difflib import get_close_matches
from typing import Any

from rss_accessor.errors import InputError
from rss_accessor.reading.spelling import text

_Key = tuple[str, ...]
_SHOWN = 12
_NEAR = 0.75
_OUR_WORDS = re.compile(r"\b(?:[Mm]ean life|[Uu]nits)\b")
"""The words of reports and of the methods paragraph that `labels=` can replace."""


class Renaming:
    """The user's `labels=`, which remembers the names that were looked up in it.

    Once a table is made, `check` refuses keys that look like mistakes. Other unused keys are
    allowed, so that one dict can serve all the tables of a paper.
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

    def reworded(self, sentences: str) -> str:
        """Our own text, with the user's words for "mean life" and "units".

        A key that is a column's name is left to that column.
        """

        def replacement(found: re.Match[str]) -> str:
            ours = found[0]
            theirs = (
                None
                if {ours, ours.lower()} & self._columns
                else self.get(ours.lower(), ours.capitalize())
            )
            if not theirs:
                return ours
            return theirs[0].upper() + theirs[1:] if ours[0].isupper() else theirs

        return _OUR_WORDS.sub(replacement, sentences)

    def check(self) -> None:
        """Refuse an unused key that looks like a mistake.

        That is a near miss of a known name, a level that its column lacks, or any key of a dict
        that named nothing at all.
        """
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


_QUOTED = re.compile(r"`([^`]*)`")
_AS_IS = ("C", "I", "factor", "relevel", "cut", "as_factor")
_TRANSFORMS = {
    **dict.fromkeys(["bs", "ns", "cr", "cs", "cc"], "{}, spline"),
    **dict.fromkeys(["scale", "standardize"], "{}, per SD"),
    "center": "{}, centred",
    "poly": "{}, polynomial",
}
_SIGNS = {" ** 2": "²", " ** 3": "³", " ** ": "^", " * ": " × ", " == ": " = ", " != ": " ≠ "}
_SIGNS |= {" >= ": " ≥ ", " <= ": " ≤ ", " & ": " and ", " | ": " or ", "~": "not "}


def in_words(node: ast.expr, names: Renaming) -> str:
    """An expression as a reader would write it."""
    while isinstance(node, ast.Call) and _called(node) in _AS_IS and node.args:
        node = node.args[0]
    if isinstance(node, ast.Call) and _called(node) in _TRANSFORMS and node.args:
        return _TRANSFORMS[_called(node)].format(in_words(node.args[0], names))
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Div):
        unit = getattr(node.right, "value", None)
        if isinstance(unit, int | float):
            return f"{in_words(node.left, names)}, per {unit:,.10g}"
    texts: list[str] = []

    class Plain(ast.NodeTransformer):
        """Replaces names and strings by placeholders, so that signs in them are not rewritten."""

        def placeholder(self, words: str) -> ast.Name:
            texts.append(words)
            return ast.Name(f"\0{len(texts) - 1}\0")

        def visit_Name(self, node: ast.Name) -> ast.AST:
            return self.placeholder(names.variable(node.id))

        def visit_Constant(self, node: ast.Constant) -> ast.AST:
            return self.placeholder(node.value) if isinstance(node.value, str) else node

        def visit_Call(self, node: ast.Call) -> ast.AST:
            if name := quoted(node):
                return self.placeholder(names.variable(name))
            if getattr(getattr(node.func, "value", None), "id", "") == "np":
                node.func = ast.Constant(_called(node))
            if isinstance(node.func, ast.Name):
                node.func = ast.Constant(node.func.id)
            return self.generic_visit(node)

    words = ast.unparse(Plain().visit(node))
    for code, sign in _SIGNS.items():
        whole_number = r"(?![\d.])" if code[-1].isdigit() else ""  # ** 2.5 is no square
        words = re.sub(re.escape(code) + whole_number, sign, words)
    return re.sub("\0(\\d+)\0", lambda found: texts[int(found[1])], words)


def parsed(factor: str) -> ast.expr | None:
    """The syntax tree of a factor of a formula, or None if it is not valid code."""
    try:
        code = _QUOTED.sub(lambda found: f"Q({found[1]!r})", factor).replace("as.f", "as_f")
        return ast.parse(code.replace("^", "**"), mode="eval").body
    except (SyntaxError, ValueError):
        return None


def _called(call: ast.Call) -> str:
    return getattr(call.func, "id", "") or getattr(call.func, "attr", "")


def quoted(node: ast.AST) -> str:
    """The name inside `Q("name")`, or "" for any other node."""
    if isinstance(node, ast.Call) and _called(node) == "Q" and node.args:
        return str(getattr(node.args[0], "value", ""))
    return ""
