import importlib.util

import pytest

from support import require


@pytest.fixture(scope="session", autouse=True)
def _pyspark():
    require(importlib.util.find_spec("pyspark"), "pyspark is not installed")


@pytest.fixture(scope="module")
def stand_in():
    """Return a function that puts a stand-in with so many rows a partition in Spark's place."""
    from spark_stand_in import Session
    from wcrc.spark import session

    with pytest.MonkeyPatch.context() as patch:

        def use(partition_rows):
            spark = Session(partition_rows)
            patch.setattr(session, "session", lambda: spark)
            return spark

        yield use
