"""Grambsch and Therneau's score test of proportional hazards."""

from dataclasses import replace

import numpy as np

from rss_accessor.core.arrays.basics import Floats, ratio
from rss_accessor.core.logrank.statistic import Residuals, refer
from rss_accessor.core.variance.fit_limits import inflation
from rss_accessor.core.variance.influence_sums import InfluenceSums

from .cox import CoxFit
from .inference import NO_TEST
from .steps import kaplan_meier


def proportional_hazards(fit: CoxFit, terms: list[slice]) -> list[tuple[float, float, float]]:
    """For each term x, test the further covariates g(t) x: the statistic, p, and F's second df.

    g is 1 − S(t−), for the Kaplan–Meier curve S. With the blocks I of the information, the score's
    variance is I_gg − I_gθ I_θθ⁻¹ I_θg, times a design effect as in the log-rank test.
    """
    likelihood, rows, g = fit.likelihood, fit.rows, _time_scale(fit)
    mixed = likelihood.information(g)
    explained = mixed @ fit.inverse_information
    score = likelihood.score(g) - explained @ likelihood.score()
    variance = likelihood.information(g**2) - explained @ mixed
    whole = None
    if fit.leverage is not None and rows.has_design:
        efficient = likelihood.residuals(g)
        efficient -= explained @ likelihood.residuals()
        corrected = inflation(rows.sampling, fit.leverage + _share_of_risk(fit, g))
        whole = Residuals.of(InfluenceSums.of(rows.sampling, rows.by_unit(efficient), corrected))

    def test(term: slice) -> tuple[float, float, float]:
        span = np.linalg.qr(fit.basis.root[term].T)[0].T[None]
        own = span @ variance @ span.mT
        if np.linalg.eigvalsh(own).min() < 1e-12 * rows.events:
            return NO_TEST  # as when all events are at one time
        residuals = whole and replace(
            whole,
            within_groups=span @ whole.within_groups @ span.mT,
            design=whole.design.transformed(span),
        )
        found = refer(span @ score, own, residuals)
        return found.statistic[0], found.p_value[0], found.df_denominator[0]

    return [test(term) for term in terms]


def _share_of_risk(fit: CoxFit, g: Floats) -> Floats:
    """Each unit's mean share w r / S of the risk set, over its own ∫ g² r dH.

    A unit that is much of a late risk set is compared with itself, which shrinks its residual.
    Such units are of the high ranks, so the design effect would run low where those weigh most.
    """
    likelihood, rows = fit.likelihood, fit.rows
    whole = likelihood.risk * likelihood.exposure(likelihood.hazard, likelihood.missed, g**2)
    own = rows.weight * likelihood.risk**2 * likelihood.exposure(*likelihood.noise(), g**2)
    return ratio(rows.by_unit(own), rows.by_unit(whole))


def _time_scale(fit: CoxFit) -> Floats:
    """g at each of the model's steps, centred on the events."""
    sets, event = fit.likelihood.sets, fit.rows.event
    pooled, survival = kaplan_meier(fit.rows)
    g = np.zeros(sets.steps.length)
    g[sets.exit[event]] = 1 - survival[pooled.exit[event] - 1]
    return g - np.average(g, weights=sets.failed)
