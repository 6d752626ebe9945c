"""A DataFrame whose text stays text in the files that it writes."""

import inspect
from contextlib import ExitStack
from typing import Any

import pandas as pd

_LATEX = str.maketrans(
    {each: f"\\{each}" for each in "#$%&_{}"}
    | {each: f"{{{each}}}" for each in "[]*"}  # they would be read as arguments of the \\ before
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "\n": " ",
    }
)


class TextTable(pd.DataFrame):
    """By default pandas would write "50% & $5" as LaTeX's commands, and "=1+1" as a formula.

    The writers also leave out an index that merely numbers the rows.
    """

    @property
    def _constructor(self) -> type["TextTable"]:
        return TextTable

    def to_latex(self, *arguments: Any, escape: bool | None = None, **keywords: Any) -> Any:
        """As pandas', with LaTeX's special characters escaped unless `escape=False`."""
        table = pd.DataFrame(self)
        if escape is not False:
            table = table.map(_escaped).rename(index=_escaped, columns=_escaped)
            table = table.rename_axis(index=_escaped, columns=_escaped)
            if keywords.get("columns") is not None:
                keywords["columns"] = [_escaped(name) for name in keywords["columns"]]
        return table.to_latex(*arguments, escape=False, **self._defaults | keywords)

    def to_html(self, *arguments: Any, **keywords: Any) -> Any:
        """As pandas', which escapes."""
        return super().to_html(*arguments, **self._defaults | keywords)

    def to_excel(self, excel_writer: Any, sheet_name: str = "Sheet1", **keywords: Any) -> None:
        """As pandas', but no text becomes a formula, a link or an error value."""
        with ExitStack() as stack:
            writer = excel_writer
            if not isinstance(writer, pd.ExcelWriter):
                own = inspect.signature(pd.ExcelWriter.__new__).parameters
                opening = {name: keywords.pop(name) for name in [*keywords] if name in own}
                writer = stack.enter_context(pd.ExcelWriter(writer, **opening))
            if writer.engine == "xlsxwriter":
                sheet = writer.sheets.get(sheet_name) or writer.book.add_worksheet(sheet_name)
                sheet.add_write_handler(str, type(sheet).write_string)
                stack.callback(sheet.write_handlers.pop, str)
            super().to_excel(writer, sheet_name=sheet_name, **self._defaults | keywords)
            if writer.engine == "openpyxl":
                self._mark_as_text(writer.book)

    @property
    def style(self) -> Any:
        """Pandas' Styler, with HTML escaped."""
        styler = pd.DataFrame(self).style.format(escape="html")
        return styler.format_index(escape="html").format_index(escape="html", axis=1)

    @property
    def _defaults(self) -> dict[str, Any]:
        return {"index": self.index.dtype.kind != "i" or self.index.name is not None}

    def _mark_as_text(self, book: Any) -> None:
        axes = [axis.to_frame().to_numpy().ravel() for axis in self.axes]
        parts = [self.to_numpy().ravel(), *axes, self.index.names, self.columns.names]
        texts = {each for part in parts for each in part if isinstance(each, str)}
        for sheet in book.worksheets:
            for row in sheet.iter_rows():
                for cell in row:
                    if cell.data_type in "fe" and cell.value in texts:
                        cell.data_type, cell.quotePrefix = "s", True


def _escaped(value: Any) -> Any:
    return value.translate(_LATEX) if isinstance(value, str) else value
