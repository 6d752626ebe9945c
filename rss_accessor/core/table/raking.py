"""Raking: each domain's weights are multiplied by exp(λ'x), so that it has the target's means of x.

This is the calibration of Deville and Särndal (1992), and Hainmueller's (2012) entropy balancing.
With x measured from the target, λ minimises the convex Σ w exp(λ'x), whose gradient is 0 just when
the weighted mean of x is. `variance/raking.py` has the effect on the variance.
"""

from dataclasses import dataclass, replace

import numpy as np

from rss_accessor.core.arrays.basics import Floats
from rss_accessor.core.arrays.gram import gram, products_with
from rss_accessor.core.arrays.segments import Segments

from .unit_design import Adjustment, UnitDesign

_MOST_STEPS = 50
_SETTLED = 1e-9
"""Newton's method stops once no log weight would move by more than this."""
_RIDGE = 1e-11
"""Added to a diagonal, so that a covariate may be constant within a subgroup."""


@dataclass(frozen=True)
class CandidateMeans:
    """The means of all who were ranked (subgroups × covariates), and their covariance."""

    means: Floats
    covariance: Floats
    influence: Floats | None = None
    """If the sample is from the same clusters: its units' shares in their cluster's influence on
    the means (covariates × units)."""


@dataclass
class Unreachable(Exception):
    """No weights give this domain the target's means. This covariate is furthest from it."""

    domain: int
    covariate: int
    is_outside: bool
    """Whether its target lies outside the domain's range, whatever the other covariates."""


def raked(unit_design: UnitDesign, x: Floats, target: CandidateMeans | None) -> UnitDesign:
    """Rake every domain to the `target`, or else to the weighted means of its own subgroup.

    x (covariates × units) is centred and scaled in place, and no covariate may be constant. Raise
    `Unreachable` if no positive weights give some domain those means.
    """
    design, domains = unit_design.design, unit_design.domains
    survey_columns = unit_design.survey_columns
    assert survey_columns is not None
    subgroups, mass = design.subgroups, unit_design.count * unit_design.weight
    own = subgroups.total(domains.dot(x, mass)) / subgroups.total(design.domain_mass)
    scale = np.array([row.std() for row in x])
    means = own if target is None else target.means.T
    for row, mean, spread in zip(x, means, scale, strict=True):
        domains.apply(np.subtract, row, subgroups.spread(mean))
        row /= spread
    _check_ranges(domains, x)
    tilt, inverse = _tilt(domains, x, mass / domains.view(design.domain_mass))
    covariance = None if target is None else target.covariance / np.outer(scale, scale)
    shared = None if target is None else target.influence
    adjustment = Adjustment(
        x=x,
        before=unit_design,
        inverse=inverse / design.domain_mass[:, None, None],
        target_covariance=covariance,
        target_influence=None if shared is None else shared / scale[:, None],
    )
    tilted = replace(survey_columns, weight=survey_columns.weight * tilt)
    result = UnitDesign.of(design, unit_design.substrata, unit_design.count, tilted)
    return replace(result, adjustment=adjustment)


def _check_ranges(domains: Segments, x: Floats) -> None:
    """A target must lie strictly inside a domain's range, unless that is the target alone."""
    above, below = domains.largest(x) > 1e-9, np.minimum.reduceat(x, domains.first, axis=-1) < -1e-9
    if (above != below).any():
        domain, covariate = np.argwhere((above != below).T)[0].tolist()
        raise Unreachable(domain, covariate, True)


def _tilt(domains: Segments, x: Floats, share: Floats) -> tuple[Floats, Floats]:
    """Minimise Σ share × exp(λ'x) in every domain, by Newton's method with step halving.

    `share` is each unit's share of its domain's weight. Return each unit's factor exp(λ'x), scaled
    to keep the domain's total weight, and the inverse of each domain's weighted mean of x x'.
    """
    tilt, ridge = np.ones(share.size), _RIDGE * np.eye(len(x))
    for _ in range(_MOST_STEPS):
        weight = share * tilt
        gradient = domains.dot(x, weight).T
        inverse = np.linalg.inv(gram(domains, x * weight, x) + ridge)
        step = -(inverse @ gradient[..., None]).mT
        change = products_with(domains, step, x)[0]
        unsettled = domains.largest(np.abs(change)) > _SETTLED
        if not unsettled.any():
            return tilt, inverse
        with np.errstate(over="ignore", invalid="ignore"):
            # The weights add up to 1, so the objective has fallen if their new total is less.
            for _ in range(_MOST_STEPS):
                factor = np.exp(change)
                total = domains.dot(factor, weight)
                if (fell := total < 1 + 1e-12).all():
                    break
                domains.apply(np.multiply, change, np.where(fell, 1.0, 0.5))
        tilt *= domains.apply(np.divide, factor, total)
    domain = int(unsettled.argmax())
    raise Unreachable(domain, int(np.abs(step[domain, 0]).argmax()), False)
