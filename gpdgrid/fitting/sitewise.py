"""Applying a function of batches to every site of a DataArray, through `apply_ufunc` and Dask."""

import math
import uuid
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from gpdgrid.core.errors import InputError
from gpdgrid.core.notices import begin_run
from gpdgrid.core.options import Options
from gpdgrid.core.units import without_pint
from gpdgrid.sampling.calendar import Timeline, read_timeline
from gpdgrid.sampling.covariate import Covariate, by_year, plan_covariate
from gpdgrid.sampling.durations import Durations, plan_durations
from gpdgrid.sampling.ladder import Ladder
from gpdgrid.sampling.workspace import Batch, Origin, Workspace, batches, borrow_workspace

Layout = Mapping[str, Mapping[str, int]]  # each output's own dimensions, with their sizes
Columns = dict[str, np.ndarray]  # outputs by name, each by site
_COLUMN = "gpdgrid_column"


def prepare(data: xr.DataArray, options: Options, ladder: Ladder) -> tuple[xr.DataArray, "Task"]:
    """Check `data`, and give each of its chunks whole series. The task has yet to get its work."""
    data = without_pint(data) if isinstance(data, xr.DataArray) else data
    _check_values(data)
    timeline, dim = read_timeline(data, options), options.dim
    for name in ("_FillValue", "missing_value"):  # only undecoded data have these attributes
        for marker in np.ravel(data.attrs.get(name, [])):
            if np.isreal(marker) and np.isfinite(marker):
                data = data.where(data != np.array(marker).astype(data.dtype))
    if data.chunks and len(data.chunksizes[dim]) > 1:
        if timeline.steps.size < data.sizes[dim]:  # less to move
            data, timeline = data.isel({dim: timeline.steps}), timeline.after_cut()
        tiles = tuple(-1 if name == dim else "auto" for name in data.dims)
        data = data.copy(deep=False, data=data.data.rechunk(tiles))
    durations = plan_durations(data, timeline, options) if options.durations else None
    covariate = None
    if options.covariate_name:
        options = replace(options, covariate=by_year(data, options))
        covariate = plan_covariate(options.covariate, data, timeline, options)
    return data, Task(timeline, options, ladder, durations, covariate)


def _check_values(data: xr.DataArray) -> None:
    if isinstance(data, xr.Dataset):
        names = list(data.data_vars)
        raise InputError(f"The data are a Dataset; pass one of its variables, {names}.")
    if not isinstance(data, xr.DataArray):
        raise InputError(
            f"The data are a {type(data).__name__}; pass an xarray.DataArray, such as "
            'xarray.DataArray(values, dims="time").'
        )
    if data.dtype.kind not in "iuf":
        raise InputError(f"The data are of type {data.dtype}; convert them to numbers.")
    if data.attrs.get("scale_factor", 1) != 1 or data.attrs.get("add_offset", 0) != 0:
        raise InputError("The data are still packed; unpack them with xarray.decode_cf.")


@dataclass(frozen=True)
class Task:
    """A function of a `Batch` and of any further arguments, and the layout of its outputs."""

    timeline: Timeline
    options: Options
    ladder: Ladder
    durations: Durations | None = None
    covariate: Covariate | None = None
    function: Callable[..., Mapping[str, np.ndarray]] = dict
    layout: Layout = field(default_factory=dict)
    dtypes: Mapping[str, str] = field(default_factory=dict)
    origin: Origin = field(default_factory=Origin)

    def doing(
        self,
        function: Callable[..., Mapping[str, np.ndarray]],
        layout: Layout,
        dtypes: Mapping[str, str],
    ) -> "Task":
        return replace(self, function=function, layout=layout, dtypes=dtypes)

    def columns(self) -> dict[str, slice]:
        """Where each output lies in a site's packed row."""
        widths = [math.prod(sizes.values()) for sizes in self.layout.values()]
        ends = np.cumsum(widths).tolist()
        return {n: slice(e - w, e) for n, e, w in zip(self.layout, ends, widths, strict=True)}

    @property
    def width(self) -> int:
        """The length of a site's packed row."""
        return max(column.stop for column in self.columns().values())

    @property
    def values_per_site(self) -> int:
        """A measure of the memory that a batch needs for each site."""
        if self.durations is None:
            return self.timeline.steps.size
        return self.durations.days.steps.size * max(self.options.n_series // 3, 1)

    @property
    def has_covariate_by_site(self) -> bool:
        return self.covariate is not None and self.covariate.shared is None

    def batch(self, values: np.ndarray, workspace: Workspace, own: Any = None) -> Batch:
        """`own` is the covariate at these sites, where they differ in it."""
        parts = (self.timeline, self.options, workspace, self.origin, self.ladder, self.durations)
        if self.covariate is None:
            return Batch(values, *parts)
        covariate = self.covariate.standardised(own, len(values))
        return Batch(values, *parts, None, self.covariate.years, covariate)


def apply(
    task: Task, data: xr.DataArray, by_site: Sequence[xr.DataArray] = (), shared: Any = None
) -> dict[str, xr.DataArray]:
    """The task's outputs at every site, lazy if `data` is.

    Those `by_site`, which have one dimension besides the sites', and `shared`, which may be a Dask
    `Delayed`, follow as further arguments of the task's function.
    """
    run = data.data.name if data.chunks else uuid.uuid4().hex
    begin_run(run)
    task = replace(task, origin=Origin(str(data.attrs.get("units", "")), run))
    if task.has_covariate_by_site:
        by_site = [*by_site, _at_every_site(task.options.covariate, data, task.options.dim)]
    if task.covariate:  # workers need not each hold all of it
        task = replace(task, options=replace(task.options, covariate=xr.DataArray(0)))
    others = [[str(dim) for dim in array.dims if dim not in data.dims] for array in by_site]
    packed = xr.apply_ufunc(
        _over_chunks,
        data,
        *by_site,
        input_core_dims=[[task.options.dim], *others],
        output_core_dims=[[_COLUMN]],
        kwargs={"task": task, "shared": shared},
        dask="allowed",
        keep_attrs="override",
    ).drop_attrs(deep=False)
    outputs = {}
    for name, column in task.columns().items():
        sizes, dtype = task.layout[name], task.dtypes[name]
        values = _unpack_chunks(packed.data, column, tuple(sizes.values()), dtype)
        outputs[name] = xr.DataArray(values, packed.coords, (*sizes, *packed.dims[:-1]))
    return outputs


def _unpack_chunks(packed: Any, column: slice, shape: tuple[int, ...], dtype: str) -> Any:
    """One task for each chunk of an output, since Dask's cost goes by the task."""
    if not hasattr(packed, "dask"):
        return _unpack(packed, column, shape, dtype)
    import dask.array
    from dask.base import tokenize
    from dask.highlevelgraph import HighLevelGraph

    # Not by `blockwise`: `dask.compute` of two Datasets can fuse away a variable made that way.
    name, own = f"unpack-{tokenize(packed.name, column.start, shape, dtype)}", (0,) * len(shape)
    unpack = partial(_unpack, column=column, shape=shape, dtype=dtype)
    tasks: dict[Any, Any] = {
        (name, *own, *block): (unpack, (packed.name, *block, 0))
        for block in np.ndindex(*packed.numblocks[:-1])
    }
    chunks = (*((size,) for size in shape), *packed.chunks[:-1])
    graph = HighLevelGraph.from_collections(name, tasks, [packed])
    return dask.array.Array(graph, name, chunks, meta=np.empty((0,) * len(chunks), dtype))


def _unpack(packed: np.ndarray, column: slice, shape: tuple[int, ...], dtype: str) -> np.ndarray:
    """An output, with its own axes before the sites'."""
    values = np.moveaxis(packed[..., column], -1, 0).astype(dtype)
    return values.reshape(shape + packed.shape[:-1])


def _at_every_site(yearly: xr.DataArray, data: xr.DataArray, dim: str) -> xr.DataArray:
    series, sites = yearly.variable, {d: size for d, size in data.sizes.items() if d != dim}
    if data.chunks:  # first, so that the copies stay lazy
        series = series.chunk({d: data.chunksizes[d] for d in sites if d in series.dims})
    return xr.DataArray(series.set_dims(sites | {series.dims[-1]: series.shape[-1]}))


def _over_chunks(*arrays: Any, task: Task, shared: Any) -> Any:
    if not hasattr(arrays[0], "dask"):
        return _analyse_block(task, shared, *arrays)
    import dask.array

    # Time stays an axis of the block: as a core dimension, Dask would copy each block to join it.
    sites = arrays[0].chunks[:-1]
    arrays = tuple(
        a.rechunk((*sites, -1)) if hasattr(a, "dask") else dask.array.from_array(a, (*sites, -1))
        for a in arrays
    )
    axes = tuple(range(arrays[0].ndim))
    return dask.array.blockwise(
        _analyse_block,
        axes,
        *(dask.delayed(task, pure=True, traverse=False), None, shared, None),
        *(item for array in arrays for item in (array, axes)),
        adjust_chunks={axes[-1]: task.width},
        align_arrays=False,
        meta=np.empty((0,) * len(axes)),
        token=task.function.__name__.removesuffix("_batch"),
    )


def _analyse_block(task: Task, shared: Any, block: np.ndarray, *by_site: np.ndarray) -> np.ndarray:
    shape, n_sites = block.shape[:-1], math.prod(block.shape[:-1])
    block = np.ma.filled(block.astype(float), np.nan) if np.ma.isMaskedArray(block) else block
    rows = [array.reshape(n_sites, array.shape[-1]) for array in (block, *by_site)]
    precision = np.float32 if block.dtype.kind == "f" and block.itemsize <= 4 else np.float64
    packed, columns = np.empty((n_sites, task.width)), task.columns()
    with borrow_workspace() as workspace:
        for sites in batches(n_sites, task.values_per_site):
            values, *others = (array[sites] for array in rows)
            own = others.pop() if task.has_covariate_by_site else None
            others += [] if shared is None else [shared]
            values = values.astype(precision, copy=False)
            outputs = task.function(task.batch(values, workspace, own), *others)
            for name, column in columns.items():
                packed[sites, column] = outputs[name].reshape(len(values), -1)
    return packed.reshape(*shape, task.width)
