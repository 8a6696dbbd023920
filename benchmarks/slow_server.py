"""A folder served on loopback as an object store would serve it: late, and perhaps busy."""

import asyncio
import json
import multiprocessing
import urllib.request
from contextlib import contextmanager
from pathlib import Path

from aiohttp import web


def _serve(folder, latency, most_at_once, absent_status, ports):
    counts = dict.fromkeys(["requests", "in_flight", "most_in_flight", "refused"], 0)

    async def get(request):
        if request.path == "/counts":
            before = dict(counts)
            counts.update(requests=0, most_in_flight=0, refused=0)
            return web.json_response(before)
        counts["requests"] += 1
        if counts["in_flight"] >= most_at_once:
            counts["refused"] += 1
            return web.Response(status=503)
        counts["in_flight"] += 1
        counts["most_in_flight"] = max(counts["most_in_flight"], counts["in_flight"])
        try:
            await asyncio.sleep(latency)
        finally:
            counts["in_flight"] -= 1
        path = Path(folder, *(part for part in request.path.split("/") if part != ".."))
        if not path.is_file():
            return web.Response(status=absent_status)
        return (
            web.FileResponse(path)
            if "Range" in request.headers
            else web.Response(body=path.read_bytes())
        )

    async def run():
        runner = web.ServerRunner(web.Server(get, access_log=None))
        await runner.setup()
        await web.TCPSite(runner, "127.0.0.1", 0, backlog=1024).start()
        ports.put(runner.addresses[0][1])
        await asyncio.Event().wait()

    asyncio.run(run())


@contextmanager
def serving(folder, latency=0.05, most_at_once=10**6, absent_status=404):
    """Gives the address. The server has a process of its own, so that its time is not counted.

    As an S3 endpoint, with `absent_status=403`, it is a bucket that may be read but not listed.
    """
    context = multiprocessing.get_context("spawn")
    ports = context.Queue()
    arguments = (str(folder), latency, most_at_once, absent_status, ports)
    server = context.Process(target=_serve, args=arguments, daemon=True)
    server.start()
    try:
        yield f"http://127.0.0.1:{ports.get(timeout=120)}"
    finally:
        server.kill()
        server.join()


def counts(address):
    """Of the requests since the last call."""
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(f"{address}/counts", timeout=60) as reply:
        return json.load(reply)
