"""The Dataset that `interpolate` returns, and its account in words."""

import json
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from gpdgrid.geo.georeference import grid_mapping
from gpdgrid.interpolation.layout import Layout
from gpdgrid.interpolation.places import Places
from gpdgrid.interpolation.quantities import Levels
from gpdgrid.interpolation.site_errors import log_errors
from gpdgrid.interpolation.surface_statistics import STATISTICS, validation_rows
from gpdgrid.results.cf import grid_mapping_attribute
from gpdgrid.results.curve import Curve
from gpdgrid.results.curve_bounds import errors_to_a_bound
from gpdgrid.results.info import ResultInfo
from gpdgrid.results.layers import any_level, pick_variable
from gpdgrid.results.variables import CURVE_PARAMETERS, VARIABLES

SMOOTHED = (
    "Kriging smooths a grid, so a level can be far from that of the cell that it lies in. "
    "`gpdgrid table --at` (levels_at) gives the cell's own."
)
_SCALARS_OF_ALL_PLACES = ("window_factor", "reference_year", "covariate_reference")
_FEW_SITES = 10  # with fewer, the account calls the errors rough. Judgement.


def surface_dataset(
    levels: Levels, info: ResultInfo, layout: Layout, places: Places, settings: dict[str, Any]
) -> xr.Dataset:
    """Label the maps. `info` and `layout` are of the result that they were kriged from."""
    description = f"{info.description or 'Levels'}, kriged"
    if settings.get("smooths_a_grid"):
        description += " (smoothed)"

    shared_attrs = {}
    if "units" in layout.levels.attrs:
        shared_attrs["units"] = layout.levels.attrs["units"]
    shared_attrs["description"] = description
    mapping = grid_mapping(places.data)
    if mapping:
        shared_attrs["grid_mapping"] = mapping

    variables = _level_variables(levels, info, layout.map_sizes | places.sizes, shared_attrs)
    if levels.curve is not None:
        sizes = layout.member_sizes | places.sizes
        variables |= _curve_variables(levels.curve, sizes, shared_attrs)
    coordinates = places.coordinates() | _coordinates_of_maps(info, layout)
    attrs = {
        **layout.sites.data.attrs,
        "gpdgrid_interpolation": json.dumps(settings),
        "description": description,
    }
    surface = xr.Dataset(variables, coordinates, attrs)
    return surface.transpose(*info.level_dims, ..., missing_dims="ignore")


def filled_result(result: xr.Dataset, info: ResultInfo, surface: xr.Dataset) -> xr.Dataset:
    """The fit, with the surface's levels in its gaps. `status` still says why they were gaps."""
    below, above = log_errors(result, info)
    standard_error = result["return_level"] * (below + above) / 2
    fitted = result.assign(return_level_std=standard_error)
    variables: dict[Hashable, xr.Variable] = {}
    for name, array in surface.data_vars.items():
        kriged = array.variable
        if name in STATISTICS:
            variables[name] = kriged
        elif name in fitted:
            merged = fitted[name].variable.where(kriged.isnull(), kriged)
            merged.attrs = result[name].attrs if name in result else array.attrs
            variables[name] = merged
    variables["filled"] = _filled_flags(surface["return_level"])
    description = f"{info.description or 'Levels'}, gaps kriged"
    return result.assign(variables).assign_attrs(surface.attrs, description=description)


def describe(surface: xr.Dataset) -> str:
    """What was interpolated, and how well."""
    info = ResultInfo.of(surface)
    settings = info.interpolation
    assert settings is not None
    if info.is_filled:
        n_filled = int(any_level(surface["filled"]).sum())
        done = f"Filled {n_filled:,} cells"
    else:
        is_reached = any_level(pick_variable(surface).notnull())
        done = f"Interpolated {int(is_reached.sum()):,} of {is_reached.size:,} places"
    n_tested = settings.get("n_tested", settings["n_sites"])
    tested = "each site" if n_tested == settings["n_sites"] else f"each of {n_tested:,} sites"
    lines = [
        f"{done} from {settings['n_sites']:,} sites, up to {settings['max_distance']:.0f} km away.",
        f"Leaving {tested} out in turn (root-mean-square error of log level):",
        *_aligned_under_header(validation_rows(surface)),
    ]
    if settings.get("smooths_a_grid"):
        lines.append(SMOOTHED)
    if settings["n_sites"] < _FEW_SITES:
        lines.append("So few sites say little about how levels vary: treat the errors as rough.")
    return "\n".join(lines)


def _level_variables(
    levels: Levels, info: ResultInfo, sizes: dict[Any, int], shared_attrs: dict[str, Any]
) -> dict[str, xr.Variable]:
    standard_error = np.log(levels.upper / levels.lower)
    standard_error *= levels.level / (2 * errors_to_a_bound(info))
    interval = f"the {info.confidence:.0%} interval"
    maps = {
        "return_level": (levels.level, "interpolated return level"),
        "return_level_std": (standard_error, "standard error of the return level"),
        "return_level_lower": (levels.lower, f"lower bound of {interval}"),
        "return_level_upper": (levels.upper, f"upper bound of {interval}"),
    }
    variables = {}
    for name, (values, long_name) in maps.items():
        attrs = {"long_name": long_name, **shared_attrs}
        variables[name] = xr.Variable(list(sizes), values.reshape(*sizes.values()), attrs)
    return variables


def _curve_variables(
    curve: Curve, sizes: dict[Any, int], shared_attrs: dict[str, Any]
) -> dict[str, xr.Variable]:
    variables = {}
    for name in CURVE_PARAMETERS:
        declared = VARIABLES[name]
        attrs = {"long_name": f"{declared.long_name} of the interpolated curve", **shared_attrs}
        if isinstance(declared.units, str):
            attrs["units"] = declared.units
        values = getattr(curve, name).reshape(*sizes.values())
        variables[name] = xr.Variable(list(sizes), values, attrs)
    return variables


def _coordinates_of_maps(info: ResultInfo, layout: Layout) -> dict[Hashable, xr.Variable]:
    """The result's coordinates that say what a map is of, and nothing of any one site."""
    kept_scalars = (*info.level_dims, *_SCALARS_OF_ALL_PLACES)
    kept = {}
    for name, coordinate in layout.sites.data.coords.items():
        labels_maps = coordinate.ndim > 0 and set(coordinate.dims) <= set(layout.map_sizes)
        is_kept_scalar = coordinate.ndim == 0 and name in kept_scalars
        if labels_maps or is_kept_scalar:
            kept[name] = coordinate.variable
    return kept


def _filled_flags(kriged_levels: xr.DataArray) -> xr.Variable:
    flags = kriged_levels.variable.notnull().any("return_period").astype(np.int8)
    flags.attrs = {
        "long_name": "whether the levels come from neighbouring cells",
        "flag_values": np.array([0, 1], np.int8),
        "flag_meanings": "not_filled filled",
        **grid_mapping_attribute(kriged_levels),
    }
    return flags


def _aligned_under_header(rows: list[list[str]]) -> list[str]:
    widths = [len(heading) for heading in rows[0]]
    lines = []
    for row in rows:
        cells = [text.rjust(width) for text, width in zip(row, widths, strict=True)]
        lines.append("  ".join(cells))
    return lines
