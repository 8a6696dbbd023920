"""The choice of cluster, for every command that computes."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from importlib.util import find_spec
from typing import TYPE_CHECKING

from gpdgrid.core.errors import InputError

if TYPE_CHECKING:
    from distributed import Client


def add_cluster_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("cluster")
    group.add_argument(
        "--workers", type=int, metavar="N", help="local worker processes (default: one per core)"
    )
    group.add_argument(
        "--memory-limit",
        metavar="SIZE",
        help="memory for each local worker, such as 2GB (default: an equal share of the machine's)",
    )
    group.add_argument(
        "--scheduler",
        metavar="ADDRESS",
        help="use a running Dask scheduler, by its address or scheduler file",
    )


@contextmanager
def open_cluster(args: argparse.Namespace) -> Iterator[Client]:
    """The cluster that the arguments ask for, as Dask's default client while the block runs."""
    from gpdgrid.jobs.cluster import connect, local_cluster

    opened: AbstractContextManager[Client]
    if args.scheduler is None:
        opened = local_cluster(args.workers, args.memory_limit)
    elif args.workers is None and args.memory_limit is None:
        opened = connect(args.scheduler)
    else:
        raise InputError(
            "--workers and --memory-limit size a local cluster; with --scheduler, "
            "leave them out and size the workers where you start them"
        )
    with opened as client:
        count = len(client.nthreads())
        plural = "" if count == 1 else "s"
        workers = f"{count} worker{plural}" if count else "waiting for workers"
        hint = "" if args.scheduler or find_spec("bokeh") else " (needs `pip install bokeh`)"
        if not args.quiet:
            print(f"Dask: {workers}; dashboard {client.dashboard_link}{hint}", file=sys.stderr)
        yield client


def open_cluster_if_asked(args: argparse.Namespace) -> AbstractContextManager[Client | None]:
    """Without any of the cluster's flags there is none, and threads do the work."""
    is_asked = any(value is not None for value in (args.scheduler, args.workers, args.memory_limit))
    return open_cluster(args) if is_asked else nullcontext()
