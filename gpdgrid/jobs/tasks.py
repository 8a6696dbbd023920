"""Running one function on each block of some Dask arrays, as one task per block."""

import uuid
import warnings
from collections.abc import Callable, Hashable, Mapping, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from typing import Any

import dask.array as da
import dask.threaded
from dask.callbacks import Callback
from dask.core import toposort
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import GraphNode, Task, TaskRef
from dask.utils import key_split
from distributed import Client, KilledWorker
from distributed.comm import CommClosedError

from gpdgrid.core.errors import InputError
from gpdgrid.core.progress import counting
from gpdgrid.jobs.cluster import Workers
from gpdgrid.jobs.watchdog import completed

Index = tuple[int, ...]
Chunks = tuple[tuple[int, ...], ...]


def regroup(array: da.Array, chunks: Any) -> da.Array:
    """Rechunk in one step, and never peer to peer, which starts over whenever a worker leaves."""
    return array.rechunk(chunks, method="tasks", threshold=2**31)


def block_of(array: da.Array, index: Index) -> TaskRef:
    """Stands, in a call's arguments, for one block of an array."""
    return TaskRef((array.name, *index))


def run_calls(
    label: str,
    calls: Sequence[tuple[Any, ...]],
    arrays: Sequence[da.Array],
    workers: Workers,
    *,
    progress: bool = False,
    done: int = 0,
) -> None:
    """Run calls, each (function, *arguments), whose arguments may be blocks of the arrays.

    `done` counts the calls that an earlier run made, for the progress bar.
    """
    if not calls:
        return
    name = f"{label}-{uuid.uuid4().hex}"  # a scheduler must not take a rerun for work it has done
    tasks = {(name, number): Task((name, number), *call) for number, call in enumerate(calls)}
    needed = [key for task in tasks.values() for key in task.dependencies]
    layers = HighLevelGraph.merge(*(array.dask for array in arrays))
    with dask.config.set({"optimization.fuse.active": True}):
        graph = _fuse({**da.optimize(layers, needed), **tasks}, list(tasks))
    with counting(label, done + len(tasks), "task", progress, done) as tick:
        if workers.client is None:
            _run_on_threads(graph, list(tasks), workers.threads, tick)
        else:
            _run_on_cluster(graph, list(tasks), workers.client, tick)


def _fuse(graph: Mapping[Any, Any], outputs: Sequence[Hashable]) -> Mapping[Any, Any]:
    """Merge into each output everything that it alone needs.

    A tile is then read, fitted and written in one task: its data never travel between workers
    or wait in memory, and a worker that dies loses only the tile that it was working on.
    """
    if any(key_split(key).startswith("shuffle-barrier") for key in graph):
        return graph  # the scheduler must see each task of a user's peer-to-peer rechunk
    owners: dict[Hashable, Hashable | None] = {key: key for key in outputs}
    groups: dict[Hashable, list[GraphNode]] = {key: [] for key in outputs}
    fused = {}
    dependencies = {key: set(node.dependencies) & graph.keys() for key, node in graph.items()}
    for key in reversed(toposort(graph, dependencies=dependencies)):
        if key not in owners:
            continue  # Dask's own culling leaves some tasks that nothing needs
        node = graph[key]
        owner = None if key in node.dependencies or not isinstance(node, GraphNode) else owners[key]
        if owner is None:
            fused[key] = node
        else:
            groups[owner].append(node if node.key == key else node.substitute({}, key=key))
        for source in dependencies[key]:
            owners[source] = owner if owners.get(source, owner) == owner else None
    return fused | {key: Task.fuse(*group, key=key) for key, group in groups.items()}  # type: ignore[arg-type]


def _run_on_threads(graph: Any, keys: list[Any], threads: int, tick: Callable[[], Any]) -> None:
    outputs = set(keys)
    count = Callback(posttask=lambda key, *_: key in outputs and tick())
    # Leaving the pool waits for running tasks, so that none writes after a failure is reported.
    with ThreadPoolExecutor(threads) as pool, count:
        dask.threaded.get(graph, keys, pool=pool)


def _run_on_cluster(graph: Any, keys: list[Any], client: Client, tick: Callable[[], Any]) -> None:
    with warnings.catch_warnings():
        # Data that are in memory here have no other way to the workers.
        warnings.filterwarnings("ignore", "Sending large graph")
        futures = client.get(graph, keys, sync=False)
    try:
        for future in completed(futures, client):
            if future.status != "finished":
                future.result()
            tick()
    except KilledWorker as error:
        raise InputError(
            "workers died again and again on the same tile, most likely for lack of memory; "
            "give each worker more (--memory-limit), or fewer threads, and run again"
        ) from error
    except MemoryError as error:
        raise InputError(
            "a worker ran out of memory; give each more, or fewer threads, or pass a smaller "
            "--tile-size, and run again"
        ) from error
    except (CancelledError, CommClosedError) as error:
        raise OSError("the Dask scheduler went away, or cancelled the job") from error
    finally:
        if client.status == "running":
            for future in futures:
                future.release()
