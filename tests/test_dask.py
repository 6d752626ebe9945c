"""Dask results equal pandas results, in this process and on a cluster of separate ones."""

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import rss_accessor as rss
import rss_accessor.dask
from tests.reading.test_lifetimes import EXPECTED, LOG, lifetimes
from tests.results.test_results import CONTRACT


@pytest.fixture(autouse=True)
def _in_this_process():
    with dask.config.set(scheduler="synchronous"):
        yield


def split(frame, cuts):
    """A Dask frame cut at the given rows; a repeated cut makes an empty partition."""
    parts = [frame.iloc[a:b] for a, b in zip([0, *cuts], [*cuts, len(frame)], strict=True)]
    return dd.from_delayed([dask.delayed(part) for part in parts], meta=frame.iloc[:0])


def same(found, expected):
    # Dask stores text in its own dtype.
    assert_frame_equal(found.astype(object), expected.astype(object), check_exact=False)


@pytest.mark.parametrize(("method", "arguments", "_"), CONTRACT)
def test_every_method_with_partitions_that_are_empty_or_lack_ranks_and_groups(
    trial, method, arguments, _
):
    frame = trial.sort_values(["group", "rank"])
    options = {"seed": 1, "replicates": 50} if method == "confidence_band" else {}
    found = getattr(split(frame, [0, 7, 7, 130, 300, 479]).rss.groupby("site"), method)
    same(
        found(*arguments, **options),
        getattr(trial.rss.groupby("site"), method)(*arguments, **options),
    )


def test_every_kind_of_step_can_be_sent_to_a_worker(client, trial):
    begun = pd.Timestamp("2024-01-01")
    ended = begun + pd.to_timedelta(trial.duration.round(), "D")
    frame = trial.assign(begun=begun, ended=ended, USUBJID=trial.index)
    calls = [
        lambda x: x.rss(start="begun", end="ended").groupby(x.site).logrank(),
        lambda x: x.rss.cox(["group"]).summary(),
        lambda x: x.drop(columns="rank").rss.sample(3, 5, rank_by="duration", seed=1),
    ]
    with dask.config.set(scheduler=client):
        for call in calls:
            same(call(split(frame, [0, 130])), call(frame))
        same(
            lifetimes(split(LOG, [4]).rss, partitions=2).compute().reset_index(drop=True), EXPECTED
        )


@pytest.mark.parametrize("seed", range(4))
def test_any_partitioning(trial, seed):
    rng = np.random.default_rng(seed)
    frame = trial.sample(frac=1, random_state=seed).assign(n=rng.integers(0, 4, len(trial)))
    options = {"count": "n", "sampled_within": "group", "resolution": [None, 3][seed % 2]}
    ddf = split(frame, sorted(rng.integers(0, 480, 4 * seed)))
    same(
        ddf.rss(**options).kaplan_meier(by_rank=seed > 1),
        frame.rss(**options).kaplan_meier(by_rank=seed > 1),
    )


def test_series_keys_and_categories_that_differ_between_partitions(trial):
    ddf = split(trial, [100, 300]).astype({"site": "category"})
    found = ddf.rss.groupby(["site", (ddf.duration * 100).round() % 2 == 0]).rml(6)
    same(found, trial.rss.groupby(["site", (trial.duration * 100).round() % 2 == 0]).rml(6))


def test_codes_are_decided_for_the_whole_frame(trial):
    # Each partition alone holds a code that could be read: only 1, or only 0 and 1.
    frame = trial.assign(event=trial.event + 1).sort_values("event")
    ddf = split(frame, [int((frame.event == 1).sum())])
    with pytest.raises(rss.InputError, match="event_value"):
        ddf.rss.logrank()
    same(ddf.rss(event_value=2).logrank(), trial.rss.logrank())


def test_blank_rows_go_and_incomplete_rows_are_counted(trial):
    blank = trial.reindex(range(484))
    same(split(blank, [200, 482]).rss.logrank(), trial.rss.logrank())
    blank.loc[[481, 483], "site"] = "west"
    with pytest.raises(rss.InputError, match="missing in 2 rows"):
        split(blank, [200, 482]).rss.logrank()
    with pytest.warns(rss.DataWarning, match="Dropped 2 rows"):
        same(split(blank, [200, 482]).rss(missing="drop").logrank(), trial.rss.logrank())


def test_only_the_needed_columns_are_read(trial):
    def part(start, columns=None):
        assert "site" not in columns
        return trial.iloc[start : start + 240][columns]

    same(dd.from_map(part, [0, 240], meta=trial.iloc[:0]).rss.rml(12), trial.rss.rml(12))


@pytest.mark.parametrize("options", [{}, {"group": "site", "keep": "all"}, {"replace": True}])
def test_sample(trial, options):
    table = trial.drop(columns="rank").reindex(range(-2, 480))
    request = {"k": 3, "m": 5, "rank_by": "duration", "seed": 1} | options
    same(split(table, [0, 50, 50, 300]).rss.sample(**request), table.rss.sample(**request))


def test_sample_does_not_drop_a_missing_ranking_value(trial):
    table = trial.drop(columns="rank").assign(duration=trial.duration.shift())
    with pytest.raises(rss.InputError, match="missing in 1 row"):
        split(table, [50]).rss.sample(3, 5, rank_by="duration")


@pytest.mark.parametrize("partitions", [1, 3])
@pytest.mark.parametrize("spelling", ["%Y-%m-%d", "%d/%m/%Y", None])
def test_lifetimes(spelling, partitions):
    dates = pd.to_datetime(LOG.date)
    log = LOG.assign(date=dates.dt.strftime(spelling) if spelling else dates)
    found = lifetimes(split(log, [0, 1, 2, 3, 4, 5, 5, 6, 7]).rss, partitions=partitions)
    assert found.npartitions == partitions
    same(found.compute().sort_values("serial_number", ignore_index=True), EXPECTED)


def test_lifetimes_checks_the_whole_log():
    with pytest.raises(rss.InputError, match="ambiguous"):
        lifetimes(split(LOG.assign(date="01/02/2024"), [4]).rss)
    with pytest.raises(rss.InputError, match="different values on the first day"):
        lifetimes(split(LOG.fillna({"smart_5": 7}), [4]).rss).compute()
    with pytest.raises(rss.InputError, match=r"'serial_number'.* missing in 3 rows"):
        lifetimes(split(LOG.replace({"serial_number": {"B": None}}), [4]).rss)
