"""The text of a formula: its factors, each as a Python expression, and the algebra that joins them.

Inside a factor the operators mean what they do in R. `^` is a power; `%%`, `%/%` and `%in%` bind
more tightly than `*` and `/`; and `&`, `|` and `!` bind less tightly than a comparison.
"""

import ast
import keyword
import re
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass

import pandas as pd

from rss_accessor.reading.columns import find, matches

_STRING = r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*\""""
_QUOTED = rf"`[^`]*`|{_STRING}"
_FACTOR = re.compile(rf"{_QUOTED}|%\w*%|\{{|[\w.]+(?:\s*\(|\[)?")
_BRACKET = re.compile(rf"{_QUOTED}|[][(){{}}]")
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_PIECE = re.compile(
    rf"(?P<quoted>`[^`]*`)|\bQ\(\s*(?P<asked>{_STRING})\s*\)|{_STRING}|{_NUMBER}|\.[\w.]+"
    r"|(?P<word>[^\W\d][\w.]*)(?=\s*(?P<before>\(|=(?!=))?)|%in%|%/%|%%|&&?|\|\|?|!(?!=)|\^"
)
_PERCENT_OPERATORS = ("%%", "%/%", "%in%")
_OPERATORS = {"^": "**", "!": " not "} | {sign: f' @ "{sign}" @ ' for sign in _PERCENT_OPERATORS}
_OPERATORS |= dict.fromkeys(["&", "&&"], " and ") | dict.fromkeys(["|", "||"], " or ")
_SYNTAX = ("and", "or", "not", "in", "True", "False", "None", "TRUE", "FALSE")
_OTHER_NAMES = {"T", "F", "Inf", "pi", "int", "float", "str", "bool"}
_OTHER_NAMES |= {"Treatment", "Sum", "Helmert", "Diff", "Poly"}
_ALIAS = re.compile(r"_column(\d+)_")


@dataclass(frozen=True)
class Expression:
    """One factor of a formula."""

    name: str
    """The factor's name, as results show it."""
    tree: ast.expr
    columns: dict[str, Hashable]
    """The label of the column that each alias in the tree stands for."""

    @classmethod
    def of_column(cls, name: str, header: pd.DataFrame) -> "Expression":
        """A factor that is only a column."""
        alias = "_column0_"
        return cls(name, ast.Name(alias), {alias: find(header, "covariate", name)})

    @classmethod
    def of_code(cls, code: str, header: pd.DataFrame) -> "Expression":
        """Give each column an alias, so that no name can mean anything else, and parse."""
        labels: dict[str, Hashable] = {}
        spellings: list[str] = []

        def alias(name: str, spelling: str) -> str:
            if spelling not in spellings:
                spellings.append(spelling)
            found = f"_column{spellings.index(spelling)}_"
            labels[found] = find(header, "covariate", name)
            return found

        def translated(piece: re.Match[str], operators: dict[str, str]) -> str:
            if quoted := piece["quoted"]:
                name = quoted[1:-1]
                return alias(name, name if name.isidentifier() else quoted)
            if piece["asked"]:
                name = ast.literal_eval(piece["asked"])
                return alias(name, f"Q({name!r})")
            if not (word := piece["word"]):
                return operators.get(piece[0], piece[0])
            if name := _column_in(word, piece["before"], header):
                return alias(name, name) + word[len(name) :]
            is_r_name = piece["before"] == "=" or word.startswith(("as.", "is."))
            return word.replace(".", "_") if is_r_name and operators is _OPERATORS else word

        python = _PIECE.sub(lambda piece: translated(piece, _OPERATORS), code)
        tree = _PercentOperators().visit(ast.parse(python.strip(), mode="eval").body)
        shown = _PIECE.sub(lambda piece: translated(piece, {"^": "**"}), code).strip()
        with suppress(SyntaxError):  # what only R can parse is shown as it was written
            shown = ast.unparse(ast.parse(shown, mode="eval"))
        return cls(_ALIAS.sub(lambda found: spellings[int(found[1])], shown), tree, labels)


class _PercentOperators(ast.NodeTransformer):
    """Give `%%`, `%/%` and `%in%` their precedence in R, which no operator has in Python.

    `a * b %% c` arrives as `a * b @ "%%" @ c`, which Python groups from the left. It is regrouped
    here as `a * (b % c)`.
    """

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        match node:
            case ast.BinOp(
                ast.BinOp(left, ast.MatMult(), ast.Constant(str(sign))), ast.MatMult(), right
            ) if sign in _PERCENT_OPERATORS:
                # A tree keeps no brackets, but they make an operand begin later than its parent.
                is_bracketed = (left.lineno, left.col_offset) != (node.lineno, node.col_offset)
                left, right = self.visit(left), self.visit(right)
                match left:
                    case ast.BinOp(first, ast.Mult() | ast.Div() as op, last) if not is_bracketed:
                        return ast.BinOp(first, op, _percent_operation(last, sign, right))
                return _percent_operation(left, sign, right)
        return self.generic_visit(node)


def _percent_operation(left: ast.expr, sign: str, right: ast.expr) -> ast.expr:
    if sign == "%in%":
        return ast.Compare(left, [ast.In()], [right])
    return ast.BinOp(left, ast.Mod() if sign == "%%" else ast.FloorDiv(), right)


def split(source: str, header: pd.DataFrame) -> tuple[str, dict[str, Expression]]:
    """The formula with a plain symbol in place of each factor, and what each symbol stands for."""
    algebra, position = "", 0
    symbols: dict[tuple[str, bool], str] = {}
    factors: dict[str, Expression] = {}
    while found := _FACTOR.search(source, position):
        algebra += source[position : found.start()]
        word, position = found[0], found.end()
        if word[-1] in "([{":
            position = _closing(source, position - 1)
            while source[position : position + 1] == "[":
                position = _closing(source, position)
            code = source[found.start() : position]
            factor = Expression.of_code(code[1:-1] if word == "{" else code, header)
        elif word[0] in "%'\"" or re.fullmatch(r"[\d.]+", word):
            algebra += word
            continue
        else:
            factor = Expression.of_column(word[1:-1] if word[0] == "`" else word, header)
        key = factor.name, isinstance(factor.tree, ast.Name)
        symbol = symbols.setdefault(key, f"factor{len(symbols)}_")
        factors[symbol] = factor
        algebra += f" {symbol} "
    return algebra + source[position:], factors


def outside_quotes(source: str) -> str:
    """A formula without its strings and quoted names."""
    return re.sub(_QUOTED, "_", source)


def _closing(source: str, opening: int) -> int:
    """The position after the bracket that closes the one at `opening`."""
    depth = 0
    for found in _BRACKET.finditer(source, opening):
        depth += (found[0] in "([{") - (found[0] in ")]}")
        if not depth:
            return found.end()
    raise SyntaxError("a bracket is not closed")


def _column_in(word: str, before: str | None, header: pd.DataFrame) -> str | None:
    """The part of a dotted word that names a column: `ph.ecog` of `ph.ecog.mean(`."""
    if before == "=" or word in _SYNTAX or (word in ("T", "F") and word not in header):
        return None
    parts = word.split(".")
    is_module = len(parts) > 1 and parts[0] in ("np", "contr", "as", "is")
    for length in range(len(parts) - (before == "("), int(is_module), -1):
        name = ".".join(parts[:length])
        if matches(header, name) or name in header.index.names:
            return name
    if is_module or word in _OTHER_NAMES or keyword.iskeyword(word):
        return None
    return word.rpartition(".")[0] if before == "(" else word
