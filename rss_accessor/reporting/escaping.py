"""Writing text to LaTeX and Excel so that it is not read as a command or a formula."""

import inspect
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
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
        "≤": r"$\leq$",  # pdfLaTeX stops at these three
        "≥": r"$\geq$",
        "−": "$-$",
        "\n": " ",
    }
)


def for_latex(words: str) -> str:
    """Escape a text, so that LaTeX prints it as it is."""
    return words.translate(_LATEX)


@contextmanager
def text_writer(
    table: pd.DataFrame, target: Any, sheet_name: str, keywords: dict[str, Any]
) -> Iterator[Any]:
    """An Excel writer that stores the table's texts as text, even those that begin with "=".

    The keywords that belong to `pd.ExcelWriter` are removed from `keywords`.
    """
    with ExitStack() as stack:
        writer = target
        if not isinstance(writer, pd.ExcelWriter):
            own = inspect.signature(pd.ExcelWriter.__new__).parameters
            opening = {name: keywords.pop(name) for name in [*keywords] if name in own}
            writer = stack.enter_context(pd.ExcelWriter(writer, **opening))
        if writer.engine == "xlsxwriter":
            sheet = writer.sheets.get(sheet_name) or writer.book.add_worksheet(sheet_name)
            sheet.add_write_handler(str, type(sheet).write_string)
            stack.callback(sheet.write_handlers.pop, str)
        yield writer
        if writer.engine == "openpyxl":
            _mark_as_text(table, writer.book)


def _mark_as_text(table: pd.DataFrame, book: Any) -> None:
    """Make text again of the table's cells that openpyxl took for formulas or error values."""
    axes = [axis.to_frame().to_numpy().ravel() for axis in table.axes]
    parts = [table.to_numpy().ravel(), *axes, table.index.names, table.columns.names]
    texts = {each for part in parts for each in part if isinstance(each, str)}
    for sheet in book.worksheets:
        for row in sheet.iter_rows():
            for cell in row:
                if cell.data_type in "fe" and cell.value in texts:
                    cell.data_type, cell.quotePrefix = "s", True
