"""Drawing and enrolling samples, risk scores, field sheets and populations."""

from . import each, on

SCORE = "pilot.rss.risk_score(['age', 'marker', 'sex'], seed=1)"

CALLS = [
    *on(
        ["register.rss", "register.rss.groupby('site')", "register.round({'score': 0}).rss"],
        [
            *each("sample({}, {}, rank_by='score', seed=1)", [1, 3], [1, 10]),
            *each("sample(3, {}, rank_by='score', seed=2)", [[8, 4, 2], [4, 0, 2], [1, 2], 5000]),
            *each("sample(3, 5, rank_by={}, seed=3)", ["sex", "nowhere", ["age", "marker"]]),
            "sample(4, 5, rank_by='age', ascending=False, group='group', seed=4, keep='all')",
            "sample(4, 200, rank_by='score', replace=True, seed=5)",
            "sample(0, 5, rank_by='score', seed=1)",
        ],
    ),
    "changed(register, 'score', np.nan).rss.sample(3, 5, rank_by='score', seed=1)",
    "changed(register, 'score', np.nan).rss(missing='drop').sample(3, 5, rank_by='score', seed=1)",
    "pilot.rss.sample(3, 30, rank_by='score', seed=1).rss.kaplan_meier(12)",
    "pilot.rss.sample(3, 30, rank_by='score', seed=1, keep='all').rss.kaplan_meier(12)",
    "pilot.rss.sample(3, 30, rank_by='score', seed=1).rss.describe_methods()",
    "balanced.rss.sample(2, 5, rank_by='score', seed=1)",
    *on(
        [f"register.head({n}).reset_index(names='number').rss" for n in (7, 50, 400)],
        [
            *each("enroll(3, {}, rank_by='score', order='number', seed=7)", [6, [5, 3, 1]]),
            "enroll(2, 4, rank_by='age', order='number', ascending=False, group='group', seed=8)",
            "enroll(3, 6, rank_by='score', order='sex', seed=7)",
            "enroll(3, 6, rank_by='score', order='number', seed=None)",
            *each(
                "enroll(3, 6, rank_by='score', order='number', seed=7)"
                ".rss.enroll(3, 6, rank_by='score', order='number', seed={})",
                [7, 8],
            ),
        ],
    ),
    *on(
        [
            SCORE,
            "pilot.rss.risk_score('age + site', folds=3, seed=2, progress=False)",
            "balanced.rss.risk_score(['age', 'marker'], penalty=5, folds=4, seed=3)",
        ],
        [
            "summary()",
            "_(register)",
            "_(register.drop(columns='age'))",
            "[_.concordance, _.penalty, _.held_out]",
            "_(changed(register, 'age', 999), checked='age')",
            "[_.save('score.json'), rss.load_score('score.json')(register)]",
            "repickled(_)(register)",
            "register.rss.sample(3, 10, rank_by=_, seed=1)",
            "register.reset_index().rss.enroll(3, 4, rank_by=_, order='index', seed=1)",
        ],
    ),
    *on(
        [
            "register.head(400).reset_index(names='number').assign(status=None).rss(status='status')"
            ".enroll(3, 6, rank_by='score', order='number', blocks='random', seed=7)"
        ],
        ["head(60)", "rss(status='status').flow()", "assign(site=1).rss.flow(group='site')"],
    ),
    "changed(balanced.assign(status=''), 'status', 'ineligible').rss(status='status').rml(12)",
    "pilot.head(12).rss.risk_score(['age', 'marker'], seed=1)",
    "rss.load_score('absent.json')",
    *each("rss.field_sheet(3, {}, group={}, seed=1)", [2, [3, 2, 1], 0], [None, ["a", "b"]]),
    *each("rss.field_sheet(2, 2, candidates=list({}), seed=1)", ["abcdefghij", "abc", "aabcdefg"]),
    *on(
        [
            "rss.Weibull()",
            "rss.Weibull(shape=2, scale=10)",
            "rss.Weibull(shape=-1)",
            "rss.LogNormalAFT()",
            "rss.LogNormalAFT(mu=1, beta=0.5, sigma=0.3, rho_scale='pearson')",
            "rss.DellClutter(distribution('gamma', 2))",
        ],
        [
            "sample(3, 5, 0.7, seed=1)",
            "sample(3, [4, 2, 1], 0.5, 0.3, 2, censoring_rule='nominal')",
            "sample(2, 10, 0.6, 0.2, 3, follow_up=2, accrual=1)",
            "sample(2, 10, 1.5, seed=1)",
            "survival([0.5, 2])",
            "quantile([0.1, 0.5])",
            "rml(2)",
            "repickled(_).survival(1)",
        ],
    ),
    *on(
        ["register.rss"],
        [
            f"sample(3, 5, rank_by={ranker}, seed=1)"
            for ranker in ("register.age * 2", "lambda x: x.age - x.marker", "register.age.head(9)")
        ],
    ),
    "rss.field_sheet(2, 1, candidates=list('abcdefgh'), group=['x', 'y'], seed=1)",
]
