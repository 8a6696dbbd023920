"""Maps and site diagnostics.

All but `diagnostics` and `validation` take `ax`, and return the Axes drawn on.
"""

from gpdgrid.plot.duration_curves import idf
from gpdgrid.plot.site_maps import level_map, percentile_map, status_map
from gpdgrid.plot.site_plots import mean_residual_life, p_values, qq, return_curve, shape_stability
from gpdgrid.plot.site_sheet import diagnostics
from gpdgrid.plot.trend_plots import levels_through_time, trend_map
from gpdgrid.plot.validation_sheet import validation

__all__ = [
    "diagnostics",
    "idf",
    "level_map",
    "levels_through_time",
    "mean_residual_life",
    "p_values",
    "percentile_map",
    "qq",
    "return_curve",
    "shape_stability",
    "status_map",
    "trend_map",
    "validation",
]
