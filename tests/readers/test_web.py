"""Input and results on a web server, which may refuse, falter, or lie behind a proxy."""

import re
import shutil
import sys
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import urlsplit

import pytest
import xarray as xr

import gpdgrid
from gpdgrid import InputError, open_precipitation, open_result
from gpdgrid.jobs.rain_store import write_tiled
from gpdgrid.storage import web


class Files(SimpleHTTPRequestHandler):
    """Like a bucket's web front, it serves ranges and lists nothing. It is its own proxy too."""

    def do_GET(self):
        self.server.asked.append(self.path)
        file = Path(self.translate_path(urlsplit(self.path).path))
        status = self.server.faults.pop(0) if self.server.faults else None
        if status or not file.is_file():
            self.send_error(status or self.server.absent)
            return
        content = whole = file.read_bytes()
        span = re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers.get("Range", ""))
        self.send_response(206 if span else 200)
        if span:
            content = whole[int(span[1]) : int(span[2]) + 1]
            last = int(span[1]) + len(content) - 1
            self.send_header("Content-Range", f"bytes {span[1]}-{last}/{len(whole)}")
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(content)

    do_HEAD = do_GET

    def log_message(self, *_):
        pass


class Server(ThreadingHTTPServer):
    request_queue_size = 128

    def handle_error(self, *_):
        pass  # clients hang up once they have seen the headers


@pytest.fixture(scope="module")
def rain():
    return gpdgrid.simulate(n_lat=3, n_lon=4, years=12).pr.load()


@pytest.fixture(scope="module")
def site(rain, tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    rain.to_netcdf(folder / "pr.nc")
    rain.to_zarr(folder / "theirs.zarr", zarr_format=2)
    rain[:, 1, 3].to_series().rename("rain (mm)").to_csv(folder / "gauge.csv")
    write_tiled(rain, folder / "pr.zarr")
    gpdgrid.export(gpdgrid.fit_to_zarr(rain, folder / "fit.zarr"), folder / "fit.nc")
    return folder


@pytest.fixture
def server(site, monkeypatch):
    for name in ("http_proxy", "no_proxy", "all_proxy"):
        monkeypatch.delenv(name, raising=False)
        monkeypatch.delenv(name.upper(), raising=False)
    monkeypatch.setattr(web, "FIRST_PAUSE", 0.01)
    with Server(("127.0.0.1", 0), partial(Files, directory=site)) as server:
        server.asked, server.faults, server.absent = [], [], 404
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        yield server
        server.shutdown()


@pytest.mark.parametrize("absent", [404, 403])
@pytest.mark.parametrize("name", ["pr.nc", "theirs.zarr", "pr.zarr", "gauge.csv"])
def test_input_is_read_through_passing_faults(server, site, name, absent):
    server.faults, server.absent = [429, 503, None, 503, 502], absent
    found = open_precipitation(f"{server.url}/{name}")
    xr.testing.assert_equal(found.load(), open_precipitation(site / name))
    assert not server.faults


@pytest.mark.parametrize("absent", [404, 403])
@pytest.mark.parametrize("name", ["fit.zarr", "fit.nc"])
def test_a_result_opens_where_nothing_can_be_listed(server, site, name, absent):
    server.absent = absent
    with open_result(site / name) as expected:
        xr.testing.assert_equal(open_result(f"{server.url}/{name}").load(), expected)


@pytest.mark.parametrize("key", ["lon/c/0", "scale/c/0/0"])
def test_a_lost_chunk_is_noticed_without_a_listing(server, site, key):
    store = Path(shutil.copytree(site / "fit.zarr", site / f"{key[:3]}.zarr"))
    (store / key).unlink()
    with pytest.raises(InputError, match=f"{key} is missing"):
        open_result(f"{server.url}/{store.name}").load()


@pytest.mark.parametrize("read", [open_precipitation, open_result])
@pytest.mark.parametrize(
    ("status", "message"),
    [
        (403, r"refused \(HTTP 403\).*credentials"),
        (429, "keeps answering HTTP 429.*try later"),
        (503, "keeps answering HTTP 503.*try later"),
        (404, "No file matches|does not exist"),
    ],
)
def test_each_answer_is_reported_as_what_it_is(server, read, status, message):
    server.faults = [status] * 500
    with pytest.raises((InputError, OSError), match=message) as failure:
        read(f"{server.url}/fit.zarr".replace("//", "//me:dummy-secret@"))
    assert "dummy-secret" not in str(failure.value)


def test_the_proxy_in_the_environment_is_used(server, site, monkeypatch):
    monkeypatch.setenv("http_proxy", server.url)
    with Server(("127.0.0.1", 0), Files) as gone:
        url = f"http://127.0.0.1:{gone.server_port}/theirs.zarr"
    xr.testing.assert_equal(open_precipitation(url), open_precipitation(site / "theirs.zarr"))
    assert all(path.startswith(url) for path in server.asked)


@pytest.mark.parametrize(("protocol", "package"), [("gs", "gcsfs"), ("s3", "s3fs")])
def test_a_missing_package_is_named(server, monkeypatch, protocol, package):
    registry = sys.modules["fsspec.registry"]._registry
    monkeypatch.delitem(registry, protocol, raising=False)
    monkeypatch.setitem(sys.modules, package, None)
    access = {"endpoint_url": server.url} | {"gs": {"token": "anon"}, "s3": {"anon": True}}[
        protocol
    ]
    with pytest.raises(InputError, match=f"pip install {package}"):
        open_precipitation(f"{protocol}://no_such_bucket/pr.zarr", storage_options=access)
