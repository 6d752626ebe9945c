"""What a figure or a table must say of the keywords behind its numbers."""

from rss_accessor.frame.reading.options import Options, as_tuple

from .renaming import Renaming
from .wording import listed


def analysis_of(options: Options, names: Renaming | None = None) -> dict[str, str]:
    """Such as {"Weighted by": "w"}; empty for a plain analysis."""
    found, named = {}, (names or Renaming(None)).variable
    if (adjust := getattr(options, "adjust", None)) is not None:
        found["Adjusted for"] = listed(map(named, as_tuple(adjust)))
    for heading, name in (("Weighted by", "weight"), ("Clustered by", "cluster")):
        if (column := getattr(options, name, None)) is not None:
            found[heading] = named(column)
    return found


def footnote(analysis: dict[str, str], *more: str) -> str:
    """The same as a figure's note, after which come `more` sentences."""
    sentences = [f"{heading} {words}." for heading, words in analysis.items()]
    return " ".join(filter(None, [*sentences, *more]))
