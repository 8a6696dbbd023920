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
        values.count("time").data,
        values.sum(dtype=np.float64).data,
        values.fillna(0).max().data,
    )
    sites_with_data = int(np.count_nonzero(counts))
    valid_values = int(np.sum(counts))

    lines = [
        ("Sites", _describe_sites(data, np.size(counts), sites_with_data)),
        ("Period", _describe_period(data, report.step)),
    ]
    lines += [("Read", note) for note in report.notes]
    if valid_values:
        daily = float(total) / valid_values * DAY / report.step
        yearly = daily * 365.25
        amounts = f"mean {daily:.2f} a day ({yearly:,.0f} a year), highest {highest:.1f}"
        missing = 1 - valid_values / (sites_with_data * data.sizes["time"])
        lines.append(("Units", f"mm: {amounts}"))
        lines.append(("Missing", f"{missing:.1%} at sites with data"))
    else:
        lines.append(("Missing", "every value"))
    lines += [("Dropped", loss) for loss in report.losses or ["nothing"]]
    return "\n".join(f"{label + ':':<9}{text}" for label, text in lines)


def _describe_sites(data: xr.DataArray, count: int, with_data: int) -> str:
    text = f"{count:,}"
    sizes = [f"{size} {dim}" for dim, size in data.sizes.items() if dim != "time"]
    if data.ndim > 2:
        text += f" ({' x '.join(sizes)})"
    if with_data < count:
        text += f", {count - with_data:,} of them without data"
    if sizes and find_lat_lon(data) is None and "grid_mapping" not in data.attrs:
        text += "; no latitudes and longitudes"
        if "station" in data.dims:
            text += " (see --stations)"
    return text


def _describe_period(data: xr.DataArray, step: int) -> str:
    steps = "days" if step == DAY else f"{describe_length(step)} steps"
    length = f"{data.sizes['time']:,} {steps}"
    if "time" not in data.indexes:
        return f"{length}, without dates"
    times = data.indexes["time"]
    first_day = str(times[0])[:10]
    last_day = str(times[-1])[:10]
    calendar = getattr(times, "calendar", "standard")
    return f"{first_day} to {last_day}, {length}, {calendar} calendar"
