"""CF's layouts of time series in which each station has stamps of its own (CF chapter 9.3)."""

from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from gpdgrid.core.errors import InputError
from gpdgrid.readers.gridded.site_labels import name_stations, with_site_labels
from gpdgrid.readers.record import Station


def station_samples(
    dataset: xr.Dataset, variable: Hashable, time: Hashable, where: str
) -> Iterator[tuple[Station, NDArray[np.intp]]] | None:
    """Each station and its positions among the flattened values; None for any other layout."""
    data, stamps = dataset[variable], dataset[time]
    layout = None
    for name, index in dataset.variables.items():
        if index.attrs.get("sample_dimension") in data.dims:  # contiguous: a count for each
            counts = np.nan_to_num(index.values).astype(np.int64)
            if (counts < 0).any() or counts.sum() > data.size:
                raise InputError(
                    f"{where}: the counts in {name!r} do not fit its data. Is it damaged?"
                )
            layout = index.dims[0], np.repeat(np.arange(counts.size), counts)
        elif "instance_dimension" in index.attrs and index.dims == data.dims:
            layout = index.attrs["instance_dimension"], np.nan_to_num(index.values, nan=-1)
    if layout is None and time == "time" and data.ndim == 2 and stamps.dims == data.dims:
        layout = data.dims[0], np.repeat(np.arange(data.shape[0]), data.shape[1])  # padded rows
    elif layout is not None and (data.ndim > 1 or stamps.dims != data.dims):
        raise InputError(f"{where} holds ragged profiles, not a time series for each station.")
    return None if layout is None else _stations(dataset, *layout)


def _stations(
    dataset: xr.Dataset, dim: Hashable, owners: NDArray[Any]
) -> Iterator[tuple[Station, NDArray[np.intp]]]:
    along = dataset.drop_dims([other for other in dataset.dims if other != dim])
    blank = along.assign(_=(dim, np.zeros(dataset.sizes.get(dim, 0))))
    sites = name_stations(with_site_labels(blank, "_", None))
    order = np.argsort(owners, kind="stable")
    edges = np.searchsorted(owners[order], np.arange(sites.size + 1))
    labels = sites["station"].values if "station" in sites.dims else np.arange(sites.size)
    details = {k: sites[k].values for k in ("lat", "lon", "elevation", "name") if k in sites.coords}
    for number, label in enumerate(labels):
        station = Station(str(label), {key: known[number] for key, known in details.items()})
        yield station, order[edges[number] : edges[number + 1]]
