"""Getting many keys of a Zarr store: from a disk in turn, and from a server many at a time."""

import asyncio
import os
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future
from typing import Any, NamedTuple

from zarr.abc.store import RangeByteRequest, SuffixByteRequest
from zarr.buffer import default_buffer_prototype
from zarr.storage import LocalStore

from gpdgrid.core.internals import zarr_event_loop
from gpdgrid.storage.limits import MOST_BYTES_IN_FLIGHT, MOST_REQUESTS


class Request(NamedTuple):
    key: str
    size: int  # in bytes: that of the range, or about the most that the whole key can hold
    start: int | None = None  # of a range; a negative one counts from the end


def fetch(store: Any, requests: Iterable[Request]) -> Iterator[Any]:
    """The bytes of each request, in order; None where the key is absent."""
    if isinstance(store, LocalStore):
        root = os.fspath(store.root)
        return (_read_file(root, request) for request in requests)
    return _fetch_together(store, requests)


def _read_file(root: str, request: Request) -> bytes | None:
    try:
        with open(f"{root}/{request.key}", "rb", buffering=0) as file:
            if request.start is None:
                return file.readall()
            file.seek(request.start, os.SEEK_END if request.start < 0 else os.SEEK_SET)
            return file.read(request.size)
    except (FileNotFoundError, NotADirectoryError):
        return None


def _fetch_together(store: Any, requests: Iterable[Request]) -> Iterator[Any]:
    """Later requests are under way while the caller decodes earlier ones."""
    loop = zarr_event_loop()
    in_flight: deque[tuple[Future[Any], int]] = deque()
    bytes_in_flight = 0
    try:
        for request in requests:
            while in_flight and (
                len(in_flight) >= MOST_REQUESTS
                or bytes_in_flight + request.size > MOST_BYTES_IN_FLIGHT
            ):
                oldest, size = in_flight.popleft()
                bytes_in_flight -= size
                yield oldest.result()
            future = asyncio.run_coroutine_threadsafe(_get(store, request), loop)
            in_flight.append((future, request.size))
            bytes_in_flight += request.size
        while in_flight:
            yield in_flight.popleft()[0].result()
    finally:
        for future, _ in in_flight:
            future.cancel()


async def _get(store: Any, request: Request) -> Any:
    byte_range: Any = None
    if request.start is not None and request.start < 0:
        byte_range = SuffixByteRequest(-request.start)
    elif request.start is not None:
        byte_range = RangeByteRequest(request.start, request.start + request.size)
    content = await store.get(request.key, default_buffer_prototype(), byte_range)
    return None if content is None else memoryview(content.as_numpy_array())
