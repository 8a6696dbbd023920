"""The numbers behind the page: rounded as they are shown, compressed, and thinned if need be."""

import base64
import json
import math
import zlib
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from gpdgrid.geo import basemap
from gpdgrid.geo.georeference import positions
from gpdgrid.interpolation.places import Places, station_names
from gpdgrid.kernels.arrays import Floats
from gpdgrid.plot.canvas import Canvas
from gpdgrid.results.captions import climate_label
from gpdgrid.results.cf import flag_meanings
from gpdgrid.results.info import ResultInfo
from gpdgrid.results.notes import Cautions, doubt_of
from gpdgrid.results.variables import LEVELS
from gpdgrid.writers.site_table import site_dims

MOST_BYTES = 13_000_000  # of text; the plotting library takes five million more
_MOST_GAUGES = 20_000  # that a browser draws without a wait
_MOST_LETTERS_OF_NOTES = 1_000_000
_MISSING = -(2**31)
_INFINITE = 2**31 - 1
_DEGREE_DECIMALS = 4
_OUTLINE_DECIMALS = 3
_OUTLINE_MARGIN = 0.2  # of the map's longer side
_FEWEST_BYTES_A_LEVEL = 2.0  # no table has packed smaller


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
    """The entries of that menu."""
    has_trend = ResultInfo.of(result).has_trend
    dims = layer_dims(result)
    shape = [result.sizes[dim] for dim in dims]
    names = []
    for index in np.ndindex(*shape):
        words = []
        for dim, position in zip(dims, index, strict=True):
            if dim == "covariate" and has_trend:
                words.append(climate_label(result.isel(covariate=position)))
            else:
                words.append(f"{dim} {result[dim].values[position]}")
        names.append(", ".join(words))
    return names


def packed_sites(result: xr.Dataset, decimals: int, most_bytes: int) -> dict[str, Any]:
    """A grid or a network. Its `stride` is how many rows, columns or gauges one stands for."""
    dims = place_dims(result)
    shape = [result.sizes[dim] for dim in dims]
    n_sites = math.prod(shape)
    widest_stride = max(max(shape, default=0) // 2, 1)
    stride = math.ceil(n_sites / _MOST_GAUGES) if len(dims) == 1 else 1
    n_levels = int(result["return_level"].count())
    n_bytes = _FEWEST_BYTES_A_LEVEL * n_levels / stride
    while True:
        # The stride thins every dimension, so each takes a root of the excess.
        thinning = (n_bytes / most_bytes) ** (1 / max(len(dims), 1))
        stride = max(stride, math.ceil(stride * thinning))
        stride = min(stride, widest_stride)
        kept = result.isel(dict.fromkeys(dims, slice(None, None, stride))).compute()
        sites = _pack_sites(kept, dims, decimals)
        n_bytes = _size_of(sites)
        is_thinnest = all(kept.sizes[dim] <= 3 for dim in dims)
        if n_bytes <= most_bytes or is_thinnest:
            return sites | {"stride": stride, "total": n_sites}


def _size_of(sites: dict[str, Any]) -> int:
    numbers = sum(len(array["packed"]) for array in sites["arrays"].values())
    names = sum(len(name) for name in sites["names"])
    notes = len(json.dumps(sites["notes"]))
    return numbers + names + notes


def _pack_sites(result: xr.Dataset, dims: list[Hashable], decimals: int) -> dict[str, Any]:
    place = positions(result)
    canvas = None
    if place and place[0].notnull().any():
        canvas = Canvas(result["return_level"])
        dims = canvas.dims
    site_sizes = {dim: result.sizes[dim] for dim in dims}
    arrays = _pack_variables(result, dims, decimals)
    notes, arrays["notes"] = _pack_notes(result, dims)
    sites: dict[str, Any] = {
        "arrays": arrays,
        "notes": notes,
        "names": [],
        "box": None,
        "raster": None,
        "count": math.prod(site_sizes.values()),
    }
    if canvas:
        arrays["lat"] = pack(canvas.lat, _DEGREE_DECIMALS)
        arrays["lon"] = pack(canvas.wrapped(canvas.lon), _DEGREE_DECIMALS)
        sites["box"] = [*canvas.box, canvas.aspect]
    if canvas and canvas.raster:
        cells = canvas.raster.cells
        sites["raster"] = list(cells.shape)
        arrays["cells"] = pack(np.diff(cells.ravel(), prepend=0), 0)
    else:
        nowhere = np.zeros(sites["count"])
        names = station_names(Places(result, site_sizes, nowhere, nowhere))
        sites["names"] = [name or "Series" for name in names]
    return sites


def _pack_variables(result: xr.Dataset, dims: list[Hashable], decimals: int) -> dict[str, Any]:
    """Levels as (layer, duration, period, site), and the rest as (layer, duration, site)."""
    order = [*layer_dims(result), "duration", "return_period", *dims]
    level_sizes = {dim: result.sizes.get(dim, 1) for dim in order}
    fit_sizes = {dim: size for dim, size in level_sizes.items() if dim != "return_period"}
    decimals_of = dict.fromkeys((*LEVELS, "threshold"), decimals)
    decimals_of |= dict.fromkeys(("status", "caution", "n_years", "filled"), 0)
    arrays = {}
    for name in decimals_of:
        if name in result and result[name].notnull().any():
            sizes = level_sizes if name in LEVELS else fit_sizes
            values = result[name].variable.set_dims(sizes).values
            arrays[name] = pack(values, decimals_of[name])
    if "return_level" not in arrays:
        n_levels = math.prod(level_sizes.values())
        arrays["return_level"] = pack(np.full(n_levels, np.nan), 0)
    return arrays


def _pack_notes(result: xr.Dataset, dims: list[Hashable]) -> tuple[list[Any], dict[str, Any]]:
    """The distinct notes of the fits, and each fit's position among them as `_pack_variables` is.

    Where there are too many, the fits with the rarest cautions keep theirs.
    """
    cautions = Cautions(result)
    fits = np.flatnonzero(cautions.flags)
    _, kinds, counts = np.unique(cautions.flags[fits], return_inverse=True, return_counts=True)
    fits = fits[np.argsort(counts[kinds], kind="stable")]
    positions: dict[tuple[Any, ...], int] = {(): 0}
    numbers = np.zeros(cautions.flags.size)
    n_letters = 0
    for fit in fits.tolist():
        notes = tuple((note.name, str(note)) for note in cautions.notes_at(fit))
        if notes not in positions:
            n_letters += sum(len(name) + len(text) for name, text in notes)
            if n_letters > _MOST_LETTERS_OF_NOTES:
                break
            positions[notes] = len(positions)
        numbers[fit] = positions[notes]
    sizes = {dim: result.sizes.get(dim, 1) for dim in (*layer_dims(result), "duration", *dims)}
    return list(positions), pack(cautions.fits.unflat(numbers).set_dims(sizes).values, 0)


def flags(result: xr.Dataset, shown: xr.Dataset) -> dict[str, Any]:
    """The names of the statuses, and the cautions that either the sites or their surface have."""
    cautions = Cautions(result)
    bits = cautions.bits if shown is result else cautions.bits | Cautions(shown).bits
    return {
        "statuses": flag_meanings(result["status"]) if "status" in result else {},
        "cautions": {bit: name for name, bit in bits.items()},
        "advice": {name: doubt_of(name).advice for name in bits},
        "checks": {name: doubt_of(name).check for name in cautions.checks},
    }


def packed_outlines(west: float, east: float, south: float, north: float) -> dict[str, Any]:
    """Coasts and borders near a box, as one line with breaks."""
    margin = _OUTLINE_MARGIN * max(east - west, north - south)
    south_west = np.array([west, south]) - margin
    north_east = np.array([east, north]) + margin
    line_break = np.full((1, 2), np.nan)
    parts = [line_break]
    for kind in ("gshhs", "countries", "states"):
        for line in basemap.outlines(kind, west, east, south, north):
            parts.append(_within(line, south_west, north_east))
            parts.append(line_break)
    lon, lat = np.concatenate(parts).T
    return {"lon": pack(lon, _OUTLINE_DECIMALS), "lat": pack(lat, _OUTLINE_DECIMALS)}


def _within(line: Floats, south_west: Floats, north_east: Floats) -> Floats:
    """The stretches of a line, (point, 2), that reach into a box, with one NaN after each."""
    is_inside = np.all((line > south_west) & (line < north_east), axis=1)
    precedes_inside = np.append(is_inside[1:], False)
    follows_inside = np.append(False, is_inside[:-1])
    is_drawn = is_inside | precedes_inside | follows_inside
    follows_drawn = np.append(False, is_drawn[:-1])
    broken = np.where(is_drawn[:, None], line, np.nan)
    return broken[is_drawn | follows_drawn]
