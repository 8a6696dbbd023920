"""Lazy records from many files as one array: joined along time first, then across sites."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from gpdgrid.core.errors import InputError
from gpdgrid.geo.coordinates import find_lat_lon
from gpdgrid.readers.gridded.wrf import rain_between_frames
from gpdgrid.readers.read_options import ReadOptions, Report
from gpdgrid.readers.record import Record, Values
from gpdgrid.readers.stage.steps import only_step
from gpdgrid.readers.stage.totals import Totals, to_totals
from gpdgrid.readers.time_axis import to_dates


def read_grids(records: Sequence[Record], options: ReadOptions, report: Report) -> xr.DataArray:
    """Totals at every site of these records, lazily."""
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
    totals = [_totals(group, options, report) for group in groups]
    report.step = only_step(part.length for part in totals)
    for group, (values, seconds, _) in zip(groups, totals, strict=True):
        labels = _labels(group[0])
        part = xr.DataArray(values, labels.coords, labels.dims, attrs=labels.attrs)
        if seconds is not None:
            part = part.assign_coords(time=to_dates(seconds, first.calendar))
        parts.append(part)
    return _join_sites(parts, groups)


def _totals(records: list[Record], options: ReadOptions, report: Report) -> Totals:
    if any(record.run is not None for record in records):
        records = rain_between_frames(records, report)
        options = replace(options, accumulation="step")
    return to_totals(records, options, report)


def _labels(record: Record) -> xr.DataArray:
    assert isinstance(record.sites, xr.DataArray)
    return record.sites


def _group_by_sites(records: Sequence[Record]) -> list[list[Record]]:
    """Records of the same sites, which can differ only in time, with their axes in one order."""
    groups: list[list[Record]] = []
    for record in records:
        for group in groups:
            if (aligned := _aligned(_labels(record), _labels(group[0]))) is not None:
                group.append(replace(record, values=aligned, axis=group[0].axis))
                break
        else:
            groups.append([record])
    return groups


def _aligned(data: xr.DataArray, like: xr.DataArray) -> Values | None:
    """The values of `data` in the layout of `like`; None if its sites are others.

    Coordinates may differ by rounding, in order, and in the convention of longitudes.
    """
    theirs, ours = find_lat_lon(like) or (), find_lat_lon(data) or ()
    if len(theirs) == len(ours) and theirs != ours and not set(theirs) & set(data.coords):
        data = data.rename(dict(zip(ours, theirs, strict=True)))
    if {**data.sizes, "time": 0} != {**like.sizes, "time": 0}:
        return None
    data = data.transpose(*like.dims)
    labels = dict.fromkeys([*like.indexes, *data.indexes])
    if "station" not in labels:  # a station may move and stay the same station
        labels |= dict.fromkeys(theirs)
    for name in labels:
        if name not in data.coords or name not in like.coords:
            return None
        ordered = _in_order_of(like, data, name, cyclic=name in theirs[1:])
        if ordered is None:
            return None
        data = ordered
    return data.data


def _in_order_of(
    like: xr.DataArray, data: xr.DataArray, name: Hashable, cyclic: bool
) -> xr.DataArray | None:
    """`data`, ordered so that its coordinate `name` is that of `like`; None if it is another."""
    wanted = like.coords.variables[name]
    own = data.coords.variables[name]
    if wanted.shape != own.shape:
        return None
    if _close(wanted.values, own.values, cyclic):
        return data
    if wanted.dims != (name,) or wanted.dtype.kind not in "fiu" or own.dtype.kind not in "fiu":
        return None
    # A cut halfway between two cells gives both conventions the same order.
    cut = wanted.values.min() - _spacing(wanted.values) / 2
    wanted_ranks, own_ranks = (
        np.argsort((axis.values - cut) % 360 if cyclic else axis.values) for axis in (wanted, own)
    )
    order = own_ranks[np.argsort(wanted_ranks)]
    if not _close(wanted.values, own.values[order], cyclic):
        return None
    return data.isel({name: order})


def _with_shared_coordinates(parts: list[xr.DataArray]) -> list[xr.DataArray]:
    """Members or tiles, in which coordinates that are the same but for rounding are identical."""
    distinct: dict[Hashable, list[xr.DataArray]] = {}  # for each coordinate, a part of each kind
    shared = []
    for part in parts:
        longitude = (find_lat_lon(part) or ())[1:]
        # Axes go first, as a change in their order moves the other coordinates too.
        for name in dict.fromkeys([*part.indexes, *part.coords]):
            if name == "time" or part[name].dtype.kind != "f":
                continue
            for like in distinct.setdefault(name, []):
                ordered = _in_order_of(like, part, name, cyclic=name in longitude)
                if ordered is not None:
                    part = ordered.assign_coords({name: like.coords.variables[name]})
                    break
            else:
                distinct[name].append(part)
        shared.append(part)
    return shared


def _spacing(values: NDArray[Any]) -> float:
    """The usual step between a grid's neighbours; 0 where there is no grid."""
    steps = [
        np.median(np.abs(np.diff(values, axis=a))) for a, n in enumerate(values.shape) if n > 1
    ]
    return float(np.nan_to_num(max(steps, default=0)))


def _close(one: NDArray[Any], other: NDArray[Any], cyclic: bool) -> bool:
    if "f" not in (one.dtype.kind, other.dtype.kind) or not {
        one.dtype.kind,
        other.dtype.kind,
    } <= set("fiu"):
        return bool(np.array_equal(one, other))
    gap = one.astype(float) - other
    gap = np.abs((gap + 180) % 360 - 180 if cyclic else gap)
    # Rounding to float32 or to a few decimals; never more than a small part of a cell.
    tolerance = 3e-7 * np.abs(one) + 1e-5
    if (gap > tolerance).any():
        tolerance += min(0.05 * _spacing(one), max(0.0051, 1e-6 * np.nanmax(np.abs(one))))
    return bool(((gap <= tolerance) | (np.isnan(one) & np.isnan(other))).all())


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
            [part.to_dataset(name="pr") for part in _with_shared_coordinates(parts)],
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
