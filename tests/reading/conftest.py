"""Every check of the input runs on pandas and on Dask."""

import dask
import dask.dataframe as dd
import pytest

import rss_accessor.dask  # noqa: F401


@pytest.fixture(params=["pandas", "dask"])
def held(request):
    """A function that gives a frame as it is, or cut into three partitions."""
    with dask.config.set(scheduler="synchronous"):
        if request.param == "pandas":
            yield lambda frame: frame
        else:
            yield lambda frame: dd.from_pandas(frame, npartitions=3, sort=False)
