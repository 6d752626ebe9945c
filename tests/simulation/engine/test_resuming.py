"""Checkpoints, stored files, and runs that are killed."""

import json
import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from distributed import WorkerPlugin
from scipy import stats

import rss_accessor as rss
from tests.fixtures.stored_run import Limited, run

ROOT = Path(__file__).parents[3]
STORED = ROOT / "tests" / "fixtures" / "format_1"


def header(path):
    with np.load(path, allow_pickle=False) as archive:
        return json.loads(archive["header"].item())


@pytest.fixture
def midway(tmp_path):
    return Path(shutil.copy(STORED / "midway.npz", tmp_path))


def test_a_run_killed_midway_resumes_to_the_same_dataset(tmp_path):
    path, replicates = tmp_path / "run.npz", 100_000
    call = f"run(replicates={replicates}, checkpoint={str(path)!r})"
    code = f"from tests.fixtures.stored_run import run; {call}"
    with subprocess.Popen([sys.executable, "-c", code], cwd=ROOT) as process:
        while process.poll() is None and not (path.exists() and header(path)["done"]):
            time.sleep(0.005)
        process.kill()
    assert process.returncode == -signal.SIGKILL
    killed_at = header(path)["done"]
    xr.testing.assert_identical(
        run(replicates=replicates, checkpoint=path), run(replicates=replicates)
    )
    assert 0 < killed_at < header(path)["done"]
    assert os.listdir(tmp_path) == ["run.npz"]


def test_a_process_pool_gives_the_same_dataset():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        xr.testing.assert_identical(run(executor=executor), run())


def test_a_cluster_gives_the_same_dataset_also_when_a_worker_dies(client, tmp_path):
    expected, marker = run(replicates=30_000), tmp_path / "killed"
    xr.testing.assert_identical(run(replicates=30_000, executor=client), expected)

    class DieOnce(WorkerPlugin):
        name, started = "die-once", 0

        def transition(self, key, start, finish, **_):
            self.started += finish == "executing"
            if self.started == 3 and not marker.exists():
                marker.touch()
                os.kill(os.getpid(), signal.SIGKILL)

    client.register_plugin(DieOnce())  # the marker disarms it for later tests
    waiter = ThreadPoolExecutor(1)  # a cluster that stalls must fail the test, and not hang it
    found = waiter.submit(run, replicates=30_000, executor=client).result(timeout=180)
    waiter.shutdown()
    assert marker.exists()
    xr.testing.assert_identical(found, expected)


@pytest.mark.parametrize("version", [1, 2, 3])
def test_stored_datasets_open_whole(version):
    stored = rss.load_dataset(STORED.with_name(f"format_{version}") / "dataset.nc")
    assert (stored.attrs["interval_version"], stored.attrs["seed"], len(stored)) == (version, 7, 17)
    same = list(stored.drop_vars(["coverage_rss", "width_rss"] if version < 3 else []))
    xr.testing.assert_allclose(stored[same].sel(survival=0.5), run()[same].sel(survival=0.5))


@pytest.mark.parametrize("version", [1, 2, 3])
def test_stored_checkpoints_resume_with_their_interval_and_redo_no_work(version, tmp_path):
    folder = shutil.copytree(STORED.with_name(f"format_{version}"), tmp_path / "copy")
    stored = rss.load_dataset(folder / "dataset.nc")
    finished, midway = folder / "finished.npz", folder / "midway.npz"
    left = header(finished)["done"] - header(midway)["done"]
    for path, blocks in [(finished, 0), (midway, left), (midway, 0)]:
        resumed = run(checkpoint=path, executor=Limited(blocks), seed=None)
        xr.testing.assert_allclose(resumed[list(stored)], stored)
        assert resumed.attrs["interval_version"] == version


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 8},
        {"k": [2, 4]},
        {"replicates": 6000},
        {"level": 0.9},
        {"population": rss.LogNormalAFT(beta=1)},
    ],
    ids=str,
)
def test_other_settings_are_refused_and_the_file_is_kept(midway, change):
    with pytest.raises(rss.CheckpointError, match=f"other settings.*{next(iter(change))} was"):
        run(checkpoint=midway, **change)
    assert midway.read_bytes() == (STORED / "midway.npz").read_bytes()


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: data[: len(data) // 2],
        lambda data: b"",
        lambda data: b"duration,event\n",
        lambda data: data[:-900] + bytes([data[-900] ^ 1]) + data[-899:],
    ],
)
def test_a_damaged_checkpoint_is_refused_and_kept(midway, damage):
    damaged = damage(midway.read_bytes())
    midway.write_bytes(damaged)
    with pytest.raises(rss.CheckpointError, match="damaged"):
        run(checkpoint=midway)
    assert midway.read_bytes() == damaged


def test_histograms_with_equal_quartiles_are_told_apart(tmp_path):
    def histogram(last):
        counts = stats.rv_histogram(([1, 1, 1, 1], [0, 1, 2, 3, last]), density=False)
        return {"population": rss.DellClutter(counts()), "k": 2, "replicates": 50}

    path = tmp_path / "run.npz"
    first = run(**histogram(4), checkpoint=path)
    xr.testing.assert_identical(run(**histogram(4), checkpoint=path, executor=Limited(0)), first)
    with pytest.raises(rss.CheckpointError, match="distribution was"):
        run(**histogram(40), checkpoint=path)

    # Format 1 kept only the quartiles, and its files resume on those.
    old = header(path) | {"format_version": 1}
    del old["settings"]["distribution"], old["settings"]["interval_version"]
    with np.load(path) as archive:
        totals = archive["totals"]
    np.savez(path, header=json.dumps(old), totals=totals)
    resumed = run(**histogram(4), checkpoint=path, executor=Limited(0))
    xr.testing.assert_equal(resumed, first)


def test_equal_runs_on_one_checkpoint_both_finish(tmp_path, monkeypatch):
    monkeypatch.setattr("rss_accessor.simulation.engine.run._SECONDS_BETWEEN_SAVES", 0)
    path = tmp_path / "run.npz"
    with ThreadPoolExecutor(3) as pool:
        runs = [pool.submit(run, checkpoint=path, replicates=20_000) for _ in range(3)]
    alone = run(replicates=20_000)
    for each in runs:
        xr.testing.assert_identical(each.result(), alone)
    xr.testing.assert_identical(run(replicates=20_000, checkpoint=path), alone)
    assert os.listdir(tmp_path) == ["run.npz"]


def test_a_run_does_not_overwrite_another_that_took_its_checkpoint(midway, tmp_path):
    path = tmp_path / "run.npz"

    class Overtaken(Limited):
        def submit(self, job, block):
            shutil.copy(midway, path)
            return super().submit(job, block)

    with pytest.raises(rss.CheckpointError, match="another run"):
        run(checkpoint=path, seed=8, executor=Overtaken(9))
    assert path.read_bytes() == midway.read_bytes()


def test_files_of_a_later_format_ask_for_an_upgrade(midway, tmp_path):
    np.savez(midway, header=json.dumps({"format_version": 4}))
    with pytest.raises(rss.CheckpointError, match=r"format version 4.*Upgrade"):
        run(checkpoint=midway)
    xr.Dataset(attrs={"format_version": 2}).to_netcdf(tmp_path / "later.nc", engine="scipy")
    with pytest.raises(rss.InputError, match=r"format version 2.*Upgrade"):
        rss.load_dataset(tmp_path / "later.nc")
