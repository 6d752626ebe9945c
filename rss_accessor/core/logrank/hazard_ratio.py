"""Hazard ratios between groups, and the test of whether they differ between subgroups.

This is Cox's (1972) model with the group as its only covariate. Its likelihood needs only the risk
table, so all subgroups are fitted at once, which is far faster than fitting each with
`core.regression.cox`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Literal, TypeAlias

import numpy as np
import scipy

from rss_accessor.core.arrays.basics import Bools, Floats, Ints, ratio, sum_by
from rss_accessor.core.arrays.gram import gram
from rss_accessor.core.arrays.runs import cross
from rss_accessor.core.arrays.segments import Segments
from rss_accessor.core.intervals.fits import (
    LEAST_EFFECT,
    FitCorrections,
    has_one_centre,
    inflation,
    shown_in_strata,
    survey_df,
)
from rss_accessor.core.table.risk_table import RiskTable
from rss_accessor.core.variance.design_variance import UnitCentring
from rss_accessor.core.variance.influence_sums import (
    AtExit,
    InfluenceSums,
    exit_moments,
    unit_values,
)
from rss_accessor.core.variance.raking import CovariateSlopes

from .risk_sets import RiskSets
from .scores import multinomial
from .ties import efron_steps

Ties: TypeAlias = Literal["efron", "breslow"]

_MAX_ITERATIONS = 200
_TOLERANCE = 1e-10


@dataclass(frozen=True)
class HazardRatios:
    """Each domain's log hazard ratio; NaN for a reference, and where it is not finite."""

    coef: Floats
    variance: Floats
    interval_variance: Floats
    """The variance for limits and p-values, with the corrections of `intervals.fits`."""
    df: Floats
    """The degrees of freedom of the t distribution; infinite for a simple random sample."""
    covariance: Callable[[Ints], Floats]
    """Gives the covariances between the coefficients of some domains, one from each subgroup."""

    def interaction(self, domains: Ints) -> float:
        """The p-value of Wald's test that these domains, one per subgroup, share a hazard ratio.

        Domains without a finite coefficient are left out. The variances are those of the limits.
        """
        domains = domains[np.isfinite(self.coef[domains])]
        if domains.size < 2:
            return np.nan
        covariance = self.covariance(domains)
        np.fill_diagonal(covariance, self.interval_variance[domains])
        return welch(self.coef[domains], covariance, self.df[domains])


def hazard_ratios(
    table: RiskTable, reference: Ints, ties: Ties, plain_limits: bool = False
) -> HazardRatios:
    """Estimate the log hazard ratio β of each domain to its subgroup's `reference` domain.

    For a simple random sample the variance is the inverse information I⁻¹. Otherwise it is the
    sandwich I⁻¹ B I⁻¹, where B is the design's variance of the summed score residuals (Binder
    1992). Limits use that variance with our corrections for small samples or, with `plain_limits`,
    as it is.
    """
    sets, design = RiskSets(table, "marginal", copies=7, last=reference), table.design
    likelihood = Likelihood(sets, ties)
    coef, inverse = likelihood.maximise()
    variance = interval_variance = np.diagonal(inverse, axis1=1, axis2=2)
    df: Floats = np.full(variance.shape, np.inf)
    with_expected = cache(lambda: likelihood.residuals(coef))

    def residuals(table_rows: Ints | slice) -> Sequence[Floats]:
        return [each[:-1] for each in with_expected()(table_rows)]

    if sets.has_design_effect:
        sums, corrected, leverage = _with_leverage(sets, residuals, with_expected(), inverse)
        sandwich = np.diagonal(sums.variance().transformed(inverse).covariance, axis1=1, axis2=2)
        if plain_limits:
            for_limits = sandwich
            design_df = survey_df(table.unit_design, design, likelihood.free.sum(axis=1))[:, None]
        else:
            events, shown = likelihood.observed.sum(axis=1), likelihood.shown()
            corrections = FitCorrections.of(corrected, leverage, inverse, events, shown, inverse)
            for_limits, design_df = corrections.variance_and_df(np.eye(sets.n_groups - 1))
        # A subgroup that is a simple random sample keeps I⁻¹ and normal limits.
        is_complex = design.subgroups.largest(design.is_complex)[:, None]
        interval_variance = np.where(is_complex, for_limits, variance)
        df = np.where(is_complex, design_df, df)
        # Ranks that predict every outcome leave nothing to estimate a variance from.
        variance = np.where(is_complex & (sandwich > LEAST_EFFECT * variance), sandwich, variance)

    def covariance(domains: Ints) -> Floats:
        # Subgroups share no unit, but they covary: a rank has a fixed number of units to divide
        # among them, and they may share clusters.
        subgroup = design.subgroups.segment_index()[domains]
        unit_design, values = unit_values(table, residuals, sets.n_groups - 1)
        own = unit_design.substrata.spread(design.subgroup) == subgroup[:, None]
        z = inverse[subgroup, sets.domain_group_index[domains]] @ values * own * unit_design.weight
        if unit_design.adjustment is not None:
            z = CovariateSlopes(unit_design).adjusted(z)[0]
        return UnitCentring(unit_design, design.subgroup * 0).of_units(z).covariance[0]

    return likelihood.by_domain((coef, variance, interval_variance, df), covariance)


def _with_leverage(
    sets: RiskSets, residuals: AtExit, with_expected: AtExit, inverse: Floats
) -> tuple[InfluenceSums, InfluenceSums, Floats]:
    """Return the residuals' sums, the sums corrected for leverage, and the largest leverages.

    Fitted residuals are too small for units that pull the fit toward themselves. A unit that
    expects E events has the leverage w E d'I⁻¹d. Here d is its x less the mean x of the events in
    its baseline stratum, and then less the mean of its design stratum (or of all, if the subgroup
    `has_one_centre`). The largest leverage is given for each subgroup.
    """
    table, design = sets.table, sets.table.design
    stratum, n_strata = cross([design.subgroup, design.stratum], design.size.size)
    if n_strata == stratum.size and not (design.has_unit_design or design.baseline_stratum.any()):
        # Each stratum holds a single group, so centring leaves d = 0 and no leverage.
        sums = exit_moments(table, residuals, sets.n_groups - 1)
        return sums, sums, np.zeros(design.subgroups.count)
    unit_design, values = unit_values(table, with_expected, sets.n_groups)
    values, expected = values[:-1], values[-1]

    def centre(x: Floats, code: Ints, weight: Floats) -> Floats:
        total = np.bincount(code, weight)[:, None]
        return ratio(sum_by(code, x * weight[:, None], len(total)), total)[code]

    x = np.eye(sets.n_groups)[sets.group_index, :-1]
    x -= centre(x, sets.timeline.pool, table.substrata.total(sets.masses.events))
    own = centre(x, stratum, unit_design.substrata.dot(expected, unit_design.count))
    is_common = has_one_centre(unit_design)[design.subgroup, None]
    x -= np.where(is_common, centre(own, design.subgroup, design.mass), own)
    distance = np.einsum("si,sij,sj->s", x, inverse[design.subgroup], x)
    leverage = unit_design.weight * expected * unit_design.substrata.spread(distance)
    return (
        InfluenceSums.of(unit_design, values),
        InfluenceSums.of(unit_design, values, inflation(unit_design, leverage)),
        design.subgroups.largest(unit_design.domains.largest(leverage)),
    )


class Likelihood:
    """The weighted partial likelihood, Σ_g D_g β_g − Σ_steps m log Σ_g exp(β_g) N_g.

    D_g is the weight of group g's events. An event time is one *step* under Breslow's rule for
    ties, and several under Efron's (see `ties`). At a step, events of weight m occur while group g
    has the weight N_g at risk. The reference group is the last, with β = 0.
    """

    def __init__(self, sets: RiskSets, ties: Ties) -> None:
        self.sets = sets
        tied = sets.timeline.total(sets.table.events)
        kept = tied > 0
        kept[sets.pools.first] = True  # so that no pool is empty
        self._rows = rows = kept.nonzero()[0]
        self._time_of_row = kept.cumsum() - 1
        self._times = Segments(self._time_of_row[sets.pools.first], rows.size)
        at_risk = sets.at_risk().take(rows, axis=1)
        events = sets.by_group(sets.masses.events).take(rows, axis=1)

        self._linked = self._linked_to_reference(events, at_risk)
        self.free = self._linked[:, :-1]
        if not self._linked.all():
            linked = self._times.spread(self._linked[sets.pool_subgroup].T)
            events, at_risk = events * linked, at_risk * linked
        self.observed = sets.by_subgroup(self._times.total(events).T)
        self._mass, self._at_risk = events.sum(axis=0), at_risk
        self._pools = self._times
        self._steps: Segments | None = None
        if ties == "efron" and tied.max() > 1:
            self._steps, remaining, share = efron_steps(tied[rows])
            self._gone, self._share = 1 - remaining, share
            self._mass = self._steps.spread(self._mass) * share
            self._at_risk = self._steps.spread(at_risk) - self._gone * self._steps.spread(events)
            self._pools = Segments(self._steps.first[self._times.first], self._steps.length)
        self._at_risk[-1, self._mass == 0] += 1  # a step without events may have nobody at risk

    def maximise(self) -> tuple[Floats, Floats]:
        """Find each subgroup's β and inverse information, by Newton's method.

        Let s be the range of a Newton step over the groups. The step is shortened by the factor
        log(1 + s)/s. The likelihood's third derivative along it is at most s times its second, so
        the shortened step always raises the likelihood, and no line search is needed.
        """
        sets = self.sets
        coef: Floats = np.zeros(self.free.shape)
        # A 1 on the diagonal keeps the information invertible where a group is left out.
        fixed = ~self.free[:, None] * np.eye(coef.shape[1])
        for _ in range(_MAX_ITERATIONS):
            shares = self._shares(coef)[0]
            expected = sets.by_subgroup(self._pools.dot(shares, self._mass).T)
            score = self.observed[:, :-1] - expected
            information = sets.by_subgroup(multinomial(self._pools, shares, self._mass))
            inverse = np.linalg.inv(information + fixed)
            step = (inverse @ score[..., None])[..., 0]
            span = step.max(axis=1, initial=0) - step.min(axis=1, initial=0)
            coef += step * ratio(np.log1p(span), span)[:, None]
            if span.max() < _TOLERANCE:
                break
        return coef, inverse

    def by_domain(
        self, by_subgroup: Sequence[Floats], covariance: Callable[[Ints], Floats]
    ) -> HazardRatios:
        """Gather the four arrays of `HazardRatios` from their values by subgroup and group."""
        known = np.where(self.free, np.broadcast_arrays(*by_subgroup), np.nan)
        with_reference = np.pad(known, [(0, 0), (0, 0), (0, 1)], constant_values=np.nan)
        coef, variance, interval_variance, df = map(self.sets.by_domain, with_reference)
        return HazardRatios(coef, variance, interval_variance, df, covariance)

    def residuals(self, coef: Floats) -> AtExit:
        """Return a function that gives the score residuals of units that leave at some table
        rows.

        The function returns two arrays of groups × table rows, for a censored unit and for a failed
        one. Their first lines are the residuals, and their last is the number of events that the
        unit expects, e Σ_{t≤T} h. With e = exp(β) and the baseline hazard h = m / Σ_g e_g N_g, the
        residual is

            δ (x − p(T)) − e Σ_{t≤T} (x − p) h.

        Under Efron's rule p(T) is the mean over the steps at T, and a tied event is at risk for
        only a fraction of each step.
        """
        sets, steps = self.sets, self._steps
        shares, total = self._shares(coef)
        hazard = self._mass / total
        terms, spared = np.vstack([shares * hazard, hazard]), None
        if steps is not None:
            spared = steps.total(terms * self._gone)
            terms, shares = steps.total(terms), steps.total(shares * self._share)
        cumulative = self._times.cumsum(terms, in_place=True)
        risk = sets.table.substrata.spread(
            self._risk(coef)[sets.table.design.subgroup, sets.group_index]
        )

        def at_exit(table_rows: Ints | slice) -> Sequence[Floats]:
            time = self._time_of_row.take(sets.timeline.row[table_rows])
            x = sets.membership(table_rows)

            def exposure(sums: Floats) -> Floats:
                own = sums.take(time, axis=1)
                own[:-1] -= x * own[-1]
                return np.multiply(own, risk[table_rows], out=own)

            censored = exposure(cumulative)
            failed = censored.copy() if spared is None else censored - exposure(spared)
            failed[:-1] += (x - shares.take(time, axis=1)) * (risk[table_rows] > 0)
            return censored, failed

        return at_exit

    def shown(self) -> Floats:
        """The fraction of each subgroup's score variance that its residuals capture.

        Residuals understate the variance where baseline strata are small. Without baseline strata
        the fraction is taken to be 1.
        """
        sets = self.sets
        stratified = np.bincount(sets.pool_subgroup) > 1
        if not stratified.any():
            return np.ones(stratified.size)
        counts = sets.table.pool(sets.timeline)
        by_pool = sets.pools.total(shown_in_strata(counts.events, counts.at_risk))
        whole, captured = sets.by_subgroup(by_pool.T).T
        return np.where(stratified, ratio(captured, whole, 1.0), 1.0)

    def _risk(self, coef: Floats) -> Floats:
        """e = exp(β) for every group index; 0 for a group that is left out."""
        return np.exp(np.column_stack([coef, np.zeros(len(coef))])) * self._linked

    def _shares(self, coef: Floats) -> tuple[Floats, Floats]:
        """Return p_g = e_g N_g / Σ e N (groups − 1 × steps), and the total Σ e N of each step."""
        risk = self._risk(coef)[self.sets.pool_subgroup].T
        shares = self._at_risk * (risk if self._pools.count == 1 else self._pools.spread(risk))
        total = shares.sum(axis=0)
        return shares[:-1] / total, total

    def _linked_to_reference(self, events: Floats, at_risk: Floats) -> Bools:
        """Find the groups whose hazard ratio is finite (subgroups × groups).

        An event in g while h is at risk keeps the ratio of g to h away from 0. So a ratio to the
        reference is finite if chains of such events lead from the group to the reference and back.
        The other groups contribute nothing at the likelihood's supremum, and are left out.
        """
        n_groups = self.sets.n_groups
        by_pool = gram(self._times, events, at_risk, symmetric=False)
        bounds = np.eye(n_groups) + self.sets.by_subgroup(by_pool)
        # Each squaring doubles the length of the chains that are followed.
        for _ in range((n_groups - 2).bit_length()):
            bounds = np.sign(bounds) @ np.sign(bounds)
        return (bounds[:, -1] > 0) & (bounds[:, :, -1] > 0)


def welch(coef: Floats, covariance: Floats, df: Floats) -> float:
    """The p-value of Wald's test that r coefficients are equal, with Welch's (1951) F.

    With the weights w = 1/variance, let Λ = Σ (1 − w/Σw)²/df. The Wald statistic is divided by (r −
    1)(1 + 2Λ(r − 2)/(r² − 1)), and referred to F on r − 1 and (r² − 1)/(3Λ) degrees of freedom. If
    every df is infinite, this is the chi-square test.
    """
    r = coef.size
    contrasts = np.diff(np.eye(r), axis=0)
    differences = contrasts @ coef
    wald = differences @ np.linalg.solve(contrasts @ covariance @ contrasts.T, differences)
    weight = 1 / np.diag(covariance)
    noise = ((1 - weight / weight.sum()) ** 2 / df).sum()
    if not noise:
        return float(scipy.special.chdtrc(r - 1, wald))
    statistic = wald / (r - 1) / (1 + 2 * noise * (r - 2) / (r**2 - 1))
    return float(scipy.special.fdtrc(r - 1, (r**2 - 1) / (3 * noise), statistic))
