"""Return-level maps by peaks over threshold, with every threshold chosen automatically."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Names load on first use, so that `gpdgrid --help` waits for neither numba nor Dask.
_HOMES = {
    "InputError": "errors",
    "export": "maps.export",
    "fit": "analysis.api",
    "fit_to_zarr": "jobs.run",
    "interpolate": "maps.interpolation",
    "ladder": "analysis.api",
    "open_precipitation": "io.precipitation",
    "open_result": "io.store",
    "return_levels": "analysis.api",
    "simulate": "analysis.simulation",
    "to_geotiff": "io.geotiff",
}

__all__ = [*_HOMES, "plot"]


def __getattr__(name: str) -> Any:
    if name == "plot":
        return import_module("gpdgrid.plot")
    if name in _HOMES:
        return getattr(import_module(f"gpdgrid.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'gpdgrid' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
