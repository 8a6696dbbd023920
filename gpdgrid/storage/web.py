"""Files on web servers: through any proxy, with retries, and with refusals told from absences."""

import asyncio
from functools import partial
from typing import Any

import aiohttp
from fsspec.implementations.http import HTTPFileSystem

from gpdgrid.storage.download import LONGEST_PAUSE, PASSING_FAULTS
from gpdgrid.storage.limits import MOST_CONNECTIONS

RETRIES, FIRST_PAUSE = 4, 0.5
_BUSY = (429, 503)
_TIMEOUT = aiohttp.ClientTimeout(total=None, sock_connect=30, sock_read=60)  # of silence


class ServerFault(OSError):
    """The server, or the way to it, failed; whether the file exists is unknown."""


class WebFileSystem(HTTPFileSystem):
    """fsspec's own takes every failure for a missing file, and ignores HTTPS_PROXY and its kin."""

    def __init__(self, *args: Any, client_kwargs: Any = None, **options: Any) -> None:
        settings = {"trust_env": True, "timeout": _TIMEOUT}
        options.setdefault("get_client", _open_session)
        super().__init__(*args, client_kwargs=settings | (client_kwargs or {}), **options)

    async def _exists(self, path: str, strict: bool = True, **options: Any) -> bool:
        return await super()._exists(path, strict=True, **options)

    async def _info(self, url: str, **options: Any) -> dict[str, Any]:
        try:
            return await super()._info(url, **options)
        except FileNotFoundError as error:
            if isinstance(error.__cause__, ServerFault | PermissionError):
                raise error.__cause__ from None
            raise

    def _raise_not_found_for_status(self, response: aiohttp.ClientResponse, url: str) -> None:
        if response.status in (404, 410):
            raise FileNotFoundError(url)
        if response.status >= 400:
            raise ServerFault(f"{_shown(response.url)} answers HTTP {response.status}")


async def _open_session(**settings: Any) -> aiohttp.ClientSession:
    settings.pop("loop", None)
    settings.setdefault("connector", aiohttp.TCPConnector(limit=MOST_CONNECTIONS))
    settings.setdefault("middlewares", (partial(_insist, _Throttle()),))
    return aiohttp.ClientSession(**settings)


class _Throttle:
    """Limits the requests in flight: to half as many when a server is busy, then slowly to more."""

    def __init__(self) -> None:
        self._limit = float(MOST_CONNECTIONS)
        self._in_flight = 0
        self._n_cuts = 0
        self._has_room = asyncio.Condition()

    async def send(self, request: aiohttp.ClientRequest, send: Any) -> aiohttp.ClientResponse:
        async with self._has_room:
            await self._has_room.wait_for(lambda: self._in_flight < int(self._limit))
            self._in_flight += 1
        n_cuts_before = self._n_cuts
        try:
            reply = await send(request)
            if reply.status not in _BUSY:
                self._limit = min(self._limit + 1 / self._limit, MOST_CONNECTIONS)
            elif self._n_cuts == n_cuts_before:  # Requests that left together count once.
                self._n_cuts += 1
                self._limit = max(min(self._limit, self._in_flight) / 2, 1)
            return reply
        finally:
            self._in_flight -= 1
            async with self._has_room:
                self._has_room.notify(max(int(self._limit) - self._in_flight, 0))


def _shown(url: Any) -> str:
    return str(url.with_user(None).with_query(None))  # both may hold secrets


async def _insist(
    throttle: _Throttle, request: aiohttp.ClientRequest, send: Any
) -> aiohttp.ClientResponse:
    fault, pause = "", 0.0
    for attempt in range(RETRIES + 1):
        await asyncio.sleep(min(pause, LONGEST_PAUSE))
        pause = FIRST_PAUSE * 2**attempt
        try:
            reply = await throttle.send(request, send)
        except (aiohttp.ClientError, TimeoutError) as error:
            fault = f"cannot be reached ({type(error).__name__}); check the network and any proxy"
            if isinstance(error, TimeoutError) and attempt:
                break
            continue
        if reply.status not in (401, 403, 407, *PASSING_FAULTS):
            return reply
        reply.release()
        if reply.status not in PASSING_FAULTS:
            raise _Refusal(
                f"{_shown(request.url)} is refused (HTTP {reply.status}); check the address and "
                "your access, or pass credentials in --storage-options"
            )
        fault = f"keeps answering HTTP {reply.status}; the server is busy or down, so try later"
        if (asked := reply.headers.get("Retry-After", "")).isdecimal():
            pause = max(pause, int(asked))
    raise _Fault(f"{_shown(request.url)} {fault}")


# aiohttp passes on its own errors, and would wrap any other OSError.
class _Refusal(PermissionError, aiohttp.ClientError):
    pass


class _Fault(ServerFault, aiohttp.ClientError):
    pass
