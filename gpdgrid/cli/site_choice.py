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
    if len(point := numbers(text)) != 2:
        raise argparse.ArgumentTypeError(f"{text!r} is not LAT,LON, such as 38.6,-121.5")
    return point


def station_index(result: xr.Dataset, wanted: str | None) -> tuple[dict[Any, int], str]:
    """Where the station lies along the result's dimensions, and its name in a sentence.

    Without a name, the result must have one site.
    """
    import numpy as np

    from gpdgrid.geo.georeference import positions
    from gpdgrid.results.captions import pick_variable, spell_place
    from gpdgrid.writers.site_table import site_dims

    place = positions(result)
    dims = list(place[0].dims) if place else site_dims(result)
    dims = ["station"] if "station" in result.dims else dims
    if wanted is None:
        if any(result.sizes[dim] > 1 for dim in dims):
            raise InputError("The result has several sites. Add --at LAT,LON or --station ID.")
        index = dict.fromkeys(dims, 0)
    elif len(dims) != 1:
        raise InputError("This result has no stations. Give --at LAT,LON instead.")
    else:
        index = {dims[0]: _row_of(result, dims[0], wanted)}
    site = pick_variable(result).isel(index)
    words = [
        str(site[n].values) for n in (*dims[:1], "name") if n in site.coords and len(dims) == 1
    ]
    if place and np.isfinite(lat := float(place[0].isel(index, missing_dims="ignore"))):
        words.append(spell_place(lat, float(place[1].isel(index, missing_dims="ignore"))))
    return index, f"At {', '.join(filter(None, dict.fromkeys(words)))}." if words else ""


def _row_of(result: xr.Dataset, dim: Any, wanted: str) -> int:
    """By its id, or else by another label; an exact match comes before one in another case."""
    from gpdgrid.readers.names import listing

    labels = [c for c in result.coords.values() if c.dims == (dim,) and c.dtype.kind in "OUSTi"]
    texts = [list(map(str, label.values)) for label in (result[dim], *labels)]
    for fold in (str, str.casefold):
        for names in texts:
            rows = [row for row, name in enumerate(names) if fold(name) == fold(wanted.strip())]
            if len(rows) == 1:
                return rows[0]
            if rows:
                among = listing([texts[0][row] for row in rows])
                raise InputError(f"{len(rows)} stations match {wanted!r}. Choose from {among}.")
    raise InputError(f"No station is called {wanted!r}. Choose from {listing(texts[0])}.")
