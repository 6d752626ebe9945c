"""A study as it is run: refusals, changing targets, random blocks, files and earlier releases."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule
from pandas.testing import assert_frame_equal

import rss_accessor as rss
from rss_accessor.core.sampling.enrolment import History
from tests.fixtures import stored_logs

ADDED = ["set", "cycle", "rank", "selected"]
DESIGN = {"k": 3, "m": 4, "rank_by": "risk", "order": "number", "seed": 7}
STORED = Path(stored_logs.__file__).with_name("logs_0.3.0")
SITES = ["north", "07", True, pd.Timestamp("2024-03-01")]


def arrivals(rows, first=0):
    number = np.arange(first, first + rows)
    return pd.DataFrame({"number": number, "risk": number * 37 % 101, "status": None}, number)


def enroll(log, **changes):
    return log.rss(status="status").enroll(**DESIGN | changes)


def marked(log, rows, status):
    return log.assign(status=log.status.astype(object).mask(log.index.isin(rows), status))


def through(kind, log):
    file = io.BytesIO()
    getattr(log, f"to_{kind}")(file)
    return getattr(pd, f"read_{kind}")(io.BytesIO(file.getvalue()), index_col=0)


class Study(RuleBasedStateMachine):
    """Each rule is something that happens on one day, after which `enroll` is run again."""

    @initialize(
        k=st.integers(2, 4), blocks=st.sampled_from(["fixed", "random"]), seed=st.integers(0, 99)
    )
    def begin(self, k, blocks, seed):
        self.design = {"k": k, "blocks": blocks, "seed": seed, "group": "site"}
        self.rng, self.targets, self.log = np.random.default_rng(seed), {}, arrivals(0)
        self.site_of, self.made = {}, self.log.reindex(columns=ADDED)
        self.open_site()

    def run(self):
        study = self.log.rss(status="status", id="number")
        self.log = study.enroll(**DESIGN | self.design | {"m": self.targets})
        now = self.log.loc[self.log.set.notna(), ADDED]
        assert now.loc[self.made.index].to_numpy().tolist() == self.made.to_numpy().tolist()
        self.made = now
        for site, target in self.targets.items():
            assert not self.holders(site).duplicated(["rank", "cycle"]).any()
            assert (self.enrolled(site) <= target).all()

    def holders(self, site):
        rows = self.log[self.log.selected & (self.log.status != "declined")]
        return rows[[self.site_of[each] == site for each in rows.index]] if len(rows) else rows

    def enrolled(self, site):
        return np.bincount(self.holders(site)["rank"], minlength=self.design["k"] + 1)[1:]

    def add(self, sites):
        new = arrivals(len(sites), len(self.log)).assign(site=pd.array(sites, object))
        self.site_of |= dict(zip(new.index, sites, strict=True))
        new["risk"] %= 7  # with ties
        self.log = pd.concat([self.log.astype(object), new.astype(object)])
        self.run()

    @rule(rows=st.integers(1, 25))
    def arrive(self, rows):
        self.add([SITES[each] for each in self.rng.integers(len(self.targets), size=rows)])

    @rule()
    def open_site(self):
        for site in SITES[len(self.targets) :][:1]:
            self.targets[site] = self.rng.integers(1, 5, self.design["k"])
        self.arrive(12)

    @rule(status=st.sampled_from(["declined", "declined", "Ineligible"]))
    def record_late(self, status):
        unknown = self.log.index[self.log.selected & self.log.status.isna()]
        self.log = marked(self.log, unknown[self.rng.random(unknown.size) < 0.4], status)
        self.run()

    @rule(closes=st.booleans())
    def change_target(self, closes):
        site = SITES[self.rng.integers(len(self.targets))]
        more = 0 if closes else self.rng.integers(0, 4, self.design["k"])
        self.targets[site] = (self.enrolled(site) + more).clip(0 if closes else 1)
        self.run()

    @rule()
    def screen_someone_again(self):
        again = self.log.sample(random_state=self.rng)[["number", "risk", "site"]]
        study = pd.concat([self.log, again]).rss(status="status", id="number")
        with pytest.raises(rss.InputError, match="repeats a candidate"):
            study.enroll(**DESIGN | self.design | {"m": self.targets})

    @rule(kind=st.sampled_from(["csv", "csv", "excel"]))
    def shuffle_and_store(self, kind):
        self.log = through(kind, self.log.sample(frac=1, random_state=self.rng))
        self.run()

    def teardown(self):
        if hasattr(self, "log"):
            k = self.design["k"]
            self.add([x for x, target in self.targets.items() for _ in range(k * target.sum())])
            for site, target in self.targets.items():
                assert self.enrolled(site).tolist() == target.tolist()


TestStudy = Study.TestCase
TestStudy.settings = settings(max_examples=10, stateful_step_count=12, deadline=None)


def test_a_replacement_has_the_same_rank_and_cycle_and_the_ineligible_get_none():
    log = enroll(arrivals(60))
    chosen = log.index[log.selected]
    log = enroll(marked(marked(log, chosen[[1]], "declined"), chosen[[4]], "ineligible"))
    (replacement,) = log.index[log.selected].difference(chosen)
    assert log.set[replacement] == 13
    assert log.loc[replacement, ["rank", "cycle"]].equals(log.loc[chosen[1], ["rank", "cycle"]])
    assert log.rss(status="status").flow().iloc[0].to_dict() == {
        **{"screened": 60, "in_sets": 39, "selected": 13},
        **{"declined": 1, "ineligible": 1, "followed": 11},
    }

    names = rf"place of row {chosen[1]} .* replacement, row {replacement},"
    with pytest.raises(rss.InputError, match=f"{names}.*cannot be withdrawn"):
        enroll(marked(log, chosen[[1]], "enrolled"))
    with pytest.raises(rss.InputError, match=f"{names}.*status="):
        log.rss(status=None).enroll(**DESIGN)
    with pytest.warns(rss.DataWarning, match="pass status='status'"):
        log.rss.flow()


def test_a_refusal_can_be_withdrawn_until_it_is_replaced():
    log = enroll(arrivals(12))
    log = enroll(marked(log, log.index[log.selected][:1], "declined"))
    resumed = enroll(pd.concat([log.assign(status=None), arrivals(48, 12)]))
    assert_frame_equal(resumed, enroll(arrivals(60)))


def test_flow_counts_every_candidate_of_each_group():
    log = arrivals(20).assign(site=["a"] * 7 + ["b"] * 11 + [None] * 2)
    with pytest.warns(rss.DataWarning, match="Dropped 2 rows"):
        log = log.rss(missing="drop").enroll(**DESIGN, group="site")
    counts = log.rss.flow(group="site")
    assert counts.site.fillna("none").tolist() == ["a", "b", "none"]
    assert counts[["screened", "in_sets", "followed"]].to_numpy().T.tolist() == [
        [7, 11, 2],
        [6, 9, 0],
        [2, 3, 0],
    ]
    assert_frame_equal(log.rss.groupby("site").flow(), counts)
    with pytest.raises(rss.InputError, match="no choices"):
        arrivals(5).rss.flow()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: enroll(marked(x, [2], "refused")), r"unknown status in 1 row \(row 2"),
        (lambda x: enroll(marked(x, [19], "declined")), r"not selected in 1 row \(row 19"),
        (lambda x: enroll(x, m={"b": 4}, group="site"), "no target for the group of 'a'.*row 0"),
        (lambda x: enroll(x, m={"a": 4}), "Name the groups' column"),
        (lambda x: enroll(x, m=1, group="site"), r"is 1, but 2 are enrolled.*row 1.*\[2, 2, 2\]"),
        (lambda x: enroll(x, k=2, group="site"), "sets have 3 rows.*begin a new sample"),
        (lambda x: enroll(x, k=4, group="site"), "sets have 3 rows.*begin a new sample"),
        (lambda x: enroll(x, seed=8, group="site"), "set 1 would change.*the seed"),
        (lambda x: enroll(x, blocks=4), "blocks"),
        (lambda x: enroll(arrivals(9), m=[2, 0, 2]), "rank 2 no units"),
        (lambda x: x.rss(id="nope").enroll(**DESIGN), "no column 'nope'"),
        (
            lambda x: x.assign(who=x.number % 19).rss(id="who").enroll(**DESIGN),
            r"repeats a candidate in 2 rows \(row 0 has 0, row 19 has 0",
        ),
        (
            lambda x: x.assign(risk=x.risk.mask(x.set == 6)).rss(missing="drop").enroll(**DESIGN),
            r"missing from an earlier set in 3 rows \(row 15",
        ),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(rss.InputError, match=message):
        call(enroll(arrivals(20).assign(site="a"), group="site"))


@pytest.mark.parametrize("keywords", [{}, {"status": "status"}])
def test_a_selection_that_was_moved_within_the_last_set_is_refused(keywords):
    log = arrivals(12).rss(**keywords).enroll(**DESIGN)
    log.loc[9:, "selected"] = np.roll(log.selected[9:], 1)
    with pytest.raises(rss.InputError, match="set 4 would change"):
        log.rss(**keywords).enroll(**DESIGN)


@pytest.mark.parametrize("deleted", [0, 1, 2])
def test_a_new_row_cannot_take_the_place_of_a_deleted_one(deleted):
    log = pd.DataFrame({"number": [1, 2, 3, 4], "risk": [60, 70, 80, 50]})
    early = log[:3].rss.enroll(**DESIGN | {"seed": 1})
    with pytest.raises(rss.InputError, match="set 1 has 2 of its 3 rows"):
        pd.concat([early.drop(deleted), log[3:]]).rss.enroll(**DESIGN | {"seed": 1})


@pytest.mark.parametrize("rows", [4, 24, 50, 90, 200, 428])
def test_unequal_targets_can_be_raised(rows):
    design = DESIGN | {"k": 4, "m": [37, 28, 22, 20]}
    early = arrivals(rows).rss.enroll(**design)
    raised = design | {"m": [41, 31, 24, 22]}
    log = pd.concat([early, arrivals(600 - rows, rows)]).rss.enroll(**raised).rss.enroll(**raised)
    assert_frame_equal(log[ADDED][: rows // 4 * 4], early[ADDED].dropna())
    assert log[log.selected].groupby("rank").size().tolist() == raised["m"]


def test_a_changed_target_that_looks_like_another_seed_can_be_vouched_for():
    log = arrivals(18).rss.enroll(**DESIGN | {"m": [6, 4, 2]})
    changed = DESIGN | {"m": [6, 4, 2], "seed": 8}
    with pytest.raises(rss.InputError, match="checked='selected'"):
        log.rss.enroll(**changed)
    vouched = log.rss(checked="selected").enroll(**changed)
    assert_frame_equal(vouched.rss.enroll(**changed)[ADDED], log[ADDED])


@pytest.mark.parametrize("kind", ["csv", "excel"])
@pytest.mark.parametrize("group", ["opened", "smokes", "dose"])
def test_a_file_does_not_change_the_choices_of_a_group(group, kind):
    log = stored_logs.candidates()[["number", "risk", group]]
    expected = log.rss.enroll(**DESIGN, group=group)[ADDED]
    assert_frame_equal(through(kind, log).rss.enroll(**DESIGN, group=group)[ADDED], expected)


@pytest.mark.parametrize("prefix", ["S", ""])
def test_an_odd_code_does_not_reorder_the_earlier_ones(prefix):
    codes = [f"{prefix}{each}" for each in [*range(1, 66), "66b"]]
    log = arrivals(66).assign(code=codes, day=lambda df: df.number // 13)
    expected = log.rss.enroll(**DESIGN | {"m": 9})
    for order in (["day", "code"], "code"):
        assert_frame_equal(log.rss.enroll(**DESIGN | {"m": 9, "order": order}), expected)


def test_random_blocks_differ_between_groups_with_the_same_labels():
    log = arrivals(180).assign(site=[1, 2] * 90, arm=[2, 1] * 90)
    log = enroll(log, m=10, group=["site", "arm"], blocks="random")
    one, other = (rows["rank"].tolist() for _, rows in log[log.selected].groupby("site"))
    assert one != other
    assert sorted(one) == sorted(other) == [1] * 10 + [2] * 10 + [3] * 10


def test_with_random_blocks_any_rank_can_come_next_even_after_a_refusal():
    nothing, cycles = np.zeros(0, np.intp), np.array([20, 20])
    sequences, after_refusal = set(), set()
    for key in np.arange(600, dtype=np.uint64)[:, None]:
        cycle, rank = History(2, nothing, nothing, nothing > 0).continued(cycles, key, 4, ~key)
        sequences.add(tuple(rank))
        history = History(2, cycle[:1], rank[:1], np.array([True]))
        after_refusal.add((rank[0], *history.continued(cycles, key, 1, ~key)[1]))
    assert len(sequences) == 2**4
    assert len(after_refusal) == 2**2


def test_random_blocks_do_not_depend_on_how_often_enroll_is_run():
    log = arrivals(0)
    for first in range(0, 140, 20):
        log = enroll(pd.concat([log, arrivals(20, first)]), m=[20, 15, 10], blocks="random")
    assert_frame_equal(log, enroll(arrivals(140), m=[20, 15, 10], blocks="random"))


@pytest.mark.parametrize("name", stored_logs.STABLE)
def test_a_released_call_keeps_its_choices(name):
    design, stored = DESIGN | stored_logs.STABLE[name], pd.read_csv(STORED / f"{name}.csv")
    fresh = stored.drop(columns=ADDED)
    half_way = pd.concat([stored[stored.set <= 2], fresh[~(stored.set <= 2)]]).sort_index()
    for log in (fresh, half_way, stored):
        assert_frame_equal(through("csv", log.rss.enroll(**design)), stored)


def test_a_stored_log_with_refusals_and_random_blocks_keeps_its_choices():
    path = STORED.with_name("logs_0.4.0") / "live.csv"
    stored = pd.read_csv(path)
    assert (stored.status == "declined").sum() == 2
    fresh = stored[["risk", "number", "site"]].assign(status="")
    for log in (fresh, stored):
        assert stored_logs.live_log(log).to_csv(index=False) == path.read_text()


@pytest.mark.parametrize("release", ["0.3.0", "0.4.0"])
@pytest.mark.parametrize("name", stored_logs.RESPELLED)
def test_a_log_of_an_earlier_release_continues_with_its_own_choices(name, release):
    design = DESIGN | stored_logs.RESPELLED[name]
    stored = pd.read_csv(STORED.with_name(f"logs_{release}") / f"{name}.csv")
    later = stored_logs.candidates()[stored_logs.columns_of(design)][stored_logs.EARLY :]
    log = pd.concat([stored, through("csv", later)]).rss.enroll(**design).rss.enroll(**design)
    placed = stored[stored.set.notna()]
    assert_frame_equal(log.loc[placed.index, ADDED], placed[ADDED], check_dtype=False)
    assert log[log.selected].groupby("rank").size().tolist() == [8, 8, 8]
