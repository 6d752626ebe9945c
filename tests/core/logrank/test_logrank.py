"""The log-rank family against a loop over event times."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import rss_accessor as rss
from tests import slow_versions as slow

WEIGHTS = [
    ({}, lambda r, s, peto: 1),
    ({"weights": "gehan"}, lambda r, s, peto: r),
    ({"weights": "tarone-ware"}, lambda r, s, peto: r**0.5),
    ({"weights": "peto"}, lambda r, s, peto: peto),
    ({"weights": "fleming-harrington", "p": 0.5, "q": 2}, lambda r, s, peto: s**0.5 * (1 - s) ** 2),
]


def arms(*cycles, **options):
    rng = np.random.default_rng(3)
    parts = [
        slow.literal_sample(rng, each, **options).assign(group=g) for g, each in enumerate(cycles)
    ]
    return pd.concat(parts, ignore_index=True)


def parts_of(frame, weight_of, unit_weight=None):
    columns = frame.duration.to_numpy(), frame.event.to_numpy(), frame.group.to_numpy() == 0
    return slow.logrank_parts(*columns, weight_of, unit_weight)


def unseen_events(frame, weight, weight_of):
    """The influence of one more event, in whichever of two groups has fewer than expected."""
    weights = []
    parts_of(frame, lambda *state: weights.append(weight_of(*state)) or 0, weight.to_numpy())
    by_time = dict(zip(np.unique(frame.duration[frame.event == 1]), weights, strict=True))
    events = weight * frame.event
    seen = (events * frame.duration.map(by_time) ** 2).groupby(frame.group).sum() / max(
        weights
    ) ** 2
    expected = events[frame.group == 0].sum() - parts_of(frame, WEIGHTS[0][1], weight.to_numpy())[0]
    group = int(parts_of(frame, weight_of, weight.to_numpy())[0] > 0)
    by_rank = weight.groupby([frame.group, frame["rank"]]).max()
    own, other = by_rank[group], by_rank[1 - group]
    units = frame[frame.group == group].groupby("rank").size()
    allowed = (other * (1 - 1 / units)).clip(1) if len(own) == len(other) else 1
    variance = own * (own - allowed).clip(0) / (1 + (seen[group] / own / 10) ** 2)
    deviation = (group == 0) - expected / events.sum()
    return {(group, variance.idxmax()): max(weights) * deviation * variance.max() ** 0.5}


@pytest.mark.parametrize(("options", "weight_of"), WEIGHTS)
def test_rank_blind_and_stratified_tests(options, weight_of):
    frame = arms([12] * 3, [12] * 3, step=0.1)
    score, variance, _ = parts_of(frame, weight_of)
    assert frame.rss.logrank(method="srs", **options).statistic[0] == pytest.approx(
        score**2 / variance
    )
    score, variance = np.sum([parts_of(r, weight_of)[:2] for _, r in frame.groupby("rank")], axis=0)
    found = frame.rss.logrank(method="stratified", **options)
    assert found.statistic[0] == pytest.approx(score**2 / variance)


@pytest.mark.parametrize(("options", "weight_of"), WEIGHTS)
@pytest.mark.parametrize(
    "cycles", [([12] * 3, [5] * 7), ([4, 9, 17], [15, 8, 5]), ([15, 8, 5], [14, 9, 4])]
)
def test_marginal_test_has_the_design_effect_and_satterthwaite(options, weight_of, cycles):
    frame = arms(*cycles, step=0.1)
    by_group, by_rank = frame.groupby("group")["rank"], frame.groupby(["group", "rank"])["rank"]
    n, n_rank = by_group.transform("size"), by_rank.transform("size")
    weight = n / by_group.transform("max") / n_rank
    score, variance, residual = parts_of(frame, weight_of, weight.to_numpy())

    centred = residual - (weight * residual).groupby(frame.group).transform("sum") / n
    within_groups = (weight * centred**2 * n / (n - 1)).sum()
    cells = (weight * residual).groupby([frame.group, frame["rank"]])
    within_ranks = cells.var() * cells.size()
    for stratum, influence in unseen_events(frame, weight, weight_of).items():
        within_ranks[stratum] += influence**2 * cells.size()[stratum] / (cells.size()[stratum] - 1)
    statistic = score**2 / (variance * within_ranks.sum() / within_groups)
    df = within_ranks.sum() ** 2 / (within_ranks**2 / (cells.size() - 1)).sum()
    found = frame.rss(sampled_within="group").logrank(**options).iloc[0]
    assert (found.statistic, found.p_value) == pytest.approx(
        (statistic, stats.f.sf(statistic, 1, df))
    )
    assert found.df_denominator == pytest.approx(df)


def test_the_p_value_of_three_groups_follows_from_the_row(trial):
    row = trial.rss(group="site").logrank().iloc[0]
    f = row.statistic * row.df_denominator / (row.df * (row.df_denominator + row.df - 1))
    assert row.p_value == pytest.approx(stats.f.sf(f, row.df, row.df_denominator))


def test_stratified_test_warns_where_k_differs():
    with pytest.warns(rss.DesignWarning, match="differ in k"):
        arms([9] * 2, [6] * 3).rss.logrank(method="stratified")


@pytest.mark.parametrize("method", ["marginal", "stratified", "srs"])
def test_pairwise_tests_are_the_tests_of_each_pair(method):
    frame = arms(*[[10] * 3] * 4)
    found = frame.rss.pairwise_logrank(method=method, weights="peto")
    assert len(found) == 6
    for row in found.itertuples():
        pair = frame[frame.group.isin([row.group, row.reference])]
        expected = pair.rss.logrank(method=method, weights="peto").iloc[0]
        assert (row.statistic, row.p_value) == pytest.approx((expected.statistic, expected.p_value))


def test_adjusted_p_values():
    frame = arms(*[[10] * 3] * 4)
    frame["duration"] *= 1 + 0.3 * frame.group
    raw = frame.rss.pairwise_logrank(adjust="none").p_adjusted.to_numpy()
    holm = [min(1, max(q * (raw >= q).sum() for q in raw if q <= p)) for p in raw]
    for adjust, expected in [
        ("holm", holm),
        ("bonferroni", np.minimum(6 * raw, 1)),
        ("benjamini-hochberg", stats.false_discovery_control(raw)),
    ]:
        assert frame.rss.pairwise_logrank(adjust=adjust).p_adjusted.tolist() == pytest.approx(
            expected
        )


def test_maxcombo_is_the_largest_statistic_referred_to_the_multivariate_normal():
    frame = arms([40], [40])
    frame["duration"] *= 1 + 0.4 * frame.group
    powers = np.array([(0, 0), (1, 0), (0, 1), (1, 1)])

    def parts(p, q):
        return parts_of(frame, lambda r, s, peto: s**p * (1 - s) ** q)

    covariance = np.array([[parts(*(a + b) / 2)[1] for a in powers] for b in powers])
    scale = np.sqrt(covariance.diagonal())
    z = np.abs([parts(*each)[0] for each in powers]) / scale
    draws = np.random.default_rng(0).multivariate_normal(np.zeros(4), covariance, 1_000_000)
    p_value = (np.abs(draws / scale).max(axis=1) > z.max()).mean()
    found = frame.rss.maxcombo().iloc[0]
    assert [found.statistic, found.p, found.q] == pytest.approx([z.max(), *powers[z.argmax()]])
    assert found.p_value == pytest.approx(p_value, abs=4 * np.sqrt(p_value / 1e6))


def test_maxcombo_refuses_three_groups():
    with pytest.raises(rss.InputError, match="two groups"):
        arms(*[[5] * 2] * 3).rss.maxcombo()


def test_a_test_without_events_says_so():
    with pytest.warns(rss.DesignWarning, match="no informative event"):
        found = arms([5] * 2, [5] * 2).assign(event=0).rss.logrank()
    assert (found.df[0], found.p_value[0]) == (0, 1)
