"""Models of one cause among several."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import rss_accessor as rss
import rss_accessor.dask
from tests.calibration.cohorts import Cohort
from tests.core.curves.test_incidence import CAUSES, arms, quietly
from tests.core.logrank.test_hazard_ratio import one_study

both = pytest.mark.parametrize("model", ["cox", "aft"])


@quietly
@both
@pytest.mark.parametrize("entry", [None, "entry"])
def test_a_cause_takes_the_others_for_censorings(model, entry):
    frame = arms([20, 30], [25] * 3).assign(entry=lambda df: df.old * df.duration / 2)
    alone = frame.assign(event=frame.event == 2).rss(entry=entry, sampled_within="group")
    expected = getattr(alone, model)("group + old")
    for table in (frame, dd.from_pandas(frame, 2)):
        found = getattr(table.rss(entry=entry, **CAUSES), model)("group + old", cause=2)
        assert_frame_equal(found.summary(), expected.summary())


@both
def test_a_competing_cause_that_takes_the_frail_is_no_dropout(model):
    frame = one_study(*[Cohort((150,) * 4, first_cause=0.4, censoring=0.0)] * 2)
    getattr(frame.rss(**CAUSES), model)("group", cause=1)
    with pytest.warns(rss.DesignWarning, match="list it in event_value and pass cause="):
        getattr(frame.rss(event_value=1, checked="event"), model)("group")
    frame = one_study(*[Cohort((150,) * 4, first_cause=0.4, frail_leave=True)] * 2)
    with pytest.warns(rss.DesignWarning, match="Censoring depends on the rank"):
        getattr(frame.rss(**CAUSES), model)("group", cause=1)


@both
@pytest.mark.parametrize("cause", [3, [1], np.array([1, 2]), pd.NA], ids=repr)
def test_an_unknown_cause_is_refused(model, cause):
    with pytest.raises(rss.InputError, match=r"cause must be one of \[1, 2\]; got"):
        getattr(arms([20, 30], [25] * 3).rss(**CAUSES), model)("group", cause=cause)
