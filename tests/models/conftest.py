import numpy as np
import pytest


@pytest.fixture
def cohort(trial):
    """The simulated trial, with covariates that have no effect."""
    rng = np.random.default_rng(0)
    return trial.assign(
        age=rng.normal(60, 8, len(trial)).round(1), stage=rng.choice(["I", "II", "III"], len(trial))
    )
