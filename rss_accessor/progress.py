"""The progress bar of long computations."""

import sys
from typing import Any


def progress_bar(title: str, total: int, shown: bool | None, **options: Any) -> Any:
    """A tqdm bar. By default it appears after a second, in terminals and notebooks."""
    from tqdm.auto import tqdm  # it probes for notebook widgets when it is imported

    watched = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
    disable = not (watched if shown is None else shown)
    return tqdm(desc=title, total=total, disable=disable, delay=0 if shown else 1, **options)
