"""Noticing that a cluster can make no progress, which Dask itself would wait out for ever."""

import time
from collections.abc import Iterator, Sequence
from typing import Any

import dask
from distributed import Client, Future, LocalCluster, wait

from gpdgrid.core.errors import InputError
from gpdgrid.core.internals import is_adaptive

_POLL_SECONDS = 1.0


def _patience() -> float:
    return float(dask.config.get("gpdgrid.worker-timeout", 60))


def completed(futures: Sequence[Future], client: Client) -> Iterator[Future]:
    """Each future as it ends; an error once no worker has been able to work for too long."""
    pending, able = set(futures), time.monotonic()
    while pending:
        try:
            # Waiting for all costs the same however many end in the meantime.
            with client.as_current():
                wait(pending, timeout=_POLL_SECONDS)
        except TimeoutError:
            pass
        ended = {future for future in pending if future.done()}
        pending -= ended
        yield from ended
        if ended or (fault := _why_stalled(client)) is None:
            able = time.monotonic()
        elif time.monotonic() - able > _patience():
            raise InputError(fault)


def _why_stalled(client: Client) -> str | None:
    def states(dask_scheduler: Any) -> list[str]:  # nested, so that it needs no gpdgrid there
        return [worker.status.name for worker in dask_scheduler.workers.values()]

    found = client.run_on_scheduler(states)
    if "running" in found:
        return None
    if "paused" in found:
        return (
            f"the workers have been paused for {_patience():g} s, as their memory is full; give "
            "each more (--memory-limit) or fewer threads, or pass a smaller --tile-size"
        )
    cluster = client.cluster
    is_asking = is_adaptive(cluster) or getattr(cluster, "plan", None)
    is_on_a_gateway = hasattr(cluster, "gateway")
    if (is_asking or is_on_a_gateway) and not isinstance(cluster, LocalCluster):
        return None  # a batch queue may take hours to grant them
    return (
        f"the cluster has had no workers for {_patience():g} s; start some, or wait longer "
        "by setting DASK_GPDGRID__WORKER_TIMEOUT to a number of seconds"
    )
