"""Every benchmark, or the named ones:  python -m tests.benchmarks [peers scaling ...]"""

import importlib
import sys

if __name__ == "__main__":
    for name in sys.argv[1:] or [
        "peers",
        "release",
        "scaling",
        "regression",
        "hazard-ratios",
        "incidence",
        "entry",
        "figures",
        "designs",
        "simulation",
        "logs",
        "limits",
    ]:
        importlib.import_module(f"tests.benchmarks.{name.replace('-', '_')}").main()
