"""Warnings about a lazy computation, which reach the user once however many chunks give them."""

import math
import sys
import threading
import warnings

import xarray as xr

from gpdgrid.results.captions import level_dims

_told: dict[str, set[str]] = {}  # by run, the topics that this process has warned of
_lock = threading.Lock()
_MOST_RUNS = 1000
_computed: set[str] = set()  # Dask's names for the lazy fits that have been exported
_CHEAP_SITES = 2000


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


def warn_of_refit(data: xr.Dataset | xr.DataArray) -> None:
    """Called before an export computes `data`, which may hold a lazy fit that it has run before."""
    layers = getattr(data.__dask_graph__(), "layers", {})
    fits = {name for name in layers if name.startswith("fit-")}
    sites = math.prod(
        size for dim, size in data.sizes.items() if dim not in (*level_dims(data), "covariate_year")
    )
    if fits & _computed and sites > _CHEAP_SITES:
        warnings.warn(
            "This result is lazy, so each export reads and fits all the data again. Call "
            "`result = result.compute()` once, or use `fit_to_zarr`, which also bounds the memory.",
            stacklevel=3,
        )
    _computed.update(fits)
