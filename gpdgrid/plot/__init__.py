"""Maps and site diagnostics. Each function takes `ax` and returns the Axes that it drew on."""

from gpdgrid.plot.duration_curves import idf
from gpdgrid.plot.site_maps import level_map, percentile_map, status_map
from gpdgrid.plot.site_plots import mean_residual_life, p_values, qq, return_curve, shape_stability

__all__ = [
    "idf",
    "level_map",
    "mean_residual_life",
    "p_values",
    "percentile_map",
    "qq",
    "return_curve",
    "shape_stability",
    "status_map",
]
