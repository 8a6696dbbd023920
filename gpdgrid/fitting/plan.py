"""What is settled about a fit before any value is read: its season, ladder, windows and years."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from gpdgrid.core.errors import InputError
from gpdgrid.core.options import Options
from gpdgrid.core.units import without_pint
from gpdgrid.kernels.arrays import Floats
from gpdgrid.sampling.batch import Batch, BatchCovariate, Origin
from gpdgrid.sampling.calendar import Timeline, read_timeline
from gpdgrid.sampling.covariate import Covariate, by_year, plan_covariate
from gpdgrid.sampling.durations import Durations, plan_durations
from gpdgrid.sampling.ladder import Ladder
from gpdgrid.sampling.workspace import Workspace

_DURATIONS_PER_SERIES_OF_WORK = 3  # storms take about a third of the memory of the work on them


@dataclass(frozen=True)
class Plan:
    """All that the batches of one fit have in common."""

    timeline: Timeline
    options: Options  # with any covariate reduced to a value for each year
    ladder: Ladder
    durations: Durations | None = None
    covariate: Covariate | None = None

    @property
    def yearly_covariate(self) -> xr.DataArray:
        """In its own units, along `covariate_year` and perhaps along sites."""
        assert isinstance(self.options.covariate, xr.DataArray)
        return self.options.covariate

    @property
    def has_covariate_by_site(self) -> bool:
        return self.covariate is not None and self.covariate.shared is None

    @property
    def values_per_site(self) -> int:
        """A measure of the memory that a batch needs for each site."""
        if self.durations is None:
            return self.timeline.steps.size
        n_series = max(self.options.n_series // _DURATIONS_PER_SERIES_OF_WORK, 1)
        return self.durations.days.steps.size * n_series

    @property
    def kept_days(self) -> xr.DataArray | None:
        """What a review keeps, along the sites and one further dimension."""
        return None if self.options.review is None else self.options.review.kept

    def for_workers(self) -> "Plan":
        """The same without the covariate and the review, of which a chunk gets only its part."""
        return replace(self, options=replace(self.options, covariate=None, review=None))

    def batch(
        self,
        values: Floats,
        workspace: Workspace,
        origin: Origin,
        own_covariate: Floats | None = None,
        kept_days: Floats | None = None,
    ) -> Batch:
        """`values` is (site, step). `own_covariate` is (site, year), where sites differ in it."""
        # The kernels work in single precision on data that have no more, and otherwise in double.
        is_single = values.dtype.kind == "f" and values.itemsize <= 4
        values = values.astype(np.float32 if is_single else np.float64, copy=False)
        covariate = None
        if self.covariate is not None:
            standardised = self.covariate.standardised(own_covariate, len(values))
            covariate = BatchCovariate(standardised, self.covariate.years)
        return Batch(
            values=values,
            timeline=self.timeline,
            options=self.options,
            ladder=self.ladder,
            workspace=workspace,
            origin=origin,
            durations=self.durations,
            covariate=covariate,
            kept_days=kept_days,
        )


def prepare(data: xr.DataArray, options: Options, ladder: Ladder) -> tuple[xr.DataArray, Plan]:
    """Check `data`, give each of its chunks whole series, and plan their fit."""
    data = checked_values(data)
    timeline = read_timeline(data, options)
    data = with_missing_as_nan(data)
    dim = options.dim
    if data.chunks and len(data.chunksizes[dim]) > 1:
        if timeline.steps.size < data.sizes[dim]:
            # Dropping the steps out of season first leaves less to move.
            data = data.isel({dim: timeline.steps})
            timeline = timeline.after_cut()
        chunks = tuple(-1 if name == dim else "auto" for name in data.dims)
        data = data.copy(deep=False, data=data.data.rechunk(chunks))

    durations = plan_durations(data, timeline, options) if options.durations else None
    covariate = None
    if options.covariate is not None:
        yearly = by_year(data, options)
        options = replace(options, covariate=yearly)
        covariate = plan_covariate(yearly, data, timeline, options)
    return data, Plan(timeline, options, ladder, durations, covariate)


def checked_values(data: xr.DataArray) -> xr.DataArray:
    if isinstance(data, xr.Dataset):
        names = list(data.data_vars)
        raise InputError(f"The data are a Dataset; pass one of its variables, {names}.")
    if not isinstance(data, xr.DataArray):
        raise InputError(
            f"The data are a {type(data).__name__}; pass an xarray.DataArray, such as "
            'xarray.DataArray(values, dims="time").'
        )
    data = without_pint(data)
    if data.dtype.kind not in "iuf":
        raise InputError(f"The data are of type {data.dtype}; convert them to numbers.")
    if data.attrs.get("scale_factor", 1) != 1 or data.attrs.get("add_offset", 0) != 0:
        raise InputError("The data are still packed; unpack them with xarray.decode_cf.")
    return data


def with_missing_as_nan(data: xr.DataArray) -> xr.DataArray:
    """Only data that xarray has not decoded still have these attributes."""
    for name in ("_FillValue", "missing_value"):
        for marker in np.ravel(data.attrs.get(name, [])):
            if np.isreal(marker) and np.isfinite(marker):
                data = data.where(data != np.array(marker).astype(data.dtype))
    return data
