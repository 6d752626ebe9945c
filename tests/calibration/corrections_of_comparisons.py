"""The studies that need the corrections of contrasts, tests and models."""

import numpy as np

from rss_accessor.core.intervals.fits import quadratic
from tests.calibration import adjusting, parametric, regression
from tests.calibration.cohorts import Cohort, Trials, rare, rejected
from tests.calibration.designs import coverage, each_replicate, generator_for
from tests.calibration.regression_designs import PROFILE, Study
from tests.calibration.switches import Trial


def difference_in(*arms):
    """The coverage of the difference in survival, at the end of two arms' follow-up."""

    def study(replicates):
        time = 0.999 * arms[0].end
        first, second = (np.exp(-arm.hazard * time) for arm in arms)
        found = Trials("difference", arms, replicates).run("compare_survival", time)
        return coverage(found[found.contrast == "difference"], second - first)

    return study


def ratio_in(arm):
    """The coverage of the hazard ratio of two equal arms."""

    def study(replicates):
        trials = Trials("ratio", [arm, arm], replicates)
        return coverage(trials.run("hazard_ratio", strata=trials.strata), 1)

    return study


def rare_exposure(replicates):
    """The coverage of the hazard ratio of four units, taken at random from 4 × 25, to the rest."""
    rng = generator_for("rare exposure")
    frame = Cohort((25,) * 4, censoring=0.0).draw(rng, replicates)
    frame["group"] = (rng.random((replicates, 100)).argsort(axis=1) < 4).ravel()
    return coverage(each_replicate(frame, sampled_within="replicate").hazard_ratio(), 1)


def equal_arms_in(design, method, *arguments):
    """How often a clustered study covers no effect: a hazard ratio of 1, or a difference of 0."""

    def study(replicates):
        frame, candidates = design.draw(generator_for(design), replicates)
        found = getattr(design.accessor(frame, candidates, 1), method)(*arguments)
        if method == "hazard_ratio":
            return coverage(found, 1)
        return coverage(found[found.contrast == "difference"], 0)

    return study


def fits(design, model, replicates):
    frame = design.draw(generator_for(design), replicates)
    return regression.fitted(design, frame.rss(**design.keywords()).groupby("replicate"), model)


def model_in(design, model, quantity):
    """The coverage of one of the quantities of `regression.intervals`."""

    def study(replicates):
        found = regression.intervals(design, fits(design, model, replicates), model)
        return next(coverage(table, truth) for name, truth, table, _ in found if name == quantity)

    return study


def life_test_in(design, quantity):
    """The coverage of one of the quantities of `parametric.intervals`."""

    def study(replicates):
        fit = design.accessor(design.draw(generator_for(design), replicates)).aft()
        found = parametric.intervals(design, fit)
        return next(coverage(table, truth) for name, truth, table in found if name == quantity)

    return study


def early_survival(replicates):
    design = Study((10,) * 4, (10,) * 4, 0.9)
    found = fits(design, "cox", replicates).survival(design.time_at(0.99), at=PROFILE)
    return coverage(found, 0.99)


def proportional_hazards(replicates):
    design = Study((40, 20, 10, 5), (40, 20, 10, 5), 0.9, censoring=0.05)
    return rejected(fits(design, "cox", replicates).proportional_hazards().query("term == 'group'"))


def rao_and_scott(corrections, gradient):
    design, model = corrections.variance.covariance[0], corrections.model[0]
    return quadratic(gradient, design) / quadratic(gradient, model)


TRIALS = {
    "unseen event": Trial(
        off=lambda weight, allowed, seen: 0 * weight,
        study=ratio_in(rare((400, 50, 50, 50), 0.99)),
    ),
    "smaller group": Trial(
        off=lambda *_: 0.0,
        study=difference_in(rare((800,), 0.98), rare((100,), 0.98)),
    ),
    "no variance in a contrast": Trial(
        off=lambda distance, z: 0 * distance,
        study=difference_in(rare((100,), 0.99), rare((100,), 0.99, hazard=2)),
    ),
    "Welch": Trial(
        off=lambda *_: None,
        study=equal_arms_in(
            adjusting.Design("litters", (3, 3), clusters="nested"), "compare_survival", np.log(2)
        ),
    ),
    "Satterthwaite": Trial(
        off=lambda variance, by_stratum: np.inf * variance.df(by_stratum),
        study=ratio_in(Cohort((45, 10, 5))),
    ),
    "leverage": Trial(
        off=lambda unit_design, leverage: np.ones(leverage.size),
        study=equal_arms_in(
            adjusting.Design("sites", (30,) * 3, clusters="one arm", sites=6), "hazard_ratio"
        ),
    ),
    "floor": Trial(off=lambda leverage, dimension: 0 * leverage, study=rare_exposure),
    "small strata": Trial(
        off=lambda events, at_risk: np.array([events, events]),
        study=ratio_in(Cohort((1,) * 2, sites=60, crossed=True)),
    ),
    "bias of the scale": Trial(
        off=lambda inverse, *_: 0 * inverse[0],
        study=model_in(Study((5,) * 4, (5,) * 4, 0.9, 5), "aft", "scale"),
    ),
    "lesser design effect": Trial(
        off=rao_and_scott,
        study=life_test_in(parametric.Study("more high ranks", 5, timed=True), "B50"),
    ),
    "hull": Trial(
        off=lambda likelihood, wald: likelihood,
        study=model_in(regression.STUDIES["rare events, 150/15/15/15"], "aft", "B10"),
    ),
    "stopping at a failure": Trial(
        off=lambda df, events: df,
        study=life_test_in(parametric.Study("more low ranks", 4), "B1"),
    ),
    "before the first event": Trial(
        off=lambda risk, total_risk, level: 0 * np.outer(risk, total_risk), study=early_survival
    ),
    "share of risk": Trial(
        off=lambda own, whole: 0 * own, study=proportional_hazards, rate="rejects"
    ),
}
