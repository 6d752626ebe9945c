"""Find the differences between two records of the same calls, and tell rewordings from the rest."""

import re
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

RELATIVE = 1e-9
# A number that should be 0 is rounding error, whose size follows that of its column.
ABSOLUTE = 1e-12
_NUMBER = re.compile(r"[-−]?\d+(?:[.,]\d+)*(?:e[-+]?\d+)?")


@dataclass
class Difference:
    """A changed value, shape, warning or error. `size` is relative, and only numbers have one."""

    part: str
    detail: str
    size: float = 0.0


@dataclass
class Comparison:
    """`changed` has each call's differences, and `reworded` the calls of each (old, new) text."""

    changed: dict = field(default_factory=dict)
    reworded: dict = field(default_factory=dict)
    new: list = field(default_factory=list)


def compare(old, new, unknown=frozenset()):
    """Compare records by label. `unknown` is the part of the surface that the old side lacks."""
    found = Comparison()
    for label, record in new.items():
        if record["used"] & unknown:
            found.new.append(label)
        elif label in old:  # if not, its subject failed on the old side, and that is reported
            for each in _differences(old[label], record):
                if isinstance(each, Difference):
                    found.changed.setdefault(label, []).append(each)
                else:
                    found.reworded.setdefault(each, []).append(label)
    return found


def _differences(old, new):
    """Yield a `Difference` for each change, and an (old, new) pair for each rewording."""
    if old["error"] and new["error"] and old["error"][0] == new["error"][0]:
        yield from _message("error", old["error"][1], new["error"][1])
    elif old["error"] or new["error"]:
        yield Difference("error", f"{old['error'] or 'a result'} -> {new['error'] or 'a result'}")
        return
    yield from _warnings(old["warnings"], new["warnings"])
    before, after = old["parts"], new["parts"]
    if before.keys() != after.keys():
        lost, gained = sorted(before.keys() - after.keys()), sorted(after.keys() - before.keys())
        yield Difference("parts", f"lost {lost}, gained {gained}")
    for part in before:
        if part in after:
            yield from _part(part or "result", before[part], after[part])


def _warnings(old, new):
    """Warnings may come in another order, but the same number of each category must come."""
    lost = sorted((Counter(old) - Counter(new)).elements(), key=lambda each: each[0])
    gained = sorted((Counter(new) - Counter(old)).elements(), key=lambda each: each[0])
    if [kind for kind, _ in lost] != [kind for kind, _ in gained]:
        yield Difference("warnings", f"lost {lost}, gained {gained}")
        return
    for (_, before), (_, after) in zip(lost, gained, strict=True):
        yield from _message("warning", before, after)


def _message(part, old, new):
    """A message may be reworded freely. Other numbers in the same words are a changed value."""
    if old != new and without_numbers(old) == without_numbers(new):
        yield Difference(part, f"{old!r} -> {new!r}")
    elif old != new:
        yield old, new


def _part(part, old, new):
    if isinstance(old, np.ndarray) and isinstance(new, np.ndarray):
        yield from _numbers(part, old, new)
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for before, after in dict.fromkeys(zip(old, new, strict=True)):
            if before != after:
                yield from _text(part, before, after)
    elif type(old) is not type(new) or old != new:
        yield Difference(part, f"{old!r} -> {new!r}")


def _text(part, old, new):
    """Text in a result is reworded if it is several words, and it keeps all of its numbers."""
    same_words = without_numbers(old).split() == without_numbers(new).split()
    before, after = numbers_in(old), numbers_in(new)
    same_numbers = before == after if same_words else sorted(before) == sorted(after)
    if " " in old and same_numbers:
        yield old, new
    else:
        yield Difference(part, changed_words(old, new))


def _numbers(part, old, new):
    if old.shape != new.shape:
        yield Difference(part, f"shape {old.shape} -> {new.shape}")
        return
    old, new = old.astype(float).ravel(), new.astype(float).ravel()
    finite = np.isfinite(old) & np.isfinite(new)
    # A missing or infinite value must stay just that.
    size = np.where((old == new) | (np.isnan(old) & np.isnan(new)), 0.0, np.inf)
    gap = np.abs(old[finite] - new[finite])
    scale = np.maximum(np.abs(old[finite]), np.abs(new[finite]))
    typical = max(1.0, np.median(scale)) if scale.size else 1.0
    beyond = gap > RELATIVE * scale + ABSOLUTE * typical
    size[finite] = np.divide(gap, scale, out=np.zeros_like(gap), where=beyond)
    if size.any():
        at = size.argmax()
        count = f"{np.count_nonzero(size)} of {size.size} values"
        yield Difference(part, f"{count}; at {at}, {old[at]:.15g} -> {new[at]:.15g}", size[at])


def numbers_in(text):
    return _NUMBER.findall(text)


def without_numbers(text):
    return _NUMBER.sub("#", text)


def changed_words(old, new):
    """Two texts without the sentences, lines and cells that they share."""
    before, after = (re.split(r"(?<=[.?])\s+|\n| \| ", text) for text in (old, new))
    lost, gained = Counter(before) - Counter(after), Counter(after) - Counter(before)
    if not lost and not gained:
        return f"- {old}\n+ {new}"
    return f"- {' '.join(lost.elements())}\n+ {' '.join(gained.elements())}"
