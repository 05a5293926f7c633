import os

import pytest
from hypothesis import HealthCheck, settings

from support import SHARED, require

os.environ.setdefault("MPLBACKEND", "agg")

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of outside data and recorded reference outputs."""
    require((SHARED / "data").is_dir(), "the folder ../shared, with the outside data, is missing")
    return SHARED


@pytest.fixture(scope="session")
def essnet(shared):
    """The paths of the three ESSnet lists, by name."""
    return {name: shared / "data" / "essnet" / f"{name}.csv" for name in ("census", "cis", "prd")}
