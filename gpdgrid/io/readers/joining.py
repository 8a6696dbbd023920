"""Joining lazy arrays from many files: first along time, then across sites."""

from collections.abc import Sequence

import dask.array
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from gpdgrid.coordinates import find_lat_lon
from gpdgrid.errors import InputError
from gpdgrid.io.readers.grid_file import GridFile
from gpdgrid.io.readers.options import ReadOptions, Report
from gpdgrid.io.readers.time_axis import Seconds, show_time

DUPLICATES_HELP = "Give --duplicates first, last or missing to say which value counts."


def group_by_sites(files: Sequence[GridFile]) -> list[list[GridFile]]:
    """Files that describe the same sites, and so can differ only in time."""
    groups: list[list[GridFile]] = []
    for file in files:
        group = next((g for g in groups if _same_sites(g[0].data, file.data)), None)
        if group is None:
            groups.append([file])
        else:
            group.append(file)
    return groups


def _same_sites(one: xr.DataArray, other: xr.DataArray) -> bool:
    if {**one.sizes, "time": 0} != {**other.sizes, "time": 0}:
        return False
    labels = [*one.indexes, *other.indexes]
    if "station" not in labels:  # a station may move and stay the same station
        labels += find_lat_lon(one) or ()
    for name in labels:
        if (
            name not in one.coords
            or name not in other.coords
            or one[name].shape != other[name].shape
        ):
            return False
        a, b = one[name].values, other[name].values
        if a.dtype.kind == b.dtype.kind == "f":
            if not np.allclose(a, b, rtol=3e-7, atol=1e-5, equal_nan=True):  # float32 rounding
                return False
        elif not np.array_equal(a, b):
            return False
    return True


def take_times(data: xr.DataArray, positions: NDArray[np.intp]) -> xr.DataArray:
    """`data` at `positions` along time, by a plain slice where that will do."""
    if (np.diff(positions) == 1).all():
        whole = positions.size == data.sizes["time"]
        return data if whole else data.isel(time=slice(positions[0], positions[-1] + 1))
    return data.isel(time=positions)


def join_times(
    parts: list[xr.DataArray],
    stamps: list[Seconds],
    files: list[GridFile],
    options: ReadOptions,
    report: Report,
) -> tuple[xr.DataArray, Seconds]:
    """One array in order of time. Only stamps that occur twice are read, to compare them."""
    order = np.argsort([seconds.min() for seconds in stamps], kind="stable")
    data = parts[0]
    if len(parts) > 1:
        blocks = [parts[i].transpose(*data.dims).data for i in order]
        values = dask.array.concatenate(blocks, axis=data.get_axis_num("time"))
        data = xr.DataArray(values, coords=data.coords, dims=data.dims, attrs=data.attrs)
    seconds = np.concatenate([stamps[i] for i in order])
    if (np.diff(seconds) > 0).all():
        return data, seconds

    owner = np.repeat(order, [stamps[i].size for i in order])
    ranked = np.lexsort((owner, seconds))  # "first" and "last" follow the order of the arguments
    repeats = np.flatnonzero(np.diff(seconds[ranked]) == 0)
    kept = np.delete(ranked, repeats if options.duplicates == "last" else repeats + 1)
    joined = take_times(data, kept)
    if repeats.size:
        report.note(f"{repeats.size:,} time steps occur more than once, and count once")
    if repeats.size and options.duplicates not in ("first", "last"):
        earlier, later = ranked[repeats], ranked[repeats + 1]
        one, other = data.variable.isel(time=earlier), data.variable.isel(time=later)
        # Files packed with different scales agree only to within their steps.
        tolerance = 0.02 if any(file.packing for file in files) else 1e-4
        agree = (abs(one - other) <= tolerance) | (one.isnull() & other.isnull())
        differs = ~agree.all([dim for dim in data.dims if dim != "time"]).values
        if differs.any() and options.duplicates is None:
            a, b = earlier[differs][0], later[differs][0]
            where = " and ".join(dict.fromkeys(files[owner[i]].name for i in (a, b)))
            raise InputError(
                f"{where}: {show_time(seconds[a], files[0].calendar)} occurs twice, with different "
                f"values. {DUPLICATES_HELP} Read members or scenarios one at a time."
            )
        if differs.any():
            sound = ~np.isin(seconds[kept], seconds[earlier[differs]])
            joined = joined.where(xr.Variable("time", sound))
            report.drop("conflicting duplicates", differs.sum() * data.size // seconds.size)
    return joined, seconds[kept]


def join_sites(parts: list[xr.DataArray], groups: list[list[GridFile]]) -> xr.DataArray:
    """Stations, members or tiles from different files, as one array."""
    if len(parts) == 1:
        return parts[0]
    fault = InputError(
        f"{groups[0][0].name} and {groups[1][0].name} have different sites that do not fit "
        "together as stations, members or tiles of one grid; read them separately, or regrid them."
    )
    if all(part.dims == ("time",) for part in parts):
        labels = [group[0].name.rsplit("/", 1)[-1].rsplit(".", 1)[0] for group in groups]
        parts = [
            part.expand_dims("station", -1)
            if "station" in part.coords
            else part.expand_dims(station=np.array([label], dtype=object), axis=-1)
            for part, label in zip(parts, labels, strict=True)
        ]
    try:
        if all("station" in part.indexes for part in parts):
            return _join_networks(parts)
        tiles = xr.combine_by_coords(
            [part.to_dataset(name="pr") for part in parts],
            join="exact",
            compat="no_conflicts",
            coords="different",
            data_vars="all",
            combine_attrs="override",
        )
    except (ValueError, KeyError, TypeError) as error:
        raise fault from error
    joined = tiles["pr"]
    # Tiles share their other axes; grids that merely follow each other in time do not.
    if joined.size != sum(part.size for part in parts):
        raise fault
    return joined


def _join_networks(parts: list[xr.DataArray]) -> xr.DataArray:
    """Networks with different stations, or the same stations in different periods."""
    if len({label for p in parts for label in p.indexes["station"]}) == sum(
        part.sizes["station"] for part in parts
    ):
        return xr.concat(parts, "station", join="outer", coords="different", compat="equals")
    bare = [part.reset_coords(drop=True) for part in parts]
    joined = xr.concat(bare, "time", join="outer").sortby("time")
    if not joined.indexes["time"].is_unique:
        raise ValueError("the same station and day occur twice")
    details = [part.isel(time=0, drop=True).coords.to_dataset().reset_coords() for part in parts]
    known = xr.concat(details, "station", data_vars="all").drop_duplicates("station")
    return joined.assign_coords(known.sel(station=joined["station"]).data_vars)
