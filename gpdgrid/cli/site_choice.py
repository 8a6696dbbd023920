"""The flags that choose one place or station of a result."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING, Any

from gpdgrid.cli.options import numbers
from gpdgrid.errors import InputError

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

    from gpdgrid.analysis.labels import pick_variable, spell_place
    from gpdgrid.geo.georeference import positions
    from gpdgrid.readers.names import listing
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
        labels = [result[dims[0]], *(c for c in result.coords.values() if c.dims == tuple(dims))]
        texts = [c.values.astype(str) for c in labels if c is labels[0] or c.dtype.kind in "OUSTi"]
        found = [np.flatnonzero(ids == wanted) for ids in texts]
        found += [np.flatnonzero(np.char.lower(ids) == wanted.strip().lower()) for ids in texts]
        rows = next((rows for rows in found if rows.size), [])
        if len(rows) != 1:
            among = texts[0][rows] if len(rows) else texts[0]
            raise InputError(
                f"{len(rows)} stations match {wanted!r}. Choose from {listing(among)}."
            )
        index = {dims[0]: int(rows[0])}
    site = pick_variable(result).isel(index)
    words = [
        str(site[n].values) for n in (*dims[:1], "name") if n in site.coords and len(dims) == 1
    ]
    if place and np.isfinite(lat := float(place[0].isel(index, missing_dims="ignore"))):
        words.append(spell_place(lat, float(place[1].isel(index, missing_dims="ignore"))))
    return index, f"At {', '.join(filter(None, dict.fromkeys(words)))}." if words else ""
