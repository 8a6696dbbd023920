"""`rerun`."""

import os
from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from distributed import Client

from gpdgrid import __version__
from gpdgrid.applications.rereading import Rereader
from gpdgrid.core.errors import InputError
from gpdgrid.core.options import Options
from gpdgrid.core.units import parse_units
from gpdgrid.jobs.run import fit_to_zarr
from gpdgrid.results.frequency import return_levels
from gpdgrid.results.info import ResultInfo
from gpdgrid.results.variables import LEVELS, TRENDS
from gpdgrid.storage.stored_result import open_result

# Processors differ in their last bits, and an optimiser magnifies that a little.
_TOLERANCE = 1e-6
_COMPARED = (*LEVELS, "threshold", "scale", "shape", "rate", *TRENDS, "status")


class Rerun(NamedTuple):
    """What came of repeating a fit."""

    agrees: bool  # whether the numbers are the same; False if they could not be computed
    changed_inputs: list[str]  # a sentence for each file that is not as it was
    differences: list[str]  # a sentence for each variable that differs
    verdict: str


def rerun(
    result: xr.Dataset | str | os.PathLike[str],
    *,
    folder: str | os.PathLike[str] | None = None,
    storage_options: Mapping[str, Any] | None = None,
    client: Client | None = None,
    progress: bool = False,
) -> Rerun:
    """Repeat a fit from its own record, and say whether the numbers agree.

    Parameters
    ----------
    result
        A fit, or the path of its store or of its NetCDF export. It is not changed.
    folder
        Where the input files now lie. By default they are looked for where they were, then beside
        the result, and then in the working directory.
    storage_options
        Passed to fsspec for URLs, since a record holds no keys.
    client, progress
        As for `fit_to_zarr`.

    Returns
    -------
    Rerun
        A named tuple of `agrees`, `changed_inputs`, `differences` and the `verdict` in words.

    Examples
    --------
    >>> import gpdgrid
    >>> _ = gpdgrid.simulate(n_lat=3, n_lon=3, years=20).pr.to_netcdf("rain.nc")
    >>> result = gpdgrid.fit(gpdgrid.open_precipitation("rain.nc"), method="design")
    >>> gpdgrid.rerun(result).agrees
    True
    """
    places = [Path.cwd()]
    if not isinstance(result, xr.Dataset):
        places.insert(0, Path(result).absolute().parent)
        result = open_result(result, storage_options=storage_options)
    info = ResultInfo.of(result)
    record = _record_of_a_fit(info)

    rereader = Rereader(folder, places, storage_options)
    data = rereader.rain(record, result, info)
    keywords = info.fit_keywords() | _review(record)
    if info.covariate is not None:
        keywords["covariate"] = rereader.covariate(record, result, info)
    changes = rereader.changes
    if data is None or ("covariate" in keywords and keywords["covariate"] is None):
        return Rerun(False, changes, [], "The fit cannot be repeated, as its input has changed.")

    # The record holds every setting, even those that would draw a warning if they were given.
    for name in Options.of(**keywords).idle():
        keywords.pop(name, None)
    with TemporaryDirectory(prefix="gpdgrid-rerun-", dir=_shared_folder(client)) as scratch:
        again = fit_to_zarr(
            data, f"{scratch}/fit.zarr", client=client, progress=progress, **keywords
        )
        differences = _differences(result, again)
    return Rerun(not differences, changes, differences, _verdict(record, changes, differences))


def _record_of_a_fit(info: ResultInfo) -> Mapping[str, Any]:
    record = info.record
    if not record:
        raise InputError(
            f"This result holds no record of its input, as gpdgrid {info.version} made it. Fit "
            "again from the files, and compare the two with `gpdgrid compare`."
        )
    if info.is_comparison or info.is_kriged or info.is_moved:
        raise InputError(
            "This is a comparison, an interpolation or another climate. Rerun the result of "
            "`gpdgrid fit` that it was made from."
        )
    if "input" not in record["reading"]:
        raise InputError(
            "This fit's data were made or changed in Python, so no files give them again. To keep "
            "a record that can be rerun, save the data and fit what open_precipitation reads."
        )
    return record


def _review(record: Mapping[str, Any]) -> dict[str, Any]:
    """The rows that were followed, so that a later release's checks cannot change the fit."""
    rows = record.get("review", {}).get("rows")
    return {"review": pd.DataFrame(rows)} if rows else {}


def _shared_folder(client: Client | None) -> str | None:
    """Workers on other machines do not see our temporary folder, but may see the working one."""
    return os.getcwd() if client is not None and client.cluster is None else None


def _differences(stored: xr.Dataset, again: xr.Dataset) -> list[str]:
    """An export may hold only some of the sites and durations, other periods and other units."""
    labels = {dim: stored[dim].values for dim in stored.indexes if dim in again.indexes}
    periods = labels.pop("return_period", None)
    labels = {dim: own for dim, own in labels.items() if not np.array_equal(own, again[dim])}
    if any(not np.isin(own, again[dim]).all() for dim, own in labels.items()):
        return ["The input no longer has all of the result's sites."]
    again = again.sel(labels)
    if periods is not None and np.isin(periods, again["return_period"]).all():
        again = again.sel(return_period=periods)
    elif periods is not None:
        levels = return_levels(again, periods)
        again = again.drop_dims("return_period").assign(return_level=levels)

    names = [name for name in _COMPARED if name in stored and name in again]
    if not names:
        raise InputError("This file holds no levels or curve to compare. Rerun the whole result.")
    return [text for name in names if (text := _difference(stored[name], again[name]))]


def _difference(stored: xr.DataArray, again: xr.DataArray) -> str:
    if dict(stored.sizes) != dict(again.sizes):
        return f"{stored.name} has the sizes {dict(again.sizes)}, not {dict(stored.sizes)}."
    before = stored.variable.astype(float)
    after = again.variable.astype(float) * _unit_factor(again, stored)
    # Shapes and trends lie near 0, where a share of the value would ask too much.
    is_depth = stored.name in (*LEVELS, "threshold", "scale", "rate")
    gap = abs(after - before)
    if is_depth:
        gap = gap / abs(before).clip(min=1e-30)
    differs = (gap > _TOLERANCE) | (before.isnull() != after.isnull())
    summary = xr.Dataset({"count": differs.sum(), "largest": gap.fillna(0).max()}).compute()
    if not summary["count"]:
        return ""
    text = f"{stored.name} differs in {int(summary['count']):,} of {stored.size:,} values"
    largest = float(summary["largest"])
    if stored.name == "status" or largest <= _TOLERANCE:
        return f"{text}."
    if is_depth:
        return f"{text}, by up to {100 * largest:.3g}%."
    return f"{text}, by up to {largest:.3g}."


def _unit_factor(given: xr.DataArray, wanted: xr.DataArray) -> float:
    old, new = (parse_units(array.attrs.get("units")) for array in (given, wanted))
    return old.factor() / new.factor() if old and new else 1.0


def _verdict(record: Mapping[str, Any], changes: list[str], differences: list[str]) -> str:
    if not differences:
        inputs = "although an input has changed" if changes else "and every input is as it was"
        return f"The numbers agree, {inputs}."
    if changes:
        return "The numbers differ, and an input has changed."
    if record["version"] != __version__:
        return (
            f"The numbers differ, though the inputs are as they were. gpdgrid {record['version']} "
            f"made the result, and this is {__version__}; see the manual's notes on upgrading."
        )
    return (
        "The numbers differ, though no input is known to have changed. The data may have been "
        "changed in Python before the fit, or the result after it; or a large input has changed "
        "where its checksum does not look."
    )
