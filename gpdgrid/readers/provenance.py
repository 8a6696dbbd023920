"""What the readers note of their input, for the record of a result."""

import hashlib
import json
import os
from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from gpdgrid.readers.read_options import ReadOptions, Report
from gpdgrid.readers.sources import Paths, Source, find_sources
from gpdgrid.storage.checksums import MOST_BYTES_IN_FULL, checksum
from gpdgrid.storage.filesystems import without_secrets

# With more files than this, each line of the record stands for a run of them.
_MOST_LINES = 500


def describe_reading(paths: Paths | None, options: ReadOptions, report: Report) -> dict[str, Any]:
    """`paths` is None for an xarray object. Storage options may hold keys, and are left out."""
    reading: dict[str, Any] = {}
    if paths is not None:
        reading["input"] = describe_files(paths, report.sources, report.snapshots)
    if options.stations is not None:
        lists = find_sources(options.stations, options.storage_options)
        reading["stations"] = describe_files(options.stations, lists)
    names = sorted(options.given - {"storage_options", "stations"})
    reading["options"] = {name: _for_json(name, getattr(options, name)) for name in names}
    if len(set(report.snapshots.values())) == 1:
        # A branch moves on, and a rerun must read what this run did.
        (reading["options"]["snapshot"],) = set(report.snapshots.values())
    if report.stated_sources:
        reading["source"] = report.stated_sources
    if report.origins:
        reading["ingested_from"] = [json.loads(origin) for origin in report.origins]
    return reading


def describe_opened(data: xr.DataArray) -> dict[str, Any]:
    """What can be said of an array that the user opened with xarray, or made."""
    reading: dict[str, Any] = {}
    path = data.encoding.get("source")
    if isinstance(path, str) and os.path.isfile(path) and not path.endswith(".zip"):
        reading["input"] = describe_files(path, find_sources(path))
        reading["opened_with_xarray"] = str(data.name)
    if "source" in data.attrs:
        reading["source"] = [str(data.attrs["source"])]
    return reading


def describe_files(
    paths: Paths, sources: list[Source], snapshots: dict[str, str] | None = None
) -> dict[str, Any]:
    """Local names are relative to `folder`, so that the files can be found again after a move."""
    given = [os.fspath(path) for path in as_list(paths)]
    local = [_absolute(path) for path in given if _is_local(path)]
    folder = _common_folder(local) if local else None

    def shown(name: str) -> str:
        if folder is None or not _is_local(name):
            return without_secrets(name)
        return os.path.relpath(_absolute(name), folder)

    sizes = [None if source.is_store else source.filesystem.size(source.path) for source in sources]
    in_full = sum(size or 0 for size in sizes) <= MOST_BYTES_IN_FULL
    files = []
    for source, size in zip(sources, sizes, strict=True):
        if source.is_icechunk:
            digest = f"snapshot:{(snapshots or {}).get(source.name)}"
        else:
            digest = checksum(source.filesystem, source.path, source.is_store, in_full)
        files.append({"name": shown(source.name), "bytes": size, "checksum": digest})
    return {"folder": folder, "given": [shown(path) for path in given], "files": _in_runs(files)}


def as_list(paths: Paths) -> list[Any]:
    return list(paths) if isinstance(paths, Iterable) and not isinstance(paths, str) else [paths]


def _is_local(path: str) -> bool:
    return "://" not in path or path.startswith("file://")


def _absolute(path: str) -> str:
    return os.path.abspath(os.path.expanduser(path.removeprefix("file://")))


def _common_folder(paths: list[str]) -> str:
    folder = os.path.commonpath([os.path.dirname(path) for path in paths])
    while not os.path.isdir(folder):  # part of a glob
        folder = os.path.dirname(folder)
    return folder


def _in_runs(files: list[dict[str, Any]]) -> list[dict[str, Any]]:
    if len(files) <= _MOST_LINES:
        return files
    length = -(-len(files) // _MOST_LINES)
    lines = []
    for start in range(0, len(files), length):
        run = files[start : start + length]
        digest = hashlib.sha256(json.dumps(run).encode()).hexdigest()
        lines.append(
            {
                "name": f"{run[0]['name']} to {run[-1]['name']}",
                "bytes": sum(file["bytes"] or 0 for file in run),
                "checksum": f"{len(run)}-files:{digest}",
            }
        )
    return lines


def _for_json(name: str, value: Any) -> Any:
    if name == "region":
        return value.shape.wkt
    if name == "step" and not isinstance(value, str):
        return f"{round(ReadOptions(step=value).length or 0) // 60}min"
    if isinstance(value, list | tuple | np.ndarray):
        return [_for_json("", item) for item in value]
    return value.item() if isinstance(value, np.generic) else value
