"""The Styler of a `TextTable`."""

import html
from collections.abc import Callable
from typing import Any

from pandas.io.formats.style import Styler

from rss_accessor.files import replaces_its_file

from .escaping import for_latex, text_writer


class TextStyler(Styler):
    """A Styler that escapes text for the format being written.

    Pandas' own must be told the format beforehand. A text that the user has changed with `format`
    is the user's markup, and is left alone.
    """

    _escape: Callable[[str], str] = str

    to_html = replaces_its_file(Styler.to_html)
    to_latex = replaces_its_file(Styler.to_latex)

    @replaces_its_file
    def to_excel(self, excel_writer: Any, sheet_name: str = "Sheet1", **keywords: Any) -> None:
        """As pandas', but no text becomes a formula, a link or an error value."""
        with text_writer(self.data, excel_writer, sheet_name, keywords) as writer:
            super().to_excel(writer, sheet_name=sheet_name, **keywords)

    # Pandas calls these two on a copy, which alone is changed.
    def _render_html(self, *arguments: Any, **keywords: Any) -> Any:
        self._escape = html.escape
        return super()._render_html(*arguments, **keywords)

    def _render_latex(self, *arguments: Any, **keywords: Any) -> Any:
        self._escape = for_latex
        return super()._render_latex(*arguments, **keywords)

    def _translate(self, *arguments: Any, **keywords: Any) -> Any:
        parts = super()._translate(*arguments, **keywords)
        for row in (*parts["head"], *parts["body"]):
            for cell in row:
                words = cell["value"]
                is_own = isinstance(words, str) and "blank" not in cell["class"].split()
                if is_own and cell["display_value"] == words:
                    cell["display_value"] = self._escape(words)
        return parts
