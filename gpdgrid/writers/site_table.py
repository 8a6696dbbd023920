"""A result as a table of its sites: CSV and GeoJSON."""

import csv
import json
from collections.abc import Hashable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gpdgrid.core.lengths import HOUR, spell_length
from gpdgrid.geo.coordinates import find_lat_lon, is_grid_mapping
from gpdgrid.geo.georeference import positions, require_positions, wrap
from gpdgrid.results.captions import flag_masks, flag_meanings, layers, level_dims, units_of
from gpdgrid.results.description import description
from gpdgrid.results.status import ADVICE
from gpdgrid.writers import Content

_ROWS_AT_ONCE = 20_000
_SUFFIXES = {
    "covariate": lambda value: f"at{value:g}",
    "duration": lambda hours: spell_length(hours * HOUR),
    "return_period": lambda years: f"{years:g}yr",
}


def site_dims(result: xr.Dataset) -> list[Hashable]:
    """The dimensions that tell sites apart."""
    main = _main_variable(result)
    return [dim for dim in main.dims if dim not in level_dims(result)]


def site_table(result: xr.Dataset, *, one_row_each: bool = False) -> pd.DataFrame:
    """Labels, `lat` and `lon`, then the variables, with a column for each return period.

    A site has a row for each duration and climate, or else with `one_row_each` columns for each.
    """
    sites, main = site_dims(result), _main_variable(result)
    across = level_dims(result) if one_row_each else ("return_period",)
    down = [dim for dim in level_dims(result) if dim in main.dims and dim not in across]
    sizes = {dim: result.sizes[dim] for dim in (*sites, *down)}

    def values_of(array: xr.DataArray) -> Any:
        return array.variable.to_base_variable().set_dims(sizes).values.ravel()

    def column(array: xr.DataArray) -> Any:
        values = values_of(array)
        if meanings := flag_meanings(array):
            return pd.Series(values).map(meanings)
        if masks := flag_masks(array):
            return _spell_out(values, masks)
        return np.char.decode(values, errors="replace") if values.dtype.kind == "S" else values

    def spread(name: Hashable) -> dict[str, Any]:
        array = result[name]
        along = [dim for dim in across if dim in array.dims]
        rest = [dim for dim in array.dims if dim not in along]
        return {
            "_".join([str(name), *(_SUFFIXES[dim](part[dim].item()) for dim in along)]): column(
                part
            )
            for part in layers(array, rest)
        }

    place = positions(result)
    skipped = {"return_period", *(find_lat_lon(result) or ())}
    columns = {}
    for name in [*sizes, *result.coords]:
        label = result[name]
        is_mapping = label.ndim == 0 and is_grid_mapping(label)
        if name not in skipped and set(label.dims) <= set(sizes) and not is_mapping:
            columns[str(name)] = column(label)
    if place:
        lon = column(place[1])
        columns |= {"lat": column(place[0]), "lon": np.where(lon == 180, lon, wrap(lon))}
    for name in sorted(result.data_vars, key=lambda name: (name != "status", name != "caution")):
        if set(sites) <= set(result[name].dims) <= {*sizes, *across}:
            columns |= spread(name)
    if "duration" in across and "duration" in main.dims:
        columns |= spread("window_factor")
    table = pd.DataFrame(columns)
    if units := units_of(main):
        table["units"] = units
    if "caution" in result and (masks := flag_masks(caution := result["caution"])):
        flags = caution.fillna(0).astype(int)
        flags = flags.reduce(np.bitwise_or.reduce, [dim for dim in flags.dims if dim in across])
        advice = {bit: ADVICE[name] for bit, name in masks.items()}
        table["advice"] = _spell_out(values_of(flags), advice)
    if subject := description(result):
        table["description_of_levels" if "description" in table else "description"] = subject
    return table


def _spell_out(values: Any, words: dict[int, str]) -> pd.Series:
    """The words of the bits that each value has."""
    bits = pd.Series(values).fillna(0).astype(int)
    return bits.map({v: " ".join(w for bit, w in words.items() if v & bit) for v in bits.unique()})


def write_csv(content: Content, file: Path) -> None:
    to_csv(site_table(content.data), file)


def to_csv(table: pd.DataFrame, file: Any) -> None:
    text = [name for name in table if table[name].dtype.kind not in "fiubM"]
    for name in text:
        labels = table[name].dropna().unique()
        table[name] = table[name].map({label: _inert(label) for label in labels})
    # Unquoted, a semicolon or tab would start a new cell, and so a formula, in some locales.
    splits = any(table[name].astype(str).str.contains(r"[;\t\r]").any() for name in text)
    table.rename(columns=_inert).to_csv(
        file, index=False, quoting=csv.QUOTE_NONNUMERIC if splits else csv.QUOTE_MINIMAL
    )


def write_geojson(content: Content, file: Path) -> None:
    """A point for each station or cell centre, as RFC 7946 lays down."""
    require_positions(content.data)
    table = site_table(content.data, one_row_each=True)
    table = table.replace([np.inf, -np.inf], np.nan)  # JSON has neither
    with file.open("w", encoding="utf-8") as stream:
        stream.write('{"type": "FeatureCollection", "features": [')
        separator = "\n"
        for start in range(0, len(table), _ROWS_AT_ONCE):
            rows = table.iloc[start : start + _ROWS_AT_ONCE]
            for row in rows.astype(object).where(rows.notna(), None).to_dict("records"):
                point = [row.pop("lon"), row.pop("lat")]
                geometry = None if None in point else {"type": "Point", "coordinates": point}
                feature = {"type": "Feature", "geometry": geometry, "properties": row}
                stream.write(separator + json.dumps(feature, ensure_ascii=False, default=str))
                separator = ",\n"
        stream.write("\n]}\n")


def _main_variable(result: xr.Dataset) -> xr.DataArray:
    return result["return_level" if "return_level" in result else next(iter(result.data_vars))]


def _inert(value: Any) -> Any:
    """Spreadsheets run text that starts like a formula, unless an apostrophe comes first."""
    if isinstance(value, str) and (
        value.startswith(("\t", "\r", "\n")) or value.lstrip().startswith(tuple("=+-@＝＋－＠"))
    ):
        return f"'{value}"
    return value
