import os
import signal
import subprocess
from contextlib import contextmanager, suppress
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


@pytest.fixture(scope="session")
def start_process():
    """Like `subprocess.Popen`, but leaving the block kills the process and all that it started."""

    @contextmanager
    def start(command, **settings):
        with subprocess.Popen(command, start_new_session=True, **settings) as process:
            try:
                yield process
            finally:
                # macOS refuses to signal a group whose members have all ended.
                with suppress(ProcessLookupError, PermissionError):
                    os.killpg(process.pid, signal.SIGKILL)

    return start


@pytest.fixture(scope="session")
def run_process(start_process):
    """Runs a command within a time limit, and gives its exit status and what it printed."""

    def run(command, *, check=True, timeout=600, **settings):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        with start_process(command, **pipes, **settings) as process:
            output, errors = process.communicate(timeout=timeout)
        if check:
            assert process.returncode == 0, errors
        return subprocess.CompletedProcess(command, process.returncode, output, errors)

    return run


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
