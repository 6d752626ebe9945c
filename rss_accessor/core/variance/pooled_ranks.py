"""What the pooled risk set says of a rank average: of S, or of the 1 − F that a cause spares."""

from dataclasses import dataclass

import numpy as np

from rss_accessor.core.arrays.basics import BLOCK, Floats, Ints, blocks, ratio
from rss_accessor.core.table.readout import Readout
from rss_accessor.core.table.timeline import locate, look_up

from . import rank_terms


@dataclass(frozen=True)
class Pooled:
    """Arrays with a value for each of some estimates."""

    value: Floats
    srs_variance: Floats
    """That of a simple random sample of the same size, with the same censoring."""
    units: Floats | int
    at_risk: Ints
    uncensored: Floats
    """The rank average's variance if no unit were censored: Σ π_r² S_r (1 − S_r) / n_r."""
    weight: Floats
    """The weight of a unit, π_r / n_r, averaged with the weights π_r S_r (1 − S_r)."""

    @classmethod
    def at(
        cls, readout: Readout, rows: Ints, by_rank: Floats, value: Floats, srs: Floats
    ) -> "Pooled":
        """At some rows of a readout, given each rank's own curve at its entries."""
        design, cell = readout.table.design, readout.cells.last.searchsorted(rows)
        each = design.share / design.size
        weight = design.cells.total(design.share * each)[cell]
        within, weighted, shares = _rank_sums(readout, readout.timeline_rows(rows), by_rank)
        if weighted is not None:
            weight = np.where(within > 1e-12, ratio(weighted, within), weight)
        units, at_risk = design.cell_size[cell], readout.at_risk[rows]
        return cls(value, srs, units, at_risk, within * weight + shares, weight)

    def variance(self) -> Floats:
        """The variance without censoring, plus what censoring costs a simple random sample.

        Ranking takes Σ π_r (S_r − S)² / n off a variance (Dell and Clutter 1972). A unit's
        influence on the pooled curve averages 1(X > t) − S, so that holds under censoring too.
        """
        cost = self.units * self.srs_variance - self.value * (1 - self.value)
        return self.uncensored + self.weight * np.maximum(cost, 0)


def pooled_survival(readout: Readout, rows: Ints) -> tuple[Floats, Floats]:
    """The pooled S and `srs_variance`, at some rows of a readout."""
    table, design, row = readout.table, readout.table.design, readout.timeline_rows(rows)
    if ends_long_curve(readout, rows):
        # The long start of the curve is needed only as one product and one sum.
        events, at_risk = readout.exits[0], readout.at_risk
        survival, greenwood = 1.0, 0.0
        for part in blocks(row[0]):
            before = at_risk[part].astype(float)
            after = before - events[part]
            survival *= (after / before).prod()
            greenwood += (events[part] / (before * after)).sum()
        d, r = events[row].astype(float), at_risk[row].astype(float)
        value = survival * (1 - d / r).cumprod()
        return value, value**2 * (greenwood + ratio(d, r * (r - d)).cumsum())
    scale = (design.cell_mass / design.cell_size)[readout.cells.last.searchsorted(rows)]
    return look_up(table.pooled.survival, row, 1.0), look_up(table.pooled.variance, row, 0) * scale


def pooled_incidence_at_end(readout: Readout, rows: Ints, own: Ints) -> tuple[Floats, Floats]:
    """The pooled 1 − F and its variance, where `ends_long_curve`, from the cause's `own` events.

    With dF = S(u−) d_c/R and g = d / (R (R − d)), the variance is a sum over u ≤ t of
    (F(t) − F(u))² g − 2 (F(t) − F(u)) dF/R + S(u−) dF (R − d_c)/R², which is quadratic in F(t).
    """
    events, at_risk = readout.exits[0], readout.at_risk
    survival, incidence, sums = 1.0, np.zeros(1), np.zeros((3, 1))
    for part in [*blocks(rows[0], BLOCK // 2), slice(rows[0], None)]:
        d, r = events[part].astype(float), at_risk[part].astype(float)
        survivors = r - d
        after = (survivors / r).cumprod() * survival
        per_event = np.append(survival, after[:-1]) / r
        survival = after[-1]
        rise = per_event * own[part]
        incidence = incidence[-1] + rise.cumsum()
        g, c = d / (r * np.maximum(survivors, 1)), rise / r
        linear = g * incidence + c
        terms = (g, linear, (linear + c) * incidence + rise * (per_event - c))
        if part.stop is None:
            sums = sums + np.cumsum(terms, axis=1)
        else:
            sums[:, 0] += [each.sum() for each in terms]
    return 1 - incidence, incidence * (incidence * sums[0] - 2 * sums[1]) + sums[2]


def ends_long_curve(readout: Readout, rows: Ints) -> bool:
    """Whether the rows are the last few of one whole, long curve, whose units weigh the same."""
    is_even = readout.table.design.heaviest[0] < 1 + 1e-12
    return bool(readout.times is None and _is_tail(readout, rows) and is_even)


def _is_tail(readout: Readout, row: Ints) -> bool:
    """Whether these are a few rows of one long curve, so that no running sum is worth its cost."""
    table = readout.table
    return (
        table.design.cells.count == 1 and table.tick.size > BLOCK + row.size * table.strands.count
    )


def _rank_sums(
    readout: Readout, row: Ints, by_rank: Floats
) -> tuple[Floats, Floats | None, Floats | float]:
    """Σ π_r S_r (1 − S_r); the same with unequal weights π_r / n_r; and a subgroup's own term."""
    table, design, timeline = readout.table, readout.table.design, readout.table.timeline
    strands, each = table.strands, design.share / design.size
    if _is_tail(readout, row) and not design.splits_samples:
        entry = locate(strands, table.tick, table.times.size, look_up(timeline.tick, row, -1) + 1)
        value = look_up(by_rank, entry, 1.0)
        spread = design.share[:, None] * value * (1 - value)
        return spread.sum(axis=0), each @ spread, 0.0

    spread = strands.apply(np.multiply, by_rank * (1 - by_rank), design.share)
    within, weighted = look_up(timeline.running(spread), row, 0.0), None
    if (design.heaviest > 1 + 1e-9).any():
        weighted = look_up(timeline.running(strands.apply(np.multiply, spread, each)), row, 0.0)
    if not design.splits_samples:
        return within, weighted, 0.0
    terms = rank_terms.RankTerms(np.zeros(strands.length), design.share_variance)
    mean = timeline.running(strands.spread(design.share) * by_rank, design.share)
    shares = rank_terms.curve_variance(table, terms, by_rank, mean, 1.0)
    return within, weighted, look_up(shares, row, 0.0)
