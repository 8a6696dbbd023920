"""Lazy records from many files as one array: joined along time first, then across sites."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from gpdgrid.errors import InputError
from gpdgrid.geo.coordinates import find_lat_lon
from gpdgrid.readers.read_options import ReadOptions, Report
from gpdgrid.readers.record import Record
from gpdgrid.readers.sources import Source
from gpdgrid.readers.stage.totals import to_totals
from gpdgrid.readers.time_axis import to_dates


def read_grids(
    sources: Sequence[Source], options: ReadOptions, report: Report, step: int
) -> xr.DataArray:
    """Totals over `step` seconds at every site of these files, lazily."""
    records = [r for s in sources for r in s.format.load().read(s, options, report)]
    first, *others = records
    for record in others:
        if record.calendar != first.calendar:
            raise InputError(
                f"{first} has the {first.calendar} calendar and {record} the "
                f"{record.calendar} calendar; read them separately."
            )
        if record.seconds is None or first.seconds is None:
            raise InputError("Files without dates cannot be joined; give one at a time.")
    groups, parts = _group_by_sites(records), []
    for group in groups:
        labels = _labels(group[0])
        values, seconds = to_totals(group, options, report, step)
        part = xr.DataArray(values, labels.coords, labels.dims, attrs=labels.attrs)
        if seconds is not None:
            part = part.assign_coords(time=to_dates(seconds, first.calendar))
        parts.append(part)
    return _join_sites(parts, groups)


def _labels(record: Record) -> xr.DataArray:
    assert isinstance(record.sites, xr.DataArray)
    return record.sites


def _group_by_sites(records: Sequence[Record]) -> list[list[Record]]:
    """Records of the same sites, which can differ only in time, with their axes in one order."""
    groups: list[list[Record]] = []
    for record in records:
        group = next((g for g in groups if _same_sites(_labels(g[0]), _labels(record))), None)
        if group is None:
            groups.append([record])
        else:
            values = _labels(record).transpose(*_labels(group[0]).dims).data
            group.append(replace(record, values=values, axis=group[0].axis))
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


def _join_sites(parts: list[xr.DataArray], groups: list[list[Record]]) -> xr.DataArray:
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
