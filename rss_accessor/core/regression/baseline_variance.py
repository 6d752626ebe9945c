"""The variance of a Cox model's log(r H) at every step, in time that is linear in the rows.

A unit's influence is a + (z − m)'d, for its influence a on log H at a fixed θ, and d on θ. Only a
depends on the time, as the influence on a curve does, so the curves' running sums give its variance
and its covariance with d. They serve every z.
"""

from dataclasses import dataclass, replace

import numpy as np

from rss_accessor.core.arrays.basics import Bools, Floats, Ints, ratio
from rss_accessor.core.table.risk_table import TIE_TOLERANCE, RiskTable
from rss_accessor.core.table.sampling import Sampling
from rss_accessor.core.variance.curve_influence import CurveInfluence
from rss_accessor.core.variance.design_variance import UnitCentring

from .cox import CoxFit

_ENDLESS = 1e15


@dataclass(frozen=True)
class HazardVariance:
    """The variance at each step is `level` + 2 z'`slope` + z'`covariance` z."""

    level: Floats
    slope: Floats
    covariance: Floats

    @classmethod
    def of(
        cls, own: Floats, crossed: Floats | float, covariance: Floats, m: Floats
    ) -> "HazardVariance":
        """From the variance of a, its covariance with d, that of d, and m."""
        slope = crossed - covariance @ m
        return cls(own - np.einsum("ij,ij->j", m, crossed + slope), slope, covariance)

    def variance(self, z: Floats) -> Floats:
        """Units × steps. The last values of d may have no z."""
        size = len(z)
        variance = 2 * z.T @ self.slope[:size] + self.level
        variance += np.einsum("ij,ij->j", z, self.covariance[:size, :size] @ z)[:, None]
        return variance.clip(0)


class HazardInfluence:
    """At some steps of a stratum, for the H that adds up those `counted`."""

    def __init__(
        self, fit: CoxFit, stratum: int, counted: Floats, steps: Ints, d: Floats, m: Floats
    ) -> None:
        likelihood, rows, sets = fit.likelihood, fit.rows, fit.likelihood.sets
        scale = ratio(1.0, (likelihood.hazard * counted).cumsum())
        noise = (likelihood.noise()[0] * counted).cumsum()
        functions: list[Floats] = [np.ones(scale.size)]
        ends = [likelihood.hazard_influence(counted)]
        if lasting := likelihood.lasting_influence(counted):
            # What all units at risk share is a further d, equal to 1, undone when they leave.
            shared, growing, slope = lasting
            functions += [growing, shared]
            ends = [ends[0] - slope * growing[-1], slope, np.ones(slope.size)]
            d, m = np.vstack([d, np.ones(d.shape[1])]), np.vstack([m, (shared * scale)[steps]])
        rate = likelihood.risk * (rows.stratum == stratum)
        starts = [np.zeros(rate.size)] * len(ends)
        if sets.arrival is not None:
            starts[0] = rate * noise[sets.arrival]

        unit = None if rows.units is None else rows.units.owner()
        order = slice(None) if unit is None else np.lexsort((rows.time, unit))
        entry = None if rows.entry is None else rows.entry[order]
        outcomes = entry, rows.time[order], rows.event[order], rows.parents.owner()
        table = RiskTable.from_spells(*outcomes, rows.design, rows.count, unit=unit)
        own = slice(sets.steps.first[stratum], sets.steps.last[stratum] + 1)
        times = table.times[table.timeline.tick] * (1 + TIE_TOLERANCE)
        step = own.start + sets.time[own].searchsorted(times, "right") - 1
        start, end = ([x[order] for x in each] for each in (starts, ends))
        basis = [(each * scale)[step] for each in (*functions, -noise)]
        self._a = CurveInfluence.of_spells(table, start, end, rate[order], basis)
        self._d, self._m, self._at = d, m, step.searchsorted(steps)
        self._sampling = rows.sampling

    def by_design(self, factor: Floats | float = 1.0) -> HazardVariance:
        """The design's variance, with each unit's influence multiplied by a factor."""
        return self._moments(self._sampling, self._sampling.weight * factor)

    def unranked(self, factor: Floats) -> HazardVariance:
        """Σ w s², for s = factor × the influence with no weight: no centring, and no clusters."""
        plain = _uncentred(replace(self._sampling, recorded=None), True)
        return self._moments(plain, np.sqrt(self._sampling.weight) * factor)

    def _moments(self, sampling: Sampling, weight: Floats) -> HazardVariance:
        if sampling.crossing is None:  # a rank with one unit keeps its distance from 0
            sampling = _uncentred(sampling, sampling.design.parent_size <= 1)
        centring, d = UnitCentring(sampling, sampling.design.subgroup), self._d
        crossed, covariance = np.empty_like(self._m), np.empty((len(d), len(d)))
        for row, with_a, with_d in zip(d, crossed, covariance, strict=True):
            centred = centring.centred(row[None] * weight)[0] * weight
            with_a[:], with_d[:] = self._a.total(centred)[self._at], d @ (centred * sampling.count)
        table = replace(self._a.table, design=sampling.design, sampling=sampling)
        unbiased = sampling.strands.spread(np.sqrt(centring.factor[centring.part]))
        own = replace(self._a, table=table).scaled(weight * unbiased).variance()
        return HazardVariance.of(own[self._at], crossed, covariance, self._m)


def _uncentred(sampling: Sampling, strands: Bools | bool) -> Sampling:
    """A parent that is without end has a mean of 0, whatever its units in the sample."""
    design, many = sampling.design, np.where(strands, _ENDLESS, 1.0)
    sizes = {name: getattr(design, name) * many for name in ("parent_size", "parent_mass")}
    return replace(sampling, design=replace(design, **sizes))
