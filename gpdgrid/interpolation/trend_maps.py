"""The trend of a fit with a covariate, kriged as its levels are."""

import numpy as np
import xarray as xr

from gpdgrid.interpolation.layout import Layout
from gpdgrid.interpolation.maps import MapKriger, Maps, unit_of_errors
from gpdgrid.interpolation.places import Places
from gpdgrid.results.cf import grid_mapping_attribute
from gpdgrid.results.curve_bounds import errors_to_a_bound
from gpdgrid.results.info import ResultInfo
from gpdgrid.results.variables import TRENDS


def with_kriged_trends(
    surface: xr.Dataset, kriger: MapKriger, layout: Layout, places: Places
) -> xr.Dataset:
    """Add the trend and its bounds, at the fit's confidence."""
    result = layout.sites.data
    n_errors = errors_to_a_bound(ResultInfo.of(result))
    trend, lower, upper = [layout.by_map(result[name]).astype(float) for name in TRENDS]
    below = (trend - lower) / n_errors
    above = (upper - trend) / n_errors
    at_sites = Maps(trend, below, above, companion=np.zeros(trend.shape))
    unit = unit_of_errors(above)  # a trend is in the covariate's units, which may be any
    kriged = kriger.predict(at_sites, kriger.fit(at_sites, np.array([unit])))

    at_places = (
        kriged.value,
        kriged.value - n_errors * kriged.error_below,
        kriged.value + n_errors * kriged.error_above,
    )
    sizes = layout.member_sizes | places.sizes
    variables = {}
    for name, values in zip(TRENDS, at_places, strict=True):
        attrs = {key: value for key, value in result[name].attrs.items() if key != "grid_mapping"}
        attrs |= grid_mapping_attribute(surface["return_level"])
        variable = xr.Variable(list(sizes), values.reshape(*sizes.values()), attrs)
        # The trend is the same in every climate.
        variables[name] = variable.isel(covariate=0, missing_dims="ignore")
    return surface.assign(variables)
