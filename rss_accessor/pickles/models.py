"""The state of a fitted model: its rows, terms and options, from which it is fitted again.

Risk sets, influence values and corrections are not stored, so the core is free to change them, and
a stored model gets the limits of the release that opens it. The coefficients are stored only to
check that the new fit agrees with them.
"""

from dataclasses import fields, replace
from typing import Any

import numpy as np
import scipy

from rss_accessor.core.arrays.basics import Floats
from rss_accessor.core.arrays.segments import Segments
from rss_accessor.core.intervals.fits import FitCorrections
from rss_accessor.core.regression.aft import AftFit
from rss_accessor.core.regression.aft_likelihood import LEADING, AftData
from rss_accessor.core.regression.basis import Basis
from rss_accessor.core.regression.cox import CoxFit
from rss_accessor.core.regression.distributions import DISTRIBUTIONS
from rss_accessor.core.regression.fine_gray import FineGrayFit
from rss_accessor.core.regression.inference import Uncertainty
from rss_accessor.core.regression.rows import Rows
from rss_accessor.core.table.design import Design
from rss_accessor.core.table.unit_design import CrossedClusters, SurveyColumns
from rss_accessor.core.variance.design_variance import DesignVariance
from rss_accessor.errors import DataWarning, warn
from rss_accessor.models.aft import AftModel
from rss_accessor.models.cox import Semiparametric
from rss_accessor.models.fitted import FittedModel
from rss_accessor.models.fitted_data import DataSummary, FrameRows, matrix_of
from rss_accessor.models.fitting import ModelVariance, uses_design_variance
from rss_accessor.reading.labels import Labels
from rss_accessor.reading.options import UNSET, Options

from .terms import State, column_from, column_state, terms_from, terms_state, values_behind

_TOLERANCE = 1e-5
"""How far a coefficient, times its covariate's standard deviation, may move in a new fit."""


def model_state(model: FittedModel[Any]) -> State:
    """The state of a Cox, Fine–Gray or accelerated failure time model."""
    frame, summary = model._frame_rows, model._data_summary
    state = {
        "fits": [None if fit is None else _fit_state(fit) for fit in model._fits],
        "keys": [_labels_state(key) for key in model._keys],
        "terms": terms_state(model._terms),
        "names": model._names,
        "options": options_state(model._options),
        "variance": model._variance,
        "index": frame.index,
        "kept": frame.kept,
        "positions": frame.positions,
        "derived_keys": frame.derived_keys,
        "ignored_group": frame.ignored_group,
        "counts": summary.total,
        "counts_by_level": summary.by_level,
        "duration_name": summary.duration_name,
        "cause": summary.cause,
        "columns": summary.columns,
        "covariate_values": summary.values,
        "only_group": summary.only_group,
    }
    if isinstance(model, AftModel):
        state["distribution"] = model._distribution
    elif isinstance(model, Semiparametric):
        state["strata"] = [_labels_state(each) for each in model._strata]
        state["strata_of_subgroup"] = model._strata_of_subgroup
    return state


def model_from(made: type[FittedModel[Any]], state: State) -> FittedModel[Any]:
    """The model of the class `made` that has this state."""
    known = {field.name for field in fields(Options)}
    options = Options(**{name: x for name, x in state["options"].items() if name in known})
    distribution = state.get("distribution")
    fits = [
        None if fit is None else _fit_from(fit, distribution, state["variance"], options)
        for fit in state["fits"]
    ]
    _warn_if_moved(fits, state["fits"])
    if made is AftModel:
        more_fields = {"_distribution": distribution}
    else:
        strata = [_labels_from(each) for each in state["strata"]]
        more_fields = {"_strata": strata, "_strata_of_subgroup": state["strata_of_subgroup"]}
    terms, formula = terms_from(state["terms"]), state["terms"]["formula"]
    values = state.get("covariate_values")
    if values is None and formula is not None:
        values = values_behind(terms, formula, matrix_of(fits, terms))
    return made(
        _fits=fits,
        _keys=[_labels_from(key) for key in state["keys"]],
        _terms=terms,
        _names=state["names"],
        _options=options,
        _variance=state["variance"],
        _frame_rows=FrameRows(
            index=state["index"],
            kept=state["kept"],
            positions=state["positions"],
            derived_keys=state["derived_keys"],
            ignored_group=state["ignored_group"],
        ),
        _data_summary=DataSummary(
            total=state["counts"],
            by_level=state["counts_by_level"],
            duration_name=state["duration_name"],
            cause=state["cause"],
            columns=state["columns"],
            values=values,
            only_group=state.get("only_group"),
        ),
        **more_fields,
    )


def options_state(options: Options) -> State:
    """The keywords of `df.rss(...)`, but for those that have no value and the `candidates`."""
    return {k: x for k, x in vars(options).items() if x is not UNSET and k != "candidates"}


def _labels_state(labels: Labels) -> State:
    return {"column": column_state(labels.column), "codes": labels.codes, "values": labels.values}


def _labels_from(state: State) -> Labels:
    return Labels(column_from(state["column"]), state["codes"], state["values"])


def _fit_state(fit: CoxFit | AftFit) -> State:
    state: State = {"rows": _rows_state(fit.rows), "coefficients": _coefficients(fit)}
    if isinstance(fit, AftFit):
        state |= {"since": fit.since, "sigma": fit.data.distribution.sigma, "ci": fit.ci}
        if np.isnan(fit.data.x[LEADING:]).any():
            return state | {"x": None, "estimates": _estimates_state(fit)}
    else:
        sets = fit.likelihood.sets
        # Without tied events the two rules are one.
        state["ties"] = "efron" if sets.ties else "breslow"
        state["competing"] = getattr(sets, "others") if isinstance(fit, FineGrayFit) else None  # noqa: B009
    return state | {"x": fit.matrix}


def _fit_from(
    state: State, distribution: str | None, variance: ModelVariance | None, options: Options
) -> CoxFit | AftFit:
    rows = _rows_from(state["rows"], options.limits == "plain")
    by_design = uses_design_variance(variance, rows)
    if distribution is not None:
        family = replace(DISTRIBUTIONS[distribution], sigma=state["sigma"])
        if state["x"] is None:
            return _fit_without_covariates(state["estimates"], rows, family)
        x = np.vstack([np.empty((LEADING, rows.time.size)), state["x"]])
        return AftFit.of(rows, x, family, by_design, state["since"], state["ci"])
    x = np.array(state["x"])  # a copy, for the fit overwrites it
    if state["competing"] is None:
        return CoxFit.of(rows, x, state["ties"] == "efron", by_design)
    competing = np.zeros(rows.time.size, bool)
    competing[state["competing"]] = True
    return FineGrayFit.among(rows, competing, x, by_design)


def _coefficients(fit: CoxFit | AftFit) -> Floats:
    """The coefficients of the covariates, without an intercept or a scale."""
    count, first = len(fit.basis.root), int(isinstance(fit, AftFit))
    return fit.coefficients().value[first : first + count] if count else np.zeros(0)


def _warn_if_moved(fits: list[CoxFit | AftFit | None], states: list[State]) -> None:
    for fit, state in zip(fits, states, strict=True):
        if fit is None:
            continue
        deviation = np.linalg.norm(fit.basis.root, axis=1)
        if (np.abs(_coefficients(fit) - state["coefficients"]) * deviation > _TOLERANCE).any():
            warn(
                "A pickled model was fitted again from its rows, and this release finds other "
                f"coefficients, {_coefficients(fit)} for {state['coefficients']}. Check what you "
                "have reported from it.",
                DataWarning,
            )
            return


def _rows_state(rows: Rows) -> State:
    design, survey = rows.design, rows.survey_columns
    crossed = survey and survey.crossed_clusters
    return {
        "time": rows.time,
        "event": rows.event,
        "entry": rows.entry,
        "count": rows.count,
        "baseline_stratum": rows.baseline_stratum,
        "rows_of_unit": None if rows.units is None else rows.units.sizes,
        "weight": survey.weight if survey else None,
        "cluster": survey.cluster if survey else None,
        "cluster_members": sparse_state(crossed.members) if crossed else None,
        "is_stratified": bool(survey and survey.is_stratified),
        # The rows are ordered by design stratum, and these have one value for each of those.
        "strata": {
            "rows": rows.strata.sizes,
            "number": design.stratum,
            "rank": design.rank,
            "set_size": design.set_size,
            "units": design.size,
            "units_in_sample": design.stratum_size,
            "mass": design.stratum_mass,
            "weight_powers": design.powers,
        },
    }


def sparse_state(matrix: Any) -> State:
    """A sparse matrix as plain arrays."""
    triplets = matrix.tocoo()
    return {"values": triplets.data, "at": (triplets.row, triplets.col), "shape": matrix.shape}


def _rows_from(state: State, plain_limits: bool) -> Rows:
    strata, crossed, survey = state["strata"], None, None
    if (sparse := state["cluster_members"]) is not None:
        members = scipy.sparse.csr_array((sparse["values"], sparse["at"]), sparse["shape"])
        crossed = CrossedClusters(members, (members.T @ members).tocsr())
    if state["weight"] is not None:
        is_stratified = state.get("is_stratified", False)  # the states of 0.3.0 lack it
        survey = SurveyColumns(state["weight"], state["cluster"], crossed, is_stratified)
    zeros = np.zeros_like(strata["number"])  # a fit has one subgroup, with one domain
    design = Design(
        subgroup=zeros,
        group=zeros,
        domain=zeros,
        stratum=strata["number"],
        rank=strata["rank"],
        set_size=strata["set_size"],
        size=strata["units"],
        stratum_size=strata["units_in_sample"],
        stratum_mass=strata["mass"],
        baseline_stratum=zeros,
        powers=strata["weight_powers"],
    )
    return Rows(
        time=state["time"],
        event=state["event"],
        entry=state["entry"],
        count=state["count"],
        baseline_stratum=state["baseline_stratum"],
        units=None if state["rows_of_unit"] is None else Segments.sized(state["rows_of_unit"]),
        strata=Segments.sized(strata["rows"]),
        design=design,
        survey_columns=survey,
        plain_limits=plain_limits,
    )


# Release 0.2.0 did not keep the covariates of an aft model, so that cannot be fitted again. Its
# state holds the estimates instead, in the parameters of `core.regression.aft_likelihood`.


def _estimates_state(fit: AftFit) -> State:
    corrections = fit.uncertainty.corrections
    return {
        "theta": fit.free,
        "log_time_scale": (fit.data.centre, fit.data.spread),
        "basis": (fit.basis.centre, fit.basis.root, fit.basis.inverse, fit.basis.mean),
        "covariance": fit.uncertainty.covariance,
        "corrections": corrections
        and {
            "components": corrections.variance.components,
            "component_df": corrections.variance.component_df,
            "unranked": corrections.unranked[0],
            "model": corrections.model[0],
            "largest_leverage": corrections.largest_leverage[0],
            "unseen": corrections.unseen[0],
            "bias": fit.uncertainty.bias,
        },
    }


def _fit_without_covariates(state: State, rows: Rows, family: Any) -> AftFit:
    """An aft fit that has its table and Wald's limits, but no likelihood."""
    basis, covariance = Basis(*state["basis"]), state["covariance"]
    unknown = np.full((LEADING + len(basis.root), rows.time.size), np.nan)
    centre, spread = state["log_time_scale"]
    data = replace(AftData.of(rows, None, unknown, family), centre=centre, spread=spread)
    uncertainty, inverse_information = Uncertainty(covariance), covariance
    if (stored := state["corrections"]) is not None:
        df, inverse_information = stored["component_df"], stored["model"]
        corrections = FitCorrections(
            variance=DesignVariance(stored["components"], df, np.zeros(df.size, np.intp)),
            unranked=stored["unranked"][None],
            model=stored["model"][None],
            largest_leverage=np.array([stored["largest_leverage"]]),
            unseen=np.array([stored["unseen"]]),
        )
        uncertainty = Uncertainty(covariance, corrections, stored["bias"])
    return AftFit(
        data=data,
        since=None,
        basis=basis,
        free=state["theta"],
        inverse_information=inverse_information,
        uncertainty=uncertainty,
        log_likelihood=np.nan,
        rank_trend=np.zeros(2),
    )
