"""The steps that every model takes from a frame to its fits.

`ModelData.read` reads the outcome, the design and the covariates. `ModelData.fit_each` then fits
each subgroup, and turns a fit that fails into a message that names the term at fault.
"""

import re
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias, TypeVar, get_args

import numpy as np
import pandas as pd

from rss_accessor.core.arguments import choice
from rss_accessor.core.arrays.basics import Bools, Floats, Ints
from rss_accessor.core.arrays.runs import cross
from rss_accessor.core.regression.aft import AftFit
from rss_accessor.core.regression.cox import CoxFit
from rss_accessor.core.regression.newton import MOST_STEPS, Unfit
from rss_accessor.core.regression.rows import Rows, by_subgroup
from rss_accessor.errors import DesignWarning, InputError, each_warning_once, warn
from rss_accessor.formula.matrix import Formula
from rss_accessor.formula.terms import Covariate, Terms, check_memory, listed
from rss_accessor.reading.columns import column, matches
from rss_accessor.reading.labels import Labels
from rss_accessor.reading.reader import Collect, found_columns, read_units
from rss_accessor.reading.study import describe
from rss_accessor.reading.units import Units
from rss_accessor.results.names import place_of_cause

from .term_names import columns_of
from .warnings import warn_of_dropout, warn_of_few_units, warn_of_thin_ranks

ModelVariance: TypeAlias = Literal["design", "model"]
Fit = TypeVar("Fit", CoxFit, AftFit)

_BLAMED = 0.3
"""A message names each coefficient whose `Unfit.blame` is at least this share of the largest."""
_EXPLANATIONS = {
    "constant": "{terms} is constant{within}, so it has no effect to estimate. Leave it out, or "
    "merge a level that is absent with another.",
    "collinear": "{terms} is a combination of the terms before it{within}, so their effects cannot "
    "be told apart. {remedy}",
    "uninformative": "{terms} does not vary among the units at risk of any event, so it has no "
    "effect to estimate. Leave it out, or merge its levels.",
    "infinite": "the estimate of {terms} is infinite: a level (perhaps the first) has no events, "
    "or the term orders the events perfectly. Merge that level with another, or leave it out.",
    "convergence": f"the fit did not converge in {MOST_STEPS} steps, and {{terms}} went far. "
    "Look for outliers in it, or fit a simpler model.",
}


@dataclass(frozen=True)
class ModelData:
    """The units to which a model is fitted, and the columns of its matrix."""

    units: Units
    event: Bools
    """The events that are modelled. Those of other causes are neither these nor drop-out."""
    covariates: list[Covariate]
    terms: Terms
    columns: list[Floats]
    strata: list[Covariate]
    variance: ModelVariance | None
    header: Sequence[Hashable] = ()
    """The names of all the frame's columns."""

    @classmethod
    def read(
        cls,
        header: pd.DataFrame,
        collect: Collect,
        covariates: Any,
        strata: Any,
        variance: ModelVariance | None,
        cause: Hashable,
        parametric: bool = False,
    ) -> "ModelData":
        """Read the columns that the model uses, and build its matrix.

        Names are looked up in `header`, and `collect` then fetches those columns alone, so that the
        rest of a Dask frame is never computed. A `parametric` model has an intercept, and takes
        `between=`.
        """
        if variance is not None:
            choice("variance", variance, get_args(ModelVariance))
        formula = None
        if isinstance(covariates, str) and not matches(header, covariates):
            formula = Formula(covariates, header)
            names = list(dict.fromkeys(formula.columns.values()))
            if parametric and not formula.has_intercept:
                raise InputError("This model always has an intercept. Remove '- 1' or '0 +'.")
        else:
            names = found_columns(header, "covariate", covariates)
        within = found_columns(header, "strata", strata)
        with each_warning_once():
            frame, options = collect([*names, *within])
            options = replace(options, by_cause=cause is not None)
            if parametric:  # rounding would bias the distribution, and the rows are here anyway
                options = replace(options, resolution=None)
            found = [
                Covariate.read(column(frame, "covariate", x, checked=options.checked), options.unit)
                for x in names
            ]
            found += [
                Covariate.of_labels(column(frame, "strata", x, checked=options.checked))
                for x in within
            ]
            gaps = [(each.column, each.missing) for each in found]
            units = read_units(
                frame, options, gaps=gaps, group_may_change=True, takes_between=parametric
            )
        if units.design.is_ranked.any():
            options.refuse_dropout_by_rank(
                "A model",
                "Compare groups with hazard_ratio. Or pass dropout='independent', and add what the "
                "units were ranked on as a covariate.",
            )
        if variance == "model":
            options.refuse_survey_keywords(
                "variance='model'", "Leave variance= out, for the design's."
            )
        _check_roles(units, names, within)
        found = [each.among(units.rows.kept) for each in found]
        used = found[: len(names)]
        count = units.rows.count
        terms, columns = formula.terms(used, within, count) if formula and used else listed(used)
        _warn_of_numbered_strata(used, within, terms)
        keys = [key.name for key in units.keys]
        strata_used = [each for each in found[len(names) :] if each.name not in keys]
        event = units.rows.event
        if cause is not None:
            event = event & (units.rows.cause == place_of_cause(units.rows.cause_names, cause))
        return cls(units, event, used, terms, columns, strata_used, variance, list(header.columns))

    @property
    def keys(self) -> list[Labels]:
        """The keys of `groupby`, each with one code for each subgroup."""
        design = self.units.design
        return [key.take(design.domains.first[design.subgroups.first]) for key in self.units.keys]

    def fit_each(
        self, fit: Callable[[Ints, Rows, bool], Fit], names: list[str]
    ) -> tuple[list[Fit | None], list[Ints]]:
        """Call `fit(positions, rows, by_design)` for each subgroup; return the fits and positions.

        `by_design` asks for the design's variance in place of the inverse information. Without
        `groupby`, a fit that fails is an error. With it, that fit is None, and one warning tells of
        all.
        """
        design = self.units.design
        is_plain = self.variance == "model" or not (
            design.is_ranked.any() or self.units.options.survey_keywords
        )
        substrata = np.bincount(design.subgroup[: 0 if is_plain else None])
        check_memory(self.event.size, len(names), substrata)
        fits: list[Fit | None] = []
        failures: dict[int, str] = {}
        subgroups = list(self._subgroups())
        for subgroup, (positions, rows) in enumerate(subgroups):
            by_design = uses_design_variance(self.variance, rows)
            try:
                fits.append(fit(positions, rows, by_design))
            except Unfit as unfit:
                fits.append(None)
                failures[subgroup] = self._explanation(unfit, names, rows)
        if failures:
            first, why = next(iter(failures.items()))
            if not self.units.keys:
                raise InputError(f"The model cannot be fitted: {why}")
            others = f" (and {len(failures) - 1:,} more)" if len(failures) > 1 else ""
            warn(f"The model of {describe(self.keys, first)}{others} is NaN: {why}", DesignWarning)
        warn_of_dropout(self.units, fits)
        if self.variance is None:
            warn_of_few_units(fits, names, self.keys)
            warn_of_thin_ranks(fits, self.keys)
        return fits, [positions for positions, _ in subgroups]

    def _subgroups(self) -> Iterator[tuple[Ints, Rows]]:
        rows, substratum = self.units.rows, self.units.substratum
        baseline_stratum, _ = cross([each.values for each in self.strata], substratum.size)
        outcomes = rows.time, self.event, rows.entry, rows.count, rows.unit
        units = self.units
        plain = units.options.limits == "plain"
        return by_subgroup(
            *outcomes, baseline_stratum, substratum, units.design, units.rows.survey_columns, plain
        )

    def _explanation(self, unfit: Unfit, names: list[str], rows: Rows) -> str:
        """Say why a fit failed, which coefficients are at fault, and what to do."""
        if unfit.why:
            return unfit.why
        if unfit.cause == "events":
            widest = max(self.terms.terms, key=lambda x: x[1].stop - x[1].start, default=None)
            remedy = "A model needs more events; kaplan_meier still gives limits."
            if widest is not None:
                remedy = f"Leave out terms such as {widest[0]!r}, or merge levels."
            return f"its {rows.events:,.0f} events cannot support {len(names):,} terms. {remedy}"
        # Only a model with an intercept, as `aft` is, can estimate the effect of time itself.
        if len(names) == len(self.terms.names) and (remedy := self._remedy_for_periods()):
            return remedy
        blame = unfit.blame[: len(names)]
        if unfit.cause in ("constant", "collinear"):  # the covariates' alone
            names = self.terms.names
        blamed = [repr(names[i]) for i in (blame >= _BLAMED * blame.max()).nonzero()[0][:5]]
        if blamed == ["'log(scale)'"] and unfit.cause == "infinite":
            return (
                "the estimate of 'log(scale)' is infinite, as when all events are at one time. "
                "Use distribution='exponential', which has no scale to estimate."
            )
        within = " within each stratum" if self.strata else ""
        terms = blamed[0] if len(blamed) == 1 else f"each of {', '.join(blamed)}"
        remedy = "Leave one of them out, or merge levels that are absent or never occur together."
        if re.match(r"['\"]c[cr]\(", terms):
            remedy = "This spline includes a constant: give it constraints='center'."
        return _EXPLANATIONS[unfit.cause].format(terms=terms, within=within, remedy=remedy)

    def _remedy_for_periods(self) -> str:
        """What to fit instead, if a term is a covariate that only numbers periods of follow-up."""
        rows, within = self.units.rows, [each.name for each in self.strata]
        uses = [columns_of(term, self.terms) for term, _ in self.terms.terms]
        for each in self.covariates if rows.entry is not None else ():
            name = str(each.name)
            spans = pd.DataFrame({"start": rows.entry, "end": rows.time}).groupby(each.values)
            spans = spans.agg({"start": "min", "end": "max"}).sort_values("start")
            overlap = (spans["start"] < spans["end"].shift()).any()
            if len(spans) > 1 and not overlap and [name] in uses and each.name not in within:
                other = next((x for own in uses if name in own for x in own if x != name), "x")
                period = name if each.levels is not None else f"C({name})"
                return (
                    f"all units that are at risk together have the same {name!r}, so its effect is "
                    f"part of the baseline hazard. Leave it out or, for the effect of {other} in "
                    f'each period, use cox("{other}:{period}", strata="{name}").'
                )
        return ""


def uses_design_variance(variance: ModelVariance | None, rows: Rows) -> bool:
    """By default, only a simple random sample gets the model's own variance."""
    return rows.is_complex if variance is None else variance == "design"


def _check_roles(units: Units, covariates: list[Hashable], strata: list[Hashable]) -> None:
    """Refuse or warn of a covariate or a stratum that is also the outcome or the rank."""
    roles = units.roles
    for outcome in (roles.duration, roles.event):
        if outcome.name in covariates + strata:
            raise InputError(
                f"{outcome.title} is the outcome, so it cannot also explain it. Leave it out of "
                "the covariates and strata."
            )
    if roles.rank is not None and roles.rank.name in strata:
        raise InputError(
            f"strata names the rank column {roles.rank.name!r}. The ranks are already allowed for, "
            "and an effect within ranks is not the population's. Leave it out."
        )
    if roles.rank is not None and roles.rank.name in covariates and not roles.rank.checked:
        warn(
            f"The rank column {roles.rank.name!r} is a covariate, so the other coefficients are "
            "effects within a rank, which change with k and are not the population's. The ranks "
            "are already allowed for: leave it out, or use what the units were ranked on. To keep "
            f"it, pass checked={roles.rank.name!r}.",
            DesignWarning,
        )


def _warn_of_numbered_strata(used: list[Covariate], strata: list[Hashable], terms: Terms) -> None:
    """Warn of `arm:period` without `arm`, where the numbers of `period` only name the strata."""
    products = [term.split(":") for term, _ in terms.terms]
    for each in used:
        if each.name not in strata or each.levels is not None or each.column.checked:
            continue
        for product in products:
            others = [factor for factor in product if factor != each.name]
            if others and others != product and others not in products:
                effect = ":".join(others)
                warn(
                    f"{each.column.title} holds numbers, so the effect of {effect} is taken to be "
                    f"proportional to it. For an effect in each stratum, write "
                    f"'{effect}:C({each.name})'; or pass checked={each.name!r}.",
                    DesignWarning,
                )
