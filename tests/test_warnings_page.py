"""docs/warnings.md quotes every warning of the package, and none that it does not have."""

import ast
import re
from functools import cache

from tests.manual import DOCS, ROOT

QUOTED = re.findall(r'^\| "(.+?)" \|', (DOCS / "warnings.md").read_text("utf-8"), re.MULTILINE)


def gives_a_warning(node):
    """Whether this is a call of `warn`, or of a column's `warn_unless_checked`."""
    if not (isinstance(node, ast.Call) and node.args):
        return False
    if getattr(node.func, "attr", "") == "warn_unless_checked":
        return isinstance(node.args[0], ast.JoinedStr | ast.Constant)
    return getattr(node.func, "id", "") == "warn"


def wording(message, function):
    """The text in a message, and in the variables of its function that it uses."""
    used = {node.id for node in ast.walk(message) if isinstance(node, ast.Name)}
    parts = [message] + [
        node.value
        for node in ast.walk(function)
        if isinstance(node, ast.Assign) and getattr(node.targets[0], "id", "") in used
    ]
    constants = (x for part in parts for x in ast.walk(part) if isinstance(x, ast.Constant))
    return "…".join(str(each.value) for each in constants)


@cache
def messages():
    """The wording of each warning, by its place in the source."""
    return {
        f"{path.relative_to(ROOT)}:{call.lineno}": wording(call.args[0], function)
        for path in (ROOT / "rss_accessor").rglob("*.py")
        if re.search(r"\b(warn|warn_unless_checked)\(", source := path.read_text("utf-8"))
        for function in ast.walk(ast.parse(source))
        if isinstance(function, ast.FunctionDef) and function.name != "warn_unless_checked"
        for call in filter(gives_a_warning, ast.walk(function))
    }


def quotes(phrase, message):
    return all(piece in message for piece in phrase.split(" … "))


def test_every_warning_is_on_the_page():
    absent = {at: x for at, x in messages().items() if not any(quotes(q, x) for q in QUOTED)}
    assert not absent


def test_the_page_quotes_only_warnings_that_exist():
    assert QUOTED
    assert not [q for q in QUOTED if not any(quotes(q, x) for x in messages().values())]
