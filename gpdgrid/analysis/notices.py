"""Warnings from inside a computation, which reach the user once however many chunks give them."""

import sys
import threading
import warnings

_told: dict[str, set[str]] = {}  # by run, the topics that this process has warned of
_lock = threading.Lock()
_MOST_RUNS = 1000


def begin_run(run: str) -> None:
    """Let the same computation warn again."""
    with _lock:
        _told.pop(run, None)
        if len(_told) > _MOST_RUNS:
            del _told[next(iter(_told))]


def warn_once(run: str, topic: str, message: str) -> None:
    with _lock:
        if topic in _told.setdefault(run, set()):
            return
        _told[run].add(topic)
    distributed = sys.modules.get("distributed")
    try:
        on_worker = distributed is not None and distributed.get_worker() is not None
    except ValueError:
        on_worker = False
    if distributed is None or not on_worker:
        warnings.warn(message, stacklevel=2)
        return
    name = f"gpdgrid-{run}-{topic}"
    with distributed.Lock(name):  # the scheduler remembers for all workers
        if not (told := distributed.Event(name)).is_set():
            told.set()
            distributed.warn(message, UserWarning)
