"""What a figure or a table must say of the keywords behind its numbers."""

import re
from collections.abc import Sequence

from rss_accessor.frame.reading.options import Options

from .expressions import in_words, parsed
from .renaming import Renaming
from .wording import listed


def analysis_of(
    options: Options, adjusted_for: Sequence[str] = (), names: Renaming | None = None
) -> dict[str, str]:
    """Such as {"Weighted by": "w"}; empty for a plain analysis."""
    found, names = {}, names or Renaming(None)
    if adjusted_for:
        is_formula = isinstance(options.adjust, str)
        terms = [_term(x, names) if is_formula else names.variable(x) for x in adjusted_for]
        target = "" if options.candidates is None else " (to the candidates' means)"
        found["Adjusted for"] = listed(terms) + target
    for heading, column in (("Weighted by", options.weight), ("Clustered by", options.cluster)):
        if column is not None:
            found[heading] = names.variable(column)
    return found


def _term(term: str, names: Renaming) -> str:
    factors = [(x, parsed(x) if re.search(r"\w\(|`", x) else None) for x in term.split(":")]
    return " × ".join(in_words(tree, names) if tree else names.variable(x) for x, tree in factors)


def footnote(analysis: dict[str, str], *more: str) -> str:
    """The same as a figure's note, after which come `more` sentences."""
    sentences = [f"{heading} {words}." for heading, words in analysis.items()]
    return " ".join(filter(None, [*sentences, *more]))
