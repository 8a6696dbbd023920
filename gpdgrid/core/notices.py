"""Warnings about a lazy computation, which reach the user once however many chunks give them.

A *run* is the name of one computation, and a *topic* is the name of one kind of warning.
"""

import sys
import threading
import warnings

_MOST_RUNS = 1000  # The oldest runs are forgotten, so that a long-lived process does not grow.

_topics_by_run: dict[str, set[str]] = {}  # what this process has warned of
_lock = threading.Lock()


def begin_run(run: str) -> None:
    """Let the same computation warn again."""
    with _lock:
        _topics_by_run.pop(run, None)
        if len(_topics_by_run) > _MOST_RUNS:
            oldest_run = next(iter(_topics_by_run))
            del _topics_by_run[oldest_run]


def warn_once(run: str, topic: str, message: str) -> None:
    """Warn, unless this run has warned of this topic, here or on another worker of its cluster."""
    with _lock:
        topics = _topics_by_run.setdefault(run, set())
        if topic in topics:
            return
        topics.add(topic)
    if _is_on_worker():
        _warn_client_once(f"gpdgrid-{run}-{topic}", message)
    else:
        warnings.warn(message, stacklevel=2)


def _is_on_worker() -> bool:
    """Whether this code runs on a worker of a Dask cluster."""
    # A worker has loaded `distributed` already, so no other process needs to.
    distributed = sys.modules.get("distributed")
    if distributed is None:
        return False
    try:
        return distributed.get_worker() is not None
    except ValueError:
        return False


def _warn_client_once(name: str, message: str) -> None:
    """Send a warning to the user's process. The scheduler remembers `name` for all workers."""
    distributed = sys.modules["distributed"]
    with distributed.Lock(name):
        has_warned = distributed.Event(name)
        if not has_warned.is_set():
            has_warned.set()
            distributed.warn(message, UserWarning)
