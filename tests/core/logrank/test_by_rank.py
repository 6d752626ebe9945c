"""The tests and hazard ratios of `dropout="by_rank"`, against a slow version.

The slow version holds a matrix of ranks × times for each group, and differentiates numerically.
"""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import rss_accessor as rss
from rss_accessor.core.logrank import by_rank
from rss_accessor.core.logrank.rank_averages import RankAverages
from rss_accessor.core.logrank.scores import Weight

pytestmark = pytest.mark.filterwarnings("ignore::rss_accessor.RSSWarning")


def sample(seed, plans, step=0.0):
    """Arms with these units a rank, in which low ranks fail and drop out sooner."""
    rng = np.random.default_rng(seed)
    arms = []
    for group, plan in enumerate(plans):
        rank = np.repeat(np.arange(1, len(plan) + 1), plan)
        life, leaves = rng.exponential(rank / len(plan)), rng.exponential(0.6 * rank)
        time = np.minimum(life, leaves)
        arm = {"duration": np.ceil(time / step) * step if step else time, "event": life <= leaves}
        site = rng.permutation(rank.size) % 2
        arms.append(pd.DataFrame(arm | {"rank": rank, "group": group, "site": site}))
    return pd.concat(arms, ignore_index=True)


class Slow:
    """The effective numbers of some rows, as functions of the ranks' hazards and masses."""

    def __init__(self, frame, within=("group",), strata=False, among=None):
        frame = frame.assign(sample=frame.groupby(list(within)).ngroup() if within else 0)
        frame["stratum"] = frame.groupby(["sample", "rank"]).ngroup()
        frame["n"] = frame.groupby("stratum").duration.transform("size")
        ranks = frame.groupby("sample")["rank"]
        frame["weight"] = ranks.transform("size") / ranks.transform("nunique") / frame.n
        frame["pool"] = frame.site if strata else 0
        self.groups, times = frame.group.nunique(), np.unique(frame.duration)
        frame = frame if among is None else frame[among]
        parts = [rows for _, rows in frame.groupby(["pool", "group", "stratum"])]
        self.about = pd.DataFrame([x.iloc[0] for x in parts]).assign(units=list(map(len, parts)))
        self.R = np.array([[(x.duration >= t).sum() for t in times] for x in parts])
        self.d = np.array([[x.event[x.duration == t].sum() for t in times] for x in parts])
        self.hazard = self.d / np.maximum(self.R, 1)
        self.mass = (self.about.weight * self.about.units).to_numpy(float)
        self.pools = sorted(set(frame.pool))
        self.N = self._over_curves(self._effective_size, self.hazard, self.mass)

    def _over_curves(self, function, hazard, mass):
        before = np.cumprod(np.c_[np.ones(len(hazard)), 1 - hazard[:, :-1]], axis=1)
        masses, about = mass[:, None] * before, self.about
        curves = [
            [((about.pool == pool) & (about.group == g)).to_numpy() for g in range(self.groups)]
            for pool in self.pools
        ]
        return np.array(
            [[function(masses[r], self.R[r], hazard[r]) for r in each] for each in curves]
        )

    @staticmethod
    def _effective_size(M, R, hazard):
        followed, squares = (M * (R > 0)).sum(0), (M**2 * (R > 0) / np.maximum(R, 1)).sum(0)
        compared = (M * (R == 0)).sum(0) < 0.1 * M.sum(0)
        return np.where(compared, followed**2 / np.maximum(squares, 1e-300), 0)

    @staticmethod
    def _increments(M, R, hazard):
        return (M * hazard).sum(0) / np.maximum((M * (R > 0)).sum(0), 1e-300)

    def events(self, hazard=None, mass=None):
        """D (pools × groups × times)."""
        hazard, mass = (self.hazard, self.mass) if hazard is None else (hazard, mass)
        return self.N * self._over_curves(self._increments, hazard, mass)

    def score(self, D, coef=None, W=1.0, efron=False):
        """Observed less expected, for all groups but the first."""
        risk = np.exp(np.r_[0, np.zeros(self.groups - 1) if coef is None else coef])[:, None]
        tied = np.array([self.d[self.about.pool == pool].sum(0) for pool in self.pools])[:, None]
        steps, expected = np.maximum(tied, 1) if efron else np.ones_like(tied), 0
        for step in range(steps.max()):
            at_risk = risk * (self.N - D * step / steps) * (step < steps)
            shares = at_risk / np.maximum(at_risk.sum(1, keepdims=True), 1e-300)
            expected = expected + shares * D.sum(1, keepdims=True) / steps
        return (W * (D - expected)).sum(axis=(0, 2))[1:]

    def weight(self, name):
        N, D = self.N.sum(1, keepdims=True), self.events().sum(1, keepdims=True)
        survival = np.cumprod(1 - D / np.maximum(N, 1e-300), axis=-1).clip(0)
        before = np.concatenate([np.ones_like(N[..., :1]), survival[..., :-1]], axis=-1)
        return {
            "logrank": 1.0,
            "gehan": N,
            "tarone-ware": np.sqrt(N),
            "peto": np.cumprod(1 - D / (N + 1), axis=-1),
            "fleming-harrington": before * (1 - before),
        }[name]

    def covariance(self, statistic, h=1e-6):
        """The delta method's covariance of a function of D, and each stratum's part of it."""

        def slope(hazard, mass):
            up, down = (
                statistic(self.events(self.hazard + s * hazard, self.mass * (1 + s * mass)))
                for s in (h, -h)
            )
            return (up - down) / (2 * h)

        parts, self.totals = {}, {}
        for stratum, members in self.about.reset_index().groupby("stratum"):
            n, part, total = members.n.iloc[0], 0, 0
            for r, units in members.units.items():
                for t in self.d[r].nonzero()[0]:
                    one = np.zeros_like(self.hazard)
                    one[r, t] = 1
                    c, d, R = slope(one, 0), self.d[r, t], self.R[r, t]
                    N = self.N[self.pools.index(members.pool[r]), members.group[r], t]
                    spread = d * (R - d) / R**2 / (R - 1) if R > 1 else 1 / max(N, 1)
                    part += np.outer(c, c) * spread
                b = slope(0, np.arange(self.mass.size) == r)
                part, total = part + np.outer(b, b) / units * n / (n - 1), total + b
            parts[stratum] = part - np.outer(total, total) / (n - 1), members.units.sum() - 1
            self.totals[stratum] = total / np.sqrt(n - 1)
        return sum(part for part, _ in parts.values()), list(parts.values())

    def fit(self, efron):
        """The log hazard ratios, their covariance, and its parts."""

        def score(coef):
            return self.score(self.events(), coef, efron=efron)

        coef = optimize.root(score, np.zeros(self.groups - 1), tol=1e-12).x
        slopes = [(score(coef - e) - score(coef + e)) / 2e-6 for e in 1e-6 * np.eye(coef.size)]
        inverse = np.linalg.inv(slopes)
        return coef, *self.covariance(lambda D: inverse @ self.score(D, coef, efron=efron))


def satterthwaite(parts):
    return sum(v[0, 0] for v, _ in parts) ** 2 / sum(v[0, 0] ** 2 / max(f, 1) for v, f in parts)


CASES = {
    "balanced": ([(7, 7, 7)] * 2, 0.0, ("group",), False),
    "unequal, tied, with different k": ([(12, 6, 4), (9, 14)], 0.15, ("group",), False),
    "three groups": ([(6, 8), (7, 7), (5, 5, 5)], 0.0, ("group",), False),
    "randomised after ranking": ([(8, 9, 5), (6, 5, 9)], 0.1, (), False),
    "stratified": ([(12, 12)] * 2, 0.1, ("group",), True),
}


def prepared(case):
    plans, step, within, strata = CASES[case]
    frame = sample(len(case), plans, step)
    study = frame.rss(dropout="by_rank", sampled_within=list(within))
    return study, {"strata": "site"} if strata else {}, Slow(frame, within, strata)


@pytest.mark.parametrize(
    ("case", "weights"),
    [(case, "logrank") for case in CASES]
    + [("balanced", name) for name in ("gehan", "tarone-ware", "peto")]
    + [("three groups", "fleming-harrington")],
)
def test_scores_and_statistics_equal_the_slow_version(case, weights):
    study, keywords, slow = prepared(case)
    keywords |= {"weights": weights} | ({"p": 1, "q": 1} if "-h" in weights else {})
    W = slow.weight(weights)
    U = slow.score(slow.events(), W=W)
    V, parts = slow.covariance(lambda D: slow.score(D, W=W))
    assert study.observed_expected(**keywords).eval("observed - expected")[1:].tolist() == (
        pytest.approx(U)
    )
    test = study.logrank(**keywords).iloc[0]
    assert test.statistic == pytest.approx(U @ np.linalg.solve(V, U), rel=1e-6)
    if U.size == 1:
        assert test.p_value == pytest.approx(stats.f.sf(test.statistic, 1, satterthwaite(parts)))


@pytest.mark.parametrize(
    ("case", "ties"),
    [(case, "breslow") for case in CASES]
    + [("unequal, tied, with different k", "efron"), ("stratified", "efron")],
)
def test_hazard_ratios_equal_the_slow_version(case, ties):
    study, keywords, slow = prepared(case)
    coef, covariance, parts = slow.fit(ties == "efron")
    found = study.hazard_ratio(ties=ties, **keywords)
    assert found.coef.tolist() == pytest.approx(coef, abs=1e-7)
    assert found.std_error.tolist() == pytest.approx(np.sqrt(np.diag(covariance)), rel=1e-6)
    margin = stats.t.ppf(0.975, satterthwaite(parts)) * np.sqrt(covariance[0, 0])
    assert found.upper[0] == pytest.approx(np.exp(coef[0] + margin), rel=1e-6)


def test_subgroups_and_their_interaction_equal_the_slow_version():
    frame = sample(3, [(14, 14)] * 2)
    slow = [Slow(frame, among=frame.site == site) for site in (0, 1)]
    (a, var_a, parts_a), (b, var_b, parts_b) = (each.fit(True) for each in slow)
    study = frame.rss(dropout="by_rank", sampled_within="group")
    found = study.groupby("site").hazard_ratio()
    assert found.coef.tolist() == pytest.approx([a[0], b[0]], abs=1e-7)
    assert (found.std_error**2).tolist() == pytest.approx([var_a.item(), var_b.item()], rel=1e-6)

    shared = -sum(slow[0].totals[r] * slow[1].totals[r] for r in slow[0].totals).item()
    noise = var_a**2 / satterthwaite(parts_a) + var_b**2 / satterthwaite(parts_b)
    df = ((var_a + var_b) ** 2 / noise).item()
    statistic = ((a - b) ** 2 / (var_a + var_b - 2 * shared)).item()
    effects = study.subgroup_effects("site")
    assert effects.p_interaction[1] == pytest.approx(stats.f.sf(statistic, 1, df), rel=1e-6)


def test_maxcombo_takes_the_largest_of_the_four_tests():
    study = sample(4, [(20, 20, 20)] * 2).rss(dropout="by_rank")
    four = pd.concat(
        study.logrank(weights="fleming-harrington", p=p, q=q) for p in (0, 1) for q in (0, 1)
    )
    found = study.maxcombo().iloc[0]
    assert found.statistic**2 == pytest.approx(four.statistic.max())
    assert four.p_value.min() < found.p_value < 4 * four.p_value.min()


def test_pairwise_tests_are_those_of_each_pair_alone():
    frame = sample(5, [(9, 9, 9), (12, 8), (9, 9, 9)])
    keywords = {"dropout": "by_rank", "sampled_within": "group"}
    columns = ["statistic", "p_value", "compared_until"]
    for _, row in frame.rss(**keywords).pairwise_logrank().iterrows():
        alone = frame[frame.group.isin([row.group, row.reference])].rss(**keywords).logrank()
        assert row[columns].tolist() == pytest.approx(alone[columns].iloc[0].tolist())


def test_one_rank_gives_the_log_rank_score_and_cox_estimate():
    study = sample(6, [(30,), (25,)], 0.1).rss(rank=None)
    averages, usual = RankAverages(study._study().table), study.observed_expected()
    assert by_rank.scores(averages, [Weight()]).expected() == pytest.approx(usual.expected)
    for ties in ("efron", "breslow"):
        fit = by_rank.hazard_ratios(averages, np.array([0]), ties)
        assert fit.coef[1] == pytest.approx(study.hazard_ratio(ties=ties).coef[0])


def test_the_comparison_stops_when_ended_ranks_hold_a_tenth():
    first = pd.DataFrame({"duration": [1] * 19 + [2.5], "event": [1] * 19 + [0], "rank": 1})
    second = pd.DataFrame({"duration": [*range(3, 13), 13, 13, *range(15, 23)], "rank": 2})
    other = pd.DataFrame({"duration": np.arange(1.0, 41), "rank": [1, 2] * 20, "group": 1})
    frame = pd.concat([first, second, other]).fillna({"group": 0, "event": 1})
    # Rank 1 ends with one unit alive. That is 1 of 11 just before time 13, and 1 of 9 after it.
    assert frame.rss(dropout="by_rank").logrank().compared_until.item() == 13


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 10_000), st.lists(st.integers(1, 6), min_size=2, max_size=4))
def test_counts_order_and_time_scale_do_not_matter(seed, plan):
    frame = sample(seed, [plan, plan[::-1], plan], 0.25).drop(columns="site")
    tally = frame.value_counts().reset_index().assign(duration=lambda x: x.duration**2)
    keywords = {"dropout": "by_rank", "sampled_within": "group"}
    for method in ("logrank", "hazard_ratio"):
        rows = getattr(frame.rss(**keywords), method)()
        counted = getattr(tally.rss(count="count", **keywords), method)()
        pd.testing.assert_frame_equal(
            rows.assign(compared_until=rows.compared_until**2), counted, atol=1e-7
        )


@pytest.mark.parametrize(("kept", "words"), [(1, "tests may reject"), (2, "only two units")])
def test_a_heavy_rank_of_one_or_two_units_gets_a_warning_about_tests(kept, words):
    frame = rss.datasets.trial().assign(event=True)
    frame = frame[(frame["rank"] > 1) | (frame.groupby(["group", "rank"]).cumcount() < kept)]
    with pytest.warns(rss.DesignWarning, match=words):
        frame.rss(dropout="by_rank", sampled_within="group").hazard_ratio()
