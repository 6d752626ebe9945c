"""The names of cells and subgroups as text, by which figures match the rows of several results."""

from collections.abc import Hashable, Sequence

import pandas as pd

from rss_accessor.frame.reading.columns import plain
from rss_accessor.frame.reading.labels import Labels

Name = tuple[str, ...]


def name_of(labels: Sequence[Labels], cell: int) -> Name:
    """A cell's labels."""
    return tuple(str(each.at(cell)) for each in labels)


def rows_by(table: pd.DataFrame, columns: Sequence[Hashable]) -> dict[Name, pd.DataFrame]:
    """A result's rows for each combination of these columns, which they no longer have."""
    if not columns:
        return {(): table}
    keys = [table[name] for name in columns]
    parts = table.drop(columns=list(columns)).groupby(keys, observed=True, sort=False)
    return {tuple(str(plain(value)) for value in name): rows for name, rows in parts}


def joined(*parts: str, by: str = ", ") -> str:
    """The parts that are not empty, as one text."""
    return by.join(filter(None, parts))
