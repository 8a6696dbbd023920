"""NetCDF files that follow the CF conventions, whatever metadata the input had."""

import json
from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from gpdgrid import __version__
from gpdgrid.geo.coordinates import find_lat_lon
from gpdgrid.geo.georeference import grid_axes, grid_mapping, mapping_attributes, positions
from gpdgrid.results.cf import retype_flags
from gpdgrid.results.info import ResultInfo
from gpdgrid.writers import Content


def write_netcdf(content: Content, file: Path) -> None:
    stacked = [dim for dim in content.data.dims if content.data.get_index(dim).nlevels > 1]
    result = content.data.reset_index(stacked)
    dataset = _with_positions(result.drop_encoding().copy())
    for dim in set(ResultInfo.of(dataset).level_dims) & set(dataset.dims):
        dataset = dataset.sortby(dim)  # CF wants every axis monotonic
    mapping = grid_mapping(result)
    for name, variable in dataset.variables.items():
        variable.attrs = _storable(variable.attrs)
        for key in ("bounds", "ancillary_variables", "grid_mapping"):
            if not set(str(variable.attrs.get(key, "")).split()) <= set(dataset.variables):
                del variable.attrs[key]  # it names a variable that the file does not hold
        variable.attrs.pop("coordinates", None)
        variable.attrs.setdefault("long_name", str(name).replace("_", " "))
        retype_flags(variable)
        if name in dataset.coords:
            variable.encoding = {"_FillValue": None} if variable.notnull().all() else {}
        elif variable.ndim and variable.dtype.kind in "fiu":
            variable.encoding = {"zlib": True, "complevel": 1}
    if mapping is not None:
        dataset = _with_mapping(dataset, mapping)
    history = [result.attrs.get("history"), f"Exported by gpdgrid {__version__}"]
    dataset.attrs = {
        "title": "Return levels by peaks over threshold",
        **_storable(result.attrs),
        "cautions": content.cautions.text(),
        "Conventions": "CF-1.11",
        "history": "\n".join(str(line) for line in history if line),
    }
    lazy = [array for array in dataset.data_vars.values() if array.chunks]
    for array in lazy:  # With other chunks, each write would unpack and repack its neighbours.
        array.encoding["chunksizes"] = array.data.chunksize
    if lazy:  # The file is here, where a cluster's workers may not reach it.
        dataset.to_netcdf(file, engine="netcdf4", compute=False).compute(scheduler="synchronous")
    else:
        dataset.to_netcdf(file, engine="netcdf4")


def _with_positions(dataset: xr.Dataset) -> xr.Dataset:
    """CF wants true latitudes and longitudes, described, with rows before columns."""
    place = positions(dataset)
    if place is None:
        return dataset
    axes = grid_axes(dataset)
    names = find_lat_lon(dataset)
    if names is None and axes and axes.is_lat_lon:
        names = axes.dims
    elif names is None:
        names = ("lat", "lon")
        dataset = dataset.assign_coords(lat=place[0].variable, lon=place[1].variable)
    for name, word, side in zip(names, ("latitude", "longitude"), ("north", "east"), strict=True):
        dataset[name].attrs.update(standard_name=word, units=f"degrees_{side}")
    if axes and axes.crs.is_projected:
        for dim, letter, values in zip(axes.dims, "yx", (axes.y, axes.x), strict=True):
            metres = values * axes.crs.axis_info[0].unit_conversion_factor
            if dim in dataset.coords:
                unit = np.abs(metres).max() / np.abs(dataset[dim].values).max()
                dataset[dim].attrs.setdefault("units", "m" if unit == 1 else f"{unit:.15g} m")
                dataset[dim].attrs.update(
                    standard_name=f"projection_{letter}_coordinate", axis=letter.upper()
                )
    return dataset.transpose(..., *(axes.dims if axes else place[0].dims))


def _with_mapping(dataset: xr.Dataset, mapping: Hashable) -> xr.Dataset:
    """A grid mapping is a variable that others name, not one of their coordinates."""
    attributes = mapping_attributes(dataset[mapping])
    dataset = dataset.drop_vars([mapping])
    place = find_lat_lon(dataset)
    for array in dataset.data_vars.values():
        if place and set(dataset[place[0]].dims) <= set(array.dims):
            array.attrs["grid_mapping"] = mapping
    return dataset.assign({mapping: ((), np.int32(0), attributes)})


def _storable(attributes: Mapping[Any, Any]) -> dict[Any, Any]:
    """NetCDF attributes hold text and numbers only."""
    return {
        key: json.dumps(value) if isinstance(value, bool | dict) else value
        for key, value in attributes.items()
        if value is not None and not str(key).startswith("_")
    }
