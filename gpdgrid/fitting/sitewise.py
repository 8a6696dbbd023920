"""Applying a function of batches to every site of a DataArray, through `apply_ufunc` and Dask.

A chunk's outputs travel as one array, with a packed row for each site, and are unpacked after.
"""

import math
import uuid
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from gpdgrid.core.notices import begin_run
from gpdgrid.fitting.plan import Plan
from gpdgrid.results.streaming import LAYER_OF_A_FIT
from gpdgrid.sampling.batch import Origin, batches
from gpdgrid.sampling.workspace import borrow_workspace

Columns = dict[str, np.ndarray]  # outputs by name, each with the sites first
_PACKED_DIM = "gpdgrid_column"


class Output(NamedTuple):
    """What one output holds for each site."""

    sizes: Mapping[str, int]  # its own dimensions, such as `return_period`
    dtype: str


@dataclass(frozen=True)
class _Task:
    """All that a worker needs to analyse a chunk."""

    plan: Plan
    function: Callable[..., Columns]
    outputs: Mapping[str, Output]
    origin: Origin
    has_kept_days: bool

    def columns(self) -> dict[str, slice]:
        """Where each output lies in a site's packed row."""
        columns = {}
        start = 0
        for name, output in self.outputs.items():
            stop = start + math.prod(output.sizes.values())
            columns[name] = slice(start, stop)
            start = stop
        return columns

    @property
    def row_length(self) -> int:
        return max(column.stop for column in self.columns().values())


def apply(
    function: Callable[..., Columns],
    outputs: Mapping[str, Output],
    data: xr.DataArray,
    plan: Plan,
    by_site: Sequence[xr.DataArray] = (),
    shared: Any = None,
) -> dict[str, xr.DataArray]:
    """The outputs of `function` at every site, lazy if `data` is.

    Parameters
    ----------
    function
        It is called with a `Batch`, then with that batch's rows of each of `by_site`, and then
        with `shared`, if there is any.
    by_site
        Arrays along the sites and one further dimension.
    shared
        What all batches need. It may be a Dask `Delayed`.
    """
    dim = plan.options.dim
    run = data.data.name if data.chunks else uuid.uuid4().hex
    begin_run(run)
    origin = Origin(str(data.attrs.get("units", "")), run)
    if plan.has_covariate_by_site:
        by_site = [*by_site, _at_every_site(plan.yearly_covariate, data, dim)]
    if plan.kept_days is not None:
        by_site = [*by_site, _at_every_site(plan.kept_days, data, dim)]
    task = _Task(plan.for_workers(), function, outputs, origin, plan.kept_days is not None)
    further_dims = [[name for name in array.dims if name not in data.dims] for array in by_site]
    packed = xr.apply_ufunc(
        _over_chunks,
        data,
        *by_site,
        input_core_dims=[[dim], *further_dims],
        output_core_dims=[[_PACKED_DIM]],
        kwargs={"task": task, "shared": shared},
        dask="allowed",
        keep_attrs="override",
    ).drop_attrs(deep=False)

    site_dims = packed.dims[:-1]
    unpacked = {}
    for name, column in task.columns().items():
        output = outputs[name]
        values = _unpack_chunks(packed.data, column, tuple(output.sizes.values()), output.dtype)
        unpacked[name] = xr.DataArray(values, packed.coords, (*output.sizes, *site_dims))
    return unpacked


def _at_every_site(yearly: xr.DataArray, data: xr.DataArray, dim: str) -> xr.DataArray:
    """A table that differs along some of the sites' dimensions, repeated along the others."""
    series = yearly.variable
    site_sizes = {name: size for name, size in data.sizes.items() if name != dim}
    if data.chunks:
        # It is chunked first, so that the copies stay lazy.
        own_dims = [name for name in site_sizes if name in series.dims]
        series = series.chunk({name: data.chunksizes[name] for name in own_dims})
    year_size = {series.dims[-1]: series.shape[-1]}
    return xr.DataArray(series.set_dims(site_sizes | year_size))


def _over_chunks(values: Any, *by_site: Any, task: _Task, shared: Any) -> Any:
    """The packed rows, (..., column), of NumPy or Dask arrays whose last axis is not of sites."""
    if not hasattr(values, "dask"):
        return _analyse_block(task, shared, values, *by_site)
    import dask.array

    # Time stays an axis of the block. As a core dimension, Dask would copy each block to join it.
    chunks = (*values.chunks[:-1], -1)
    axes = tuple(range(values.ndim))
    # `blockwise` takes each argument followed by its axes, or by None if it is no array.
    arguments = [dask.delayed(task, pure=True, traverse=False), None, shared, None]
    for array in (values, *by_site):
        is_lazy = hasattr(array, "dask")
        chunked = array.rechunk(chunks) if is_lazy else dask.array.from_array(array, chunks)
        arguments += [chunked, axes]
    return dask.array.blockwise(
        _analyse_block,
        axes,
        *arguments,
        adjust_chunks={axes[-1]: task.row_length},
        align_arrays=False,
        meta=np.empty((0,) * len(axes)),
        token=task.function.__name__.removesuffix("_batch"),
    )


def _analyse_block(task: _Task, shared: Any, block: np.ndarray, *by_site: np.ndarray) -> np.ndarray:
    """Cut one chunk into batches, and pack each batch's outputs."""
    site_shape = block.shape[:-1]
    n_sites = math.prod(site_shape)
    if np.ma.isMaskedArray(block):
        block = np.ma.filled(block.astype(float), np.nan)
    values = block.reshape(n_sites, block.shape[-1])
    tables = [array.reshape(n_sites, array.shape[-1]) for array in by_site]
    kept_days = tables.pop() if task.has_kept_days else None
    covariate = tables.pop() if task.plan.has_covariate_by_site else None
    for_all_batches = [] if shared is None else [shared]

    columns = task.columns()
    packed = np.empty((n_sites, task.row_length))
    with borrow_workspace() as workspace:
        for sites in batches(n_sites, task.plan.values_per_site):
            own_covariate = None if covariate is None else covariate[sites]
            own_kept = None if kept_days is None else kept_days[sites]
            batch = task.plan.batch(values[sites], workspace, task.origin, own_covariate, own_kept)
            outputs = task.function(batch, *[table[sites] for table in tables], *for_all_batches)
            for name, column in columns.items():
                packed[sites, column] = outputs[name].reshape(len(batch.values), -1)
    return packed.reshape(*site_shape, task.row_length)


def _unpack_chunks(packed: Any, column: slice, shape: tuple[int, ...], dtype: str) -> Any:
    """One output, with one task for each of its chunks, since Dask's cost goes by the task."""
    if not hasattr(packed, "dask"):
        return _unpack(packed, column, shape, dtype)
    import dask.array
    from dask.base import tokenize
    from dask.highlevelgraph import HighLevelGraph

    # The graph is made by hand: `dask.compute` of two Datasets can fuse away a variable that was
    # made by `blockwise`.
    name = f"{LAYER_OF_A_FIT}-{tokenize(packed.name, column.start, shape, dtype)}"
    unpack = partial(_unpack, column=column, shape=shape, dtype=dtype)
    own_block = (0,) * len(shape)
    tasks: dict[Any, Any] = {
        (name, *own_block, *site_block): (unpack, (packed.name, *site_block, 0))
        for site_block in np.ndindex(*packed.numblocks[:-1])
    }
    own_chunks = [(size,) for size in shape]
    chunks = (*own_chunks, *packed.chunks[:-1])
    graph = HighLevelGraph.from_collections(name, tasks, [packed])
    return dask.array.Array(graph, name, chunks, meta=np.empty((0,) * len(chunks), dtype))


def _unpack(packed: np.ndarray, column: slice, shape: tuple[int, ...], dtype: str) -> np.ndarray:
    """An output, with its own axes before the sites'."""
    values = np.moveaxis(packed[..., column], -1, 0).astype(dtype)
    return values.reshape(shape + packed.shape[:-1])
