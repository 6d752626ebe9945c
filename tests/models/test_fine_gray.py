"""Fine and Gray's model in ranked samples, against its equations written out with a matrix."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import rss_accessor as rss
from tests.slow_versions import literal_sample

TIMES, AT = [0.25, 0.5, 1.0], 0.7


def sample(step=0.125):
    rng = np.random.default_rng(3)
    frame = literal_sample(rng, [30, 18, 12], step=step)
    causes = frame.event * rng.choice([1, 2], 60, p=[0.6, 0.4])
    return frame.assign(x=rng.normal(size=60), event=causes, duration=frame.duration + step)


def by_matrix(frame, weight, jumps=None):
    """The coefficient and the incidences. `jumps` scale G: see the test of the errors."""
    time, cause, x = frame.duration.to_numpy(), frame.event.to_numpy(), frame.x.to_numpy()
    grid = np.unique(time)
    ends, followed = time == grid[:, None], time >= grid[:, None]
    lost = ends @ (weight * (cause == 0)) / (followed @ weight)
    factors = 1 - lost if jumps is None else (1 - jumps) * np.exp(jumps - lost)
    before = np.append(1, np.cumprod(factors)[:-1])
    own = before if jumps is None else before * np.exp(jumps - lost)
    at_risk = np.where(followed, 1, (cause == 2) * own[:, None] / (own @ ends)) * weight
    failed, beta = ends @ (weight * (cause == 1)), 0.0
    for _ in range(8):
        total, first, second = (at_risk @ (x**power * np.exp(beta * x)) for power in range(3))
        score = (weight * (cause == 1)) @ x - failed @ (first / total)
        beta += score / (failed @ (second / total - (first / total) ** 2))
    hazard = (grid <= np.c_[TIMES]) @ (failed / total)
    return np.append(beta, 1 - np.exp(-np.exp(beta * AT) * hazard)), lost


@pytest.mark.parametrize(("step", "own"), [(0.125, None), (0.001, "w")])
def test_estimates_and_the_designs_errors(step, own):
    """As in `crr`, G varies as the exponential of its hazard, summed over (T, t]."""
    frame = sample(step).assign(w=1 + np.arange(60) % 3)
    size = frame.groupby("rank").x.transform("size").to_numpy()
    weight = 20 / size * (frame.w.to_numpy() if own else 1)
    expected, lost = by_matrix(frame, weight)
    nudges = 1e-5 * np.eye(len(frame))
    up, down = (
        np.array([by_matrix(frame, weight * (1 + sign * x), lost)[0] for x in nudges])
        for sign in (1, -1)
    )
    influence = pd.DataFrame((up - down) / 2e-5).groupby(frame["rank"].to_numpy())
    error = np.sqrt((influence.var() * influence.count()).sum())
    fit = frame.rss(event_value=[1, 2], sampled_within=[], weight=own).fine_gray(
        ["x"], cause=1, variance="design"
    )
    table, curve = fit.summary(), fit.cumulative_incidence(TIMES, at={"x": AT})
    assert_allclose([*table.coef, *curve.incidence], expected, rtol=1e-8)
    assert_allclose([*table.std_error, *curve.std_error], error, rtol=1e-6)
    assert ((curve.lower < curve.incidence) & (curve.incidence < curve.upper)).all()


def test_with_no_competing_event_in_a_subgroup_it_is_cox(cohort):
    cohort["event"] *= np.where(cohort.site == "west", 2 - cohort.index % 2, 1)
    by_site = cohort.rss(event_value=[1, 2]).groupby("site")
    ours, cox = by_site.fine_gray(["age"], cause=1), by_site.cox(["age"], cause=1, ties="breslow")
    assert_frame_equal(ours.summary()[:2], cox.summary()[:2])
    assert_frame_equal(ours.statistics()[:2], cox.statistics()[:2])
    at = {"site": "north", "age": 50}
    assert_allclose(
        ours.cumulative_incidence([0.01, 9], at=at)[["incidence", "lower", "upper"]],
        1 - cox.survival([0.01, 9], at=at)[["survival", "upper", "lower"]],
    )


def test_a_cluster_of_copies_is_one_unit():
    frame = sample().rename_axis("litter").reset_index()
    once, twice = (
        each.rss(event_value=[1, 2], sampled_within=[], cluster="litter").fine_gray(
            ["x"], cause=1, variance="design"
        )
        for each in (frame, pd.concat([frame, frame]))
    )
    assert_allclose(*(fit.summary()[["coef", "std_error"]] for fit in (once, twice)))
    assert_allclose(*(fit.cumulative_incidence(TIMES).std_error for fit in (once, twice)))


def test_counts_and_a_landmark():
    frame = sample().assign(n=np.arange(60) % 3 + 1)
    repeated = frame.loc[frame.index.repeat(frame.n)].drop(columns="n")
    later = repeated[repeated.duration > 0.25]
    short, long = (
        each(rank=None, event_value=[1, 2]).fine_gray(["x"], cause=1)
        for each in (frame.rss(count="n", landmark=0.25), later.rss)
    )
    assert_frame_equal(short.summary(), long.summary())
    assert_allclose(*(each.cumulative_incidence(1).incidence for each in (short, long)))


def test_censoring_that_follows_a_covariate_or_the_rank_warns(cohort):
    cohort["event"] *= 1 + (cohort.index % 3 == 0)
    end = np.random.default_rng(0).exponential(15, len(cohort))
    for leave, cause in [(cohort.stage == "II", r"'stage\[T.II\]'"), (cohort["rank"] > 2, "rank")]:
        left = leave & (end < cohort.duration)
        frame = cohort.assign(duration=cohort.duration.mask(left, end), event=cohort.event * ~left)
        with pytest.warns(rss.DesignWarning, match=f"Censoring depends on .*{cause}"):
            frame.rss(event_value=[1, 2]).fine_gray(["age", "stage"], cause=1)
        frame.rss(event_value=[1, 2], check_dropout=False).fine_gray(["age", "stage"], cause=1)


def test_concordance_keeps_the_other_causes_at_risk():
    frame = pd.DataFrame({"duration": range(1, 6), "event": [2, 1, 0, 1, 0], "x": [3, 4, 1, 2, 0]})
    fit = frame.rss(rank=None, event_value=[1, 2]).fine_gray(["x"], cause=1)
    assert fit.statistics().concordance[0] == pytest.approx(5 / 6)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: s.fine_gray(["x"], cause=3), r"one of \[1, 2\]; got 3"),
        (lambda s: s.fine_gray(["x"], cause=None), "needs cause="),
        (lambda s: s.fine_gray([], cause=1), "use cumulative_incidence"),
        (lambda s: s.fine_gray(["x"], cause=1, variance="model"), "one of 'design'"),
        (lambda s: s(event_value=1, checked="event").fine_gray(["x"], cause=1), "every cause"),
        (lambda s: s(entry="start").fine_gray(["x"], cause=1), "takes no entry="),
        (lambda s: s.fine_gray(["x"], cause=1).residuals("deviance"), "kind must be one of"),
        (lambda s: s.fine_gray(["x"], cause=1).predict({"x": 0}, time=1, given=0.5), "landmark"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(rss.InputError, match=message):
        call(sample().assign(start=0.0).rss(rank=None, event_value=[1, 2]))
