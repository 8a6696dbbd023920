"""One way out for every file format."""

import os
import warnings
from collections.abc import Sequence
from pathlib import Path, PurePath

import xarray as xr

import gpdgrid
from gpdgrid.errors import InputError
from gpdgrid.io.georeference import require_positions, with_coordinates
from gpdgrid.io.labels import pick_variable
from gpdgrid.io.output import PathLike, StorageOptions, check_destination, whole_file
from gpdgrid.io.site_table import site_dims, write_csv, write_geojson
from gpdgrid.maps.selection import convert_depths, select_periods, with_period_axis

_RASTERS = (".tif", ".tiff")
_PICTURES = (".png", ".pdf", ".svg")
_FORMATS = (*_RASTERS, ".nc", ".csv", ".geojson", *_PICTURES, ".html")


def export(
    result: xr.Dataset | xr.DataArray | PathLike,
    path: PathLike,
    *,
    variable: str | None = None,
    periods: float | Sequence[float] | None = None,
    units: str | None = None,
    spacing: float | None = None,
    like: xr.Dataset | xr.DataArray | PathLike | None = None,
    drift: str | Sequence[str] | xr.DataArray | None = None,
    fill: bool = False,
    max_distance: float | None = None,
    land_only: bool | None = None,
    overwrite: bool = False,
    storage_options: StorageOptions = None,
) -> xr.Dataset:
    """Write a result in the format that the extension of `path` names.

    Parameters
    ----------
    result
        From `fit` or `interpolate`, one variable of it, or the path of a saved result.
    path
        A file name or fsspec URL that ends in .tif, .nc, .csv, .geojson, .png, .pdf, .svg or .html.
    variable
        The one variable to write. By default rasters and pictures show `return_level`, and
        other formats hold everything.
    periods
        Return periods in years; all of the result's by default.
    units
        `"in"` or `"mm"`, for levels, thresholds and scales.
    spacing, like, drift, max_distance, land_only
        Interpolate first; see `interpolate`.
    fill
        Fill the `all_rejected` sites from their neighbours first.
    overwrite
        Whether to replace an existing file.
    storage_options
        Passed to fsspec for URLs.

    Returns
    -------
    The Dataset that the file was made from.
    """
    suffix = PurePath(path).suffix.lower()
    if suffix not in _FORMATS:
        raise InputError(
            f"Cannot tell a format from {PurePath(path).name!r}. End it in {', '.join(_FORMATS)}."
        )
    interpolating = fill or spacing is not None or like is not None
    if not interpolating and any(o is not None for o in (drift, max_distance, land_only)):
        raise InputError("Drift and masks apply to interpolation. Add --spacing, --like or --fill.")
    if fill and (spacing is not None or like is not None):
        raise InputError("Interpolating onto a grid fills its gaps too. Leave --fill out.")
    if variable and not variable.startswith("return_level") and interpolating and not fill:
        raise InputError(
            f"Only levels are interpolated, not `{variable}`. Leave --spacing and --like out, "
            "and export it to .png, .csv or .geojson."
        )
    if variable and suffix == ".html":
        raise InputError("A report shows the whole result. Leave the variable out.")
    check_destination(path, overwrite, storage_options)
    if isinstance(result, str | os.PathLike):
        result = gpdgrid.open_result(result, storage_options=storage_options)
    if isinstance(result, xr.DataArray):
        name = str(result.name or "return_level")
        result, variable = result.to_dataset(name=name), variable or name
    if not isinstance(result, xr.Dataset):
        raise InputError(f"Expected a result of gpdgrid.fit, not a {type(result).__name__}.")
    sites = select_periods(with_period_axis(with_coordinates(result)), periods)
    if interpolating:
        sites = sites.compute()  # once, for the surface and for the sites drawn on it
    if units is not None:
        sites = convert_depths(sites, units)
    output = sites
    if interpolating:
        output = gpdgrid.interpolate(
            sites,
            like=like,
            spacing=spacing,
            drift=drift,
            max_distance=max_distance,
            land_only=land_only,
        )
    content = _content(output, variable, suffix).compute()
    if len(content.data_vars) == 1 and not any(content.count().values()):
        warnings.warn(
            f"No site has a value of `{next(iter(content))}`. Check the fit's status and, for "
            "bounds, its interval.",
            stacklevel=2,
        )
    if suffix in _RASTERS:
        (array,) = content.data_vars.values()
        array = array.assign_attrs({**output.attrs, **array.attrs})
        gpdgrid.to_geotiff(array, path, overwrite=overwrite, storage_options=storage_options)
    else:
        source = sites if interpolating and not fill else None
        with whole_file(path, overwrite, storage_options) as file:
            _write(content, source, file, suffix)
    return output.assign(content.data_vars)


def _content(output: xr.Dataset, variable: str | None, suffix: str) -> xr.Dataset:
    """The variables that go into the file."""
    if suffix == ".html":
        pick_variable(output)  # refuses a result without levels
    elif variable or suffix in _RASTERS + _PICTURES:
        chosen = pick_variable(output, variable)
        if not set(site_dims(output)) <= set(chosen.dims):
            raise InputError(f"`{chosen.name}` has no value for each site. Export all to .nc.")
        return output[[chosen.name]]
    return output


def _write(content: xr.Dataset, source: xr.Dataset | None, file: Path, suffix: str) -> None:
    """`source` holds the sites that `content` was interpolated from."""
    # Writers load on demand: a table need not wait for matplotlib.
    if suffix == ".csv":
        write_csv(content, file)
    elif suffix == ".geojson":
        write_geojson(content, file)
    elif suffix == ".nc":
        from gpdgrid.io.netcdf import write_netcdf

        write_netcdf(content, file)
    elif suffix == ".html":
        from gpdgrid.maps.report import render_report

        page = render_report(content) if source is None else render_report(source, content)
        file.write_text(page, encoding="utf-8")
    else:
        from gpdgrid.maps.site_maps import map_figure

        (array,) = content.data_vars.values()
        stations = None if source is None or require_positions(source)[0].ndim == 2 else source
        map_figure(array, stations).savefig(file, format=suffix[1:], dpi=200, bbox_inches="tight")
