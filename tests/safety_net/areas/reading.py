"""The ways to name columns and code outcomes, and the errors and warnings for bad input."""

from . import BETWEEN, CAUSES, each, on

CURVE = ["kaplan_meier([6, 24])"]
RENAMED = "balanced.rename(columns={'duration': 't', 'event': 'd', 'rank': 'r', 'group': 'arm'})"
SLIPS = {
    "duration": ["np.nan", "np.inf", "-1", "0", "9999", "1e7", "'12,5'", "'>60'", "'.'", "None"],
    "event": ["np.nan", "2", "-1", "0.5", "'yes'", "9", "None"],
    "rank": ["np.nan", "0", "1.5", "7", "44", "'two'"],
    "group": ["None", "'Control'", "'control '", "'contrl'", "'.'", "''", "1"],
}
OPTION_SLIPS = [
    *(f"changed(weighted, 'w', {x}).rss(weight='w')" for x in ("0", "-1", "np.nan", "1e6")),
    *(f"changed(counted, 'units', {x}).rss(count='units')" for x in ("0", "-1", "1.5", "np.nan")),
    *(f"changed(late, 'entry', {x}).rss(entry='entry')" for x in ("-1", "500", "np.nan")),
    *(f"changed(inspected, 'left', {x}).rss({BETWEEN})" for x in ("-1", "500", "np.nan")),
    *(f"changed(balanced, 'age', {x}).rss(adjust='age')" for x in ("np.nan", "999", "'old'")),
    *(
        f"changed(dated, 'ended', {x}).rss(start='began', end='ended')"
        for x in ("pd.NaT", "pd.Timestamp('1999-01-01')", "pd.Timestamp('2200-01-01')", "'soon'")
    ),
    "changed(clustered, 'ward', np.nan).rss(cluster='ward')",
    "changed(episodes, 'duration', 900).rss(entry='entry', id='id')",
    f"changed(causes, 'status', 'Relapse').rss({CAUSES})",
]
CODINGS = [
    "rss.of(balanced)",
    "rss.of(balanced.assign(status=''), status='status', dropout='by_rank')",
    "rss.of(everything, duration='duration', event='event', rank='rank', group='group', k=3, "
    "entry='entry', weight='w', cluster='ward', id=None, count=None, landmark=1, resolution=1)",
    "rss.of(dated, start='began', end='ended', date_format=None, unit='months', adjust='age', "
    "candidates=register, sampled_within='group', missing='drop', checked='age', limits='plain')",
    "rss.of(ranked_later, post_stratified=True, check_dropout=False, event_value=1)",
    "rss.of(balanced.rename(columns={'event': 'lost'}), censored='lost')",
    f"rss.of(inspected, {BETWEEN})",
    f"{RENAMED}.rss(duration='t', event='d', rank='r', group='arm')",
    f"{RENAMED}.rss(duration='t', event='d')",
    f"{RENAMED}.rss",
    "balanced.rename(columns=str.title).rss",
    "balanced.assign(CNSR=1 - balanced.event).drop(columns='event').rss(censored='CNSR')",
    "balanced.rename(columns={'event': 'censored'}).rss(event='censored')",
    "balanced.assign(event=balanced.event + 1).rss",
    "balanced.assign(event=balanced.event + 1).rss(event_value=2)",
    *(
        f"balanced.assign(event=balanced.event.map({{0: {no!r}, 1: {yes!r}}})).rss"
        for no, yes in [("no", "yes"), ("alive", "dead"), ("0", "1"), ("a", "b"), (False, True)]
    ),
    "causes.rss(event='status')",
    "causes.rss(event='status', event_value='death')",
    "causes.rss(event='status', event_value='death', checked='status')",
    "causes.rss(event='status', event_value='deth')",
    "balanced.convert_dtypes().rss",
    "balanced.astype(str).rss",
    "balanced.astype(object).rss",
    "balanced.astype({'duration': 'float32', 'rank': 'int8', 'event': bool}).rss",
    "balanced.astype({'group': pd.CategoricalDtype(['treated', 'none', 'control'])}).rss",
    "balanced.astype({'rank': 'category'}).rss",
    "balanced.set_index(['site', 'sex']).rss",
    "balanced.set_index('group').rss(group='group')",
    *each("balanced.assign(duration=pd.to_timedelta(balanced.duration, 'D')).rss(unit={})", "Dhx"),
    *each("dated.rss(start='began', end='ended', unit={})", ["D", "months", "years", "weeks"]),
    "dated.rss(start='ended', end='began')",
    "dated.rss(duration='ended')",
    "dated.rss(start='began')",
    "dated.assign(seen=dated.began + pd.Timedelta('12h'))"
    ".rss(start='began', end='ended', entry='seen')",
    *(
        f"dated.assign(began=dated.began.dt.strftime({form!r})).rss(start='began', end='ended'{x})"
        for form in ("%Y-%m-%d", "%d/%m/%Y", "%d %b %y", "%Y%m%d")
        for x in ("", f", date_format={form!r}")
    ),
    "changed(balanced, 'duration', np.nan).rss(missing='drop')",
    "changed(balanced, 'group', None, range(40)).rss(missing='drop')",
    "changed(balanced, 'duration', 9999).rss(checked='duration')",
    "changed(balanced, 'group', '.').rss(checked=['group'])",
]
DESIGNS = [
    *each("balanced.rss(k={})", [4, 5, 3, 0]),
    *each("by_site.rss(sampled_within={})", ["auto", [], ["site"], "group", "nowhere"]),
    *each("balanced.rss(resolution={})", [1, 0.25, 0, 100]),
    *each("late.rss(entry='entry', landmark={})", [5, -1, 500]),
    "late.rss(entry='entry', resolution=1)",
    "balanced.rss(rank=None)(group=None)",
    "balanced.rss(post_stratified=True)",
    "unbalanced.rss(post_stratified=True)",
    "ranked_later.rss",
    "balanced.query('rank != 2').rss",
    "balanced.query('rank < 4').rss",
    "balanced.query('event == 1').rss",
    "balanced.query('age > 62').rss",
    "balanced.assign(rank=balanced['rank'] - 1).rss",
    "balanced.assign(rank=5 - balanced['rank']).rss",
    "balanced.assign(rank=balanced.score.rank()).rss",
    "balanced.assign(cycle=balanced.groupby(['group', 'rank']).cumcount() + 1).iloc[5:].rss",
    "balanced.assign(event=0).rss",
    "balanced.assign(duration=5.0).rss",
    "balanced.head(0).rss",
    "balanced.head(1).rss(rank=None)",
    "pd.concat([balanced, balanced]).rss",
    "pd.concat([balanced, balanced.duration], axis=1).rss",
    "episodes.rss",
    "episodes.rss(id='id')",
    "episodes.rss(entry='entry', id=None)",
    "episodes.rss(entry='entry', cluster='id')",
    "late.rss",
    "inspected.rss",
    "counted.rename(columns={'units': 'count'}).rss",
    "counted.rename(columns={'units': 'count'}).rss(count=None)",
    "weighted.rename(columns={'w': 'weight'}).rss",
    "balanced.rss(cluster='site')",
    "balanced.rss(group='age')",
    "balanced.rss(event='duration')",
    "balanced.rss(adjust='duration')",
    "balanced.rss(adjust='group')",
    "balanced.rss(candidates=register)",
    "balanced.rss(adjust='age', candidates=register.assign(age=register.age + 100))",
    "balanced.rss(limits='exact')",
    "balanced.rss(missing='ignore')",
    "balanced.rss(durations='duration')",
    "balanced.rss.groupby(['site', 'sex'])",
    "balanced.rss.groupby('rank')",
    "balanced.rss.groupby('event')",
    "balanced.rss.groupby('sight')",
]
BAD_ARGUMENTS = [
    *(f"kaplan_meier({x})" for x in ("-1", "np.nan", "'a'", "[]", "[[1, 2]]", "[24, 6, 6]")),
    *each("kaplan_meier(12, level={})", [0, 1, 95, "95%"]),
    *(f"kaplan_meier(12, {name}='other')" for name in ("ci", "estimator", "variance", "by_rank")),
    "kaplan_meier(12, variance='multiplier', replicates=1, seed=1)",
    "kaplan_meier(12, replicates=10)",
    "kaplan_meier(pd.Timedelta('6D'))",
    *each("quantile({})", [0, 1, 50]),
    *each("rml({})", [0, -1, None]),
    "wml(12, 6)",
    "confidence_band(12, 6, seed=1)",
    "compare_rml(12, 'placebo')",
    *each("logrank(weights={}, p={})", ["wilcoxon", "logrank", "fleming-harrington"], [-1, 1]),
    *each("logrank(strata={})", ["group", "rank", "age", "nowhere"]),
    "logrank(cause=2)",
    "hazard_ratio(ties='exact')",
    *each("cox({})", [[], "duration", "rank", ["age", "age"], 3]),
    "aft(distribution='gamma')",
    "aft(shape=-1)",
    "fine_gray('age', cause=1)",
    "cox('age').survival(12, at={'height': 1})",
    "cox('site').survival(12, at={'site': 'west'})",
    "cox('age').survival(12, at={'age': 600})",
    "cox('age').residuals('score')",
]
LOG = "lifetimes('drive', 'date', 'failure'"
LOGS = [
    f"{LOG})",
    f"{LOG}, baseline=['model', 'hours'])",
    f"{LOG}, entry='hours', entry_unit='h')",
    f"{LOG}, between=True)",
    f"{LOG}, between=True, start='installed')",
]

CALLS = [
    *on([f"changed(balanced, {x!r}, {slip}).rss" for x in SLIPS for slip in SLIPS[x]], CURVE),
    *on(OPTION_SLIPS + CODINGS + DESIGNS, CURVE),
    *on(["balanced.rss"], BAD_ARGUMENTS),
    *on(["log.rss", "log.rss(unit='h')", "changed(log, 'date', pd.NaT).rss(missing='drop')"], LOGS),
    *on(
        [
            "changed(log, 'failure', 2).rss",
            "changed(log, 'drive', None).rss",
            "log.assign(date=log.date.dt.day).rss",
            "log.assign(date=log.date.astype(str)).rss",
            "pd.concat([log, log.head(30)]).rss",
        ],
        LOGS[:1],
    ),
    f"log.assign(date=log.date.dt.strftime('%d/%m/%Y')).rss.{LOG}, date_format='%d/%m/%Y')",
    f"log.query('failure == 0').rss.{LOG}, between=True)",
    "rss.datasets.trial()",
    # A subject who appears in several rows, under names that the package knows.
    *on(
        [
            "episodes.rename(columns={'id': 'subject'}).rss(entry='entry')",
            "episodes.rename(columns={'id': 'USUBJID', 'diet': 'PARAMCD'}).rss",
            "episodes.rename(columns={'id': 'patient', 'diet': 'endpoint'}).rss",
            "episodes.rename(columns={'id': 'USUBJID'}).drop(columns='entry').rss",
            "episodes.assign(event=1).rss(entry='entry', id='id')",
            "episodes.rss(entry='entry', id='id', adjust='diet')",
            "late.assign(entry=late.duration * 0.9).rss(entry='entry')",
            "late.assign(entry=(late.duration * 0.99).clip(upper=3)).rss(entry='entry')",
            "one_group.rss(adjust='age')",
            "balanced.rss(adjust='site', candidates=register.query('site != \"east\"'))",
            "changed(balanced, 'age', -99, range(6)).rss(adjust='age')",
            "changed(balanced, 'duration', 999, range(6)).rss",
            "balanced.assign(cycle=balanced.groupby(['group', 'rank']).cumcount() // 2).rss",
            "balanced.assign(set=balanced.index // 4).rss",
        ],
        CURVE,
    ),
]
