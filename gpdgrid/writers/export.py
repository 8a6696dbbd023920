"""One way out for every file format."""

import os
import warnings
from collections.abc import Sequence
from pathlib import PurePath
from typing import Any

import xarray as xr

from gpdgrid.core.errors import InputError
from gpdgrid.core.probabilities import periods_of_aep
from gpdgrid.results.checks import with_all_checks
from gpdgrid.results.info import ResultInfo
from gpdgrid.results.layers import pick_variable
from gpdgrid.results.selection import cut_result, select_periods
from gpdgrid.results.variables import CURVE_PARAMETERS, OF_A_CLIMATE
from gpdgrid.storage.stored_result import open_result
from gpdgrid.storage.whole_file import (
    PathLike,
    StorageOptions,
    check_destination,
    refuse_own_input,
    whole_file,
)
from gpdgrid.writers import EXTENSIONS, WRITERS, Content, Writer
from gpdgrid.writers.depths import convert_depths
from gpdgrid.writers.lazy_checks import (
    compute_with_cautions,
    compute_with_note,
    select_with_check,
    split_check,
)
from gpdgrid.writers.refits import warn_of_refit
from gpdgrid.writers.site_table import site_dims


def export(
    result: xr.Dataset | xr.DataArray | PathLike,
    path: PathLike,
    *,
    variable: str | None = None,
    periods: float | Sequence[float] | None = None,
    return_periods: float | Sequence[float] | None = None,
    aep: float | Sequence[float] | None = None,
    durations: str | float | Sequence[str | float] | None = None,
    covariate: float | Sequence[float] | None = None,
    units: str | None = None,
    spacing: float | None = None,
    like: xr.Dataset | xr.DataArray | PathLike | None = None,
    drift: str | Sequence[str] | xr.DataArray | None = None,
    climatology: xr.Dataset | xr.DataArray | PathLike | None = None,
    region: Any = None,
    contours: bool | Sequence[float] = False,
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
        From `fit`, `interpolate` or `compare`, one variable of it, or the path of a saved result.
    path
        A file name or fsspec URL whose extension names the format, such as .tif, .csv or .html.
    variable
        The one variable to write. By default rasters and pictures show `return_level`, and
        other formats hold everything.
    periods, return_periods
        Return periods in years, by either name; all of the result's by default.
    aep
        In their place, annual exceedance probabilities, such as `[0.01, 0.1]`. Each is the period
        of −1 / log(1 − p) years, and is labelled as '1% AEP'.
    durations
        Some of the result's durations, such as `["1h", "24h"]`; all by default.
    covariate
        Give levels and bounds at these values of the fit's covariate, not in its last year.
    units
        `"in"` or `"mm"`, for levels, thresholds and scales.
    spacing, like, drift, climatology, max_distance, land_only
        Interpolate first; see `interpolate`.
    region
        Keep only this box or outline, as for `open_precipitation`.
    contours
        Draw contours on a picture of a grid: True, or their levels.
    fill
        Fill the `all_rejected` sites from their neighbours first.
    overwrite
        Whether to replace an existing file.
    storage_options
        Passed to fsspec for URLs.

    Returns
    -------
    xarray.Dataset
        What the file was made from.

    Notes
    -----
    If the stored levels disagree with the stored curve, as after scaling one but not the other,
    they are written with a warning and a note in the file's description. Periods that the result
    does not hold are then refused.

    Examples
    --------
    >>> import gpdgrid
    >>> pr = gpdgrid.simulate(n_lat=4, n_lon=4, years=30).pr
    >>> written = gpdgrid.export(gpdgrid.fit(pr), "levels.csv", periods=[100], units="in")
    >>> written.return_level.attrs["units"]
    'inch'
    """
    writer = WRITERS.get(PurePath(path).suffix.lower())
    if writer is None:
        name = PurePath(path).name
        raise InputError(f"Cannot tell a format from {name!r}. End it in {EXTENSIONS}.")
    periods = _chosen_periods(periods, return_periods, aep)
    target = {"spacing": spacing, "like": like, "climatology": climatology}
    masks = {"drift": drift, "max_distance": max_distance, "land_only": land_only}
    onto_places = any(option is not None for option in target.values())
    interpolating = fill or onto_places
    if not interpolating and any(option is not None for option in masks.values()):
        raise InputError("Drift and masks apply to interpolation. Add --spacing, --like or --fill.")
    if fill and onto_places:
        raise InputError("Interpolating onto a grid fills its gaps too. Leave --fill out.")
    if contours is not False and writer.module != "picture":
        raise InputError("Contours are drawn on pictures. End the name in .png, .pdf or .svg.")
    _check_variable(variable, writer, onto_places, covariate is not None)
    refuse_own_input(path, result, like, drift, climatology)
    check_destination(path, overwrite, storage_options)

    if isinstance(result, str | os.PathLike):
        result = open_result(result, storage_options=storage_options)
    if isinstance(result, xr.DataArray):
        name = str(result.name or "return_level")
        variable = variable or name
        result = _as_dataset(result, name)
    if not isinstance(result, xr.Dataset):
        raise InputError(f"Expected a result of gpdgrid.fit, not a {type(result).__name__}.")

    # Kriged curves draw on all the stored periods, so `interpolate` chooses among them itself.
    sites = select_with_check(result, None if interpolating else periods, durations, covariate)
    if not interpolating:
        sites = cut_result(sites, region)
    sites, at_odds = split_check(sites)
    warn_of_refit(sites)
    if interpolating:
        # This one computation serves the surface and the sites that are drawn on it.
        sites = compute_with_note(sites, at_odds)
        at_odds = None
    if units is not None:
        sites = convert_depths(sites, units)
    output = sites
    if interpolating:
        from gpdgrid.interpolation.surfaces import interpolate  # SciPy's solvers are slow to load

        output = interpolate(sites, region=region, periods=periods, **target, **masks)  # type: ignore[arg-type]
        sites = select_periods(sites, periods)

    output = with_all_checks(output)
    content, cautions = compute_with_cautions(_content(output, variable, writer), output, at_odds)
    content = _content(content, variable, writer)  # a lone variable takes up any new note
    if len(content.data_vars) == 1 and not any(content.count().values()):
        warnings.warn(
            f"No site has a value of `{next(iter(content))}`. Check the fit's status and, for "
            "bounds, its interval. A period under 1 / `rate` years has no level.",
            stacklevel=2,
        )
    with whole_file(path, overwrite, storage_options) as file:
        writer.write(Content(content, cautions, sites if onto_places else None, contours), file)
    computed = {
        name: array.variable for name, array in (*cautions.result.items(), *content.items())
    }
    return output.assign(computed).assign_attrs(content.attrs)


def _chosen_periods(periods: Any, return_periods: Any, aep: Any) -> Any:
    if periods is not None and return_periods is not None:
        raise InputError("Give `periods` or `return_periods`, which mean the same, but not both.")
    periods = return_periods if periods is None else periods
    if aep is None:
        return periods
    if periods is not None:
        raise InputError("Give return periods or `aep`, but not both.")
    return periods_of_aep(aep)


def _as_dataset(array: xr.DataArray, name: str) -> xr.Dataset:
    dataset = array.to_dataset(name=name)
    description = ResultInfo.of(array).description
    return dataset.assign_attrs(description=description) if description else dataset


def _check_variable(variable: str | None, writer: Writer, is_kriged: bool, is_moved: bool) -> None:
    if not variable:
        return
    kriged_names = ("return_level", "ratio", "trend", "caution", *CURVE_PARAMETERS)
    if is_kriged and not variable.startswith(kriged_names):
        raise InputError(
            f"Only curves and trends are interpolated, not `{variable}`. Leave --spacing and "
            "--like out, and export it to .png, .csv or .geojson."
        )
    if is_moved and not variable.startswith(("return_level", *OF_A_CLIMATE)):
        raise InputError(f"`{variable}` is not given at other values. Leave --covariate out.")
    if writer.takes == "all":
        raise InputError("A report shows the whole result. Leave the variable out.")


def _content(output: xr.Dataset, variable: str | None, writer: Writer) -> xr.Dataset:
    """The variables that go into the file."""
    if writer.takes == "all":
        pick_variable(output)  # refuses a result without levels
    elif variable or writer.takes == "one":
        chosen = pick_variable(output, variable)
        if not set(site_dims(output)) <= set(chosen.dims):
            raise InputError(f"`{chosen.name}` has no value for each site. Export all to .nc.")
        return chosen.to_dataset().assign_attrs(output.attrs)
    return output
