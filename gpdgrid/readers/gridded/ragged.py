"""CF's layouts of time series in which each station has stamps of its own (CF chapter 9.3)."""

from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from gpdgrid.core.errors import InputError
from gpdgrid.geo.coordinates import find_lat_lon
from gpdgrid.readers import names
from gpdgrid.readers.gridded.site_labels import find_station_dim, name_stations, with_site_labels
from gpdgrid.readers.record import Station


def station_samples(
    dataset: xr.Dataset, variable: Hashable, time: Hashable, where: str
) -> Iterator[tuple[Station, NDArray[np.intp]]] | None:
    """Each station and its positions among the flattened values; None for any other layout."""
    data = dataset[variable]
    has_own_stamps = set(dataset[time].dims) == set(data.dims)
    layout = _ragged_layout(dataset, data, where)
    if layout is not None:
        if data.ndim > 1 or not has_own_stamps:
            raise InputError(f"{where} holds ragged profiles, not a time series for each station.")
        return _stations(dataset, *layout)
    # Each station has a padded row or column. The two axes of `valid_time` are those of forecasts.
    if time != "valid_time" and data.ndim == 2 and has_own_stamps:
        dim = _instance_dim(dataset, data)
        owners = np.indices(data.shape)[data.dims.index(dim)]
        return _stations(dataset, dim, owners.ravel())
    return None


def _instance_dim(dataset: xr.Dataset, data: xr.DataArray) -> Hashable:
    """Which of two dimensions is that of the stations. CF allows either order."""
    labelled = dataset.set_coords(list(dataset.data_vars))[data.name]
    named = find_station_dim(labelled)
    if named is not None:
        return named
    position = find_lat_lon(labelled)
    if position and labelled[position[0]].ndim == 1:
        return labelled[position[0]].dims[0]
    first, second = data.dims
    return second if names.plain(first) in ("obs", "time") else first


def _ragged_layout(
    dataset: xr.Dataset, data: xr.DataArray, where: str
) -> tuple[Hashable, NDArray[Any]] | None:
    """The stations' dimension and each observation's station, in either ragged array of CF."""
    layout = None
    for name, index in dataset.variables.items():
        if index.attrs.get("sample_dimension") in data.dims:  # Each station has a count.
            counts = np.nan_to_num(index.values).astype(np.int64)
            if (counts < 0).any() or counts.sum() > data.size:
                raise InputError(
                    f"{where}: the counts in {name!r} do not fit its data. Is it damaged?"
                )
            owners = np.repeat(np.arange(counts.size), counts)
            layout = index.dims[0], owners
        elif "instance_dimension" in index.attrs and index.dims == data.dims:
            owners = np.nan_to_num(index.values, nan=-1)
            layout = index.attrs["instance_dimension"], owners
    return layout


def _stations(
    dataset: xr.Dataset, dim: Hashable, owners: NDArray[Any]
) -> Iterator[tuple[Station, NDArray[np.intp]]]:
    """Each station along `dim`, and its observations. `owners` is each observation's station."""
    other_dims = [other for other in dataset.dims if other != dim]
    by_station = dataset.drop_dims(other_dims)
    # Labels are found for a variable, so a blank one stands in for the rain.
    blank = np.zeros(dataset.sizes.get(dim, 0))
    by_station = by_station.assign(_=(dim, blank))
    sites = name_stations(with_site_labels(by_station, "_", None))
    labels = sites["station"].values if "station" in sites.dims else np.arange(sites.size)
    details = {}
    for key in ("lat", "lon", "elevation", "name"):
        if key in sites.coords:
            details[key] = sites[key].values

    order = np.argsort(owners, kind="stable")
    edges = np.searchsorted(owners[order], np.arange(sites.size + 1))
    for number, label in enumerate(labels):
        own_details = {key: values[number] for key, values in details.items()}
        observations = order[edges[number] : edges[number + 1]]
        yield Station(str(label), own_details), observations
