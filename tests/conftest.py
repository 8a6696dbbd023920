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


@pytest.fixture(autouse=True, scope="session")
def _private_unpacking(tmp_path_factory):
    """Archives are unpacked into the user's cache, which tests should not fill."""
    with pytest.MonkeyPatch.context() as patch:
        folder = tmp_path_factory.mktemp("cache")
        patch.setattr("gpdgrid.storage.unpacking.cache_folder", lambda: folder)
        yield


def _shared(folder):
    """Other people's files. Once their folder is named, a missing one fails its test."""
    root = os.environ.get("GPDGRID_TEST_DATA")
    if not root:
        pytest.skip(f"set GPDGRID_TEST_DATA to the folder that holds {folder}/")
    if not (path := Path(root).resolve() / folder).is_dir():
        pytest.fail(f"GPDGRID_TEST_DATA names {root}, which has no {folder}/")
    return path


@pytest.fixture(scope="session")
def shared_data():
    return _shared("data")


@pytest.fixture(scope="session")
def shared_reference():
    return _shared("reference")
