"""A Dataset as a record: its precipitation variable, time axis and coordinates."""

import re
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from typing import Any

import cf_xarray  # noqa: F401  (registers the `.cf` accessor)
import numpy as np
import xarray as xr
from dask.array.core import normalize_chunks
from dask.base import tokenize

from gpdgrid.errors import InputError
from gpdgrid.geo.coordinates import find_lat_lon, is_grid_mapping
from gpdgrid.readers import names
from gpdgrid.readers.read_options import ReadOptions
from gpdgrid.readers.record import Record
from gpdgrid.readers.sources import Source
from gpdgrid.readers.time_axis import STANDARD, decode_time

_STANDARD_NAMES = (
    *("precipitation_flux", "precipitation_amount", "lwe_thickness_of_precipitation_amount"),
    *("lwe_precipitation_rate", "rainfall_flux", "rainfall_amount", "rainfall_rate"),
    "thickness_of_rainfall_amount",
)
_VERTICAL = ("lev", "level", "zlev", "height", "surface", "z", "nlev")
_SMALL_CHUNK_BYTES = 2**20
_CHUNK_BYTES = 32 * 2**20

SCREENED = "gpdgrid_screened"  # marks values known to be sound mm, which reopen at no cost
UNDECODED: dict[str, Any] = {"decode_times": False, "decode_timedelta": False, "cache": False}


@contextmanager
def opening(source: Source) -> Iterator[None]:
    """Say, in one way, that a library could not open a file."""
    try:
        yield
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, IndexError, RuntimeError) as error:
        raise InputError(f"Cannot open {source}; is it cut off or damaged? ({error})") from error


def to_record(dataset: xr.Dataset, source: Source, options: ReadOptions) -> Record:
    """The precipitation of a Dataset that was opened `UNDECODED`, lazily."""
    if any(
        {"sample_dimension", "instance_dimension"} & v.attrs.keys()
        for v in dataset.variables.values()
    ):
        raise InputError(f"{source} holds ragged arrays; give each station a row of its own first.")
    variable = _find_variable(dataset, options, source)
    time = _find_time(dataset, variable, source)
    (dim,) = dataset[time].dims if dataset[time].ndim else (None,)
    seconds, bounds, calendar = None, None, STANDARD
    if time in dataset.variables:
        attrs = dataset[time].attrs
        seconds, calendar = decode_time(np.atleast_1d(dataset[time].values), attrs, source.name)
        edges = dataset.variables.get(attrs.get("bounds"))
        if edges is not None and edges.size == 2 * seconds.size:
            pairs = edges.transpose(*dataset[time].dims, ...).values.reshape(-1, 2)
            bounds, _ = decode_time(pairs, attrs | edges.attrs, source.name)
            # The bounds of running totals share their start, and so cannot stand for steps.
            apart = np.unique(bounds[:, 0]).size == np.unique(seconds).size
            bounds = bounds if apart and (bounds[:, 1] > bounds[:, 0]).all() else None

    data = _with_coordinates(dataset, variable, dim)
    stored = data.encoding
    packed = np.dtype(stored.get("dtype", float)).kind in "iu"
    data = _chunk(data, source).drop_vars([time], errors="ignore")
    data = data.expand_dims("time") if dim is None else data.rename({dim: "time"})
    if data.size == 0:
        raise InputError(f"{source}: {variable!r} holds no values.")
    attributes = [dataset.attrs, data.attrs, time]
    data = _name_stations(_merge_versions(data))
    packing = abs(float(stored.get("scale_factor", 0))) if packed else 0.0
    return Record(
        name=source.name,
        title=f"variable {variable!r}",
        sites=data,
        values=data.data,
        seconds=seconds,
        axis=data.get_axis_num("time"),
        calendar=calendar,
        bounds=bounds,
        units=data.attrs.get("units"),
        packing=packing,
        dtype=np.float64 if data.dtype.str[1:] == "f8" and not packing else np.float32,
        cell_methods=str(data.attrs.get("cell_methods", "")),
        provenance=str(attributes).lower(),
        is_screened=bool(data.attrs.get(SCREENED)) and data.dtype.kind == "f",
    )


def _find_variable(dataset: xr.Dataset, options: ReadOptions, source: Source) -> Hashable:
    fields = [
        str(name) for name, v in dataset.data_vars.items() if v.ndim and v.dtype.kind in "fiu"
    ]
    if wanted := options.variables:
        found = [n for n in fields if n in wanted] or [
            n for n in fields if str(n).lower() == wanted[0].lower()
        ]
        if len(wanted) > 1 or len(found) != 1:
            raise InputError(
                f"{source} has no variable {names.listing(wanted)!r}; "
                f"give --variable one of: {names.listing(fields, 40)}."
            )
        return found[0]
    by_standard_name = dataset.cf.standard_names
    standard = [n for s in _STANDARD_NAMES for n in by_standard_name.get(s, ()) if n in fields]
    usual = [n for n in fields if names.PRECIPITATION.fullmatch(names.plain(n))]
    described = [
        n
        for n in fields
        if re.search(r"(?i)precip|\brain", f"{n} {dataset[n].attrs.get('long_name')}")
    ]
    both = [name for name in standard if name in usual]
    found = both or standard or usual or described
    if len(found) == 1:
        return found[0]
    if fields == ["__xarray_dataarray_variable__"]:  # saved from an array that had no name
        return fields[0]
    raise InputError(
        f"Cannot tell which variable of {source} is precipitation; "
        f"give --variable one of: {names.listing(found or fields, 40)}."
    )


def _find_time(dataset: xr.Dataset, variable: Hashable, source: Source) -> Hashable:
    """The variable that holds the stamps, or the bare dimension of a series without dates."""
    dims = dataset[variable].dims
    marked = {*dataset.cf.axes.get("T", ()), *dataset.cf.coordinates.get("time", ())}

    def rank(name: Hashable) -> tuple[bool, ...]:
        values = dataset.variables[name]
        dated = values.dtype.kind == "M" or " since " in str(values.attrs.get("units")).lower()
        named = bool(names.TIME.fullmatch(names.plain(name)))
        if not (dated or named or name in marked):
            return ()
        along = values.ndim > 0
        return (dated and along, along, name == "valid_time", name in marked, named, name in dims)

    ranks = {
        name: rank(name)
        for name, values in dataset.variables.items()
        if name != variable
        and set(values.dims) <= set(dims)
        and (values.ndim < 2 or name == "valid_time")
    }
    best = max(ranks, key=ranks.__getitem__, default=None)
    if best is not None and ranks[best] and (dataset[best].ndim or "time" not in dims):
        if dataset[best].ndim > 1:
            raise InputError(
                f"{source} holds forecasts, along {names.listing(dataset[best].dims)}. "
                "Stack them into one time axis first."
            )
        return best
    if "time" in dims:
        return "time"
    raise InputError(
        f"{source}: {variable!r} has no time axis among its dimensions ({names.listing(dims)})."
    )


def _with_coordinates(dataset: xr.Dataset, variable: Hashable, dim: Hashable) -> xr.DataArray:
    """The variable, with the coordinates of its sites in memory and none that vary in time."""
    mapping = str(dataset[variable].attrs.get("grid_mapping", "")).split(":")[0].strip()
    if mapping not in dataset.variables:
        unnamed = [str(n) for n, v in dataset.variables.items() if is_grid_mapping(v)]
        mapping = unnamed[0] if len(unnamed) == 1 else ""
    patterns = (names.STATION, *names.STATION_DETAILS.values())
    details = [
        name
        for name, values in dataset.data_vars.items()
        if any(pattern.fullmatch(names.plain(name)) for pattern in patterns)
        or values.attrs.get("standard_name") in ("latitude", "longitude")
        or "cf_role" in values.attrs
    ]
    data = dataset.set_coords([name for name in details if name != variable])[variable]
    data = data.drop_vars([n for n, c in data.coords.items() if dim in c.dims or n == mapping])
    data = data.drop_vars(["time", "step", "valid_time"], errors="ignore")
    levels = [d for d in data.dims if d in _VERTICAL and data.sizes[d] == 1]
    data = data.squeeze(levels, drop=True)
    data = data.assign_coords({name: _loaded(c.variable) for name, c in data.coords.items()})
    data.attrs = {key: value for key, value in data.attrs.items() if key != "grid_mapping"}
    if mapping:
        data = data.assign_coords({mapping: ((), np.int32(0), dataset[mapping].attrs)})
        data.attrs["grid_mapping"] = mapping
    return data


def _loaded(coordinate: xr.Variable) -> xr.Variable:
    values = coordinate.values
    if values.dtype.kind in "SUTO":  # Zarr 3 has no settled type for fixed-width strings
        words = [
            w.decode(errors="replace") if isinstance(w, bytes) else str(w) for w in values.flat
        ]
        values = np.array([word.strip() for word in words], dtype=object).reshape(values.shape)
    attrs = {key: value for key, value in coordinate.attrs.items() if key != "bounds"}
    return xr.Variable(coordinate.dims, values, attrs)


def _chunk(data: xr.DataArray, source: Source) -> xr.DataArray:
    """Dask chunks that never split a stored chunk, and that gather small ones."""
    preferred = data.encoding.get("preferred_chunks") or dict.fromkeys(data.dims[:1], 1)
    stored = tuple(min(preferred.get(dim, size), size) or 1 for dim, size in data.sizes.items())
    chunks: Any = stored
    if np.prod(stored) * data.dtype.itemsize < _SMALL_CHUNK_BYTES and data.size:
        chunks = normalize_chunks("auto", data.shape, _CHUNK_BYTES, data.dtype, stored)
    return data.chunk(dict(zip(data.dims, chunks, strict=True)), token=_version(data, source))


def _version(data: xr.DataArray, source: Source) -> str:
    """A token that changes when the file does, so that Dask never serves stale values."""
    try:
        path = f"{source.path}/{data.name}" if source.is_store else source.path
        info = source.filesystem.info(path)
    except OSError:
        info = {}
    marks = [str(info.get(key)) for key in ("size", "mtime", "ETag", "LastModified", "created")]
    return tokenize(source.filesystem.unstrip_protocol(source.path), data.name, data.shape, marks)


def _merge_versions(data: xr.DataArray) -> xr.DataArray:
    """ERA5 keeps final (1) and preliminary (5) data along `expver`; the final data win."""
    if "expver" not in data.dims:
        return data.drop_vars("expver", errors="ignore")
    merged, *later = (data.isel(expver=i, drop=True) for i in np.argsort(data["expver"].values))
    for version in later:
        merged = merged.fillna(version)
    return merged


def _name_stations(data: xr.DataArray) -> xr.DataArray:
    """Give a network of stations the names that the other readers give it."""
    position = find_lat_lon(data)
    ids = [n for n, c in data.coords.items() if c.attrs.get("cf_role") == "timeseries_id"]
    dims = [d for d in data.dims if names.STATION.fullmatch(names.plain(d))]
    dims += [dim for name in ids for dim in data[name].dims]
    if not dims:
        return data
    dim = dims[0]
    along = [name for name, c in data.coords.items() if c.dims == (dim,) and name != dim]
    ids = [n for n in along if n in ids or names.STATION.fullmatch(names.plain(n))]
    merely_numbered = data[dim].dtype.kind in "iu"
    if ids and merely_numbered and len(set(data[ids[0]].values)) == data.sizes[dim]:
        data = data.drop_vars([dim], errors="ignore").swap_dims({dim: ids[0]})
        dim = ids[0]
        along.remove(dim)
    renames = {dim: "station"} | dict(zip(position or (), ("lat", "lon"), strict=False))
    for target in ("name", "elevation"):
        found = [n for n in along if names.STATION_DETAILS[target].fullmatch(names.plain(n))]
        renames |= dict.fromkeys(found[:1], target)
    return data.rename(
        {old: new for old, new in renames.items() if new not in data.coords and old != new}
    )
