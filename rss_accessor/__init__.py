"""Survival analysis under ranked set sampling, native to pandas and xarray.

Importing the package registers `DataFrame.rss` and `Dataset.rss`. The public interface is those
accessors, the names in `__all__`, and `import rss_accessor.dask`; every other module is private.
"""

from . import datasets
from .accessor.frame import of
from .accessor.simulate_statistic import simulate_statistic
from .errors import (
    CheckpointError,
    DataWarning,
    DesignWarning,
    FollowUpWarning,
    InputError,
    RSSWarning,
)
from .models.aft import AftModel
from .models.cox import CoxModel
from .models.fine_gray import FineGrayModel
from .pickles.objects import restore_pickled
from .pickles.unversioned import load_pickle
from .planning.budget import recommend_design
from .planning.sample_size import sample_size
from .sampling.field_sheet import field_sheet
from .sampling.risk_score import RiskScore, load_score
from .simulation import accessor as _dataset_accessor  # noqa: F401
from .simulation.curves import paper_grid, simulate
from .simulation.efficiency import relative_efficiency
from .simulation.engine.datasets import load_dataset
from .simulation.populations.custom import CustomPopulation
from .simulation.populations.models import DellClutter, LogNormalAFT, Weibull
from .simulation.rejection import simulate_tests
from .version import __version__

__all__ = [
    "AftModel",
    "CheckpointError",
    "CoxModel",
    "CustomPopulation",
    "DataWarning",
    "DellClutter",
    "DesignWarning",
    "FineGrayModel",
    "FollowUpWarning",
    "InputError",
    "LogNormalAFT",
    "RSSWarning",
    "RiskScore",
    "Weibull",
    "__version__",
    "datasets",
    "field_sheet",
    "load_dataset",
    "load_pickle",
    "load_score",
    "of",
    "paper_grid",
    "recommend_design",
    "relative_efficiency",
    "restore_pickled",
    "sample_size",
    "simulate",
    "simulate_statistic",
    "simulate_tests",
]
