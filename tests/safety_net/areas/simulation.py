"""Small simulations, their checkpoints and their stored results."""

from . import on

CELL = "k=3, m=15, rho=0.8, censoring=0.2, replicates=30, seed=1"
RUNNING = "executor=one_thread(), progress=False"
CLOCK = "follow_up=1.5, accrual=0.5, censoring_rule='nominal'"
MEAN_LIFE = "lambda x: x.rml(0.5).rename(columns={'rml': 'estimate'}), truth=0.39"
CONTRASTS = "lambda x: x.compare_rml(0.5), dims=['tau', 'contrast'], alpha=0.1"
WITH_CURVE = (
    "rss.CustomPopulation(lambda rng, n, rho, censoring: {'lifetime': "
    "(x := rng.exponential(1, n)), "
    "'concomitant': rho * x + rng.random(n), 'censoring_time': rng.random(n) / censoring}, "
    "survival=lambda t: np.exp(-t))"
)
UNRANKED = (
    "lambda candidates, rng, k, m, replicates: candidates(k * m * replicates)"
    ".assign(replicate=np.arange(replicates).repeat(k * m), rank=1)"
)
OWN = (
    "rss.CustomPopulation(lambda rng, n, noise: "
    "{'lifetime': (x := rng.random(n)), 'concomitant': x + noise * rng.random(n)})"
)

CALLS = [
    *on(
        [
            "rss.simulate(rss.Weibull(), k=[2, 4], m=[5, 20], rho=[0.3, 0.9], censoring=[0, 0.3], "
            "replicates=40, seed=1)",
            f"rss.simulate(rss.LogNormalAFT(), {CELL})",
        ],
        [
            "rss.by_survival()",
            "sel(survival=0.5)",
            "rss.load_dataset(saved(_.to_netcdf, 'result.nc')).sel(survival=0.5)",
        ],
    ),
    f"rss.simulate(rss.DellClutter(distribution('gamma', 2)), {CELL})",
    *(
        f"rss.simulate(rss.Weibull(), {CELL}, {keywords})"
        for keywords in (
            "survival=0.5, allocation=['balanced', 'optimal', [3, 2, 1]]",
            f"times=[0.3, 1], {CLOCK}",
            "estimator='pooled', level=0.9",
            "variance='jackknife'",
            "variance='shrinkage'",
            "variance='other'",
            f"{RUNNING}, checkpoint='curves.npz'",
            "checkpoint='curves.npz'",
            "checkpoint='curves.npz', level=0.8",
        )
    ),
    *(
        f"rss.simulate_tests(rss.Weibull(), {CELL}, {keywords})"
        for keywords in (
            "hazard_ratio=[1, 0.6]",
            f"hazard_ratio=0.6, rho_other=0.2, alpha=0.2, {CLOCK}",
            "hazard_ratio=0.6, weights='fleming-harrington', p=1, q=1",
            f"hazard_ratio=0.6, {RUNNING}, checkpoint='tests.npz'",
            "hazard_ratio=-1",
        )
    ),
    *(
        f"rss.simulate_statistic(rss.Weibull(), {MEAN_LIFE}, {CELL}, {keywords})"
        for keywords in (
            "allocation=[3, 2, 1]",
            CLOCK,
            f"{RUNNING}, checkpoint='statistic.npz'",
            "allocation='optimal'",
        )
    ),
    f"rss.simulate_statistic(rss.Weibull(), lambda x: x.rml(0.5), truth=0.39, {CELL})",
    "rss.paper_grid('aft', 20, 1, k=2, rho=0.5)",
    "rss.paper_grid('weibull', 20, 1, k=4, m=20)",
    "rss.paper_grid('other')",
    "rss.paper_grid('aft', 20, 1, k=2, rho=0.5, population=rss.Weibull(2))",
    *on(
        ["rss.Weibull()", "rss.LogNormalAFT()", "rss.DellClutter(distribution('gamma', 2))"],
        ["candidates(20, 0.8, 0.2, seed=1)", f"candidates(20, 0.8, seed=1, {CLOCK})"],
    ),
    *on(
        [WITH_CURVE],
        [
            *("survival(0.5)", "quantile(0.5)", "rml(0.5)"),
            "candidates(9, 0.5, 0.2, seed=1, follow_up=1.5, accrual=0.5)",
            "sample(2, 3, 0.5, 0.2, seed=1, follow_up=1.5, accrual=0.5)",
        ],
    ),
    f"rss.simulate_statistic({OWN}, lambda x: x.rml(0.5), estimate='rml', design={UNRANKED}, "
    "k=2, m=9, parameters={'noise': [0, 1]}, replicates=30, seed=1)",
    "pilot.rss.pipe(lambda x: x.frame.shape)",
    *on([OWN], ["candidates(5, seed=1, noise=1)", "sample(2, 3, seed=1, noise=1)"]),
    f"rss.simulate({OWN}, k=2, m=9, parameters={{'noise': [0, 1]}}, replicates=30, seed=1)",
    f"rss.simulate_statistic({{'a': rss.Weibull(), 'b': rss.Weibull(2)}}, {CONTRASTS}, {CELL})",
    *on(
        ["pilot.rss"],
        [
            f"simulate(k=[2, 3], m=15, replicates=30, seed=1, {keywords})"
            for keywords in (
                "rank_by='score'",
                "rank_by='age', ascending=False, times=[6, 12], estimator='pooled', level=0.9",
                "rank_by='score', survival=0.6, allocation='optimal', variance='jackknife'",
                f"rank_by='score', {RUNNING}, checkpoint='pilot.npz'",
            )
        ],
    ),
]
