"""Options, calendars, and the xarray layer over the kernels."""
