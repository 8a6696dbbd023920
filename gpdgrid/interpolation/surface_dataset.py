"""The Dataset that `interpolate` returns, and its account in words."""

import json
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from gpdgrid.geo.georeference import grid_mapping
from gpdgrid.interpolation.layout import Layout
from gpdgrid.interpolation.maps import KrigedLevels, MapIndex, Trends
from gpdgrid.interpolation.places import Places
from gpdgrid.interpolation.site_errors import errors_to_a_bound, log_variance
from gpdgrid.results.cf import grid_mapping_attribute
from gpdgrid.results.info import ResultInfo
from gpdgrid.results.layers import any_level, pick_variable
from gpdgrid.results.variables import TRENDS

SMOOTHED = (
    "Kriging smooths a grid, so a level can be far from that of the cell that it lies in. "
    "`gpdgrid table --at` (levels_at) gives the cell's own."
)
_SCALARS_OF_ALL_PLACES = ("window_factor", "reference_year", "covariate_reference")
_FEW_SITES = 10  # with fewer, the account calls the errors rough. Judgement.


class _Statistic(NamedTuple):
    """A number that each map has."""

    field: str  # of `Validation` or `Variogram`
    long_name: str
    units: str = "1"


_OF_VALIDATION = {
    "leave_one_out_rmse": _Statistic(
        "rmse", "root-mean-square error of log level at left-out sites"
    ),
    "leave_one_out_idw_rmse": _Statistic(
        "inverse_distance_rmse", "the same error for inverse-distance weighting"
    ),
    "leave_one_out_coverage": _Statistic("coverage", "share of left-out sites within the 95% band"),
}
_OF_VARIOGRAM = {
    "variogram_sill": _Statistic("sill", "partial sill of the variogram of log level"),
    "variogram_length": _Statistic("length", "e-folding distance of the covariance", "km"),
    "variogram_nugget": _Statistic(
        "nugget", "nugget of the variogram, beyond each site's own error"
    ),
}


def surface_dataset(
    kriged: KrigedLevels, info: ResultInfo, layout: Layout, places: Places, settings: dict[str, Any]
) -> xr.Dataset:
    """Label the maps. `info` and `layout` are of the result that they were kriged from."""
    description = f"{info.description or 'Levels'}, kriged"
    if settings.get("smooths_a_grid"):
        description += " (smoothed)"

    variables = _level_variables(kriged, info, layout, places, description)
    for name, statistic in _OF_VALIDATION.items():
        variables[name] = _statistic_variable(statistic, kriged.validations, layout)
    for name, statistic in _OF_VARIOGRAM.items():
        variables[name] = _statistic_variable(statistic, kriged.variograms, layout)
    coordinates = places.coordinates() | _coordinates_of_maps(info, layout)
    attrs = {
        **layout.sites.data.attrs,
        "gpdgrid_interpolation": json.dumps(settings),
        "description": description,
    }
    surface = xr.Dataset(variables, coordinates, attrs)
    return surface.transpose(*info.level_dims, ..., missing_dims="ignore")


def with_trends(surface: xr.Dataset, trends: Trends, layout: Layout, places: Places) -> xr.Dataset:
    """Add the trend and its bounds."""
    result = layout.sites.data
    sizes = layout.member_sizes | places.sizes
    variables = {}
    for name, values in zip(TRENDS, trends, strict=True):
        attrs = {key: value for key, value in result[name].attrs.items() if key != "grid_mapping"}
        attrs |= grid_mapping_attribute(surface["return_level"])
        variable = xr.Variable(list(sizes), values.reshape(*sizes.values()), attrs)
        # The trend is the same in every climate.
        variables[name] = variable.isel(covariate=0, missing_dims="ignore")
    return surface.assign(variables)


def filled_result(result: xr.Dataset, info: ResultInfo, surface: xr.Dataset) -> xr.Dataset:
    """The fit, with the surface's levels in its gaps. `status` still says why they were gaps."""
    standard_error = result["return_level"] * np.sqrt(log_variance(result, info))
    fitted = result.assign(return_level_std=standard_error)
    variables: dict[Hashable, xr.Variable] = {}
    for name, array in surface.data_vars.items():
        kriged = array.variable
        if name in _OF_VALIDATION or name in _OF_VARIOGRAM:
            variables[name] = kriged
        elif name in fitted:
            merged = fitted[name].variable.where(kriged.isnull(), kriged)
            merged.attrs = result[name].attrs if name in result else array.attrs
            variables[name] = merged
    variables["filled"] = _filled_flags(surface["return_level"])
    description = f"{info.description or 'Levels'}, gaps kriged"
    return result.assign(variables).assign_attrs(surface.attrs, description=description)


def validation_rows(surface: xr.Dataset) -> list[list[str]]:
    """A header, then each return period's leave-one-out errors, averaged over the members."""
    rows = [["Return period (years)", "Kriging error", "Inverse-distance error", "Within 95% band"]]
    for index, period in enumerate(surface["return_period"].values):
        row = [f"{period:g}"]
        for name in _OF_VALIDATION:
            figure = float(surface[name].isel(return_period=index).mean())
            row.append(f"{figure:.1%}" if np.isfinite(figure) else "–")
        rows.append(row)
    return rows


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
    lines = [
        f"{done} from {settings['n_sites']:,} sites, up to {settings['max_distance']:.0f} km away.",
        "Leaving each site out in turn (root-mean-square error of log level):",
        *_aligned_under_header(validation_rows(surface)),
    ]
    if settings.get("smooths_a_grid"):
        lines.append(SMOOTHED)
    if settings["n_sites"] < _FEW_SITES:
        lines.append("So few sites say little about how levels vary: treat the errors as rough.")
    return "\n".join(lines)


def _level_variables(
    kriged: KrigedLevels, info: ResultInfo, layout: Layout, places: Places, description: str
) -> dict[str, xr.Variable]:
    shared_attrs = {}
    if "units" in layout.levels.attrs:
        shared_attrs["units"] = layout.levels.attrs["units"]
    shared_attrs["description"] = description
    mapping = grid_mapping(places.data)
    if mapping:
        shared_attrs["grid_mapping"] = mapping

    level = kriged.level
    # A plain float keeps the maps in single precision.
    bound_factor = np.exp(float(errors_to_a_bound(info)) * kriged.log_error)
    interval = f"the {info.confidence:.0%} interval"
    maps = {
        "return_level": (level, "interpolated return level"),
        "return_level_std": (level * kriged.log_error, "standard error of the return level"),
        "return_level_lower": (level / bound_factor, f"lower bound of {interval}"),
        "return_level_upper": (level * bound_factor, f"upper bound of {interval}"),
    }
    sizes = layout.map_sizes | places.sizes
    variables = {}
    for name, (values, long_name) in maps.items():
        attrs = {"long_name": long_name, **shared_attrs}
        variables[name] = xr.Variable(list(sizes), values.reshape(*sizes.values()), attrs)
    return variables


def _statistic_variable(
    statistic: _Statistic, by_map: Mapping[MapIndex, Any], layout: Layout
) -> xr.Variable:
    """It is NaN for the maps that `by_map` lacks."""
    sizes = layout.map_sizes
    values = np.full((layout.n_members, sizes["return_period"]), np.nan)
    for index, record in by_map.items():
        values[index] = getattr(record, statistic.field)
    attrs = {"long_name": statistic.long_name, "units": statistic.units}
    return xr.Variable(list(sizes), values.reshape(*sizes.values()), attrs)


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
