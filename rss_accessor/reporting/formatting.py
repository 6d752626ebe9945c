"""Numbers as a paper prints them, and the note that says how they were adjusted or weighted.

Numbers are written in plain ASCII, which any format can hold. NE stands for "not estimable".
"""

import math
import re
from collections.abc import Iterable, Sequence

from rss_accessor.reading.options import Options

from .labels import Renaming, in_words, parsed

_SMALLEST_P = 0.001


def p_value(p: float) -> str:
    """A p-value to three decimals, or "<0.001". NaN gives an empty text."""
    if math.isnan(p):
        return ""
    return f"<{_SMALLEST_P}" if p < _SMALLEST_P else f"{p:.3f}"


def p_clause(p: float) -> str:
    """A p-value within a sentence."""
    if math.isnan(p):
        return "p not estimable"
    return f"p < {_SMALLEST_P}" if p < _SMALLEST_P else f"p = {p_value(p)}"


def with_limits(
    estimate: float, lower: float, upper: float, decimals: int, absent: str = "NE"
) -> str:
    """An estimate as "19.2 (16.8 to 23.5)", with `absent` for a value that is not finite."""

    def shown(value: float) -> str:
        return f"{value:z,.{decimals}f}" if math.isfinite(value) else absent

    if not any(map(math.isfinite, (estimate, lower, upper))):
        return absent
    return f"{shown(estimate)} ({shown(lower)} to {shown(upper)})"


def ratio(estimate: float, lower: float, upper: float, prefix: str = "") -> str:
    """A ratio and its limits, to two decimals, or more if that would hide the interval."""
    if not (math.isfinite(estimate) and estimate > 0):
        return "NE"
    half_width = (upper - lower) / 2
    close = decimals_for(half_width, 2) if half_width < 0.01 else 0
    decimals = min(max(2, decimals_for(estimate, 1), close), 8)
    words = with_limits(estimate, lower, upper, decimals)
    # A lower limit that rounds to 0.00 is printed as <0.01, since a ratio cannot be 0.
    words = words.replace(f"({0:.{decimals}f} ", f"(<{10**-decimals:.{decimals}f} ")
    return words.replace("(", f"({prefix}")


def decimals_for(value: float, digits: int) -> int:
    """The decimals that show so many significant digits of a value."""
    if not (math.isfinite(value) and value > 0):
        return 0
    return max(digits - 1 - math.floor(math.log10(value)), 0)


def listed(names: Iterable[str]) -> str:
    """Join names with commas, or with semicolons if a name has a comma of its own."""
    names = list(names)
    return ("; " if any("," in each for each in names) else ", ").join(names)


def interval_name(level: float) -> str:
    """Such as "95% CI"."""
    return f"{100 * level:g}% CI"


def analysis_of(
    options: Options,
    is_balanced: bool,
    adjusted_for: Sequence[str] = (),
    names: Renaming | None = None,
) -> dict[str, str]:
    """What an analysis was adjusted for, weighted by and clustered by.

    For example {"Weighted by": "w"}. A plain analysis gives an empty dict. The ranks of an
    unbalanced sample are weighted too, so that its estimates need not match its counts.
    """
    found, names = {}, names or Renaming(None)
    if adjusted_for:
        is_formula = isinstance(options.adjust, str)
        terms = [_term(x, names) if is_formula else names.variable(x) for x in adjusted_for]
        target = "" if options.candidates is None else " (to the candidates' means)"
        found["Adjusted for"] = listed(terms) + target
    weights = [] if options.weight is None else [names.variable(options.weight)]
    weights += [] if is_balanced else ["rank (counts are unweighted)"]
    if weights:
        found["Weighted by"] = " and ".join(weights)
    if options.cluster is not None:
        found["Clustered by"] = names.variable(options.cluster)
    if options.dropout == "by_rank" and options.rank is not None:
        found["Allowing for"] = "drop-out by rank"
    return found


def _term(term: str, names: Renaming) -> str:
    """A term of the formula of `adjust=`, in words."""
    factors = [(x, parsed(x) if re.search(r"\w\(|`", x) else None) for x in term.split(":")]
    return " × ".join(in_words(tree, names) if tree else names.variable(x) for x, tree in factors)


def footnote(analysis: dict[str, str], *more: str) -> str:
    """The result of `analysis_of` as sentences, such as "Weighted by w.", and then `more`."""
    sentences = [f"{heading} {words}." for heading, words in analysis.items()]
    return " ".join(filter(None, [*sentences, *more]))
