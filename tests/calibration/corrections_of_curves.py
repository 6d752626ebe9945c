"""The studies that need the corrections of curves, quantiles, the band and mean life."""

import numpy as np

from tests.calibration.designs import Arm, coverage, each_replicate, generator_for
from tests.calibration.switches import Trial


def survival_in(arm, level):
    """The coverage of the curve's interval at the time when survival is `level`."""

    def study(replicates):
        frame = arm.draw(generator_for(arm), replicates)
        return coverage(each_replicate(frame).kaplan_meier(arm.time_at(level)), level)

    return study


TRIALS = {
    "few cycles": Trial(
        off=lambda cycles: np.zeros_like(cycles, float),
        study=survival_in(Arm("exponential", (3,) * 6, 0.9, 0), 0.5),
    ),
}
