import gzip
import os
import socket
import threading
from collections import Counter
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from gpdgrid import open_precipitation
from gpdgrid.cli import main

# The command prints these, and the tests read what it prints.
pytestmark = pytest.mark.filterwarnings("default::UserWarning")


def ingest(*words):
    return main(["ingest", *map(str, words)])


def write_grid(path, units="mm"):
    values = np.random.default_rng(0).gamma(1, 4, (50, 2, 3)).astype(np.float32)
    values[:, 0, 0] = np.nan
    values[:3, 1, 1] = [-9999, -9999, 1e20]
    coords = {
        "time": pd.date_range("2001-01-01", periods=50),
        "lat": [1.0, 2.0],
        "lon": [1.0, 2.0, 3.0],
    }
    xr.DataArray(values, coords, name="rr", attrs={"units": units}).to_netcdf(path)
    return np.where(np.abs(values) < 999, values, np.nan)


@pytest.mark.parametrize("cluster", [[], ["--workers", 1]], ids=["threads", "cluster"])
def test_says_what_it_understood(tmp_path, capsys, cluster):
    expected = write_grid(tmp_path / "in.nc")
    assert ingest(tmp_path / "in.nc", "-o", tmp_path / "pr.zarr", *cluster) == 0
    printed = capsys.readouterr().out
    for fact in (
        *("6 (2 lat x 3 lon), 1 of them without data", "2001-01-01 to 2001-02-19", "'rr' in mm"),
        *("1.2%", "2 negative", "1 above the world record", f"highest {np.nanmax(expected):.1f}"),
    ):
        assert fact in printed
    pr = open_precipitation(tmp_path / "pr.zarr")
    np.testing.assert_array_equal(pr.transpose("time", ...), expected)
    plain = xr.open_zarr(tmp_path / "pr.zarr", consolidated=False).pr
    assert len(pr.data.dask.layers) == len(plain.data.dask.layers)


def test_nothing_is_overwritten_or_left_half_written(tmp_path, capsys):
    expected = write_grid(tmp_path / "good.nc")
    write_grid(tmp_path / "bad.nc", units="m")  # found out only while writing
    store = tmp_path / "pr.zarr"
    assert ingest(tmp_path / "bad.nc", "-o", store) == 1
    assert not store.exists()
    assert ingest(tmp_path / "good.nc", "-o", store) == 0
    assert ingest(tmp_path / "good.nc", "-o", store, "--units", "cm") == 1
    assert "--overwrite" in capsys.readouterr().err
    assert ingest(tmp_path / "bad.nc", "-o", store, "--overwrite") == 1
    np.testing.assert_array_equal(open_precipitation(store), expected)
    assert ingest(tmp_path / "good.nc", "-o", store, "--units", "cm", "--overwrite") == 0
    np.testing.assert_array_equal(open_precipitation(store), expected * 10)


@pytest.mark.parametrize(
    ("name", "options"),
    [("series/rain.csv", {"units": "mm"}), ("ghcn/all/USC00044534.dly", {}), ("grids/pr_NAM*", {})],
)
def test_a_store_reopens_as_its_input(shared_data, tmp_path, name, options):
    flags = [f"--{key}={value}" for key, value in options.items()]
    assert ingest(shared_data / name, "-o", tmp_path / "pr.zarr", *flags) == 0
    xr.testing.assert_identical(
        open_precipitation(tmp_path / "pr.zarr"), open_precipitation(shared_data / name, **options)
    )


def test_dly_files_to_a_table_of_levels(shared_data, tmp_path):
    files = [str(shared_data / f"ghcn/all/USW000{number}.dly") for number in (23174, 23234)]
    store, table = str(tmp_path / "fit.zarr"), str(tmp_path / "levels.csv")
    assert main(["fit", *files, "-o", store, "--months", "11-3", "--workers", "1"]) == 0
    assert main(["export", store, "-o", table]) == 0
    levels = pd.read_csv(table).drop_duplicates("station")
    assert levels["name"].tolist() == ["LOS ANGELES INTL AP", "SAN FRANCISCO INTL AP"]
    assert levels[["lat", "lon"]].to_numpy().tolist() == [
        [33.9381, -118.3867],
        [37.6197, -122.3656],
    ]
    assert (levels.filter(like="return_level") > 20).all(axis=None)


class Archive(SimpleHTTPRequestHandler):
    """Serves a folder, after playing the faults that are queued for a station."""

    def do_GET(self):
        name = os.path.basename(self.path)
        self.server.requests[name] += 1
        path = self.translate_path(self.path)
        faults = self.server.faults.get(name) if os.path.exists(path) else None
        if not faults:
            return super().do_GET()
        fault = faults.pop(0)
        if fault == "silence":
            return self.rfile.read(1)  # until the client gives up
        if isinstance(fault, int):
            return self.send_error(fault)
        with open(path, "rb") as file:
            content = b"<html>Down for repairs</html>\n" if fault == "page" else file.read()
        self.send_response(200)
        if fault == "cut":
            self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        return self.wfile.write(content if fault == "page" else content[: len(content) // 2 + 7])

    def log_message(self, *_):
        pass


@pytest.fixture
def serve(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    servers = []

    def serve(folder, **faults):
        server = ThreadingHTTPServer(("127.0.0.1", 0), partial(Archive, directory=folder))
        server.requests, server.faults = Counter(), faults
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        servers.append(server)
        url = f"http://127.0.0.1:{server.server_port}"
        server.ingest = partial(
            ingest,
            "--ghcn-url",
            url,
            "--cache",
            tmp_path / "cache",
            "-o",
            tmp_path / "pr.zarr",
            "--overwrite",
        )
        server.stations = lambda: open_precipitation(tmp_path / "pr.zarr").station.values.tolist()
        return server

    yield serve
    for server in servers:
        server.shutdown()
        server.server_close()


@pytest.fixture
def archive(tmp_path):
    """Four stations: their state, longitude and first year."""
    folder = tmp_path / "archive"
    (folder / "by_station").mkdir(parents=True)
    listing, inventory = [], []
    for n, (state, lon, first) in enumerate(
        [("CA", -120, 1900), ("OR", -122, 1990), ("AK", 179, 1900), ("AK", -179, 1900)]
    ):
        head = f"USC0000000{n} {40:8.4f} {lon:9.4f}"
        listing.append(f"{head} {-999.9:6.1f} {state} GAUGE {n}\n")
        inventory += [f"{head} PRCP {first} 2000\n", f"{head} TMAX 1800 2000\n"]
        rows = "".join(f"USC0000000{n},200001{day:02},PRCP,{day},,,0,\n" for day in range(1, 32))
        (folder / f"by_station/USC0000000{n}.csv.gz").write_bytes(gzip.compress(rows.encode()))
    (folder / "ghcnd-stations.txt").write_text("".join(listing))
    (folder / "ghcnd-inventory.txt").write_text("".join(inventory))
    return folder


@pytest.mark.parametrize(
    ("words", "numbers"),
    [
        ("--ghcn-states ca,OR", "01"),
        ("--ghcn-states CA,OR --min-years 50", "0"),
        ("--ghcn-box -121,30,-110,45", "0"),
        ("--ghcn-box 170,30,-170,45", "23"),
        ("--ghcn-ids USC00000003,USC00000001", "31"),
    ],
)
def test_choice_of_stations(serve, archive, words, numbers):
    server = serve(archive)
    assert server.ingest(*words.split()) == 0
    assert server.stations() == [f"USC0000000{n}" for n in numbers]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--ghcn-states XX", "No station is in XX"),
        ("--ghcn-ids USC00000009", "no station USC00000009"),
        ("--ghcn-box 30,-121,45,-110", "WEST,SOUTH,EAST,NORTH"),
        ("--ghcn-states OR --min-years 50", "No station"),
        ("--ghcn-states OR rain.csv", "either INPUT"),
        ("--min-years 50 rain.csv", "give it to `fit`"),
    ],
)
def test_bad_choices(serve, archive, capsys, words, cause):
    assert serve(archive).ingest(*words.split()) == 1
    assert cause in capsys.readouterr().err


def test_the_layout_of_noaas_copy_on_aws(serve, archive):
    (archive / "csv.gz").mkdir()
    (archive / "by_station").rename(archive / "csv.gz/by_station")
    server = serve(archive)
    for _ in range(2):
        assert server.ingest("--ghcn-states", "CA") == 0
        assert server.stations() == ["USC00000000"]
        assert server.requests["USC00000000.csv.gz"] == 2  # one for each folder, and then cached


def test_failures_are_named_and_only_they_are_fetched_again(serve, archive, capsys):
    faults = {"USC00000000.csv.gz": ["silence", "page"], "USC00000001.csv.gz": [503, 503]}
    server = serve(archive, **faults, **{"ghcnd-stations.txt": ["unannounced cut"]})
    words = ("--ghcn-states", "CA,OR,AK", "--retries", 1, "--timeout", 1)
    assert server.ingest(*words) == 0
    printed = capsys.readouterr().err
    assert "2 of 4 stations: USC00000000 (the reply" in printed
    assert "USC00000001 (HTTP 503)" in printed
    server.requests.clear()
    assert server.ingest(*words) == 0
    assert server.requests == dict.fromkeys(faults, 1)
    assert len(server.stations()) == 4


def test_an_old_copy_is_renewed_or_else_used_aloud(serve, archive, tmp_path, capsys):
    name, words = "USC00000000.csv.gz", ("--ghcn-states", "CA", "--retries", 0)
    server = serve(archive)
    assert server.ingest(*words) == 0
    (copy,) = (tmp_path / "cache").rglob(name)
    os.utime(copy, (0, 0))
    server.faults[name] = [503]
    assert server.ingest(*words) == 0
    assert "old copy" in capsys.readouterr().err
    assert server.ingest(*words) == 0
    assert copy.stat().st_mtime > 0


def test_a_server_that_is_down(tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{closed.getsockname()[1]}"
        words = ("--ghcn-states", "CA", "--ghcn-url", url, "--retries", 0, "--cache", tmp_path)
        assert ingest(*words, "-o", tmp_path / "pr.zarr") == 1
    assert "Cannot get" in capsys.readouterr().err
    assert not (tmp_path / "pr.zarr").exists()


def test_the_papers_states_from_an_unreliable_server(serve, shared_data, tmp_path, capsys):
    faults = {
        "USW00023174.dly": [503],
        "USW00023234.dly": ["cut"],
        "USW00024230.dly": ["unannounced cut"],
    }
    server = serve(shared_data / "ghcn", **faults)
    assert server.ingest("--ghcn-states", "CA,OR,WA", "--min-years", 50) == 0
    assert not any(server.faults.values())
    files = sorted((shared_data / "ghcn/all").glob("US*.dly"))
    xr.testing.assert_identical(open_precipitation(tmp_path / "pr.zarr"), open_precipitation(files))
    printed = capsys.readouterr().err
    assert "USC00040014" in printed  # listed, but without a file
    assert "(HTTP 404)" in printed
