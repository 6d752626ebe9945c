"""A DataFrame whose text stays text in the files that it writes."""

import re
from collections.abc import Callable
from typing import Any

import pandas as pd

from rss_accessor.files import replaces_its_file

from .escaping import for_latex, text_writer

_MARKDOWN = re.compile(r"[\\|*_`\[$~]|<(?=[A-Za-z/!?])|&(?=#?\w+;)")


class TextTable(pd.DataFrame):
    """By default pandas would write "50% & $5" as LaTeX's commands, and "=1+1" as a formula.

    The writers also leave out an index that merely numbers the rows.
    """

    @property
    def _constructor(self) -> type["TextTable"]:
        return TextTable

    to_csv = replaces_its_file(pd.DataFrame.to_csv)

    @replaces_its_file
    def to_latex(
        self, buf: Any = None, *arguments: Any, escape: bool | None = None, **keywords: Any
    ) -> Any:
        """As pandas', with LaTeX's special characters escaped unless `escape=False`."""
        table = pd.DataFrame(self)
        if escape is not False:
            table = self._escaped(for_latex)
            if keywords.get("columns") is not None:
                keywords["columns"] = [_if_text(for_latex)(name) for name in keywords["columns"]]
        return table.to_latex(buf, *arguments, escape=False, **self._defaults | keywords)

    @replaces_its_file
    def to_html(self, buf: Any = None, *arguments: Any, **keywords: Any) -> Any:
        """As pandas', which escapes."""
        return super().to_html(buf, *arguments, **self._defaults | keywords)

    @replaces_its_file
    def to_markdown(self, buf: Any = None, *arguments: Any, **keywords: Any) -> Any:
        """As pandas', with Markdown's special characters escaped, and numbers as they are shown."""
        table = self._escaped(lambda words: _MARKDOWN.sub(r"\\\g<0>", words).replace("\n", " "))
        defaults = self._defaults | {"disable_numparse": True}
        return table.to_markdown(buf, *arguments, **defaults | keywords)

    @replaces_its_file
    def to_excel(self, excel_writer: Any, sheet_name: str = "Sheet1", **keywords: Any) -> None:
        """As pandas', but no text becomes a formula, a link or an error value."""
        with text_writer(self, excel_writer, sheet_name, keywords) as writer:
            super().to_excel(writer, sheet_name=sheet_name, **self._defaults | keywords)

    @property
    def style(self) -> Any:
        """Pandas' Styler, whose writers keep text as text too."""
        from .text_styler import TextStyler  # needs Jinja2

        return TextStyler(pd.DataFrame(self))

    @property
    def _defaults(self) -> dict[str, Any]:
        return {"index": self.index.dtype.kind != "i" or self.index.name is not None}

    def _escaped(self, escape: Callable[[str], str]) -> pd.DataFrame:
        each = _if_text(escape)
        table = pd.DataFrame(self).map(each).rename(index=each, columns=each)
        return table.rename_axis(index=each, columns=each)


def _if_text(escape: Callable[[str], str]) -> Callable[[Any], Any]:
    return lambda value: escape(value) if isinstance(value, str) else value
