"""The two passes of a pooled fit, laid out for xarray and Dask.

The first pass summarises every site. One task then builds the regions from a bounded table of
those summaries. The second pass reads the data again, and fits each site within its region.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Literal

import numpy as np
import xarray as xr
from dask.base import tokenize
from dask.delayed import Delayed
from dask.graph_manipulation import bind
from dask.highlevelgraph import HighLevelGraph

from gpdgrid.core.errors import InputError
from gpdgrid.estimators.lmoments.regions import MaximaDonors
from gpdgrid.estimators.pooling.donors import as_sites
from gpdgrid.estimators.pooling.pooled_map import PooledMap
from gpdgrid.estimators.pooling.spacing import in_order_of_position, spacing, thin
from gpdgrid.estimators.pooling.summary import (
    row_length,
    short_row_length,
    short_summary,
    summarise,
)
from gpdgrid.estimators.trends import Evidence
from gpdgrid.fitting.plan import Plan
from gpdgrid.fitting.series import each_series
from gpdgrid.fitting.site_map import SiteMap
from gpdgrid.fitting.sitewise import Columns, Output, apply
from gpdgrid.kernels.arrays import Floats, Integers
from gpdgrid.kernels.neighbours import SMALLEST_CELL_KM, Sites
from gpdgrid.results.status import Status
from gpdgrid.sampling.batch import Batch
from gpdgrid.sampling.maxima import AnnualMaxima
from gpdgrid.sampling.resampling import resamples
from gpdgrid.sampling.sample import Sample

TABLE_BYTES = 200 * 2**20  # of the summaries that every worker holds
_FEWEST_DONORS = 2000  # for each member, whatever memory that takes
_THINNING_GROWTH = 1.2  # of the cubes that keep one donor each, until few enough are left


def first_pass(data: xr.DataArray, plan: Plan) -> xr.Dataset:
    """Every site's `summary`, and for the bootstrap its `replicates`. It is lazy if `data` is."""
    options = plan.options
    SiteMap.of(data, options)  # refuses data without places before any work is done

    def summaries(name: str, function: Callable[[Batch], Columns], width: int) -> xr.DataArray:
        output = Output({f"{name}_column": width * options.n_series}, "float32")
        return apply(function, {"summary": output}, data, plan)["summary"]

    found = {"summary": summaries("summary", summary_batch, _series_length(plan))}
    # A summary that holds the annual maxima themselves serves the replicates too.
    if options.interval == "bootstrap" and not options.takes_maxima:
        width = options.replicates * short_row_length(plan.ladder)
        found["replicates"] = summaries("replicates", replicates_batch, width)
    return xr.Dataset(found).drop_vars(data.coords, errors="ignore")


def summary_batch(batch: Batch) -> Columns:
    """For each series in turn: the sites' packed `Summary`, then any evidence of their trend."""
    parts = []
    for series in each_series(batch):
        is_worth_fitting = series.status == Status.OK
        if isinstance(series.sample, AnnualMaxima):
            parts.append(np.where(is_worth_fitting[:, None], series.sample.values, np.nan))
            continue
        parts.append(summarise(series.sample, is_worth_fitting))
        if series.trend is not None:
            parts.append(series.trend.evidence * is_worth_fitting[:, None])
    return {"summary": np.hstack(parts)}


def replicates_batch(batch: Batch) -> Columns:
    """For each series in turn: the sites' short summaries in every replicate of the bootstrap."""
    parts = []
    for series in each_series(batch):
        assert isinstance(series.sample, Sample)
        for resample in resamples(series.sample):
            rows, _ = short_summary(resample, series.status == Status.OK)
            parts.append(rows)
    return {"summary": np.hstack(parts)}


def second_pass(
    function: Callable[..., Columns],
    outputs: Mapping[str, Output],
    data: xr.DataArray,
    plan: Plan,
    stored_summaries: xr.Dataset | None = None,
) -> dict[str, xr.DataArray]:
    """As `apply`, but `function` also gets the sites' labels, their summaries and the regions."""
    site_map = SiteMap.of(data, plan.options)
    summaries = first_pass(data, plan) if stored_summaries is None else stored_summaries
    regions = _regions(summaries, site_map, plan)
    if data.chunks and stored_summaries is None:
        data = data.copy(deep=False, data=_read_again(data.data, regions))
    site_dims = [dim for dim in data.dims if dim != plan.options.dim]
    labels = site_map.labels().transpose(*site_dims, ...)
    own_summaries = summaries["summary"].transpose(*site_dims, ...)
    return apply(function, outputs, data, plan, [labels, own_summaries], regions)


def _series_length(plan: Plan) -> int:
    """The length of all that the first pass says of one series."""
    if plan.options.takes_maxima:
        return plan.timeline.n_years
    n_years = 0 if plan.covariate is None else plan.covariate.n_years
    return row_length(plan.ladder) + Evidence.row_length(n_years)


def _regions(summaries: xr.Dataset, site_map: SiteMap, plan: Plan) -> Any:
    """Each `PooledMap`, by series and number; for lazy summaries, the task that makes them."""
    assert plan.options.pool is not None
    donor_ids = []
    tables = []
    for name in ("summary", "replicates"):
        if name in summaries:
            ids, table = _gather(summaries[name], site_map, plan.options.pool)
            donor_ids.append(ids)
            tables.append(table)
    build = partial(_build_regions, site_map, plan.for_workers(), donor_ids)
    if not summaries["summary"].chunks:
        return build(*tables)
    # The task is made by hand, because `dask.delayed` would copy the first pass, which the second
    # needs too.
    key = f"regions-{tokenize(build, tables)}"
    task: dict[Any, Any] = {key: (build, *[(table.name, 0, 0) for table in tables])}
    return Delayed(key, HighLevelGraph.from_collections(key, task, tables))


def _gather(
    summary: xr.DataArray, site_map: SiteMap, pool: float | Literal["auto"]
) -> tuple[Integers, Any]:
    """The places of as many donors as memory allows, and their rows, member after member."""
    summary = summary.transpose(*site_map.member_sizes, *site_map.place_sizes, ...)
    bytes_per_place = summary.dtype.itemsize * summary.shape[-1] * site_map.n_members
    most = max(TABLE_BYTES // bytes_per_place, _FEWEST_DONORS)
    ids = _donor_ids(site_map.positions, most, pool)

    # A lone series has no dimension of sites, and is given one.
    values = summary.data if summary.ndim > 1 else summary.data[None]
    first_of_member = np.arange(site_map.n_members)[:, None] * len(site_map.positions)
    sites = np.unravel_index((first_of_member + ids).ravel(), values.shape[:-1])
    index = (*sites, slice(None))
    return ids, values.vindex[index].rechunk(-1) if summary.chunks else values[index]


def _donor_ids(positions: Floats, most: int, pool: float | Literal["auto"]) -> Integers:
    """All places that have a position, or else one in each cube of a size that leaves `most`."""
    placed = np.flatnonzero(np.isfinite(positions).all(axis=1))
    if not placed.size:
        raise InputError("pool needs latitudes and longitudes, but all are missing.")
    if placed.size <= most:
        return placed
    placed = placed[in_order_of_position(positions[placed])]
    ids = placed
    cube_km = max(spacing(positions[placed]), SMALLEST_CELL_KM)
    while ids.size > most:
        cube_km *= _THINNING_GROWTH
        ids = placed[thin(positions[placed], cube_km)]
    least_radius = 2 * cube_km
    if pool != "auto" and pool < least_radius:
        raise InputError(
            f"pool={pool:g} km is too small for {placed.size:,} sites: memory allows one donor "
            f'every {cube_km:.3g} km. Use pool="auto" or {least_radius + 0.5:.0f} km or more, or '
            "fit the map in parts."
        )
    return np.sort(ids)


def _build_regions(
    site_map: SiteMap, plan: Plan, donor_ids: list[Integers], *tables: Floats
) -> list[list[PooledMap]]:
    """`donor_ids` and `tables` are those of the summaries, and then of any replicates."""
    options = plan.options
    widths = [_series_length(plan), short_row_length(plan.ladder)]

    def donors(kind: int, series: int, member: int, map_number: int) -> Sites:
        ids = donor_ids[kind]
        shape = (site_map.n_members, ids.size, options.n_series, -1, widths[kind])
        rows = tables[kind].reshape(shape)[member, :, series]  # (donor, version, column)
        picks = np.flatnonzero(site_map.maps[ids] == map_number)
        # The order of the donors decides which are thinned out, so it must not be the user's.
        # Gauges at one place are ordered by their own data.
        picks = picks[np.argsort(rows[picks, 0, plan.ladder.size], kind="stable")]
        picks = picks[in_order_of_position(site_map.positions[ids[picks]])]
        return as_sites(ids[picks], site_map.positions[ids[picks]], rows[picks], plan.ladder.size)

    def region(series: int, member: int, map_number: int) -> Any:
        assert options.pool is not None
        if options.takes_maxima:
            ids = donor_ids[0]
            by_series = tables[0].reshape(site_map.n_members, ids.size, options.n_series, -1)
            is_on_map = site_map.maps[ids] == map_number
            maxima = by_series[member, is_on_map, series]
            ids = ids[is_on_map]
            return MaximaDonors(ids, site_map.positions[ids], maxima, options.pool)
        sites = donors(0, series, member, map_number)
        replicates = donors(1, series, member, map_number) if len(tables) > 1 else None
        return PooledMap.of(sites, replicates, plan.ladder, options.pool)

    regions = []
    for series in range(options.n_series):
        maps = np.ndindex(site_map.n_members, site_map.n_maps)
        regions.append([region(series, member, map_number) for member, map_number in maps])
    return regions


def _read_again(values: Any, regions: Any) -> Any:
    """The same array, read anew once the regions are known, so that no chunk waits in memory."""
    # A peer-to-peer shuffle cannot be copied.
    if any("p2p" in str(layer) for layer in values.dask.layers):
        return values
    return bind(values, regions, seed=regions.key)
