"""100,000,000 simulated rows of daily logs, from Parquet to a log-rank test, on small workers."""

import tempfile
import time
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
from distributed import Client, LocalCluster

import rss_accessor.dask  # noqa: F401
from tests.benchmarks.measure import peak_megabytes, shown
from tests.report import publish

ROWS, DRIVES, DAYS_IN_A_FILE = 100_000_000, 250_000, 5


def write_logs(folder):
    """Write days until there are enough rows; return the number of rows, and the true lifetimes."""
    rng = np.random.default_rng(0)
    wear, model = rng.gamma(2, size=DRIVES).round(1), rng.integers(2, size=DRIVES)
    start = rng.integers(200, size=DRIVES)
    failure = start + rng.exponential(4000 / (0.2 + wear) / (1 + 0.3 * model)).astype(int)
    drives = pd.DataFrame(
        {
            "serial_number": pd.array([f"Z{n:08d}" for n in range(DRIVES)], "string[pyarrow]"),
            "model": pd.array(np.array(["A", "B"])[model], "string[pyarrow]"),
            "smart_5_raw": wear,
        }
    )
    written = first = 0
    while written < ROWS:
        days = []
        for day in range(first, first + DAYS_IN_A_FILE):
            running = (start <= day) & (day <= failure)
            date = np.datetime_as_string(np.datetime64("2024-01-01") + day)
            days.append(
                drives[running].assign(
                    date=str(date),
                    failure=(failure[running] == day) * 1,
                    smart_9_raw=24 * (day - start[running]),
                )
            )
        logs = pd.concat(days)
        logs.to_parquet(Path(folder, f"{first:05d}.parquet"), index=False)
        written, first = written + len(logs), first + DAYS_IN_A_FILE
    return written, drives.assign(duration=np.minimum(failure, day) - start, event=failure <= day)


def analyse(drives):
    sample = drives.rss.sample(
        5, 2000, rank_by="smart_5_raw", ascending=False, group="model", seed=1
    )
    return sample.rss(group="model").logrank()


def main():
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    with tempfile.TemporaryDirectory() as folder:
        rows, truth = write_logs(folder)
        with (
            LocalCluster(host="127.0.0.1", memory_limit="1GB", **options) as cluster,
            Client(cluster) as client,
        ):
            workers, start = set(client.nthreads()), time.perf_counter()
            drives = dd.read_parquet(folder).rss.lifetimes(
                "serial_number", "date", "failure", baseline=["model", "smart_5_raw"]
            )
            test = analyse(drives.persist())
            seconds, peak = time.perf_counter() - start, max(client.run(peak_megabytes).values())
            assert set(client.nthreads()) == workers, "a worker was restarted"
    pd.testing.assert_frame_equal(test, analyse(truth))
    publish(
        "performance.md",
        "logs",
        f"{rows:,} simulated rows for {DRIVES:,} drives, in Parquet with dates as text, go through "
        f"`lifetimes`, `sample` and `logrank` in {shown(seconds)} on two workers of one thread and "
        f"1 GB each. The larger worker peaks at {peak:.0f} MB. The test equals that of the true "
        "lifetimes.",
    )
