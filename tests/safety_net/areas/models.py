"""Cox, Fine–Gray and accelerated failure time models, and their methods."""

from . import BETWEEN, CAUSES, DESIGNS, each, on

AT = "at={'group': ['control', 'treated'], 'age': 65}"
TERMS = "['group', 'age']"
DISTRIBUTIONS = ["weibull", "lognormal", "loglogistic", "exponential"]
FORMULAS = [
    "group * sex + age",
    "group + bs(age, df=4)",
    "group + ns(age, df=3)",
    "C(site) + I(age / 10) + np.log(age)",
    "site:sex + poly(marker, 2)",
    "factor(site) + cut(age, [0, 55, 65, 120])",
    "relevel(site, 'north') + scale(age)",
    "age + I(2 * age)",
    "group + strata(site)",
    "duration ~ age",
    "agee",
    "age +",
]

BRIEFLY = ["summary()", f"survival([6, 24], {AT})"]
ANY_MODEL = [
    "summary(level=0.9)",
    "summary(exponentiate=False)",
    "covariance()",
    "contrast({'group': 'treated', 'age': [50, 70]}, {'group': 'control', 'age': 60}, level=0.9)",
    "tests()",
    "statistics()",
    "predict(balanced)",
    "predict(balanced, time=12)",
    "residuals()",
    *each("residuals({})", ["deviance", "dfbeta", "schoenfeld"]),
    "report()",
    "report(labels={'age': 'Age, years'}, terms='age', level=0.9)",
    "_._repr_html_()",
    "repickled(_).summary()",
]
SURVIVAL = [
    f"survival([12, 24], {AT}, given=6, level=0.9)",
    f"quantile([0.1, 0.5], {AT})",
    f"quantile(0.25, {AT}, given=6, level=0.9)",
    "predict(balanced, time=12, given=6)",
    "survival(12)",
]
MEAN_LIFE = [f"mean_life({AT})", f"mean_life({AT}, given=6, level=0.9)"]
NO_COVARIATES = ["parameters(level=0.9)", "quantile(0.1)", "survival(12)", "mean_life()"]

COX = [
    f"balanced.rss.cox({TERMS})",
    f"tied.rss.cox({TERMS}, ties='breslow', variance='model')",
    f"random.rss(rank=None).cox({TERMS})",
    f"everything.rss(weight='w', cluster='ward', entry='entry').cox({TERMS})",
    f"causes.rss({CAUSES}).cox({TERMS}, cause='death')",
]
AFT = [
    f"unbalanced.rss.aft({TERMS})",
    f"late.rss(entry='entry').aft({TERMS}, distribution='lognormal')",
    f"staggered.rss({BETWEEN}).aft({TERMS}, distribution='loglogistic', variance='model')",
]
FINE_GRAY = [
    f"causes.rss({CAUSES}).fine_gray({TERMS}, cause='relapse')",
    f"with_causes(tied).rss({CAUSES}, rank=None)"
    f".fine_gray({TERMS}, cause='death', variance='design')",
]
FINE_GRAY_DESIGNS = [
    f"with_causes(unbalanced).rss({CAUSES})",
    f"with_causes(dropout).rss({CAUSES})",
    f"with_causes(random).rss({CAUSES}, rank=None)",
    f"with_causes(everything).rss({CAUSES}, weight='w', cluster='ward')",
    f"with_causes(late).rss({CAUSES}, entry='entry')",
    f"with_causes(counted).rss({CAUSES}, count='units')",
    f"causes.rss({CAUSES}, adjust='marker')",
    f"causes.rss({CAUSES}).groupby('sex')",
]
INCIDENCE = f"cumulative_incidence([6, 24], {AT}, level=0.9)"

CALLS = [
    *on([f"{x}.cox({TERMS})" for x in DESIGNS], [*BRIEFLY, "proportional_hazards()"]),
    *on([f"{x}.aft({TERMS})" for x in DESIGNS], BRIEFLY),
    *on(
        [f"{x}.fine_gray({TERMS}, cause='death')" for x in FINE_GRAY_DESIGNS],
        ["summary()", INCIDENCE],
    ),
    *on(COX, ANY_MODEL + SURVIVAL),
    *on(AFT, ANY_MODEL + SURVIVAL + MEAN_LIFE + [f"parameters({AT})"]),
    *on(FINE_GRAY, [*ANY_MODEL, INCIDENCE, "predict(balanced, time=12, given=6)"]),
    *on(each("balanced.rss.cox({})", FORMULAS), ["summary()", "tests()", "predict(random)"]),
    *on(
        [f"balanced.rss.cox({TERMS}, strata='site')"],
        ["summary()", "proportional_hazards()", "survival(12, at=balanced.head(3))"],
    ),
    *on(["episodes.rss(entry='entry', id='id').cox('diet')"], ["summary()", "residuals()"]),
    *on(each("one_group.rss.aft(distribution={})", DISTRIBUTIONS), NO_COVARIATES),
    *on(
        [
            "one_group.rss(rank=None).aft(ci='likelihood')",
            "few_cycles.rss.aft(ci='wald')",
            "tiny.rss(rank=None, group=None).aft()",
            "one_group.assign(event=0).rss(rank=None).aft(shape=2)",
            "balanced.rss.groupby('group').aft(shape=1.5)",
            f"inspected.rss({BETWEEN}).aft()",
            f"causes.rss({CAUSES}).aft(cause='death')",
        ],
        NO_COVARIATES,
    ),
    "one_group.rss.distributions()",
    f"inspected.rss({BETWEEN}).distributions('group')",
    f"causes.rss({CAUSES}).distributions({TERMS}, cause='death')",
    # Intervals so narrow that they count as exact times.
    "one_group.assign(left=one_group.duration, right=one_group.duration * (1 + 1e-6))"
    f".rss({BETWEEN}).aft().parameters()",
]
