"""Some years or a region of the input, cut so that lazy data read nothing else."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from gpdgrid.core.errors import InputError
from gpdgrid.geo.georeference import positions
from gpdgrid.kernels.arrays import Flags
from gpdgrid.readers.gridded.stamps import Stamps
from gpdgrid.readers.read_options import ReadOptions, Report
from gpdgrid.readers.time_axis import to_dates


def cut(data: xr.DataArray, options: ReadOptions, report: Report) -> xr.DataArray:
    if options.years:
        if "time" not in data.indexes:
            raise InputError("The input has no dates, so --years cannot apply. Leave it out.")
        (first, last), years = options.years, data["time"].dt.year.values
        if first > years[-1] or last < years[0]:
            raise InputError(f"The input spans {years[0]}-{years[-1]}; give --years within that.")
        data = data.isel(time=slice(*np.searchsorted(years, [first, last + 1]).tolist()))
        report.note(
            f"years {max(first, years[0])}-{min(last, years[-1])} of {years[0]}-{years[-1]}"
        )
    if options.region:
        whole, data = data, options.region.cut(data)
        n_kept = data.size // data.sizes["time"]
        n_sites = report.n_sites_before_cut or whole.size // whole.sizes["time"]
        report.note(f"{n_kept:,} of {n_sites:,} sites kept for the region")
    return data


def box_of_region(data: xr.DataArray, options: ReadOptions) -> dict[Hashable, slice]:
    """Along the dimensions where it is one run, what `cut` will keep of a region."""
    if not options.region or positions(data) is None:
        return {}
    part = options.region.part_of(data)
    if not part.inside.any():
        return {}  # `cut` says so, with the extent of the whole.
    return {dim: kept for dim, kept in part.kept.items() if isinstance(kept, slice)}


def wanted(data: xr.DataArray, stamps: Stamps, options: ReadOptions) -> dict[Hashable, Flags]:
    """Along the dimensions of one file's variable, about what `cut` will keep."""
    flags: dict[Hashable, Flags] = {}
    if options.years and stamps.dim is not None and stamps.seconds is not None:
        years = xr.DataArray(to_dates(stamps.seconds, stamps.calendar)).dt.year.values
        flags[stamps.dim] = (years >= options.years[0]) & (years <= options.years[1])
    if options.region and positions(data) is not None:
        for dim, kept in options.region.part_of(data).kept.items():
            flags[dim] = np.zeros(data.sizes[dim], bool)
            flags[dim][kept] = True
    return flags
