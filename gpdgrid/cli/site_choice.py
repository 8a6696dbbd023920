"""The flags that choose one place or station of a result."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING, Any

from gpdgrid.cli.options import numbers
from gpdgrid.core.errors import InputError

if TYPE_CHECKING:
    import xarray as xr


def add_site_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_mutually_exclusive_group()
    group.add_argument("--at", type=_point, metavar="LAT,LON", help="in degrees; west is negative")
    group.add_argument("--station", metavar="ID", help="a gauge, by its id or name")


def _point(text: str) -> list[float]:
    point = numbers(text)
    if len(point) != 2:
        raise argparse.ArgumentTypeError(f"{text!r} is not LAT,LON, such as 38.6,-121.5")
    return point


def station_index(result: xr.Dataset, wanted: str | None) -> tuple[dict[Any, int], str]:
    """Where the station lies along the result's dimensions, and its name in a sentence.

    Without a name, the result must have one site.
    """
    from gpdgrid.geo.georeference import positions
    from gpdgrid.writers.site_table import site_dims

    place = positions(result)
    dims = list(place[0].dims) if place else site_dims(result)
    if "station" in result.dims:
        dims = ["station"]
    if wanted is None:
        if any(result.sizes[dim] > 1 for dim in dims):
            raise InputError("The result has several sites. Add --at LAT,LON or --station ID.")
        index = dict.fromkeys(dims, 0)
    elif len(dims) != 1:
        raise InputError("This result has no stations. Give --at LAT,LON instead.")
    else:
        index = {dims[0]: _row_of(result, dims[0], wanted)}
    return index, _name_site(result, index)


def _name_site(result: xr.Dataset, index: dict[Any, int]) -> str:
    """Such as 'At G01, Davis, 38.5°N, 121.8°W.', as far as these are known."""
    import numpy as np

    from gpdgrid.geo.georeference import positions
    from gpdgrid.results.captions import spell_place
    from gpdgrid.results.layers import pick_variable

    site = pick_variable(result).isel(index)
    words = []
    if len(index) == 1:
        words = [str(site[label].values) for label in (*index, "name") if label in site.coords]
    place = positions(result)
    if place:
        lat = float(place[0].isel(index, missing_dims="ignore"))
        lon = float(place[1].isel(index, missing_dims="ignore"))
        if np.isfinite(lat):
            words.append(spell_place(lat, lon))
    if not words:
        return ""
    distinct = [word for word in dict.fromkeys(words) if word]
    return f"At {', '.join(distinct)}."


def _row_of(result: xr.Dataset, dim: Any, wanted: str) -> int:
    """By its id, or else by another label; an exact match comes before one in another case."""
    from gpdgrid.core.words import listing

    ids = [str(value) for value in result[dim].values]
    labellings = [ids]
    for coordinate in result.coords.values():
        if coordinate.dims == (dim,) and coordinate.dtype.kind in "OUSTi":
            labellings.append([str(value) for value in coordinate.values])
    for fold in (str, str.casefold):
        target = fold(wanted.strip())
        for names in labellings:
            rows = [row for row, name in enumerate(names) if fold(name) == target]
            if len(rows) == 1:
                return rows[0]
            if rows:
                among = listing([ids[row] for row in rows])
                raise InputError(f"{len(rows)} stations match {wanted!r}. Choose from {among}.")
    raise InputError(f"No station is called {wanted!r}. Choose from {listing(ids)}.")
