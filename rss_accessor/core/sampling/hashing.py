"""Random-looking numbers that are functions of their keys alone, in every version of NumPy.

A study that runs for years cannot rest on a generator's stream, which may change, and which
depends on how much was drawn before.
"""

import hashlib
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Hashes: TypeAlias = NDArray[np.uint64]


def hash_of(*words: object) -> int:
    """A 64-bit hash of the words' text."""
    text = "\x1f".join(map(str, words)).encode(errors="backslashreplace")
    return int.from_bytes(hashlib.sha256(text).digest()[:8], "big")


def stream(key: Hashes, position: NDArray[Any]) -> Hashes:
    """The output of SplitMix64 at a position, from 0, after it is seeded with the key.

    See Steele, Lea and Flood (2014), Fast splittable pseudorandom number generators.
    """
    state = key + (position.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        state ^= state >> np.uint64(shift)
        state *= np.uint64(factor)
    state ^= state >> np.uint64(31)
    return state


def row_hashes(columns: Any, key: Hashes) -> Hashes:
    """Mix each row's values, from some columns of numbers, into that row's key.

    Values are rounded to single precision, so a hash survives a round trip through a text file.
    """
    for values in columns:
        with np.errstate(over="ignore"):
            # NaN has many bit patterns, and so is replaced. Adding 0 turns −0 into 0.
            single = np.where(np.isnan(values), np.inf, values).astype(np.float32) + np.float32(0)
        key = stream(key, single.view(np.uint32))
    return key
