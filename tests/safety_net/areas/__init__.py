"""The calls, by area. Each module has a list `CALLS`, and this one has what they share.

A call is a line of Python over the names in `frames.py`, or what `on` makes of several. Anything
random needs a seed. A call that raises an error is as useful as one that does not.
"""

import itertools


def on(subjects, actions):
    """Every action on every subject. An action is a method call, or a line with `_` in it.

    >>> on(["balanced.rss"], ["rml(12)", "repr(_)"])
    [('balanced.rss', ['rml(12)', 'repr(_)'])]
    """
    return [(subject, actions) for subject in subjects]


def each(template, *choices):
    """The template, filled in with every combination of the choices.

    >>> each("rml({}, ci={})", [6, 12], ["log"])
    ["rml(6, ci='log')", "rml(12, ci='log')"]
    """
    return [template.format(*map(repr, values)) for values in itertools.product(*choices)]


SCALES = ["log-log", "log", "logit", "arcsine", "linear"]
ESTIMATORS = ["rank_average", "pooled"]
CAUSES = "event='status', event_value=['relapse', 'death']"
BETWEEN = "between=('left', 'right')"

# One design of each broad kind, on which every keyword is tried.
MAIN_DESIGNS = ["balanced.rss", "unbalanced.rss", "few_cycles.rss", "random.rss(rank=None)"]
# Samples that are thin or awkward.
HARD_DESIGNS = [
    "tiny.rss",
    "lone_unit.rss",
    "rare.rss",
    "tied.rss",
    "dropout.rss",
    "dropout.rss(check_dropout=False)",
    "uncensored.rss(event=None)",
    "no_events.rss",
    "one_group.rss",
    "three_groups.rss",
    "mixed_k.rss",
]
# Each option of the accessor that changes the statistics.
OPTION_DESIGNS = [
    "by_site.rss(sampled_within=['site', 'group'])",
    "by_site.rss.groupby('site')",
    "balanced.rss.groupby('sex')",
    "ranked_later.rss(post_stratified=True)",
    "weighted.rss(weight='w')",
    "clustered.rss(cluster='ward')",
    "late.rss(entry='entry')",
    "everything.rss(weight='w', cluster='ward', entry='entry')",
    "counted.rss(count='units')",
    "episodes.rss(entry='entry', id='id')",
    "balanced.rss(adjust=['age', 'sex'])",
    "unbalanced.rss(adjust='age + marker', candidates=register)",
    "balanced.rss(landmark=3)",
    "few_cycles.rss(limits='plain')",
]
DESIGNS = MAIN_DESIGNS + HARD_DESIGNS + OPTION_DESIGNS
