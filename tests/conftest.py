import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

SHARED = Path(__file__).resolve().parents[2] / "shared"


def _shared(folder):
    path = SHARED / folder
    if not path.is_dir():
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop(f"needs other people's files in ../shared/{folder}")
    return path


@pytest.fixture(scope="session")
def shared_data():
    return _shared("data")


@pytest.fixture(scope="session")
def shared_reference():
    return _shared("reference")
