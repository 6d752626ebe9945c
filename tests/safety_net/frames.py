"""The simulated data that the calls name. They are built without the package under test."""

import functools
import pickle

import numpy as np
import pandas as pd


def population(n, seed):
    """People with covariates, a lifetime in months, and a `score` that rises with the lifetime."""
    rng = np.random.default_rng(seed)
    people = pd.DataFrame(
        {
            "group": rng.choice(["control", "treated"], n),
            "site": rng.choice(["east", "north", "south"], n),
            "sex": rng.choice(["F", "M"], n),
            "age": rng.normal(60, 10, n).round(1),
            "marker": rng.normal(size=n),
        }
    )
    risk = (people.age - 60) / 25 + people.marker / 2 - 0.4 * (people.group == "treated")
    life = 24 * rng.weibull(1.3, n) * np.exp(-risk)
    return people.assign(life=life, score=np.log(life) + rng.normal(0, 0.6, n))


def followed(people, seed, end=60, dropout=70):
    """Replace the lifetime by what is seen, with exponential drop-out and an end of the study."""
    rng = np.random.default_rng([seed, 1])
    last_seen = np.minimum(rng.exponential(dropout, len(people)), end)
    seen = people.assign(
        duration=np.minimum(people.life, last_seen), event=(people.life <= last_seen).astype(int)
    )
    return seen.drop(columns="life")


def ranked(counts, seed, end=60, dropout=70):
    """A ranked set sample with `counts[r - 1]` units of rank r in each of two groups."""
    k, ranks = len(counts), np.repeat(np.arange(len(counts)), counts)
    people, arms = population(3 * k * len(ranks) + 100, seed), []
    for _, arm in people.groupby("group"):
        sets = np.arange(k * len(ranks)).reshape(-1, k)
        place = arm.score.to_numpy()[sets].argsort(axis=1)[np.arange(len(ranks)), ranks]
        arms.append(arm.iloc[sets[:, 0] + place].assign(rank=ranks + 1))
    sample = pd.concat(arms).sample(frac=1, random_state=seed).reset_index(drop=True)
    mean_stay = dropout(sample["rank"]) if callable(dropout) else dropout
    return followed(sample, seed, end, mean_stay)


def with_column(frame, name, draw):
    return frame.assign(**{name: draw(np.random.default_rng(len(name)), len(frame))})


def with_weights(frame):
    return with_column(frame, "w", lambda rng, n: rng.uniform(0.5, 3, n))


def with_clusters(frame):
    return with_column(frame, "ward", lambda rng, n: rng.integers(max(n // 6, 2), size=n))


def with_entry(frame):
    """Half of the units enter after time 0."""
    share = np.random.default_rng(1).uniform(-0.6, 0.6, len(frame)).clip(0)
    return frame.assign(entry=frame.duration * share)


def with_causes(frame):
    cause = np.random.default_rng(2).choice(["relapse", "death"], len(frame), p=[0.6, 0.4])
    return frame.assign(status=np.where(frame.event, cause, "alive")).drop(columns="event")


def with_inspections(frame, jitter=0.0):
    """Events are found at inspections, every 6 months from a first one that `jitter` varies."""
    offset = np.random.default_rng(3).uniform(0, jitter, len(frame)).round(1)
    left = (frame.duration + offset) // 6 * 6 - offset
    seen = frame.assign(left=left.clip(lower=0), right=(left + 6).where(frame.event == 1))
    return seen.drop(columns=["duration", "event"])


def with_counts(frame):
    """A frequency table, with durations rounded up to quarters."""
    rounded = frame.assign(duration=np.ceil(frame.duration / 3) * 3, age=frame.age.round(-1))
    columns = ["group", "site", "rank", "age", "duration", "event"]
    return rounded.groupby(columns).size().reset_index(name="units")


def with_dates(frame):
    began = pd.Timestamp("2020-01-01") + pd.to_timedelta(np.arange(len(frame)) * 2, "D")
    ended = began + pd.to_timedelta(np.ceil(frame.duration * 30).to_numpy(), "D")
    return frame.assign(began=began, ended=ended).drop(columns="duration")


def in_episodes(frame):
    """Two rows for each unit, split halfway, when the covariate `diet` may change."""
    units = frame.assign(id=frame.index)
    first = units.assign(entry=0.0, duration=units.duration / 2, event=0, diet=0)
    second = units.assign(entry=units.duration / 2, diet=units.id % 2)
    return pd.concat([first, second], ignore_index=True)


def daily_log(drives, seed):
    """A row for each drive and day, up to its failure or the twentieth day."""
    rng = np.random.default_rng(seed)
    last, first = rng.exponential(25, drives).astype(int), rng.integers(3, size=drives)
    drive, day = np.divmod(np.arange(drives * 20), 20)
    rows = pd.DataFrame(
        {
            "drive": np.char.add("D", drive.astype(str)),
            "date": pd.Timestamp("2024-01-01") + pd.to_timedelta(day + first[drive], "D"),
            "failure": (day == last[drive]).astype(int),
            "model": np.where(drive % 2, "A", "B"),
            "hours": 24.0 * (day + drive % 7),
            "installed": pd.Timestamp("2023-12-01"),
        }
    )
    return rows[day <= last[drive]].sample(frac=1, random_state=seed).reset_index(drop=True)


def three_groups():
    third = ranked([25] * 3, 13).query("group == 'treated'").assign(group="other")
    return pd.concat([ranked([25] * 3, 12), third], ignore_index=True)


def mixed_set_sizes():
    control, treated = ranked([30] * 2, 14), ranked([15] * 4, 15)
    arms = [control.query("group == 'control'"), treated.query("group == 'treated'")]
    return pd.concat(arms, ignore_index=True)


def by_site():
    """Sets were formed within each site and group."""
    sites = enumerate(["east", "north", "south"])
    samples = [ranked([8 + 4 * i] * 3, 20 + i).assign(site=site) for i, site in sites]
    return pd.concat(samples, ignore_index=True)


def control_arm(frame):
    return frame.query("group == 'control'").drop(columns="group")


def whole_months(frame):
    return frame.assign(duration=np.ceil(frame.duration))


FRAMES = {
    "balanced": lambda: ranked([30] * 4, 1),
    "unbalanced": lambda: ranked([45, 25, 12], 2),
    "tiny": lambda: ranked([2] * 3, 3),
    "few_cycles": lambda: ranked([5] * 5, 4),
    "lone_unit": lambda: ranked([12, 6, 1], 5),
    "rare": lambda: ranked([60] * 3, 6, end=1.5).eval("duration = duration * 20"),
    "tied": lambda: ranked([30] * 3, 7).eval("duration = (duration // 6 + 1) * 6"),
    "dropout": lambda: ranked([70] * 3, 8, dropout=lambda rank: 6 * rank**3),
    "uncensored": lambda: ranked([20] * 3, 9, end=np.inf, dropout=1e9),
    "no_events": lambda: built("balanced").eval("event = event * (group == 'control')"),
    "one_group": lambda: control_arm(built("balanced")),
    "three_groups": three_groups,
    "mixed_k": mixed_set_sizes,
    "by_site": by_site,
    "random": lambda: followed(population(200, 10), 10),
    "ranked_later": lambda: built("random").assign(rank=lambda x: pd.qcut(x.score, 3, False) + 1),
    "weighted": lambda: with_weights(built("balanced")),
    "clustered": lambda: with_clusters(built("balanced")),
    "late": lambda: with_entry(built("balanced")),
    "everything": lambda: with_entry(with_clusters(with_weights(built("unbalanced")))),
    "counted": lambda: with_counts(ranked([100] * 3, 11)),
    "episodes": lambda: in_episodes(built("balanced")),
    "dated": lambda: with_dates(built("balanced")),
    "causes": lambda: with_causes(built("balanced")),
    "inspected": lambda: with_inspections(built("balanced")),
    "staggered": lambda: with_inspections(built("unbalanced"), jitter=6),
    "register": lambda: population(1500, 16).drop(columns="life"),
    "pilot": lambda: followed(population(600, 17), 17).drop(columns="group"),
    "log": lambda: daily_log(60, 18),
    "large": lambda: ranked([33_000] * 3, 30),
    "large_tied": lambda: whole_months(built("large")),
    "long_tail": lambda: control_arm(ranked([24_000] * 3, 33, end=np.inf, dropout=25)),
    "medium": lambda: ranked([6000, 4000, 2500], 31),
    "large_log": lambda: daily_log(8000, 32),
}


@functools.cache
def built(name):
    return FRAMES[name]()


def changed(frame, column, value, rows=(3,)):
    """The frame with a few values replaced, as by a slip in typing."""
    values = frame[column].tolist()
    for row in rows:
        values[row] = value
    return frame.assign(**{column: values})


def in_dask(frame, partitions=3):
    import dask
    import dask.dataframe as dd

    import rss_accessor.dask  # noqa: F401

    dask.config.set(scheduler="synchronous")
    return dd.from_pandas(frame, npartitions=partitions)


def saved(save, name):
    """Call `save` with a file's name, and return the name."""
    save(name)
    return name


def one_thread():
    from concurrent.futures import ThreadPoolExecutor

    return ThreadPoolExecutor(1)


def new_axes():
    from matplotlib import pyplot

    return pyplot.subplots()[1]


def distribution(name, *shape, **keywords):
    from scipy import stats

    return getattr(stats, name)(*shape, **keywords)


def repickled(result):
    return pickle.loads(pickle.dumps(result))


# The functions that a call can use, beside `np`, `pd` and `rss`.
HELPERS = {
    each.__name__: each
    for each in (
        *(changed, with_causes, with_weights, with_clusters, with_entry, with_inspections),
        *(in_dask, saved, one_thread, new_axes, distribution, repickled),
    )
}
