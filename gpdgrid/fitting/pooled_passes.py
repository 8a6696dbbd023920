"""The two passes of a pooled fit, laid out for xarray and Dask."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from dask.base import tokenize
from dask.delayed import Delayed
from dask.graph_manipulation import bind
from dask.highlevelgraph import HighLevelGraph

from gpdgrid.core.errors import InputError
from gpdgrid.core.options import Options
from gpdgrid.estimators.pooling.donors import Region, as_sites, build_region, spacing, thin
from gpdgrid.estimators.pooling.summary import (
    replicates_batch,
    row_length,
    series_length,
    summary_batch,
)
from gpdgrid.estimators.pooling.trend_regions import choose_trend_region
from gpdgrid.fitting.sitewise import Task, apply
from gpdgrid.geo.coordinates import find_lat_lon, to_cartesian
from gpdgrid.geo.georeference import positions as find_positions
from gpdgrid.kernels.arrays import Floats, Integers
from gpdgrid.kernels.neighbours import Sites
from gpdgrid.sampling.ladder import Ladder

TABLE_BYTES = 200 * 2**20  # the summaries that every worker holds
_FEWEST_DONORS = 2000  # for each member, whatever that takes


class _Map(NamedTuple):
    """The places of one member, and the dimensions that tell members apart."""

    positions: Floats
    place_sizes: dict[Any, int]
    member_sizes: dict[Any, int]

    @property
    def n_members(self) -> int:
        return int(np.prod(list(self.member_sizes.values())))

    def labels(self) -> xr.DataArray:
        """Each site's place, member and position."""
        member, place = np.indices((self.n_members, len(self.positions)))
        rows, sizes = (
            np.dstack([place, member, self.positions[place]]),
            self.member_sizes | self.place_sizes,
        )
        return xr.DataArray(rows.reshape(*sizes.values(), -1), dims=(*sizes, "label_column"))


def first_pass(data: xr.DataArray, task: Task) -> xr.Dataset:
    """Every site's summary, lazy if `data` is; small enough to store or to keep in memory."""
    options, ladder = task.options, task.ladder
    _read_map(data, options)
    passes = {"summary": (summary_batch, series_length(ladder, options))}
    if options.interval == "bootstrap":
        passes["replicates"] = (replicates_batch, options.replicates * 2 * ladder.size)
    summaries = {}
    for name, (function, width) in passes.items():
        layout = {"summary": {f"{name}_column": width * options.n_series}}
        summaries[name] = apply(task.doing(function, layout, {"summary": "f4"}), data)["summary"]
    return xr.Dataset(summaries).drop_vars(data.coords, errors="ignore")


def second_pass(
    task: Task, data: xr.DataArray, summaries: xr.Dataset | None = None
) -> dict[str, xr.DataArray]:
    """Apply `task` with the fields of `Neighbours`; `summaries` may be stored already."""
    sites, in_one_graph = _read_map(data, task.options), summaries is None
    if summaries is None:
        summaries = first_pass(data, task)
    regions = _regions(summaries, sites, task.options, task.ladder)
    if data.chunks and in_one_graph:
        data = data.copy(deep=False, data=_read_again(data.data, regions))

    dims = [dim for dim in data.dims if dim != task.options.dim]
    by_site = [sites.labels().transpose(*dims, ...), summaries["summary"].transpose(*dims, ...)]
    return apply(task, data, by_site, regions)


def _read_map(data: xr.DataArray, options: Options) -> _Map:
    names = find_lat_lon(data)
    found: Any
    if names is None:  # a projected grid may have only x, y and a CRS
        found = find_positions(data)
    elif not any(options.dim in data[name].dims for name in names):
        found = xr.broadcast(*(data[name].reset_coords(drop=True).compute() for name in names))
    else:
        found = None
    if found is None:
        raise InputError(
            "pool needs each site's latitude and longitude; give the data coordinates named lat "
            "and lon, in degrees (for tables, by --stations), or x, y and a CRS."
        )
    lat, lon = found
    if (abs(lat) > 90).any():
        raise InputError(f"pool needs degrees, but latitudes reach {float(abs(lat).max()):g}.")
    places = {dim: size for dim, size in data.sizes.items() if dim in lat.dims}
    members = {d: size for d, size in data.sizes.items() if d not in (*places, options.dim)}
    positions = to_cartesian(lat.transpose(*places), lon.transpose(*places)).reshape(-1, 3)
    return _Map(positions, places, members)


def _regions(summaries: xr.Dataset, sites: _Map, options: Options, ladder: Ladder) -> Any:
    """Each `Region`, by series and member: lists, or for lazy summaries a task that makes them."""
    names = [name for name in ("summary", "replicates") if name in summaries]
    ids, tables = zip(
        *(_gather(summaries[name], sites, options.pool) for name in names), strict=True
    )
    width = series_length(ladder, options)
    build = partial(_build_regions, sites, ids, ladder, options.pool, options.n_series, width)
    if not summaries["summary"].chunks:
        return build(*tables)
    # By hand, because `dask.delayed` would copy the first pass, which the second needs too.
    name = f"regions-{tokenize(build, tables)}"
    task: dict[Any, Any] = {name: (build, *((table.name, 0, 0) for table in tables))}
    return Delayed(name, HighLevelGraph.from_collections(name, task, tables))


def _gather(summary: xr.DataArray, sites: _Map, radius: float | str) -> tuple[Integers, Any]:
    """As many donors as memory allows, and their rows, member after member."""
    summary = summary.transpose(*sites.member_sizes, *sites.place_sizes, ...)
    most = max(TABLE_BYTES // (4 * summary.shape[-1] * sites.n_members), _FEWEST_DONORS)
    ids = _donor_ids(sites.positions, most, radius)
    points = (np.arange(sites.n_members)[:, None] * len(sites.positions) + ids).ravel()
    index = (*np.unravel_index(points, summary.shape[:-1] or (1,)), slice(None))
    values = summary.data if summary.ndim > 1 else summary.data[None]
    return ids, values.vindex[index].rechunk(-1) if summary.chunks else values[index]


def _donor_ids(positions: Floats, most: int, radius: float | str) -> Integers:
    placed = ids = np.flatnonzero(np.isfinite(positions).all(axis=1))
    if not placed.size:
        raise InputError("pool needs latitudes and longitudes, but all are missing.")
    size = spacing(positions[placed]) if placed.size > most else 0.0
    while ids.size > most:
        size = max(size, 0.02) * 1.2
        ids = placed[thin(positions[placed], size)]
    if not isinstance(radius, str) and radius < 2 * size:
        raise InputError(
            f"pool={radius:g} km is too small for {placed.size:,} sites: memory allows one donor "
            f'every {size:.3g} km. Use pool="auto" or {2 * size + 0.5:.0f} km or more, or fit the '
            "map in parts."
        )
    return ids


def _build_regions(
    sites: _Map,
    ids: tuple[Integers, ...],
    ladder: Ladder,
    radius: float | str,
    n_series: int,
    width: int,
    *tables: Floats,
) -> list[list[Region]]:
    def donors(series: int, member: int, table: int, width: int) -> Sites:
        rows = tables[table].reshape(sites.n_members, ids[table].size, n_series, -1, width)
        positions = sites.positions[ids[table]]
        return as_sites(ids[table], positions, rows[member, :, series], ladder.size)

    def region(series: int, member: int) -> Region:
        replicates = donors(series, member, 1, 2 * ladder.size) if len(tables) > 1 else None
        own = donors(series, member, 0, width)
        shapes, trends = np.split(own.values, [row_length(ladder)], axis=2)
        found = build_region(own._replace(values=shapes), replicates, ladder, radius)
        found.trends = choose_trend_region(own.positions, trends[:, 0], found.radius)
        return found

    members = range(sites.n_members)
    return [[region(series, member) for member in members] for series in range(n_series)]


def _read_again(values: Any, regions: Any) -> Any:
    """The same array, read anew once the regions are known, so that no chunk waits in memory."""
    if any("p2p" in str(layer) for layer in values.dask.layers):  # a shuffle cannot be copied
        return values
    return bind(values, regions, seed=regions.key)
