"""Numbers as a paper prints them. The text is plain ASCII, which any format can hold."""

import math
from collections.abc import Iterable

_SMALLEST_P = 0.001


def p_value(p: float) -> str:
    """Three decimals, or a bound; nothing for NaN."""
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
    """Such as "19.2 (16.8 to 23.5)", with `absent` for a value that is not finite."""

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
    words = words.replace(f"({0:.{decimals}f} ", f"(<{10**-decimals:.{decimals}f} ")
    return words.replace("(", f"({prefix}")


def decimals_for(value: float, digits: int) -> int:
    """The decimals that show so many significant digits of a value."""
    if not (math.isfinite(value) and value > 0):
        return 0
    return max(digits - 1 - math.floor(math.log10(value)), 0)


def listed(names: Iterable[str]) -> str:
    """With commas between, or semicolons if a name has a comma of its own."""
    names = list(names)
    return ("; " if any("," in each for each in names) else ", ").join(names)


def interval_name(level: float) -> str:
    """Such as "95% CI"."""
    return f"{100 * level:g}% CI"
