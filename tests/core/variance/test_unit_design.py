"""Weights, clusters and adjustment, against dense matrices and numerical derivatives."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import brentq, root

import rss_accessor  # noqa: F401
from tests.slow_versions import logrank_parts

pytestmark = pytest.mark.filterwarnings("ignore::rss_accessor.RSSWarning")
TIME = 0.8


def study(seed, clusters, late, n=144):
    rng = np.random.default_rng(seed)
    code = np.arange(n) // (4 if clusters == "uneven" else 3)  # four hold one rank twice
    frame = pd.DataFrame(
        {
            "rank": (code if clusters == "nested" else np.arange(n)) % 3 + 1,
            "cluster": code,
            "group": rng.permutation(n) % 2,
            "site": rng.permutation(n) % 2,
            "x": rng.normal(size=n),
            "y": rng.normal(size=n),
            "w": rng.uniform(1, 4, n),
            "event": rng.choice(3, n, p=[0.25, 0.5, 0.25]),
        }
    )
    frame["duration"] = (rng.exponential(size=n) * np.exp(frame.x / 2) + 0.1).round(1)
    frame["entry"] = (frame.duration * rng.uniform(-1, 0.8, n)).clip(0) * late
    return frame.iloc[: n - 12] if clusters != "nested" else frame[(code % 3 > 0) | (code > 12)]


def curves(frame, weight):
    """Survival, mean life and the first cause's incidence at TIME. The weights may be complex."""
    t, entry, event = (frame[name].to_numpy() for name in ("duration", "entry", "event"))
    alive, area, incidence, last = 1.0, 0.0, 0.0, 0.0
    for now in np.unique(t[(event > 0) & (t <= TIME + 1e-9)]):
        at_risk = weight @ ((entry < now) & (t >= now))
        area, last = area + alive * (now - last), now
        incidence = incidence + alive * (weight @ ((t == now) & (event == 1))) / at_risk
        alive = alive * (1 - weight @ ((t == now) & (event > 0)) / at_risk)
    return np.array([alive, area + alive * (TIME - last), incidence])


def log_hazard_ratio(frame, weight):
    """Breslow's estimate for each row of weights, after one Newton step from the real part's."""
    t, entry, x = (frame[name].to_numpy() for name in ("duration", "entry", "group"))
    failed = frame.event.to_numpy() > 0
    at_risk = (entry < t[failed, None]) & (t >= t[failed, None])

    def score(beta, w):
        risk = w * np.exp(beta * x)
        return (w[..., failed] * (x[failed] - (risk * x) @ at_risk.T / (risk @ at_risk.T))).sum(-1)

    real = weight.real[0]
    beta = brentq(score, -5, 5, args=(real,), xtol=1e-14)
    return beta - score(beta, weight) / (score(beta + 1e-20j, real).imag / 1e-20)


def influence(estimate, weight):
    """The estimate, and each unit's weight times the derivative by it: a complex step."""
    found = np.atleast_2d(estimate(weight * (1 + 1e-20j * np.eye(weight.size))))
    return found.real[:, 0], found.imag.T / 1e-20


def raking(frame, base, target):
    x = frame[["x", "y"]].to_numpy() - target
    tilt = np.exp(x @ root(lambda b: base * np.exp(x @ b) @ x, np.zeros(2), tol=1e-13).x)
    return base * tilt * base.sum() / (base @ tilt), x


def covariance(frame, z, clusters, unbiased):
    if clusters in ("crossing", "uneven"):
        centred = z - pd.DataFrame(z).groupby(frame["rank"].to_numpy()).transform("mean")
        totals = centred.groupby(frame.cluster.to_numpy()).sum().to_numpy()
        used = frame.cluster[frame.site == 0].nunique()
        return totals.T @ totals * used / (used - unbiased)
    unit = frame.cluster if clusters else frame.index
    totals = pd.DataFrame(z).groupby([frame["rank"].to_numpy(), unit.to_numpy()]).sum()
    ranks = [part.to_numpy() - part.to_numpy().mean(0) for _, part in totals.groupby(level=0)]
    return sum(x.T @ x * len(x) / (len(x) - unbiased) for x in ranks)


def slow(frame, clusters, adjust, candidates):
    """For the first site: the groups' three estimates and the log hazard ratio, with z for each."""
    unit = frame.cluster if clusters == "nested" else frame.index.to_series()
    base = (frame.w / unit.groupby(frame["rank"]).transform("nunique")).to_numpy()
    inside = (frame.site == 0).to_numpy()
    groups = [inside & (frame.group == g).to_numpy() for g in (0, 1)]
    weight, x = base.copy(), np.zeros((len(frame), 2))
    if adjust:
        target = np.average(frame[["x", "y"]][inside], 0, base[inside])
        if candidates is not None:
            known = candidates[candidates.site == 0]
            target = np.average(known[["x", "y"]], 0, known.w)
        for own in groups:
            weight[own], x[own] = raking(frame[own], base[own], target)
    values, z = np.zeros(7), np.zeros((len(frame), 7))
    for g, own in enumerate(groups):
        found = influence(lambda w, own=own: curves(frame[own], w), weight[own])
        values[3 * g : 3 * g + 3], z[own, 3 * g : 3 * g + 3] = found
    values[6:], z[inside, 6:] = influence(
        lambda w: log_hazard_ratio(frame[inside], w), weight[inside]
    )
    if not adjust:
        return values, z, np.zeros((7, 7))
    pull = np.zeros((2, 7))
    for own in groups:
        w, design = weight[own, None], np.c_[np.ones(own.sum()), x[own]]
        beta = np.linalg.solve(design.T @ (w * design), design.T @ z[own])
        leverage = pd.Series(
            np.diag(w * x[own] @ np.linalg.inv(x[own].T @ (w * x[own])) @ x[own].T)
        )
        if clusters:
            leverage = leverage.groupby(frame.cluster[own].to_numpy()).transform("sum")
        residual = (z[own] - w * design @ beta) / np.sqrt(1 - leverage.to_numpy()[:, None])
        z[own] = residual + base[own, None] * beta[0]
        pull += w.sum() * beta[1:]
    if candidates is not None:
        errors = (known[["x", "y"]] - target).mul(known.w / known.w.sum(), axis=0) @ pull
        if "cluster" not in known:
            return values, z, (errors.T @ errors).to_numpy()
        totals, codes = errors.groupby(known.cluster).sum(), frame.cluster[inside]
        shared = np.zeros_like(z)
        shared[inside] = totals.reindex(codes, fill_value=0)
        shared[inside] /= codes.groupby(codes).transform("size").to_numpy()[:, None]
        rest = (totals.T @ totals).to_numpy() - covariance(frame, shared, clusters, False)
        return values, z + shared, rest
    z[inside] += base[inside, None] * x[inside] @ pull / base[inside].sum()
    return values, z, np.zeros((7, 7))


@pytest.mark.parametrize(
    ("clusters", "late", "adjust"),
    [
        *product([None, "nested", "crossing", "uneven"], [False, True], [None, "own", "register"]),
        *product(["nested", "crossing"], [False], ["same clusters"]),
    ],
)
def test_estimates_and_variances_equal_the_slow_version(clusters, late, adjust):
    frame = study(1, clusters, late).reset_index(drop=True)
    screened = study(2, None, False, n=240)
    candidates = {"register": screened.drop(columns="cluster"), "same clusters": screened}.get(
        adjust
    )
    values, z, known = slow(frame, clusters, adjust, candidates)
    plain = covariance(frame, z, clusters, False) + known
    sample = frame.rss(
        weight="w",
        cluster=clusters and "cluster",
        entry="entry" if late else None,
        adjust=adjust and ["x", "y"],
        candidates=candidates,
        event_value=[1, 2],
        sampled_within=[],
    ).groupby("site")
    incidence = sample.cumulative_incidence(TIME).loc[lambda df: df.cause == 1]
    results = [
        (sample.kaplan_meier(TIME), "survival", sample.compare_survival(TIME)),
        (sample.rml(TIME), "rml", sample.compare_rml(TIME)),
        (incidence, "incidence", sample.compare_incidence(TIME)),
    ]
    for i, (table, name, contrast) in enumerate(results):
        assert_allclose(table[name][:2], values[[i, i + 3]], 1e-8)
        assert_allclose(table.variance[:2], np.diag(plain)[[i, i + 3]], 1e-7)
        difference = plain[i, i] + plain[i + 3, i + 3] - 2 * plain[i, i + 3]
        assert_allclose(contrast.std_error[0] ** 2, difference, 1e-7)
    ratio = sample.hazard_ratio(ties="breslow").iloc[0]
    variance = (covariance(frame, z, clusters, True) + known)[6, 6]
    assert_allclose([ratio.coef, ratio.std_error**2], [values[6], variance], 1e-7)


@pytest.mark.parametrize("clusters", ["nested", "crossing"])
def test_the_log_rank_test_has_the_design_effect_of_its_residuals(clusters):
    frame = study(3, clusters, False, n=360).assign(site=0, event=lambda df: df.event > 0)
    unit = frame.cluster if clusters == "nested" else frame.index.to_series()
    w = (frame.w / unit.groupby(frame["rank"]).transform("nunique")).to_numpy()
    w, member = w / w.mean(), (frame.group == 0).to_numpy()
    score, hypergeometric, residuals = logrank_parts(
        frame.duration.to_numpy(), frame.event.to_numpy(), member, lambda *_: 1, w
    )
    srs, z = 0.0, np.empty(w.size)
    for own in (member, ~member):
        total, n = w[own] @ residuals[own], own.sum()
        srs += w[own] @ (residuals[own] - total / w[own].sum()) ** 2 * n / (n - 1)
        z[own] = w[own] * (residuals[own] - total / w[own].sum())
    effect = covariance(frame, z[:, None], clusters, True).item() / srs
    found = frame.rss(weight="w", cluster="cluster", sampled_within=[], limits="plain").logrank()
    assert_allclose(found.statistic, score**2 / hypergeometric / effect)


def results(sample):
    return [
        sample.kaplan_meier(),
        sample.nelson_aalen([0.5, 1]),
        sample.compare_rml(1),
        sample.compare_survival([0.5, 1]),
        sample.logrank(),
        sample.hazard_ratio(),
        sample.gray() if sample._options.entry is None else sample.quantile(),
    ]


def assert_same(a, b):
    for x, y in zip(results(a), results(b), strict=True):
        pd.testing.assert_frame_equal(x, y, rtol=1e-7)


KINDS = st.sampled_from([None, "nested", "crossing"])
KEYWORDS = {"weight": "w", "adjust": "x + y", "event_value": [1, 2], "sampled_within": []}


@settings(max_examples=6)
@given(st.integers(0, 999), KINDS)
def test_counts_are_repeated_rows_whatever_the_order_and_the_scale_of_the_weights(seed, clusters):
    frame = study(seed, clusters, False).assign(times=lambda df: df.index % 3 + 1)
    repeated = frame.loc[frame.index.repeat(frame.times)].sample(frac=1, random_state=seed)
    keywords = KEYWORDS | {"cluster": clusters and "cluster"}
    scaled = repeated.assign(w=repeated.w * 1e9)
    assert_same(frame.rss(count="times", **keywords), scaled.rss(count=None, **keywords))


@settings(max_examples=6)
@given(st.integers(0, 999), KINDS)
def test_a_gap_in_a_units_follow_up_with_no_event_in_it_changes_no_estimate(seed, clusters):
    frame = study(seed, clusters, True).assign(id=lambda df: df.index)
    split = frame[frame.duration - frame.entry > 0.25]
    middle = (split.duration - 0.1).round(1)
    halves = [split.assign(duration=middle + 0.01, event=0), split.assign(entry=middle + 0.02)]
    rows = pd.concat([frame.drop(split.index), *halves])
    keywords = KEYWORDS | {"cluster": clusters and "cluster", "entry": "entry", "id": "id"}
    whole, parts = frame.rss(**keywords), rows.rss(**keywords)
    for call in (lambda x: x.compare_survival([0.5, 1]), lambda x: x.hazard_ratio()):
        assert_allclose(call(whole).std_error, call(parts).std_error, 1e-7)
    assert_allclose(whole.kaplan_meier(1).variance, parts.kaplan_meier(1).variance, 1e-7)
    assert_allclose(parts.unit_weights().groupby(level=0).mean(), whole.unit_weights())


@settings(max_examples=30)
@given(
    st.integers(0, 999),
    KINDS,
    st.fixed_dictionaries(
        {
            "weight": st.sampled_from([None, "w"]),
            "rank": st.sampled_from(["rank", "rank", None]),
            "entry": st.sampled_from([None, "entry"]),
            "sampled_within": st.sampled_from([[], ["group"]]),
            "limits": st.sampled_from(["calibrated", "calibrated", "plain"]),
        }
    ),
    st.fixed_dictionaries(
        {"strata": st.sampled_from([None, "site"]), "ties": st.sampled_from(["efron", "breslow"])}
    ),
)
def test_hazard_ratio_and_cox_give_one_set_of_limits(seed, clusters, keywords, options):
    frame = study(seed, clusters, True)
    frame = frame.assign(group=np.where(frame.y > 0.6, "c", frame.group))[seed % 40 :]
    sample = frame.rss(cluster=clusters and "cluster", event_value=[1, 2], **keywords)
    columns = ["hazard_ratio", "std_error", "lower", "upper", "p_value"]
    assert_allclose(
        sample.hazard_ratio(**options)[columns],
        sample.cox(["group"], **options).summary()[columns],
        1e-6,
    )
