"""The accessor as an object: `rss.of`, `repr`, `help`, and what importing it loads."""

import inspect
import pydoc
import subprocess
import sys

import dask.dataframe as dd
import pandas as pd
import pytest

import rss_accessor as rss
import rss_accessor.dask


def test_of_is_the_accessor(trial):
    expected = trial.rss(group="site").logrank()
    pd.testing.assert_frame_equal(rss.of(trial, group="site").logrank(), expected)
    assert "sampled_within" in inspect.signature(rss.of).parameters
    with pytest.raises(rss.InputError, match="needs a DataFrame; got a Series"):
        rss.of(trial.duration)


def test_the_repr_describes_the_sample(trial):
    shown = repr(trial.rss.groupby("site"))
    for fact in [
        "duration='duration'",
        f"n = 480, {trial.event.sum()} events, k = 4",
        "'control', 'treated'",
        "subgroups: 3",
        "balanced, sampled_within=['site', 'group'] (inferred)",
    ]:
        assert fact in shown
    assert "unbalanced" in repr(trial.iloc[1:].rss)  # and with no warning


@pytest.mark.parametrize("frame", [pd.DataFrame(), pd.DataFrame({"duration": [[1]], "event": 1})])
def test_the_repr_never_raises(frame):
    assert "not ready" in repr(frame.rss(rank=None))


def test_the_repr_does_not_compute_a_dask_frame(trial):
    computed = []
    frame = dd.from_pandas(trial, 2).map_partitions(computed.append, meta=trial.iloc[:0])
    shown = repr(frame.rss.groupby(frame.duration > 3))
    assert "rank='rank'" in shown
    assert "not ready" not in shown
    assert not computed


def test_help_lists_every_method_by_task(trial):
    overview = pydoc.render_doc(trial.rss).split("Method resolution order")[0]
    assert "Curves, quantiles and mean life: kaplan_meier" in overview
    assert all(name in overview for name in dir(trial.rss) if not name.startswith("_"))


def test_heavy_packages_load_on_first_use():
    code = "import sys, rss_accessor; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "rss_accessor.accessor.frame" in loaded
    assert not loaded & {"scipy.stats", "scipy.special", "matplotlib", "formulaic", "dask", "tqdm"}
