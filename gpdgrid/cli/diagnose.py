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

    from gpdgrid.interpolation.places import Places
    from gpdgrid.kernels.arrays import Floats

EXAMPLES = """\
gpdgrid diagnose fit.zarr pr.zarr --at 38.6,-121.5 -o site.png
gpdgrid diagnose fit.zarr gauges.csv --station Davis --duration 1h -o davis.pdf"""

_NEAR_KM = 50
_FARTHEST_KM = 500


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
    from matplotlib.figure import Figure

    from gpdgrid.plot.site_sheet import SHEET_INCHES, diagnostics
    from gpdgrid.results.info import ResultInfo
    from gpdgrid.storage.whole_file import check_destination, whole_file

    kind = PurePath(args.output).suffix.lower().removeprefix(".")
    if kind not in ("png", "pdf", "svg"):
        raise InputError("The figure's name must end in .png, .pdf or .svg.")
    check_destination(args.output, args.overwrite, args.storage_options)
    result = _open_fit(args)

    # The input is read as it was for the fit.
    info = ResultInfo.of(result)
    args.step = args.step or spell_length(info.step_hours * HOUR)
    args.years = args.years or info.years
    data = open_input(args)

    index, title = _index(result, args)
    series = _series_at(data, result, index)
    figure = Figure(SHEET_INCHES, layout="constrained")
    diagnostics(series, result.isel(index), title=title, figure=figure)
    with whole_file(args.output, args.overwrite, args.storage_options) as file:
        figure.savefig(file, format=kind, dpi=130)
    say(args, f"Wrote {args.output}")


def _open_fit(args: argparse.Namespace) -> xr.Dataset:
    """The result at one duration, in the units that its input is read in."""
    import numpy as np

    from gpdgrid.results.cf import units_of
    from gpdgrid.results.info import ResultInfo
    from gpdgrid.results.selection import select_durations
    from gpdgrid.storage.stored_result import open_result
    from gpdgrid.writers.depths import convert_depths

    result = open_result(args.result, storage_options=args.storage_options)
    if "threshold" not in result or "status" not in result:
        raise InputError("Diagnostics need the result of `gpdgrid fit` itself.")
    result = select_durations(result, args.duration)
    result = _select(result, args.select)
    if units_of(result["threshold"]).startswith("inch"):
        result = convert_depths(result, "mm")
    if ResultInfo.of(result).has_durations and "duration" in result.dims:
        distance_from_a_day = np.abs(np.log(result["duration"].values / 24))
        result = result.isel(duration=int(distance_from_a_day.argmin()))
    return result


def _series_at(data: xr.DataArray, result: xr.Dataset, index: dict[Any, int]) -> xr.DataArray:
    """The input of the site at `index` of the result: by its labels, or else by its position."""
    site = result.isel(index)
    for dim in data.dims:
        if dim in site["threshold"].dims and site.sizes[dim] > 1:
            raise InputError(f"Choose one {dim}, as in --select {dim}={site[dim].values[0]}.")
    labelled = [dim for dim in data.dims if dim in site.coords and site[dim].ndim == 0]
    labels = {dim: site[dim].item() for dim in labelled}
    unlabelled = {dim: at for dim, at in index.items() if dim not in result.indexes}
    try:
        return data.sel(labels).isel(unlabelled)
    except (KeyError, ValueError, IndexError):
        raise InputError("The input lacks that site. Give the files that were fitted.") from None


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

    from gpdgrid.geo.placement import cells_at
    from gpdgrid.interpolation.places import Places, station_names
    from gpdgrid.results.captions import spell_place

    if args.at is None:
        return station_index(result, args.station)
    sites = Places.of(result)
    lat, lon = args.at
    if abs(lat) > 90:
        raise InputError("--at takes latitude first, from -90 to 90. Are the two swapped?")
    place = spell_place(lat, lon)
    if sites.is_grid:
        dims, (site,) = cells_at(result, np.array([lat]), np.array([lon]))
        if site < 0:
            raise InputError(f"{place} is outside the grid. Latitude comes first.")
        sizes = {dim: result.sizes[dim] for dim in dims}
        title = f"At {place}."
    else:
        km = _km_to_sites(sites, lat, lon)
        site = np.nanargmin(km)
        _refuse_if_far(sites, lat, lon)
        sizes = sites.sizes
        title = f"At {station_names(sites)[site]}, {km[site]:.1f} km from {place}."
    position = np.unravel_index(site, list(sizes.values()))
    return {dim: int(at) for dim, at in zip(sizes, position, strict=True)}, title


def _km_to_sites(sites: Places, lat: Any, lon: Any) -> Floats:
    import numpy as np

    from gpdgrid.geo.coordinates import to_cartesian

    return np.linalg.norm(sites.points() - to_cartesian(lat, lon), axis=1)


def _refuse_if_far(sites: Places, lat: float, lon: float) -> None:
    """Refuse a place that is far from every gauge, or that a slip of typing would bring near."""
    import numpy as np

    from gpdgrid.interpolation.point_faults import typing_hint
    from gpdgrid.results.captions import spell_place

    km = float(np.nanmin(_km_to_sites(sites, lat, lon)))

    def is_much_nearer(other_lat: Floats, other_lon: Floats) -> bool:
        return bool(
            np.nanmin(_km_to_sites(sites, other_lat, other_lon)) < min(km / 2, _FARTHEST_KM)
        )

    hint = typing_hint(is_much_nearer, lat, lon)
    if km > _FARTHEST_KM or (hint and km > _NEAR_KM):
        raise InputError(
            f"The nearest gauge is {km:,.0f} km from {spell_place(lat, lon)}.{hint} To choose a "
            "gauge by its name, give --station."
        )
