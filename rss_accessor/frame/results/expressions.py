"""The code of a formula's factor, in a reader's words."""

import ast
import re

from .renaming import Renaming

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
        """Takes the user's words out, so that the signs in them stay as they are."""

        def held(self, words: str) -> ast.Name:
            texts.append(words)
            return ast.Name(f"\0{len(texts) - 1}\0")

        def visit_Name(self, node: ast.Name) -> ast.AST:
            return self.held(names.variable(node.id))

        def visit_Constant(self, node: ast.Constant) -> ast.AST:
            return self.held(node.value) if isinstance(node.value, str) else node

        def visit_Call(self, node: ast.Call) -> ast.AST:
            if name := quoted(node):
                return self.held(names.variable(name))
            if getattr(getattr(node.func, "value", None), "id", "") == "np":
                node.func = ast.Constant(_called(node))
            if isinstance(node.func, ast.Name):
                node.func = ast.Constant(node.func.id)
            return self.generic_visit(node)

    words = ast.unparse(Plain().visit(node))
    for code, sign in _SIGNS.items():
        words = re.sub(re.escape(code) + r"(?![\d.])" * code[-1].isdigit(), sign, words)
    return re.sub("\0(\\d+)\0", lambda found: texts[int(found[1])], words)


def parsed(factor: str) -> ast.expr | None:
    """A factor's code as a tree; None if it is no code."""
    try:
        code = _QUOTED.sub(lambda found: f"Q({found[1]!r})", factor).replace("as.f", "as_f")
        return ast.parse(code.replace("^", "**"), mode="eval").body
    except (SyntaxError, ValueError):
        return None


def _called(call: ast.Call) -> str:
    return getattr(call.func, "id", "") or getattr(call.func, "attr", "")


def quoted(node: ast.AST) -> str:
    """The name in Q("name")."""
    if isinstance(node, ast.Call) and _called(node) == "Q" and node.args:
        return str(getattr(node.args[0], "value", ""))
    return ""
