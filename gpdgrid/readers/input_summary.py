"""What was understood of the input, in words that let a user spot a misreading."""

import dask
import numpy as np
import xarray as xr

from gpdgrid.core.lengths import describe_length
from gpdgrid.core.units import DAY
from gpdgrid.geo.coordinates import find_lat_lon
from gpdgrid.readers.read_options import Report


def summarize_input(data: xr.DataArray, report: Report) -> str:
    """A few lines on sites, period, units and losses. Reads `data` once."""
    values = data.variable
    counts, total, highest = dask.compute(
        values.count("time").data, values.sum(dtype=np.float64).data, values.fillna(0).max().data
    )
    used, valid = np.count_nonzero(counts), int(np.sum(counts))
    sites = f"{np.size(counts):,}"
    shape = " x ".join(f"{size} {dim}" for dim, size in data.sizes.items() if dim != "time")
    if data.ndim > 2:
        sites += f" ({shape})"
    if used < np.size(counts):
        sites += f", {np.size(counts) - used:,} of them without data"
    if shape and find_lat_lon(data) is None and "grid_mapping" not in data.attrs:
        sites += "; no latitudes and longitudes" + " (see --stations)" * ("station" in data.dims)

    steps = "days" if report.step == DAY else f"{describe_length(report.step)} steps"
    period = f"{data.sizes['time']:,} {steps}"
    if "time" in data.indexes:
        first, last = (str(data.indexes["time"][i])[:10] for i in (0, -1))
        calendar = getattr(data.indexes["time"], "calendar", "standard")
        period = f"{first} to {last}, {period}, {calendar} calendar"
    else:
        period += ", without dates"

    lines = [("Sites", sites), ("Period", period), *(("Read", note) for note in report.notes)]
    if valid:
        mean = float(total) / valid * DAY / report.step
        amounts = f"mean {mean:.2f} a day ({mean * 365.25:,.0f} a year), highest {highest:.1f}"
        missing = 1 - valid / (used * data.sizes["time"])
        lines += [("Units", f"mm: {amounts}"), ("Missing", f"{missing:.1%} at sites with data")]
    else:
        lines += [("Missing", "every value")]
    lines += [("Dropped", loss) for loss in report.losses or ["nothing"]]
    return "\n".join(f"{label + ':':<9}{text}" for label, text in lines)
