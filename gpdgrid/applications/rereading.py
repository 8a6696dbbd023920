"""Reading a result's input again, as its record says, and noting which files have changed."""

import os
from collections.abc import Mapping
from contextlib import suppress
from glob import escape, glob
from pathlib import Path
from typing import Any

import shapely
import xarray as xr

from gpdgrid.core.errors import InputError
from gpdgrid.geo.regions import Outline
from gpdgrid.readers.covariates import open_covariate
from gpdgrid.readers.precipitation import read_precipitation
from gpdgrid.readers.provenance import describe_files, describe_opened
from gpdgrid.readers.read_options import ReadOptions
from gpdgrid.readers.sources import find_sources
from gpdgrid.results.info import ResultInfo
from gpdgrid.results.record import extent_of, reading_of

Files = Mapping[str, Any]  # as `describe_files` gives them


class Rereader:
    """A method gives None if its input can no longer be read. `changes` then says why."""

    def __init__(
        self,
        folder: str | os.PathLike[str] | None,
        other_places: list[Path],
        storage_options: Mapping[str, Any] | None,
    ) -> None:
        if folder is not None and not os.path.isdir(folder):
            raise InputError(f"{folder} is no folder. Name the one that holds the input files.")
        self._folder = folder
        self._other_places = other_places
        self._storage_options = storage_options
        self.changes: list[str] = []

    def rain(
        self, record: Mapping[str, Any], result: xr.Dataset, info: ResultInfo
    ) -> xr.DataArray | None:
        reading = record["reading"]
        paths = self._paths(reading["input"])
        try:
            if "opened_with_xarray" in reading:
                data = xr.open_dataset(paths[0], chunks={})[reading["opened_with_xarray"]]
                now = describe_opened(data)
            else:
                data, _ = read_precipitation(paths, self._options(reading))
                now = reading_of(data) or {}
        except (InputError, OSError, KeyError) as error:
            self._note_failure(reading["input"], paths, error)
            return None
        for part in ("input", "stations"):
            if part in reading:
                self._compare(reading[part], now[part])
        was_cut = reading.get("extent") != record["extent"]
        return _cut(data, record["extent"], result, info.options["dim"]) if was_cut else data

    def covariate(
        self, record: Mapping[str, Any], result: xr.Dataset, info: ResultInfo
    ) -> xr.DataArray | str | None:
        assert info.covariate is not None
        reading = record.get("covariate")
        if reading is None:
            return "year"
        if "input" not in reading:
            return result["covariate_series"].reset_coords(drop=True).rename(info.covariate.name)
        (path,) = paths = self._paths(reading["input"])
        try:
            series = open_covariate(
                path, reading["column"], reading["smooth"], self._storage_options
            )
        except (InputError, OSError) as error:
            self._note_failure(reading["input"], paths, error)
            return None
        self._compare(reading["input"], (reading_of(series) or {})["input"])
        return series

    def _options(self, reading: Mapping[str, Any]) -> ReadOptions:
        options: dict[str, Any] = dict(reading["options"], storage_options=self._storage_options)
        if "region" in options:
            options["region"] = Outline(shapely.from_wkt(options["region"]))
        if "stations" in reading:
            (options["stations"],) = self._paths(reading["stations"])
        return ReadOptions(**options)

    def _paths(self, files: Files) -> list[str]:
        """In the first of the likely folders that has any of them."""
        given = files["given"]
        if files["folder"] is None:
            return list(given)
        folders = [files["folder"], *self._other_places]
        if self._folder is not None:
            folders.insert(0, self._folder)

        def has_any(folder: Any) -> bool:
            return any(
                os.path.exists(os.path.join(folder, name))
                or glob(os.path.join(escape(os.fspath(folder)), name))
                for name in given
            )

        folder = next(filter(has_any, folders), folders[0])
        return [name if "://" in name else os.path.join(folder, name) for name in given]

    def _compare(self, then: Files, now: Files) -> None:
        before = {file["name"]: file["checksum"] for file in then["files"]}
        after = {file["name"]: file["checksum"] for file in now["files"]}
        for name in {**before, **after}:
            if name not in after:
                self.changes.append(f"{name} is gone.")
            elif name not in before:
                self.changes.append(f"{name} is new.")
            elif before[name] != after[name]:
                self.changes.append(f"{name} has changed.")

    def _note_failure(self, then: Files, paths: list[str], error: Exception) -> None:
        sources = []
        for path in paths:
            with suppress(InputError, OSError):
                sources += find_sources(path, self._storage_options)
        self._compare(then, describe_files(paths, sources))
        self.changes.append(f"Reading fails: {error}")
        if not sources and then["folder"] is not None:
            self.changes.append("If the files have moved, name their folder with --folder.")


def _cut(
    data: xr.DataArray, extent: Mapping[str, Any], result: xr.Dataset, dim: str
) -> xr.DataArray:
    """The times and the labelled sites that the user chose in Python, before the fit."""
    if extent_of(data, dim) == extent:
        return data
    if "first" in extent:
        data = data.sel({dim: slice(extent["first"], extent["last"])})
    for name in data.indexes:
        is_cut = name != dim and data.sizes[name] != extent["sizes"].get(name)
        if is_cut and name in result.coords:
            with suppress(KeyError):  # The comparison reports sites that are gone.
                data = data.sel({name: result[name].values})
    return data
