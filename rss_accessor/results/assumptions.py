"""Warnings that a method's assumptions do not hold for a sample. The thresholds are ours."""

import numpy as np

from rss_accessor.core.arrays.basics import Floats, Ints
from rss_accessor.core.intervals.method import Method
from rss_accessor.core.intervals.small_samples import STABLE_CYCLES
from rss_accessor.core.logrank.rank_averages import RankAverages
from rss_accessor.core.table.dropout import dropout_by_rank
from rss_accessor.errors import DataWarning, DesignWarning, FollowUpWarning, warn
from rss_accessor.reading.columns import is_among
from rss_accessor.reading.study import Study, describe

_FEW_AT_RISK = 4
_FEW_INDEPENDENT = 6
_AMPLE_AT_RISK = 10
_MUCH_UNRESOLVED = 0.1
_HEAVY = 2
"""The ratio of a unit's weight to the average."""


def warn_of_dropout(study: Study, remedy: str) -> None:
    """Warn if censoring depends on the rank. `remedy` says what is then wrong, and what to do."""
    if study.allows_dropout or not study.options.check_dropout:
        return
    affected = dropout_by_rank(study.table).nonzero()[0]
    if affected.size:
        warn(
            f"Censoring depends on the rank in {some_domains(study, affected)}, as when the frail "
            f"drop out. {remedy} To go on regardless, pass df.rss(check_dropout=False).",
            DesignWarning,
        )


def warn_of_short_comparison(study: Study, averages: RankAverages) -> None:
    """Warn if a group leaves a comparison of rank averages before most of its events."""
    if not study.options.check_dropout:
        return
    left_out = averages.events_left_out()
    short = (left_out > 0.5).nonzero()[0]
    if short.size:
        warn(
            f"A rank's follow-up ends early in {some_domains(study, short)}, so the comparison "
            f"stops at time {averages.last_time()[short[0]]:.12g} or before, and leaves out "
            f"{left_out[short[0]]:.0%} of that group's events. It says nothing of later times. "
            "Merge small strata, or merge all the ranks into classes of equally many, such as "
            "pairs. To go on regardless, pass df.rss(check_dropout=False).",
            FollowUpWarning,
        )


def warn_of_heavy_pairs(study: Study) -> None:
    """Warn if a comparison of rank averages rests on a rank of two heavily weighted units.

    A rank of one unit has been warned of already, when the design was read.
    """
    design = study.table.design
    heavy = (design.stratum_size == 2) & (design.unit_weight > _HEAVY)
    if heavy.any() and study.options.check_dropout:
        warn(
            f"A rank of only two units carries much of "
            f"{some_domains(study, np.unique(design.domain[heavy]))}, so limits are too narrow and "
            "a 5% test can reject 10% of true nulls. Follow more units of that rank, or treat a "
            "borderline result as open. To go on regardless, pass df.rss(check_dropout=False).",
            DesignWarning,
        )


def warn_of_thin_start(study: Study) -> None:
    """With late entry, warn of a risk set that is empty, or has very few units at an event.

    A product-limit curve carries every early factor forward. So an event among two or three early
    entrants scales the whole later curve, however many units enter afterwards. The warning suggests
    a landmark by which enough units are at risk.
    """
    if study.table.entered is None or not study.table.entered.any():
        return
    unweighted, pools = study.table.unweighted, study.table.timeline.pools
    at_risk = unweighted.at_risk
    grows = pools.accumulate(np.logical_or, at_risk >= _AMPLE_AT_RISK, backward=True)
    empty = at_risk == 0
    empty[pools.first] = False
    tiny = (unweighted.events > 0) & (at_risk < _FEW_AT_RISK) & grows
    faulty = (empty | tiny).nonzero()[0]
    if not faulty.size:
        return
    row = int(empty.argmax() if empty.any() else faulty[0])
    domains = np.unique(pools.last.searchsorted(faulty))
    if empty[row]:
        cause = (
            f"No unit is at risk from {unweighted.time[row - 1]:.12g} to "
            f"{unweighted.time[row]:.12g}, so the "
            "curve misses whatever happens then"
        )
    else:
        cause = (
            f"At the event at {unweighted.time[row]:.12g}, only {at_risk[row]:.0f} of the units "
            "are at risk, and that one step scales the whole later curve"
        )
    growing = faulty[grows[faulty]]
    if growing.size:
        past = unweighted.time[growing].max()
        ample = unweighted.time[(unweighted.beyond >= _AMPLE_AT_RISK) & (unweighted.time >= past)]
        later = ample.min() if ample.size else past
        remedy = f"Condition on reaching a later time, with df.rss(landmark={later:.12g})."
    else:
        remedy = "Read it only before that, or start it later with df.rss(landmark=...)."
    warn(f"{cause} (in {some_domains(study, domains)}). {remedy}", FollowUpWarning)


def warn_of_few_independent(study: Study) -> None:
    """Warn where clustering or unequal weights leave a curve a very small effective size.

    That is a size under 6 which is also no more than about half of the number of units, so that a
    sample which is merely small gets no such warning.
    """
    unit_design, options = study.table.unit_design, study.options
    named = [name for name in (options.cluster, options.weight) if name is not None]
    if unit_design is None or all(is_among(name, options.checked) for name in named):
        return
    size = unit_design.domain_size
    enough = np.minimum(_FEW_INDEPENDENT, unit_design.design.domain_size / 2 + 0.5)
    few = (size < enough).nonzero()[0]
    if few.size:
        warn(
            f"A few clusters or heavy units carry {some_domains(study, few)} (worth "
            f"{size[few[0]]:.1f} independent ones in the first), so limits and p-values are rough. "
            "Check the columns. Trimming the weights steadies an estimate, but biases it. To go on "
            f"regardless, pass checked={named!r}.",
            DesignWarning,
        )


def some_domains(study: Study, domains: Ints) -> str:
    """Name the first of some domains, and count the rest."""
    others = f" and {domains.size - 1:,} more" if domains.size > 1 else ""
    return describe(study.labels, int(domains[0]), "the sample") + others


def warn_of_recurrences(study: Study) -> None:
    """Warn that a product-limit curve of recurrent events is not the share who had none."""
    cluster, subjects = study.options.cluster, study.subjects
    if subjects and subjects.have_recurrences and not is_among(cluster, study.options.checked):
        warn(
            f"The rows of each {cluster!r} follow one another, and go on after an event, as "
            "recurrent events do. Every event lowers the curve, so it is not the share of subjects "
            "who had none. For that, keep each subject's rows up to its first event. For the mean "
            f"number of events, use nelson_aalen. To go on regardless, pass checked={cluster!r}.",
            DataWarning,
        )


def warn_if_pooling_fails(study: Study, method: Method, of_survival: bool = True) -> None:
    """If the curve is pooled, warn of thin early risk sets and of drop-out by rank.

    A curve `of_survival`, unlike a cumulative hazard, also needs at most one event a subject.
    """
    if not method.pooled:
        return
    if of_survival:
        warn_of_recurrences(study)
    warn_of_thin_start(study)
    remedy = "Use estimator='rank_average', which allows for that."
    if study.table.entered is not None or study.table.design.has_unit_design:
        remedy = "Only cox with the ranking variable as a covariate allows for it."
    warn_of_dropout(study, f"The pooled estimator is then biased. {remedy}")


def warn_if_unresolved(study: Study, method: Method, domain: Ints, share: Floats) -> None:
    """Warn where small ranks have run out of follow-up, and much of a result rests on them.

    A rank's curve is carried flat after its last observation, which biases the rank average upward.
    `share` is the most that each row of a result could be off for that reason, as a fraction of its
    scale, and `domain` is each row's domain. A user who named the estimator is not warned.
    """
    design = study.table.design
    small = design.domains.largest(design.size < STABLE_CYCLES) & (design.domains.sizes > 1)
    biased = (share > _MUCH_UNRESOLVED) & small[domain]
    remedy = "estimator='pooled' has almost no such bias; estimator='rank_average' keeps this one."
    if method.allows_dropout:
        remedy = "Read the curve at earlier times; estimator='rank_average' keeps this estimate."
    if biased.any() and not method.stated:
        warn(
            f"Ranks with few units have run out of follow-up in "
            f"{some_domains(study, np.unique(domain[biased]))}, so the estimate may be off by up "
            f"to {share[biased].max():.0%} of its scale. The interval allows for that. " + remedy,
            FollowUpWarning,
        )
