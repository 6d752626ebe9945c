"""The public method that writes a paper's methods section."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

from rss_accessor.aliases import Estimator, Names, Transform, Variance
from rss_accessor.core.arguments import choice, confidence_level
from rss_accessor.core.intervals.scales import TRANSFORMS
from rss_accessor.errors import InputError, each_warning_once
from rss_accessor.models.methods_section import model_sentences
from rss_accessor.models.presentation import Regression
from rss_accessor.reading.options import as_tuple
from rss_accessor.reading.study import Study
from rss_accessor.reporting import methods_section
from rss_accessor.reporting.labels import Renaming
from rss_accessor.reporting.methods_section import SENTENCES, Analysis
from rss_accessor.reporting.references import with_sources
from rss_accessor.results.hazards import read_with_strata
from rss_accessor.version import __version__

from .source import Source

_TESTS = {"logrank", "hazard_ratio", "gray"}
_CONTRASTS = {"compare_survival", "compare_rml", "compare_incidence"}
_IMPLIES = {
    "compare_rml": "rml",
    "rml": "kaplan_meier",
    "quantile": "kaplan_meier",
    "compare_survival": "kaplan_meier",
    "compare_incidence": "cumulative_incidence",
}
"""To describe a key, its value must be described too. The order lets one pass follow a chain."""
_SHARED_OPTIONS = (
    *("duration", "event", "censored", "event_value", "between", "entry", "landmark", "count"),
    *("rank", "sampled_within", "post_stratified", "weight", "cluster", "status"),
)


class WriteUpMethods(Source):
    """A methods section"""

    def describe_methods(
        self,
        analyses: str | Regression[Any] | Sequence[str | Regression[Any]] | None = None,
        *,
        estimator: Estimator | None = None,
        variance: Variance = "greenwood",
        replicates: int | None = None,
        ci: Transform | None = None,
        strata: Names = None,
        cause: Hashable = None,
        level: float = 0.95,
        labels: Mapping[Any, str] | None = None,
    ) -> str:
        """Write a paragraph for a paper's methods section, with the version and what to cite.

        The paragraph describes this design and these keywords. The accessor does not remember its
        calls, so repeat the arguments that you gave them. Any other is taken to be at its default.
        Square brackets mark what the data cannot show, and you must fill in.

        Args:
            analyses: Models fitted by this accessor, and names of its methods: `"characteristics"`,
                `"kaplan_meier"`, `"quantile"`, `"rml"`, `"logrank"`, `"hazard_ratio"`,
                `"cumulative_incidence"`, `"gray"`, `"compare_survival"`, `"compare_rml"` or
                `"compare_incidence"`. The default, `"report"`, is the curve, its quantiles and,
                with groups, the test and the hazard ratio; add `"compare_rml"` for its `tau`.
            estimator: As for `kaplan_meier`, like `variance`, `replicates` and `ci`.
            strata: Those of the tests and the hazard ratio.
            cause: The cause of the log-rank test and the hazard ratio. With it, `"report"` has the
                incidence and Gray's test in place of the curve, as `report` does.
            level: The confidence level.
            labels: Your words for columns, and for "units", as in `{"units": "patients"}`.

        Examples:
            >>> print(rss.datasets.trial().rss.describe_methods().split(" within")[0])
            The 480 units were analysed as a balanced ranked set sample (McIntyre 1952)
        """
        asked = (() if analyses is None else as_tuple(analyses)) or ("report",)
        models = [self._check_model(each) for each in asked if isinstance(each, Regression)]
        for name in ("cox", "aft", "fine_gray"):
            if any(isinstance(each, str) and each == name for each in asked):
                raise InputError(
                    f"Pass the fitted model, and not its name: describe_methods(study.{name}(...))."
                )
        known = [*SENTENCES, "report"]
        names = {choice("analyses", x, known) for x in asked if not isinstance(x, Regression)}
        if ci is not None:
            choice("ci", ci, TRANSFORMS)
        inspected, has_limits = self._options.between is not None, True
        with each_warning_once():
            study = self._described()
            if "report" in names:
                names |= _in_report(study, cause)
            self._check_analyses(study, names, strata, cause)
            for name, basis in _IMPLIES.items():
                if name in names:
                    names.add(basis)
            if inspected and "kaplan_meier" in names:
                data = self._inspected()
                method = data.method(estimator, variance, replicates)
                has_limits = bool(data.has_common_schedule.all())
            else:
                method = study.method(estimator, variance, replicates)
        within = () if strata is None else as_tuple(strata)
        words, level = Renaming(labels, self._header.columns), confidence_level(level)
        analysis = Analysis(study, method, ci, level, within, cause, words, has_limits)
        pools_risk_sets = bool(names & _TESTS) and not study.allows_dropout
        by_rank = not (method.pooled or models or pools_risk_sets)
        sentences = [*methods_section.sample(study, words)]
        sentences += methods_section.follow_up(study, by_rank)
        if names:
            sentences += methods_section.adjustment(study, self._header.columns, words)
        for name, write in SENTENCES.items():
            if name in names:
                sentences += write(analysis)
        if names & _TESTS:
            sentences += methods_section.rank_averages(analysis)
        for model in models:
            sentences += model_sentences(model, analysis)
        if any(methods_section.DESIGN_BASED in each for each in sentences):
            sentences.append(methods_section.design_variance(study))
        sentences.append(f"Analyses used the Python package rss-accessor {__version__}.")
        if any(methods_section.CORRECTED in each for each in sentences):
            sentences.append(methods_section.OUR_CORRECTIONS)
        return with_sources(words.reworded(" ".join(sentences)))

    def _check_model(self, model: Regression[Any]) -> Regression[Any]:
        """Return the model, unless it was fitted with other columns or another design."""
        for name in _SHARED_OPTIONS:
            theirs, ours = getattr(model._options, name), getattr(self._options, name)
            if theirs != ours:
                raise InputError(
                    f"The model was fitted with {name}={theirs!r}, but this accessor has {ours!r}. "
                    "Call describe_methods on the accessor that fitted it."
                )
        return model

    def _check_analyses(self, study: Study, names: set[str], strata: Any, cause: Hashable) -> None:
        """Refuse to describe what could not have been run."""
        compares = strata is not None or cause is not None
        applies = _TESTS | {"cumulative_incidence"} if strata is None else _TESTS
        if compares and not names & applies:
            raise InputError("strata and cause apply to a test or a ratio. Name one in analyses.")
        of_inspections = {"characteristics", "kaplan_meier", "quantile", "report"}
        if self._options.between is not None and names - of_inspections:
            raise InputError("With between=, analyses takes 'kaplan_meier', 'quantile' and models.")
        if names & (_TESTS | _CONTRASTS) and study.group is None:
            raise InputError("A comparison needs groups. Name them with group=.")
        if "gray" in names:
            study.refuse_dropout_by_rank("Gray's test", "Leave it out of analyses.")
        if "gray" in names and self._options.entry is not None:
            raise InputError("gray takes no entry=. Leave it out of analyses.")
        if compares:
            read_with_strata(self._study, strata, cause)


def _in_report(study: Study, cause: Hashable) -> set[str]:
    """The analyses that `report` runs."""
    names = {"quantile" if cause is None else "cumulative_incidence"}
    if study.table.design.subgroups.sizes.max() > 1 and study.options.between is None:
        names |= {"logrank", "hazard_ratio"}
        if cause is not None and study.options.entry is None:
            names.add("gray")
    return names
