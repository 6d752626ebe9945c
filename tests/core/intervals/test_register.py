"""The register of corrections, its trials and its page are kept in step."""

import pandas as pd

from rss_accessor.core.intervals.register import corrections
from tests.calibration import corrections as script
from tests.report import DOCS


def test_the_page_is_made_from_the_register():
    page = (DOCS / script.PAGE).read_text("utf-8")
    remedy = "Run python -m tests.calibration.corrections --page"
    assert script.rules() in page, remedy


def test_each_kept_rate_shows_a_study_that_fails_without_the_rule():
    rates = pd.concat([x for module in script.MODULES if len(x := script.kept(module))])
    errors = rates[["with", "without"]].where(rates.rate == "rejects", lambda x: 1 - x)
    assert errors.query("without <= 0.07").index.tolist() == []


def test_every_trial_is_of_a_registered_correction():
    assert {name for module in script.MODULES for name in module.TRIALS} <= set(corrections())
