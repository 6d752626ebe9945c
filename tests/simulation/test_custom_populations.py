"""Custom populations and designs, against exact theory and slow loops."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import special, stats

import rss_accessor as rss

SPREAD = np.hypot(1.5, 0.4)


def log_normal(rng, n, rho, censoring):
    z, noise = rng.standard_normal((2, n))
    rate = -np.log1p(-censoring) / np.exp(SPREAD**2 / 2)  # the paper's nominal rule
    return {
        "lifetime": np.exp(SPREAD * (rho * z + np.sqrt(1 - rho**2) * noise)),
        "concomitant": z,
        "censoring_time": rng.exponential(1 / rate, n),
    }


def exponential(rng, n, rho=0.9, censoring=0.2):
    lifetime = rng.exponential(size=n)
    return pd.DataFrame(
        {
            "lifetime": lifetime,
            "concomitant": lifetime + np.sqrt(rho**-2 - 1) * rng.standard_normal(n),
            "censoring_time": rng.exponential((1 - censoring) / censoring, n),
        }
    )


EXPONENTIAL = rss.CustomPopulation(exponential, survival=lambda t: np.exp(-t))


def diagonal(units, k):
    """From every k sets of k, the r-th lowest of the r-th set."""
    order = units.concomitant.to_numpy().reshape(-1, k).argsort(axis=1)
    sets = np.arange(len(order))
    return units.iloc[k * sets + order[sets, sets % k]].assign(rank=sets % k + 1)


def plain(candidates, rng, k, m, replicates):
    rows = diagonal(candidates(k * k * m * replicates), k)
    return rows.assign(replicate=np.arange(len(rows)) // (k * m))


def double(candidates, rng, k, m, replicates):
    rows = diagonal(diagonal(candidates(k**3 * m * replicates), k), k)
    return rows.assign(replicate=np.arange(len(rows)) // (k * m))


def mean_lifetime(samples):
    return samples.frame.groupby("replicate").lifetime.mean()


@pytest.mark.parametrize(
    ("function", "model"), [(log_normal, rss.LogNormalAFT()), (exponential, rss.Weibull())]
)
def test_the_models_written_again_have_their_exact_efficiencies(function, model):
    cell = {"k": 3, "rho": 0.9, "censoring": 0.2, "survival": [0.75, 0.5]}
    exact = rss.relative_efficiency(model, censoring_rule="nominal", **cell).squeeze()
    ds = rss.simulate(rss.CustomPopulation(function), m=25, replicates=6000, seed=1, **cell)
    ds = ds.squeeze()
    assert (abs(ds.re_mc.values - exact.re_true.values) < 3.5 * ds.re_mc_se).all()
    assert (abs(ds.bias_rss) < 3.5 * ds.bias_rss_se).all()
    assert_allclose(ds.truth_se, np.sqrt([0.75 * 0.25, 0.25]) / 1000, rtol=1e-4)
    assert (abs(model.survival(ds.time.values) - ds.survival) < 3.5 * ds.truth_se).all()


@pytest.mark.parametrize("model", [rss.LogNormalAFT(), rss.Weibull()], ids=repr)
def test_plain_ranked_sets_as_a_design_have_the_exact_efficiency(model):
    def share(samples):
        return (samples.frame.duration > 1).groupby(samples.frame.replicate).mean()

    cell = {"k": 3, "rho": 0.9, "censoring": 0}
    ds = rss.simulate_statistic(model, share, design=plain, m=4, replicates=20_000, seed=1, **cell)
    exact = rss.relative_efficiency(model, times=1, **cell).re_true.item()
    assert abs(ds.re_mc.item() - exact) < 3.5 * ds.re_mc_se.item()


def test_double_ranked_sets_match_a_slow_loop():
    rng, k, m, means = np.random.default_rng(2), 3, 2, []
    for _ in range(2000):
        lifetimes = rng.exponential(size=k**3 * m)
        scores = lifetimes + np.sqrt(0.9**-2 - 1) * rng.standard_normal(lifetimes.size)
        units, followed = iter(zip(scores.tolist(), lifetimes.tolist(), strict=True)), []
        for rank in list(range(k)) * m:
            first_stage = [sorted(next(units) for _ in range(k))[r] for r in range(k)]
            followed.append(sorted(first_stage)[rank][1])
        means.append(np.mean(followed))
    options = {"k": k, "m": m, "replicates": 10_000, "seed": 1}
    ds = rss.simulate_statistic(EXPONENTIAL, mean_lifetime, design=double, **options).squeeze()
    widened = 3.5 * np.sqrt(1 + 10_000 / 2000)  # the loop has a Monte Carlo error too
    assert abs(ds.mean_rss - np.mean(means)) < widened * ds.mean_rss_se
    assert abs(ds.var_rss - np.var(means)) < widened * ds.var_rss_se
    assert abs(ds.var_srs - 1 / (k * m)) < 3.5 * ds.var_srs_se
    single = rss.simulate_statistic(EXPONENTIAL, mean_lifetime, **options)
    assert abs(single.var_rss - np.var(means)) > widened * ds.var_rss_se


def test_simulate_and_the_curve_as_a_statistic_see_the_same_samples():
    options = {"k": 3, "m": 12, "rho": [0.4, 0.9], "replicates": 60, "seed": 3, "follow_up": 2}
    options |= {"allocation": ["balanced", [3, 2, 1]], "accrual": 1}
    fast = rss.simulate(EXPONENTIAL, times=[0.2, 0.4], **options)
    own = rss.simulate_statistic(
        EXPONENTIAL,
        lambda samples: samples(check_dropout=False).kaplan_meier([0.2, 0.4]),
        estimate="survival",
        dims="time",
        truth=EXPONENTIAL.survival,
        **options,
    )
    assert fast.m_rank.sel(allocation="3:2:1", time=0.2, rho=0.4).values.tolist() == [[[18, 12, 6]]]
    for name in ("re_mc", "bias_rss", "bias_srs_se", "coverage_rss", "width_srs", "m_rank"):
        assert_allclose(own[name], fast[name], rtol=1e-8)
    assert_allclose(own.estimated_var_rss, fast.greenwood_rss)


def test_a_curve_that_depends_on_a_parameter_has_its_own_times_and_truth(tmp_path):
    def scaled(rng, n, scale):
        return {"lifetime": rng.exponential(scale, n), "concomitant": rng.random(n)}

    population = rss.CustomPopulation(scaled, survival=lambda t, scale: np.exp(-t / scale))
    options = {"k": 2, "m": 20, "parameters": {"scale": [1, 5]}, "replicates": 200, "seed": 1}
    ds = rss.simulate(population, survival=[0.75, 0.5], **options)
    assert_allclose(ds.time.sel(survival=0.5), np.log(2) * np.array([1, 5]))
    assert (abs(ds.bias_rss) < 4 * ds.bias_rss_se).all()
    ds.to_netcdf(tmp_path / "result.nc", engine="scipy")
    xr.testing.assert_identical(rss.load_dataset(tmp_path / "result.nc"), ds)
    at_times = rss.simulate(population, times=[1, 2], **options)
    assert_allclose(at_times.survival.sel(time=2), np.exp([-2, -2 / 5]))
    assert population.rml(2, scale=5) == pytest.approx(5 * -np.expm1(-2 / 5))


def test_an_estimated_truth_states_its_error():
    ds = rss.simulate_statistic(
        population := rss.CustomPopulation(exponential),
        lambda samples: samples.rml([0.5, 1]),
        truth=population.rml,
        **{"estimate": "rml", "dims": "tau", "k": 2, "m": 20, "replicates": 50, "seed": 1},
    ).squeeze()
    assert (abs(ds.truth + np.expm1(-ds.tau)) < 3.5 * ds.truth_se).all()
    variance = 1 - 2 * ds.tau * np.exp(-ds.tau) - np.exp(-2 * ds.tau)  # that of min(X, tau)
    assert_allclose(ds.truth_se, np.sqrt(variance) / 1000, rtol=0.01)
    assert_allclose(ds.bias_rss_se**2, ds.var_rss / 50 + ds.truth_se**2)


def test_a_cured_fraction_leaves_out_the_default_levels_that_are_never_reached():
    def cured(rng, n):
        lifetime = np.where(rng.random(n) < 0.4, np.inf, rng.exponential(size=n))
        return {"lifetime": lifetime, "concomitant": rng.random(n), "censoring_time": 5}

    population = rss.CustomPopulation(cured, survival=lambda t: 0.4 + 0.6 * np.exp(-t))
    ds = rss.simulate(population, k=2, m=5, replicates=5)
    assert ds.survival.values.tolist() == [0.75, 0.5]
    assert ds.time[1] == pytest.approx(np.log(6))
    with pytest.raises(rss.InputError, match=r"never falls to 0\.25"):
        rss.simulate(population, k=2, m=5, survival=0.25)


def test_units_that_come_sorted_still_form_random_sets():
    def in_order(rng, n):
        lifetime = np.sort(rng.random(n))
        return {"lifetime": lifetime, "concomitant": lifetime, "kind": pd.Categorical(["a"] * n)}

    sample = rss.CustomPopulation(in_order).sample(3, 2000, seed=1)
    assert list(sample) == ["duration", "event", "rank", "cycle", "lifetime", "concomitant", "kind"]
    assert_allclose(sample.groupby("rank").duration.mean(), [0.25, 0.5, 0.75], atol=0.02)


def test_candidates_of_one_population_can_make_another():
    model = rss.LogNormalAFT()
    units = model.candidates(20_000, 0.8, 0.3, seed=1)
    assert np.log(units.lifetime).corr(units.concomitant) == pytest.approx(0.8, abs=0.01)
    assert units.event.mean() == pytest.approx(0.7, abs=0.012)
    wrapped = rss.CustomPopulation(lambda rng, n, rho: model.candidates(n, rho, 0.3, rng))
    pd.testing.assert_frame_equal(wrapped.candidates(20_000, 0.8, seed=1)[list(units)], units)


def test_a_designs_weights_are_used_and_its_sizes_are_matched():
    def frail_first(candidates, rng, k, m, replicates):
        units = candidates(m * replicates).assign(rank=1)
        units["weight"] = np.where(units.concomitant < 1, 1, 3)
        return units.assign(replicate=units.index // m)[rng.random(len(units)) * units.weight < 1]

    def results(samples):
        curve = samples.kaplan_meier(0.5)[["replicate", "survival"]]
        size = curve.assign(survival=samples.frame.groupby("replicate").size())
        return pd.concat([curve.assign(what="curve"), size.assign(what="size")])

    options = {"estimate": "survival", "dims": "what", "k": 1, "m": 200, "replicates": 200}
    ds = rss.simulate_statistic(EXPONENTIAL, results, design=frail_first, seed=1, **options)
    curve, size = ds.sel(what="curve"), ds.sel(what="size")
    assert abs(curve.mean_rss - np.exp(-0.5)) < 3.5 * curve.mean_rss_se
    assert size.var_rss == size.var_srs > 0


def test_a_custom_population_pickles_as_plain_data():
    stored = pickle.dumps(rss.CustomPopulation(exponential, survival=stats.expon().sf))
    assert b"rss_accessor.simulation" not in stored
    population = pickle.loads(stored)
    pd.testing.assert_frame_equal(population.sample(2, 3, seed=1), EXPONENTIAL.sample(2, 3, seed=1))
    assert population.quantile(0.5) == pytest.approx(np.log(2))


def test_dell_clutter_takes_the_newer_distributions():
    cell = {"k": 3, "rho": 0.8, "censoring": 0.2}
    newer = rss.DellClutter(stats.exp(0.5 * stats.Normal()))
    exact = rss.relative_efficiency(rss.DellClutter(stats.lognorm(0.5)), **cell)
    assert_allclose(rss.relative_efficiency(newer, **cell).re_true, exact.re_true, rtol=1e-6)
    ds = rss.simulate(newer, m=20, replicates=1000, survival=0.5, seed=1, **cell)
    assert abs(ds.re_mc - ds.re_true) < 3.5 * ds.re_mc_se
    parts = [stats.Uniform(a=0, b=2), stats.Uniform(a=1, b=5)]
    mixture = rss.DellClutter(stats.Mixture(parts, weights=[0.5, 0.5]))
    assert mixture.survival(1.5) == pytest.approx((0.25 + 0.875) / 2)
    assert mixture.candidates(5000, 0.5, seed=1).lifetime.mean() == pytest.approx(2, abs=0.07)
    with pytest.raises(rss.InputError, match="negative values"):
        rss.DellClutter(stats.Normal())


def test_the_papers_grid_runs_on_another_population():
    cell = {"k": 4, "m": 20, "rho": 0.5}
    found = rss.paper_grid("weibull", 20, 1, population=rss.Weibull(2), **cell)
    paper = {"censoring": [0, 0.1], "censoring_rule": "nominal", "replicates": 20, "seed": 1}
    xr.testing.assert_identical(found, rss.simulate(rss.Weibull(2), **cell, **paper))
    uncensored = rss.CustomPopulation(
        lambda rng, n, rho: exponential(rng, n, rho).drop(columns="censoring_time"),
        survival=stats.expon().sf,
    )
    own = rss.paper_grid("weibull", 20, 1, population=uncensored, k=4, m=20)
    assert dict(own.sizes) == {"k": 1, "m": 1, "rho": 5, "time": 4}


def test_a_distribution_for_censoring_is_told_the_real_range():
    with pytest.raises(rss.InputError, match=r"in \[0, 1\).*CustomPopulation"):
        rss.simulate(rss.Weibull(), k=2, m=5, rho=0.5, censoring=stats.uniform(0, 2))

    def uniformly_censored(rng, n, rho):
        end = stats.uniform(0, 2).rvs(n, random_state=rng)
        return exponential(rng, n, rho).assign(censoring_time=end)

    population = rss.CustomPopulation(uniformly_censored, survival=stats.expon().sf)
    ds = rss.simulate(population, k=2, m=50, rho=0.5, times=1, replicates=400, seed=1)
    assert ds.censored_fraction.item() == pytest.approx(-special.expm1(-2) / 2, abs=0.01)


def changed(**columns):
    def function(rng, n):
        units = {"lifetime": rng.random(n), "concomitant": rng.random(n)}
        units |= {name: make and make(n) for name, make in columns.items()}
        return {name: values for name, values in units.items() if values is not None}

    return rss.CustomPopulation(function)


@pytest.mark.parametrize("entry", ["simulate", "simulate_statistic"])
@pytest.mark.parametrize(
    ("population", "options", "message"),
    [
        (changed(concomitant=None), {}, "no `concomitant`"),
        (changed(lifetime=lambda n: np.ones(n - 1)), {}, "`lifetime` of shape"),
        (changed(lifetime=lambda n: np.full(n, np.nan)), {}, "`lifetime` of nan"),
        (changed(lifetime=lambda n: np.full(n, -1)), {}, "`lifetime` of -1"),
        (changed(lifetime=lambda n: np.full(n, np.inf)), {}, "never censored"),
        (changed(censoring_time=lambda n: -2), {}, "`censoring_time` of -2"),
        (changed(concomitant=lambda n: ["low"] * n), {}, "`concomitant` as"),
        (changed(rank=np.ones), {}, "adds itself"),
        (changed(duration=np.ones, event=np.ones), {}, "does not follow"),
        (changed(lifetime=np.random.default_rng(1).random), {}, "other units from the same"),
        (changed(lifetime=np.ones, concomitant=np.ones), {}, "same units from another"),
        (rss.CustomPopulation(lambda rng, n: rng.random(n)), {}, "returned a ndarray"),
        (changed(), {"rho": 0.5}, "No function takes `rho`"),
        (changed(), {"parameters": {"shape": 1}}, "No function takes `shape`"),
        (changed(), {"parameters": {"time": 1}}, "cannot be named 'time'"),
        (changed(), {"parameters": {"shape": [1, "a"]}}, "both numbers and text"),
        (changed(), {"parameters": {"shape": [np.exp]}}, "must be numbers or text"),
        (changed(), {"censoring_rule": "nominal"}, "built-in populations"),
        (changed(), {"allocation": "optimal"}, "Give shares"),
        (rss.CustomPopulation(log_normal), {"rho": 0.5}, "needs a value of `censoring`"),
        (rss.Weibull(), {"rho": 0.5}, "needs rho.*and censoring"),
        (
            EXPONENTIAL,
            {"censoring": [0.2, 0]},
            r"(?s)ZeroDivisionError in exponential, at line \d+.*\(1 - censoring\).*censoring=0.0",
        ),
    ],
)
def test_a_bad_population_is_refused_before_any_work(entry, population, options, message, tmp_path):
    arguments = [population] if entry == "simulate" else [population, mean_lifetime]
    with pytest.raises(rss.InputError, match=message):
        getattr(rss, entry)(*arguments, k=2, m=5, checkpoint=tmp_path / "run.npz", **options)
    assert not list(tmp_path.iterdir())


def test_a_survival_function_that_is_not_the_populations_is_refused():
    population = rss.CustomPopulation(exponential, survival=stats.expon(scale=1.2).sf)
    with pytest.raises(rss.InputError, match="of the candidates' lifetimes are longer"):
        rss.simulate(population, k=2, m=5)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda rows: rows[rows.replicate != 3], "no rows for replicate 3"),
        (lambda rows: rows.assign(replicate=rows.replicate + 1), "`replicate` = 7"),
        (lambda rows: rows.assign(rank=rows["rank"] - 1), "`rank` = 0"),
        (lambda rows: rows.drop(columns="rank"), "no `rank`"),
        (lambda rows: rows.assign(weight=np.nan), "`weight` = nan"),
        (lambda rows: rows.sample(frac=1), "other rows from the same `rng`"),
        (lambda rows: rows.nope, r"(?s)AttributeError.*rows.nope.*k=2, m=5"),
    ],
)
def test_a_bad_design_is_refused(change, message):
    def design(*arguments):
        return change(plain(*arguments))

    with pytest.raises(rss.InputError, match=message):
        rss.simulate_statistic(EXPONENTIAL, mean_lifetime, design=design, k=2, m=5)
