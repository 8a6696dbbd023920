"""The Dataset that `interpolate` returns, and its account in words."""

import json
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import ndtri

from gpdgrid.geo.georeference import grid_mapping
from gpdgrid.interpolation.places import Places
from gpdgrid.interpolation.uncertainty import log_variance
from gpdgrid.kernels.arrays import Floats
from gpdgrid.results.captions import any_level, level_dims, pick_variable
from gpdgrid.results.description import description
from gpdgrid.results.variables import TRENDS, recorded_options

_OF_ALL_PLACES = ("window_factor", "reference_year", "covariate_reference")
SMOOTHED = (
    "Kriging smooths a grid, so a level can be far from that of the cell that it lies in. "
    "`gpdgrid table --at` (levels_at) gives the cell's own."
)
STATISTICS = {
    "leave_one_out_rmse": ("root-mean-square error of log level at left-out sites", "1"),
    "leave_one_out_idw_rmse": ("the same error for inverse-distance weighting", "1"),
    "leave_one_out_coverage": ("share of left-out sites within the 95% band", "1"),
    "variogram_sill": ("partial sill of the variogram of log level", "1"),
    "variogram_length": ("e-folding distance of the covariance", "km"),
    "variogram_nugget": ("nugget of the variogram, beyond each site's own error", "1"),
}


def surface_dataset(
    result: xr.Dataset,
    places: Places,
    others: list[Hashable],
    level: Floats,
    spread: Floats,
    statistics: Floats,
    settings: dict[str, Any],
) -> xr.Dataset:
    """Label arrays of (member, return period, place); `spread` is the error of log level."""
    layers = {dim: result.sizes[dim] for dim in (*others, "return_period")}
    coordinates = places.coordinates() | {
        name: coordinate.variable
        for name, coordinate in result.coords.items()
        if (coordinate.ndim or name in (*level_dims(result), *_OF_ALL_PLACES))
        and set(coordinate.dims) <= set(layers)
    }
    shared = {key: value for key, value in result.return_level.attrs.items() if key == "units"}
    subject = f"{description(result) or 'Levels'}, kriged"
    shared["description"] = subject + " (smoothed)" * settings.get("smooths_a_grid", False)
    if mapping := grid_mapping(places.data):
        shared["grid_mapping"] = mapping
    confidence = recorded_options(result).get("confidence", 0.95)
    factor = np.exp(float(ndtri((1 + confidence) / 2)) * spread)
    maps = {
        "return_level": (level, "interpolated return level"),
        "return_level_std": (level * spread, "standard error of the return level"),
        "return_level_lower": (level / factor, f"lower bound of the {confidence:.0%} interval"),
        "return_level_upper": (level * factor, f"upper bound of the {confidence:.0%} interval"),
    }
    sizes = layers | places.sizes
    variables = {
        name: (list(sizes), values.reshape(*sizes.values()), {"long_name": label, **shared})
        for name, (values, label) in maps.items()
    }
    for index, (name, (label, units)) in enumerate(STATISTICS.items()):
        values = statistics[..., index].reshape(*layers.values())
        variables[name] = (list(layers), values, {"long_name": label, "units": units})
    attributes = {**result.attrs, "gpdgrid_interpolation": json.dumps(settings)}
    attributes["description"] = shared["description"]
    surface = xr.Dataset(variables, coordinates, attributes)
    return surface.transpose(*level_dims(result), ..., missing_dims="ignore")


def with_trends(
    surface: xr.Dataset, result: xr.Dataset, places: Places, others: list[Hashable], trends: Floats
) -> xr.Dataset:
    """Add the trend and its bounds, which are by member and place."""
    sizes = {dim: result.sizes[dim] for dim in others} | places.sizes
    mapping = {k: v for k, v in surface.return_level.attrs.items() if k == "grid_mapping"}
    for name, values in zip(TRENDS, trends, strict=True):
        attrs = {k: v for k, v in result[name].attrs.items() if k != "grid_mapping"} | mapping
        array = xr.Variable(list(sizes), values.reshape(*sizes.values()), attrs)
        surface[name] = array.isel(covariate=0, missing_dims="ignore")
    return surface


def filled_result(result: xr.Dataset, surface: xr.Dataset) -> xr.Dataset:
    """The fit, with the surface's levels in its gaps. `status` still says why they were gaps."""
    own = {"return_level_std": result.return_level * np.sqrt(log_variance(result))}
    kriged = surface.return_level.variable.notnull()
    variables: dict[Hashable, xr.Variable] = {}
    for name, array in surface.data_vars.items():
        fitted = own.get(str(name), result.get(name))
        if name in STATISTICS:
            variables[name] = array.variable
        elif fitted is not None:
            merged = fitted.variable.where(array.variable.isnull(), array.variable)
            merged.attrs = (result if name in result else surface)[name].attrs
            variables[name] = merged
    filled = kriged.any("return_period").astype(np.int8)
    filled.attrs = {
        "long_name": "whether the levels come from neighbouring cells",
        "flag_values": np.array([0, 1], np.int8),
        "flag_meanings": "not_filled filled",
        **{
            key: value for key, value in surface.return_level.attrs.items() if key == "grid_mapping"
        },
    }
    subject = f"{description(result) or 'Levels'}, gaps kriged"
    merged_result = result.assign({**variables, "filled": filled})
    return merged_result.assign_attrs(surface.attrs, description=subject)


def validation_rows(surface: xr.Dataset) -> list[list[str]]:
    """A header, then each return period's leave-one-out errors, averaged over the other layers."""
    rows = [["Return period (years)", "Kriging error", "Inverse-distance error", "Within 95% band"]]
    for index, period in enumerate(surface.return_period.values):
        layer = surface.isel(return_period=index)
        figures = [float(layer[name].mean()) for name in STATISTICS if name.startswith("leave")]
        rows.append([f"{period:g}", *(f"{x:.1%}" if np.isfinite(x) else "–" for x in figures)])
    return rows


def describe(surface: xr.Dataset) -> str:
    """What was interpolated, and how well."""
    settings = json.loads(surface.attrs["gpdgrid_interpolation"])
    if "filled" in surface:
        done = f"Filled {int(any_level(surface.filled).sum()):,} cells"
    else:
        reached = any_level(pick_variable(surface).notnull())
        done = f"Interpolated {int(reached.sum()):,} of {reached.size:,} places"
    rows = validation_rows(surface)
    lines = [
        f"{done} from {settings['n_sites']:,} sites, up to {settings['max_distance']:.0f} km away.",
        "Leaving each site out in turn (root-mean-square error of log level):",
        *("  ".join(map(str.rjust, row, map(len, rows[0]))) for row in rows),
    ]
    lines += [SMOOTHED] * settings.get("smooths_a_grid", False)
    if settings["n_sites"] < 10:
        lines.append("So few sites say little about how levels vary: treat the errors as rough.")
    return "\n".join(lines)
