"""What the Gateway and Slurm checks share: daemons, and a job with a known answer."""

import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import xarray as xr

import gpdgrid

DEPLOY = Path(__file__).resolve().parents[1]


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


@contextmanager
def daemon(
    command: list[str], address: tuple[str, int] | Path, env: dict[str, str]
) -> Iterator[None]:
    """Run a server, from when its loopback port or socket file answers until the block ends."""
    process = subprocess.Popen(command, env=env)
    try:
        deadline = time.monotonic() + 60
        while not _answers(address):
            if process.poll() is not None or time.monotonic() > deadline:
                sys.exit(f"{command[0]} did not start")
            time.sleep(0.2)
        yield
    finally:
        process.terminate()
        process.wait(60)


def _answers(address: tuple[str, int] | Path) -> bool:
    if isinstance(address, Path):
        return address.exists()
    with socket.socket() as probe:
        return probe.connect_ex(address) == 0


def run_job(script: str, arguments: list[str], folder: Path, env: dict[str, str]) -> None:
    """Fit a year-chunked store by one of the scripts, and compare with a fit in this process."""
    source, output = folder / "pr.zarr", folder / "fit.zarr"
    gpdgrid.simulate(n_lat=40, n_lon=40, years=20)[["pr"]].chunk(-1).chunk(time=365).to_zarr(
        source, zarr_format=2
    )
    command = [sys.executable, DEPLOY / script, source, output, "--months", "11-3", *arguments]
    subprocess.run(command, cwd=folder, env=env, check=True, timeout=600)
    expected = gpdgrid.fit(gpdgrid.open_precipitation(source).load(), months=[11, 12, 1, 2, 3])
    xr.testing.assert_equal(gpdgrid.open_result(output).load(), expected)
    print(f"{script}: {expected['status'].size:,} sites equal a fit in one process")
