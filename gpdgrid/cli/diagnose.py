"""`gpdgrid diagnose`: one site's diagnostics, as one figure."""

from __future__ import annotations

import argparse
from pathlib import PurePath
from typing import TYPE_CHECKING, Any

from gpdgrid.cli.inputs import add_input_arguments, open_input
from gpdgrid.cli.outputs import say
from gpdgrid.cli.site_choice import add_site_arguments, station_index
from gpdgrid.core.errors import InputError
from gpdgrid.core.lengths import HOUR, spell_length

if TYPE_CHECKING:
    import xarray as xr

EXAMPLES = """\
gpdgrid diagnose fit.zarr pr.zarr --at 38.6,-121.5 -o site.png
gpdgrid diagnose fit.zarr gauges.csv --station Davis --duration 1h -o davis.pdf"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("result", metavar="RESULT", help="a result of `gpdgrid fit`; INPUT is what it was given")
    add_site_arguments(parser)
    add("--duration", metavar="LENGTH", help="one of the fit's (default: the nearest to 24h)")
    add(
        "--select",
        action="append",
        default=[],
        metavar="DIM=VALUE",
        help="one label along a further dimension, such as member=3; may be repeated",
    )
    add("-o", "--output", required=True, metavar="FILE", help="ending in .png, .pdf or .svg")
    add("--overwrite", action="store_true", help="replace FILE if it exists")
    add_input_arguments(parser)


def run(args: argparse.Namespace) -> None:
    import numpy as np
    from matplotlib.figure import Figure

    from gpdgrid.plot import diagnostics
    from gpdgrid.results.captions import has_durations, units_of
    from gpdgrid.results.selection import select_durations
    from gpdgrid.storage.stored_result import open_result
    from gpdgrid.storage.whole_file import check_destination, whole_file
    from gpdgrid.writers.depths import convert_depths

    if (kind := PurePath(args.output).suffix.lower()[1:]) not in ("png", "pdf", "svg"):
        raise InputError("The figure's name must end in .png, .pdf or .svg.")
    check_destination(args.output, args.overwrite, args.storage_options)
    result = open_result(args.result, storage_options=args.storage_options)
    if "threshold" not in result:
        raise InputError("Diagnostics need the result of `gpdgrid fit` itself.")
    result, facts = select_durations(result, args.duration), result.attrs
    result = _select(result, args.select)
    if units_of(result["threshold"]).startswith("inch"):  # files are read in mm
        result = convert_depths(result, "mm")
    if has_durations(result) and "duration" in result.dims:
        result = result.isel(duration=int(np.abs(np.log(result["duration"].values / 24)).argmin()))
    # Read as the fit did.
    args.step = args.step or spell_length(facts.get("time_step_hours", 24) * HOUR)
    if "first_year" in facts and not args.years:
        args.years = facts["first_year"], facts["last_year"]
    data = open_input(args)
    index, title = _index(result, args)
    site = result.isel(index)
    if many := [d for d in data.dims if site.sizes.get(d, 1) > 1 and d in site["threshold"].dims]:
        raise InputError(
            f"Choose one {many[0]}, as in --select {many[0]}={site[many[0]].values[0]}."
        )
    named = [dim for dim in data.dims if dim in site.coords and not site[dim].ndim]
    try:
        series = data.sel({dim: site[dim].item() for dim in named})
        series = series.isel({dim: at for dim, at in index.items() if dim not in result.indexes})
    except (KeyError, ValueError, IndexError):
        raise InputError("The input lacks that site. Give the files that were fitted.") from None
    figure = diagnostics(series, site, title=title, figure=Figure((13, 7.6), layout="constrained"))
    with whole_file(args.output, args.overwrite, args.storage_options) as file:
        figure.savefig(file, format=kind, dpi=130)
    say(args, f"Wrote {args.output}")


def _select(result: xr.Dataset, choices: list[str]) -> xr.Dataset:
    for choice in choices:
        dim, _, label = choice.partition("=")
        labels = list(map(str, result[dim].values)) if dim in result.dims else []
        if label not in labels:
            known = labels or list(map(str, result["threshold"].dims))
            raise InputError(f"--select {choice} matches nothing. Choose from {known[:20]}.")
        # Labelled, so that the same one is found in the input.
        result = result.assign_coords({dim: result[dim]}).isel({dim: labels.index(label)})
    return result


def _index(result: xr.Dataset, args: argparse.Namespace) -> tuple[dict[Any, int], str]:
    """The station; or the cell that holds the point, or the gauge nearest to it."""
    import numpy as np

    from gpdgrid.geo.coordinates import to_cartesian
    from gpdgrid.geo.placement import cells_at
    from gpdgrid.interpolation.places import Places
    from gpdgrid.interpolation.points import station_names
    from gpdgrid.results.captions import spell_place

    if args.at is None:
        return station_index(result, args.station)
    sites, (lat, lon) = Places.of(result), args.at
    if abs(lat) > 90:
        raise InputError("--at takes latitude first, from -90 to 90. Are the two swapped?")
    if sites.is_grid:
        dims, (cell,) = cells_at(result, np.array([lat]), np.array([lon]))
        if cell < 0:
            raise InputError(f"{spell_place(lat, lon)} is outside the grid. Latitude comes first.")
        sizes, title = {dim: result.sizes[dim] for dim in dims}, f"At {spell_place(lat, lon)}."
    else:
        km = np.linalg.norm(to_cartesian(sites.lat, sites.lon) - to_cartesian(lat, lon), axis=1)
        cell, sizes = np.nanargmin(km), sites.sizes
        title = f"At {station_names(sites)[cell]}, {km[cell]:.1f} km from {spell_place(lat, lon)}."
    return dict(
        zip(sizes, map(int, np.unravel_index(cell, list(sizes.values()))), strict=True)
    ), title
