"""The working tree against the last release, in processes that take turns; and the import."""

import compileall
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from tests.report import publish, table

from .measure import median_seconds, shown, shuffled_sample

RELEASE = "c685fde"  # 0.3.0
ROOT = Path(__file__).parents[2]


def timings():
    large, arms = shuffled_sample(10**6), shuffled_sample(10**6, group=2)
    calls = {
        "curve, 1,000,000 rows": large.rss.kaplan_meier,
        "log-rank, 1,000,000 rows": arms.rss.logrank,
        "1,000 subgroups": shuffled_sample(10**5, site=1000).rss.groupby("site").kaplan_meier,
        "curve, 10,000 rows": shuffled_sample(10**4).rss.kaplan_meier,
        "log-rank, 10,000 rows": shuffled_sample(10**4, group=2).rss.logrank,
        "curve, 200 rows": shuffled_sample(200).rss.kaplan_meier,
    }
    print(json.dumps(median_seconds(calls, rounds=5)))


def python(code, package):
    """Run code with the package that is in a folder; return its output and its time."""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(package), str(ROOT)])}
    start = time.perf_counter()
    output = subprocess.check_output([sys.executable, "-P", "-c", code], env=environment)
    return output, time.perf_counter() - start


def main():
    with tempfile.TemporaryDirectory() as old:
        archive = subprocess.check_output(["git", "archive", RELEASE, "rss_accessor"], cwd=ROOT)
        subprocess.run(["tar", "x"], input=archive, cwd=old, check=True)
        code = "from tests.benchmarks.release import timings; timings()"
        runs = [[json.loads(python(code, tree)[0]) for tree in (old, ROOT)] for _ in range(5)]
    before, now = (pd.DataFrame(each) for each in zip(*runs, strict=True))
    ratios = now / before
    rows = [
        {
            "work": work,
            "time": shown(now[work].median()),
            f"over that of {RELEASE}": f"{ratios[work].median():.2f}",
            "range of five turns": f"{ratios[work].min():.2f} to {ratios[work].max():.2f}",
        }
        for work in now
    ]
    compileall.compile_dir(ROOT / "rss_accessor", quiet=1)  # as pip has done for pandas
    imports = ["import rss_accessor", "import pandas, xarray"]
    own, base = np.median([[python(code, ROOT)[1] for code in imports] for _ in range(9)], axis=0)
    words = f"`{imports[0]}` takes {own / base:.2f} times as long as `{imports[1]}`."
    print(table(pd.DataFrame(rows)))
    publish("performance.md", "import", words)
