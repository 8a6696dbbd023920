"""The names by which findings and reviews know the sites of an array."""

import math
from collections.abc import Hashable, Iterator
from functools import cached_property
from typing import Any

import dask
import numpy as np
import xarray as xr

from gpdgrid.geo.coordinates import to_cartesian
from gpdgrid.geo.georeference import positions
from gpdgrid.kernels.arrays import Floats

_VALUES_AT_ONCE = 2**25


class SiteNames:
    """Sites are numbered in the C order of `sizes`.

    A gauge goes by its id, and any other site by its labels, as in 'lat=41.25 lon=-118.5'.
    """

    def __init__(self, data: xr.DataArray, dim: str) -> None:
        self._data = data
        self._dim = dim
        self.sizes = {name: size for name, size in data.sizes.items() if name != dim}
        self.count = math.prod(self.sizes.values())

    @cached_property
    def names(self) -> list[str]:
        data = self._data
        if not self.sizes:
            return [_text(data["station"].item()) if "station" in data.coords else "series"]
        if len(self.sizes) == 1:
            (dim,) = self.sizes
            is_labelled = dim in data.coords or "station" not in data.coords
            labels = data[dim if is_labelled else "station"].values.tolist()
            return [_text(label) for label in np.broadcast_to(_objects(labels), self.count)]
        by_dim = [self._labels_along(dim) for dim in self.sizes]
        return [
            " ".join(labels[position] for labels, position in zip(by_dim, index, strict=True))
            for index in np.ndindex(*self.sizes.values())
        ]

    @cached_property
    def lat_lon(self) -> tuple[Floats, Floats] | None:
        """Those of a network's gauges, each (site,). None for any other kind of sites."""
        place = positions(self._data)
        if len(self.sizes) != 1 or place is None or place[0].dims != tuple(self.sizes):
            return None
        return place[0].values.astype(float), place[1].values.astype(float)

    @property
    def points(self) -> Floats:
        """(site, 3), in km from the Earth's centre; NaN unless the sites are placed gauges."""
        if self.lat_lon is None:
            return np.full((self.count, 3), np.nan)
        return to_cartesian(*self.lat_lon)

    def labelled(self, values: np.ndarray) -> xr.Variable:
        """From (site,)."""
        return xr.Variable(list(self.sizes), values.reshape(tuple(self.sizes.values())))

    def index(self, site: int) -> dict[Hashable, int]:
        """For `isel`."""
        position = np.unravel_index(site, tuple(self.sizes.values())) if self.sizes else ()
        return {dim: int(at) for dim, at in zip(self.sizes, position, strict=True)}

    def read(self, data: xr.DataArray, sites: list[int]) -> Iterator[tuple[list[int], Floats]]:
        """These sites, some at a time, with their values as (site, step)."""
        at_once = max(_VALUES_AT_ONCE // data.sizes[self._dim], 1)
        for start in range(0, len(sites), at_once):
            some = sites[start : start + at_once]
            if len(self.sizes) == 1:
                series = data.variable.transpose(..., self._dim)[some].values
            else:
                each = dask.compute(*[data.variable.isel(self.index(site)).data for site in some])
                series = np.array(each)
            yield some, series.astype(np.result_type(series.dtype, np.float32), copy=False)

    def _labels_along(self, dim: Hashable) -> list[str]:
        return [f"{dim}={_text(label)}" for label in self._data[dim].values.tolist()]


def _objects(labels: Any) -> np.ndarray:
    """The labels of stacked dimensions are tuples, which NumPy would take for a further axis."""
    labels = labels if isinstance(labels, list) else [labels]
    return np.fromiter(labels, object, len(labels))


def _text(label: Any) -> str:
    if isinstance(label, bytes):
        return label.decode(errors="replace")
    if isinstance(label, tuple):
        return " ".join(map(_text, label))
    if isinstance(label, float):
        return str(int(label)) if label.is_integer() else f"{label:.7g}"
    return str(label)
