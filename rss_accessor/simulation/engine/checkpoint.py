"""A run's finished work, in one file that is replaced atomically.

The file is a NumPy `.npz` archive without pickles. `header` is JSON: the format version, the
run's settings and seed, and the number of blocks done. `totals` holds those blocks' sums.
"""

import json
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from rss_accessor.core.arrays.basics import Floats
from rss_accessor.errors import CheckpointError
from rss_accessor.files import replacing

FORMAT_VERSION = 3
ROWS = "rows"
"""The setting that labels the last axis of the totals. A run may add to it, at the end."""
_REMEDY = "It was left as it is. Choose another path, or delete it to start again."


@dataclass
class Progress:
    """The sums of the first `done` blocks of a run."""

    seed: int
    done: int
    totals: Floats

    def with_rows(self, count: int) -> "Progress":
        """Return this progress with the last axis of its totals padded with zeros to `count`."""
        widths = [(0, 0)] * (self.totals.ndim - 1) + [(0, count - self.totals.shape[-1])]
        return replace(self, totals=np.pad(self.totals, widths))


class Checkpoint:
    """The file of a run with the given settings."""

    def __init__(self, path: Any, settings: Mapping[str, Any]) -> None:
        if not isinstance(path, str | os.PathLike):
            raise CheckpointError(f"checkpoint must be the path of a file; got {path!r}.")
        self.path = Path(path).expanduser().resolve()
        self.settings = json.loads(json.dumps(settings))
        if self.path.is_dir() or not self.path.parent.is_dir():
            raise self._error("must be a file in a folder that exists.", "Choose such a path.")

    def stored_settings(self) -> dict[str, Any]:
        """The settings in the file; empty if there is no file yet."""
        return self._read()[0] if self.path.exists() else {}

    def load(self, seed: int | None, shape: tuple[int, ...]) -> Progress | None:
        """Read the finished work, if there is a file. A seed of None accepts the stored one."""
        if not self.path.exists():
            return None
        stored, progress = self._read()
        wanted = self.settings | {"seed": progress.seed if seed is None else seed}
        stored["seed"] = progress.seed
        rows = stored.get(ROWS)
        if rows and rows == wanted.get(ROWS, [])[: len(rows)]:
            stored[ROWS], progress = wanted[ROWS], progress.with_rows(shape[-1])
        differences = [
            f"{name} was {stored.get(name)!r} and is now {wanted.get(name)!r}"
            for name in wanted | stored
            if stored.get(name) != wanted.get(name)
        ]
        if differences:
            raise self._error(f"was made with other settings: {'; '.join(differences)}.")
        if progress.totals.size != math.prod(shape):
            raise self._error("is damaged: its sums do not fit its settings.")
        return replace(progress, totals=progress.totals.reshape(shape))

    def save(self, progress: Progress) -> None:
        """Write beside the file, then rename: a kill at any moment leaves a whole checkpoint.

        Runs with the same settings and seed may share the file. It keeps the work of the foremost.
        """
        try:
            stored = self.load(progress.seed, progress.totals.shape)
        except CheckpointError as error:
            raise self._error(
                "was replaced, by another run or otherwise, while this run was using it.",
                "Give each run a path of its own, or the same settings and seed.",
            ) from error
        if stored is not None and stored.done >= progress.done:
            return
        header = {
            "format_version": FORMAT_VERSION,
            "settings": self.settings,
            "seed": str(progress.seed),
            "done": progress.done,
        }
        try:
            with replacing(self.path) as draft, open(draft, "wb") as file:
                np.savez(file, header=json.dumps(header), totals=progress.totals)
        except OSError as error:
            raise self._error(f"cannot be written ({error}).", "Choose another path.") from error

    def _read(self) -> tuple[dict[str, Any], Progress]:
        """The file's settings, as the present format has them, and its work."""
        try:
            with self.path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
                header = json.loads(archive["header"].item())
                version = header["format_version"]
                if version in range(1, FORMAT_VERSION + 1):
                    stored = dict(header["settings"])
                    progress = Progress(int(header["seed"]), int(header["done"]), archive["totals"])
        except Exception as error:  # damage surfaces as almost any kind of error
            raise self._error(
                f"is damaged, or is no checkpoint ({type(error).__name__})."
            ) from error
        if version not in range(1, FORMAT_VERSION + 1):
            raise self._error(
                f"has format version {version}, and this release reads up to {FORMAT_VERSION}.",
                "Upgrade rss-accessor.",
            )
        if version == 1:  # it knew a distribution by its quartiles alone, and had one interval
            stored["distribution"] = self.settings.get("distribution")
            stored |= {"interval_version": 1} if "level" in stored else {}
        return stored, progress

    def _error(self, cause: str, remedy: str = _REMEDY) -> CheckpointError:
        return CheckpointError(f"The checkpoint {str(self.path)!r} {cause} {remedy}")
