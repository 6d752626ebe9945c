"""Which warnings do ordinary analyses of public data get?  python -m tests.calibration.false_alarms

Every data set of SurvSet goes through the calls below. The table has a row for each warning that
was given, under its phrase in docs/warnings.md, and `--verbose` prints each message in full. The
manual's examples need no such count: `tests.manual` fails at any warning.
"""

import argparse
import warnings
from functools import partial

import numpy as np
import pandas as pd
from SurvSet.data import SurvLoader

import rss_accessor as rss
from tests.report import keep
from tests.test_warnings_page import QUOTED, quotes

MOST_COLUMNS = 25
MOST_ROWS = 10_000


def calls(frame):
    """Each analysis of one data set, by a name that says what it tries."""
    levels = [x for x in frame if x.startswith("fac_") and frame[x].notna().all()][:MOST_COLUMNS]
    numbers = [x for x in frame if x.startswith("num_") and frame[x].notna().all()][:MOST_COLUMNS]
    if "time2" in frame:
        study = frame.rss(entry="time", duration="time2", rank=None)
        yield "cluster=pid", study(cluster="pid").kaplan_meier
        study = study(id="pid")
    else:
        study = frame.rss(duration="time", rank=None)
        yield "id=pid", study(id="pid").summary
        ends = frame.assign(right=frame.time.where(frame.event == 1))
        yield "between=", ends.rss(between=("time", "right"), rank=None).summary
        if numbers and len(frame) >= 200:
            yield from ranked_calls(frame, numbers[0], levels[:1])
    yield "report", study(event_value=1).report
    yield "characteristics", partial(study.characteristics, levels + numbers)
    yield "cox", partial(study.cox, numbers[:3] + levels[:1])
    yield "predictions", lambda: study.cox(numbers[:2]).quantile(0.1, at=frame.head(50))
    for name in levels:
        yield f"group={name}", study(group=name).summary
        if frame[name].nunique() >= 20:
            yield f"cluster={name}", study(cluster=name).summary
    for name in numbers:
        if 2 < frame[name].nunique() <= 12:
            yield f"group={name}", study(group=name).summary


def ranked_calls(frame, covariate, levels):
    """Analyses of a balanced and of an unbalanced sample from the data set."""
    cohort, m = frame.rename(columns={"time": "duration"}), min(len(frame) // 10, 60)
    for name, cycles in {"balanced": m, "unbalanced": [m + m // 3, m, m // 2]}.items():
        sample = cohort.rss.sample(3, cycles, rank_by=covariate, seed=0)
        arms = np.random.default_rng(0).permutation(len(sample)) % 2
        study = sample.assign(arm=arms).rss(sampled_within=[])
        yield f"{name} report", study(group="arm").report
        yield f"{name} cox", partial(study.cox, [covariate, "arm"])
        yield f"{name} aft", partial(study.aft, ["arm"])
        yield f"{name} candidates", study(adjust=[covariate, *levels], candidates=cohort).summary
        yield f"{name} adjusted", study(group="arm", adjust=[covariate]).logrank
        yield f"{name} by rank", study(group="arm", dropout="by_rank").logrank
    for name in levels:
        draw = partial(cohort.rss.sample, 2, 10, rank_by=covariate, replace=True, seed=0)
        yield "drawn in groups", lambda x=name, draw=draw: draw(group=x).rss(group=x).summary()


def given(call):
    """The warnings of a call, or None if it is refused."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            call()
        except rss.InputError:
            return None
    return [str(each.message) for each in caught]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--verbose", action="store_true")
    verbose, loader, rows, answered = parser.parse_args().verbose, SurvLoader(), [], 0
    for data in loader.df_ds.ds:
        frame = loader.load_dataset(ds_name=data)["df"].iloc[:, : 4 * MOST_COLUMNS]
        frame = frame[frame.pid.isin(frame.pid.head(MOST_ROWS))]
        for name, call in calls(frame):
            messages = given(call)
            answered += messages is not None
            for message in messages or ():
                rows.append((next((x for x in QUOTED if quotes(x, message)), message), data))
                if verbose:
                    print(f"{data}, {name}: {message}")
    print(f"{answered:,} calls on {len(loader.df_ds)} data sets gave a result.")
    found = pd.DataFrame(rows, columns=["warning", "data"]).groupby("warning").data
    table = found.agg(calls="size", data_sets=lambda x: " ".join(sorted(set(x))))
    keep("false_alarms", table.reset_index())


if __name__ == "__main__":
    main()
