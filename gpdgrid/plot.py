"""Maps and site diagnostics. Each function takes `ax` and returns the Axes that it drew on."""

from gpdgrid.maps.site_maps import level_map, percentile_map, status_map

__all__ = ["level_map", "percentile_map", "status_map"]
