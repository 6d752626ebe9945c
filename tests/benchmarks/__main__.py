"""Every benchmark, or the named ones:  python -m tests.benchmarks [peers scaling ...]"""

import importlib
import sys
from pathlib import Path

NAMES = sorted(
    path.stem.replace("_", "-")
    for path in Path(__file__).parent.glob("[!_]*.py")
    if "\ndef main(" in path.read_text("utf-8")
)

if __name__ == "__main__":
    chosen = [name.replace("_", "-") for name in sys.argv[1:]] or NAMES
    if unknown := [name for name in chosen if name not in NAMES]:
        sys.exit(f"There is no benchmark {unknown[0]}. Choose among: {', '.join(NAMES)}.")
    for name in chosen:
        importlib.import_module(f"tests.benchmarks.{name.replace('-', '_')}").main()
