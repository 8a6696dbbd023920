"""The numbers behind the page: rounded as they are shown, compressed, and thinned if need be."""

import base64
import math
import zlib
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from gpdgrid.geo import basemap
from gpdgrid.geo.georeference import positions, wrap
from gpdgrid.interpolation.places import Places
from gpdgrid.interpolation.points import station_names
from gpdgrid.plot.canvas import Canvas
from gpdgrid.results.captions import climate_label, flag_masks, flag_meanings, has_trend
from gpdgrid.results.variables import LEVELS
from gpdgrid.writers.site_table import site_dims

MOST_BYTES = 13_000_000  # of text; the plotting library takes five million more
_MOST_GAUGES = 20_000  # that a browser draws without a wait
_MISSING, _INFINITE = -(2**31), 2**31 - 1
_DEGREE_DECIMALS = 4


def pack(values: Any, decimals: int) -> dict[str, Any]:
    """Whole multiples of the last decimal. Bytes of one rank lie together, which deflates well."""
    values = np.asarray(values, float).ravel()
    whole = np.clip(np.rint(values * 10**decimals), _MISSING + 1, _INFINITE)
    whole = np.where(np.isnan(values), _MISSING, whole).astype("<i4")
    planes = whole.view(np.uint8).reshape(-1, 4).T.tobytes()
    return {"decimals": decimals, "packed": base64.b64encode(zlib.compress(planes, 4)).decode()}


def place_dims(result: xr.Dataset) -> list[Hashable]:
    place = positions(result)
    return list(place[0].dims) if place else site_dims(result)


def layer_dims(result: xr.Dataset) -> list[Hashable]:
    """Members, climates and the like, among which the page has one menu."""
    own = (*place_dims(result), "duration", "return_period")
    return [dim for dim in result["return_level"].dims if dim not in own]


def layer_names(result: xr.Dataset) -> list[str]:
    dims, names = layer_dims(result), []
    for index in np.ndindex(*(result.sizes[dim] for dim in dims)):
        words = [
            climate_label(result.isel(covariate=at))
            if dim == "covariate" and has_trend(result)
            else f"{dim} {result[dim].values[at]}"
            for dim, at in zip(dims, index, strict=True)
        ]
        names.append(", ".join(words))
    return names


def packed_sites(result: xr.Dataset, decimals: int, most_bytes: int) -> dict[str, Any]:
    """A grid or a network. Its `stride` is how many rows, columns or gauges one stands for."""
    dims = place_dims(result)
    count = math.prod(result.sizes[dim] for dim in dims)
    stride = -(-count // _MOST_GAUGES) if len(dims) == 1 else 1
    size = 2.0 * int(result["return_level"].count()) / stride  # no table has packed smaller
    while True:
        stride = max(stride, math.ceil(stride * (size / most_bytes) ** (1 / max(len(dims), 1))))
        stride = min(stride, max([result.sizes[dim] // 2 for dim in dims] + [1]))
        kept = result.isel({dim: slice(None, None, stride) for dim in dims})
        sites = _pack_sites(kept, dims, decimals)
        size = sum(len(array["packed"]) for array in sites["arrays"].values())
        size += sum(map(len, sites["names"]))
        if size <= most_bytes or all(kept.sizes[dim] <= 3 for dim in dims):
            return sites | {"stride": stride, "total": count}


def _pack_sites(result: xr.Dataset, dims: list[Hashable], decimals: int) -> dict[str, Any]:
    place = positions(result)
    canvas = Canvas(result["return_level"]) if place and place[0].notnull().any() else None
    dims = canvas.dims if canvas else dims
    order = [*layer_dims(result), "duration", "return_period", *dims]
    sizes = {dim: result.sizes.get(dim, 1) for dim in order}
    by_site = {dim: size for dim, size in sizes.items() if dim != "return_period"}
    digits = dict.fromkeys((*LEVELS, "threshold"), decimals)
    digits |= dict.fromkeys(("status", "caution", "n_years", "filled"), 0)
    arrays = {}
    for name, places in digits.items():
        if name in result and result[name].notnull().any():
            values = result[name].variable.set_dims(sizes if name in LEVELS else by_site)
            arrays[name] = pack(values.values, places)
    arrays.setdefault("return_level", pack(np.full(math.prod(sizes.values()), np.nan), 0))
    sites: dict[str, Any] = {"arrays": arrays, "names": [], "box": None, "raster": None}
    sites["count"] = math.prod(sizes[dim] for dim in dims)
    if canvas:
        lon = wrap(canvas.lon, (canvas.west + canvas.east) / 2 - 180)
        arrays["lat"], arrays["lon"] = (pack(c, _DEGREE_DECIMALS) for c in (canvas.lat, lon))
        sites["box"] = [canvas.west, canvas.east, canvas.south, canvas.north, canvas.aspect]
    if canvas and canvas.raster:
        sites["raster"] = list(canvas.raster.cells.shape)
        arrays["cells"] = pack(np.diff(canvas.raster.cells.ravel(), prepend=0), 0)
    else:
        nowhere = np.zeros(sites["count"])
        names = station_names(Places(result, {dim: sizes[dim] for dim in dims}, nowhere, nowhere))
        sites["names"] = [name or "Series" for name in names]
    return sites


def flags(result: xr.Dataset) -> dict[str, Any]:
    return {
        "statuses": flag_meanings(result["status"]) if "status" in result else {},
        "cautions": flag_masks(result["caution"]) if "caution" in result else {},
    }


def packed_outlines(west: float, east: float, south: float, north: float) -> dict[str, Any]:
    """Coasts and borders near a box, as one line with breaks."""
    parts, margin = [np.full((1, 2), np.nan)], 0.2 * max(east - west, north - south)
    low, high = np.array([west, south]) - margin, np.array([east, north]) + margin
    for kind in ("gshhs", "countries", "states"):
        for line in basemap.outlines(kind, west, east, south, north):
            near = ((line > low) & (line < high)).all(axis=1)
            near = near | np.append(near[1:], False) | np.append(False, near[:-1])
            kept = np.where(near[:, None], line, np.nan)[near | np.append(False, near[:-1])]
            parts += [kept, parts[0]]
    lon, lat = np.concatenate(parts).T
    return {"lon": pack(lon, 3), "lat": pack(lat, 3)}
