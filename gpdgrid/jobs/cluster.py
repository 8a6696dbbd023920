"""The workers that a job runs on: starting or reaching them, and what they can hold."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import dask
from dask.system import CPU_COUNT
from dask.utils import parse_bytes
from distributed import Client, LocalCluster
from distributed.system import MEMORY_LIMIT

from gpdgrid import __version__
from gpdgrid.core.errors import InputError
from gpdgrid.jobs.watchdog import completed

_PATHS_TRIED = 20
_LEAST_WORKER_MEMORY = 400_000_000  # Python, xarray and the compiled kernels, before any data

# Ctrl-C reaches every process of the terminal. The workers leave it to the command to stop them.
_IGNORE_INTERRUPT = "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)"


@dataclass(frozen=True)
class Workers:
    """A Dask client, or None for this process's threads, and its room for work."""

    client: Client | None
    threads: int
    memory_per_thread: int


def find_workers(client: Client | None = None) -> Workers:
    """The given client, else the current one, else threads; checked to have this gpdgrid."""
    scheduler = dask.config.get("scheduler", None)
    if client is None and scheduler in (None, "dask.distributed", "distributed"):
        try:
            client = Client.current()
        except ValueError:
            client = None
    elif client is None and isinstance(scheduler, Client):
        client = scheduler
    if client is None:
        serial = scheduler in ("sync", "synchronous", "single-threaded")
        threads = 1 if serial else dask.config.get("num_workers", None) or CPU_COUNT
        return Workers(None, threads, MEMORY_LIMIT // threads)
    return _inspect(client)


def find_readers(workers: Workers, paths: list[str]) -> Workers:
    """Who reads the input: the workers, or this process if they cannot see its files.

    That is so with a packed input, which is unpacked here, and with any file on this machine alone.
    """
    if workers.client is None or not paths:
        return workers
    some = paths[:: len(paths) // _PATHS_TRIED + 1]
    if all(workers.client.run(_can_see, some, on_error="ignore").values()):
        return workers
    return Workers(None, CPU_COUNT, MEMORY_LIMIT // CPU_COUNT)


def _can_see(paths: list[str]) -> bool:
    return all(os.access(path, os.R_OK) for path in paths)


def _inspect(client: Client) -> Workers:
    # Nested functions travel by value, so they run where gpdgrid is missing.
    def version() -> str | None:
        try:
            import gpdgrid
        except ImportError:
            return None
        return getattr(gpdgrid, "__version__", None)

    def describe(dask_worker: Any) -> tuple[str | None, int, int | None]:
        return version(), dask_worker.state.nthreads, dask_worker.memory_manager.memory_limit

    _check_version("the scheduler", client.run_on_scheduler(version))
    while not (found := client.run(describe, on_error="ignore")):
        # A task, unlike waiting, makes an adaptive cluster start its first worker.
        next(completed([client.submit(version, pure=False)], client)).result()
    for address, (installed, _, _) in found.items():
        _check_version(f"the worker at {address}", installed)
    threads = sum(count for _, count, _ in found.values())
    memory = min((limit or MEMORY_LIMIT) // count for _, count, limit in found.values())
    return Workers(client, threads, memory)


def _check_version(process: str, installed: str | None) -> None:
    if installed != __version__:
        has = "cannot import gpdgrid" if installed is None else f"has gpdgrid {installed}"
        raise InputError(
            f"{process} {has}, and this process has gpdgrid {__version__}; install the same "
            "version for the scheduler and every worker, and restart them"
        )


@contextmanager
def local_cluster(workers: int | None = None, memory_limit: str | None = None) -> Iterator[Client]:
    """Single-threaded worker processes on this machine, reachable only through loopback."""
    limit = None if memory_limit is None else _parse_memory(memory_limit)
    if workers is None:
        workers = max(1, min(CPU_COUNT, MEMORY_LIMIT // (limit or 1_000_000_000)))
    most = max(4 * CPU_COUNT, 32)
    if not 1 <= workers <= most:
        raise InputError(f"--workers must be 1 or more, and {most} at most here, not {workers}")
    with (
        # The profiler's sampling would take processor time from the workers beside it.
        dask.config.set({"distributed.worker.profile.enabled": False}),
        # Tasks leave nothing in memory to spill, so a pause would never end.
        dask.config.set({"distributed.worker.memory.pause": False}),
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            memory_limit=limit or MEMORY_LIMIT // workers,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            preload=[_IGNORE_INTERRUPT, *dask.config.get("distributed.worker.preload")],
            silence_logs=logging.CRITICAL,  # the runner reports failures once, with their cure
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


def _parse_memory(text: str) -> int:
    try:
        limit = parse_bytes(text)
    except ValueError:
        limit = 0
    if limit < _LEAST_WORKER_MEMORY:
        raise InputError(
            f"--memory-limit {text} is not a size of at least {_LEAST_WORKER_MEMORY // 10**6}MB; "
            "give it with its unit, such as 2GB"
        )
    return limit


def connect(scheduler: str) -> Client:
    """A client of a running scheduler, from its address or its scheduler file."""
    is_file = os.path.isfile(scheduler)
    # Dask would wait for ever for a file that is not there.
    if not is_file and ":" not in scheduler:
        raise InputError(
            f"--scheduler {scheduler} is neither a scheduler file nor an address "
            "such as tcp://127.0.0.1:8786"
        )
    try:
        return Client(scheduler_file=scheduler) if is_file else Client(scheduler)
    except (OSError, ValueError) as error:
        raise InputError(
            f"cannot reach a Dask scheduler at {scheduler} ({error}); start one with "
            "`dask scheduler`, or leave out --scheduler to use this machine"
        ) from None
