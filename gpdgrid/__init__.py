"""Return-level maps by peaks over threshold, with every threshold chosen automatically."""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.3.0"

__all__ = [
    "InputError",
    "check",
    "compare",
    "export",
    "fit",
    "fit_to_zarr",
    "interpolate",
    "ladder",
    "levels_at",
    "open_precipitation",
    "open_result",
    "plot",
    "rerun",
    "return_levels",
    "return_periods",
    "simulate",
    "to_geotiff",
    "validate",
]

# Editors and mypy read the imports. At run time each name loads on first use, so that
# `gpdgrid --help` waits for neither numba nor Dask.
if TYPE_CHECKING:
    from gpdgrid import plot
    from gpdgrid.applications.rerun import rerun
    from gpdgrid.applications.validation.api import validate
    from gpdgrid.core.errors import InputError
    from gpdgrid.fitting.api import fit, ladder
    from gpdgrid.fitting.gauge_check import check
    from gpdgrid.interpolation.points import levels_at
    from gpdgrid.interpolation.surfaces import interpolate
    from gpdgrid.jobs.run import fit_to_zarr
    from gpdgrid.readers.precipitation import open_precipitation
    from gpdgrid.results.comparison import compare
    from gpdgrid.results.frequency import return_levels, return_periods
    from gpdgrid.simulation import simulate
    from gpdgrid.storage.stored_result import open_result
    from gpdgrid.writers.export import export
    from gpdgrid.writers.geotiff import to_geotiff
else:
    _HOMES = {
        "InputError": "core.errors",
        "check": "fitting.gauge_check",
        "compare": "results.comparison",
        "export": "writers.export",
        "fit": "fitting.api",
        "fit_to_zarr": "jobs.run",
        "interpolate": "interpolation.surfaces",
        "ladder": "fitting.api",
        "levels_at": "interpolation.points",
        "open_precipitation": "readers.precipitation",
        "open_result": "storage.stored_result",
        "rerun": "applications.rerun",
        "return_levels": "results.frequency",
        "return_periods": "results.frequency",
        "simulate": "simulation",
        "to_geotiff": "writers.geotiff",
        "validate": "applications.validation.api",
    }

    def __getattr__(name: str) -> object:
        if name == "plot":
            return import_module("gpdgrid.plot")
        if name in _HOMES:
            return getattr(import_module(f"gpdgrid.{_HOMES[name]}"), name)
        raise AttributeError(f"module 'gpdgrid' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
