"""A result as a table of its sites: CSV and GeoJSON."""

import csv
import json
import math
import re
from collections.abc import Hashable, Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gpdgrid.core.lengths import HOUR, spell_length
from gpdgrid.core.probabilities import stated_percent
from gpdgrid.geo.coordinates import find_lat_lon, is_grid_mapping
from gpdgrid.geo.georeference import positions, require_positions, wrap
from gpdgrid.results.cf import flag_masks, flag_meanings, units_of
from gpdgrid.results.evidence import spell_date
from gpdgrid.results.info import ResultInfo
from gpdgrid.results.layers import layers
from gpdgrid.results.notes import SOURCE, Cautions, doubt_of
from gpdgrid.results.record import abridged
from gpdgrid.results.streaming import is_streamed, parts_along
from gpdgrid.writers import Content

# The dimensions that run down a table, the slowest first, with their sizes.
Rows = dict[Hashable, int]

_ROWS_AT_ONCE = 20_000
_LEADING_VARIABLES = ("status", "caution")
_CELL_BREAK = re.compile(r"[;\t\r]")
_FORMULA_SIGNS = tuple("=+-@＝＋－＠")


def site_dims(result: xr.Dataset) -> list[Hashable]:
    """The dimensions that tell sites apart."""
    level_dims = ResultInfo.of(result).level_dims
    return [dim for dim in _main_variable(result).dims if dim not in level_dims]


def site_table(
    result: xr.Dataset, cautions: Cautions, *, one_row_each: bool = False
) -> pd.DataFrame:
    """Labels, `lat` and `lon`, then the variables, with a column for each return period.

    A site has a row for each duration and climate, or else with `one_row_each` columns for each.
    `cautions` are those of the whole result that these variables are from.
    """
    info = ResultInfo.of(result)
    main = _main_variable(result)
    sites = site_dims(result)
    across = info.level_dims if one_row_each else ("return_period",)
    down = [dim for dim in info.level_dims if dim in main.dims and dim not in across]
    rows = {dim: result.sizes[dim] for dim in (*sites, *down)}

    columns = _label_columns(result, rows) | _place_columns(result, rows)
    for name in _in_column_order(result):
        dims = set(result[name].dims)
        if dims.issuperset(sites) and dims.issubset([*rows, *across]):
            columns |= _variable_columns(result[name], rows, across)
    if "duration" in across and "duration" in main.dims:
        columns |= _variable_columns(result["window_factor"], rows, across)

    for heading in columns:
        if heading.startswith("day_of_") and info.calendar:
            columns[heading] = _as_dates(columns[heading], info.calendar)

    table = pd.DataFrame(columns)
    units = units_of(main)
    if units:
        table["units"] = units
    if "caution" in cautions.result:
        table = table.assign(**_caution_columns(cautions, rows, with_names="caution" not in result))
    if info.description:
        # The user's stations may have a description of their own.
        heading = "description_of_levels" if "description" in table.columns else "description"
        table[heading] = info.description
    if info.record_text and not one_row_each:
        # It is long, and the same for all, so only the first row holds it.
        table["gpdgrid_record"] = [abridged(info.record), *[""] * (len(table) - 1)][: len(table)]
    return table


def _main_variable(result: xr.Dataset) -> xr.DataArray:
    if "return_level" in result:
        return result["return_level"]
    return next(iter(result.data_vars.values()))


def _in_column_order(result: xr.Dataset) -> list[Hashable]:
    leading = [name for name in _LEADING_VARIABLES if name in result.data_vars]
    others = [name for name in result.data_vars if name not in (*leading, SOURCE)]
    return [*leading, *others]


def _label_columns(result: xr.Dataset, rows: Rows) -> dict[str, Any]:
    """The coordinates that say what a row is, such as a station's name, but not where it is."""
    lat_lon = find_lat_lon(result) or ()
    columns = {}
    for name in [*rows, *result.coords]:
        label = result[name]
        if name == "return_period" or name in lat_lon:
            continue
        if label.ndim == 0 and is_grid_mapping(label):
            continue
        if set(label.dims).issubset(rows):
            columns[str(name)] = _column(label, rows)
    return columns


def _place_columns(result: xr.Dataset, rows: Rows) -> dict[str, Any]:
    place = positions(result)
    if not place:
        return {}
    lat = _column(place[0], rows)
    lon = _column(place[1], rows)
    return {"lat": lat, "lon": np.where(lon == 180, lon, wrap(lon))}


def _variable_columns(array: xr.DataArray, rows: Rows, across: Sequence[str]) -> dict[str, Any]:
    """A column for each label `across`, with a name such as `return_level_24h_100yr`."""
    spread_dims = [dim for dim in across if dim in array.dims]
    row_dims = [dim for dim in array.dims if dim not in spread_dims]
    columns = {}
    for layer in layers(array, row_dims):
        suffixes = [_suffix(dim, layer[dim].item()) for dim in spread_dims]
        heading = "_".join([str(array.name), *suffixes])
        columns[heading] = _column(layer, rows)
    return columns


def _suffix(dim: str, label: float) -> str:
    if dim == "covariate":
        return f"at{label:g}"
    if dim == "duration":
        return spell_length(label * HOUR)
    percent = stated_percent(label)
    return f"{label:g}yr" if percent is None else f"aep{percent}pct"


def _column(array: xr.DataArray, rows: Rows) -> Any:
    """One value for each row, with flags and bytes as text."""
    values = _by_row(array, rows)
    meanings = flag_meanings(array)
    if meanings:
        return pd.Series(values).map(meanings)
    masks = flag_masks(array)
    if masks:
        return _spell_out(values, masks)
    if values.dtype.kind == "S":
        return np.char.decode(values, errors="replace")
    return values


def _as_dates(days: Any, calendar: str) -> pd.Series:
    column = pd.Series(days)
    return column.map({day: spell_date(day, calendar) for day in column.dropna().unique()})


def _by_row(array: xr.DataArray, rows: Rows) -> Any:
    broadcast = array.variable.to_base_variable().set_dims(rows)
    return broadcast.values.ravel()


def _caution_columns(cautions: Cautions, rows: Rows, with_names: bool) -> dict[str, Any]:
    """For every caution that any column of a row has: what to do, and what shows it."""

    def by_row(variable: xr.Variable) -> Any:
        """(row, column), where the columns are the fits that one row holds."""
        across = {dim: size for dim, size in variable.sizes.items() if dim not in rows}
        return variable.set_dims(rows | across).values.reshape(math.prod(rows.values()), -1)

    flags = np.bitwise_or.reduce(by_row(cautions.fits.unflat(cautions.flags)), axis=1)
    columns = {}
    if with_names:
        columns["caution"] = _spell_out(flags, {bit: name for name, bit in cautions.bits.items()})
    advice = {bit: doubt_of(name).advice for name, bit in cautions.bits.items()}
    columns["advice"] = _spell_out(flags, advice)
    details = by_row(cautions.details())
    columns["caution_details"] = [" | ".join(dict.fromkeys(filter(None, row))) for row in details]
    has_levels = by_row(cautions.fits.unflat(cautions.has_levels)).any(axis=1)
    columns["checked"] = pd.Series(has_levels).map({True: " ".join(cautions.checks), False: ""})
    return columns


def _spell_out(values: Any, words: dict[int, str]) -> pd.Series:
    """The words of the bits that each value has."""
    flags = pd.Series(values).fillna(0).astype(int)
    texts = {}
    for value in flags.unique():
        present = [word for bit, word in words.items() if value & bit]
        texts[value] = " ".join(present)
    return flags.map(texts)


def write_csv(content: Content, file: Path) -> None:
    with file.open("w", encoding="utf-8", newline="") as stream:
        for number, table in enumerate(_tables(content)):
            if number and "gpdgrid_record" in table:
                table["gpdgrid_record"] = ""
            to_csv(table, stream, with_header=number == 0)


def _tables(content: Content, *, one_row_each: bool = False) -> Iterator[pd.DataFrame]:
    """The whole table, or its parts in order if the result is large."""
    data = content.data
    if not is_streamed(data):
        yield site_table(data, content.cautions, one_row_each=one_row_each)
        return
    dim = site_dims(data)[0]
    data = data.assign_coords({dim: data[dim]})  # so that unlabelled sites keep their numbers
    about = content.cautions.result.assign_coords({dim: data[dim]})
    for part in parts_along(data, dim):
        cautions = Cautions(about.isel(part).compute())
        yield site_table(data.isel(part).compute(), cautions, one_row_each=one_row_each)


def to_csv(table: pd.DataFrame, file: Any, *, with_header: bool = True) -> None:
    """Write the table so that a spreadsheet runs none of its text as a formula."""
    text_columns = [name for name in table if table[name].dtype.kind not in "fiubM"]
    quoting: Any = csv.QUOTE_MINIMAL
    for name in text_columns:
        labels = table[name].dropna().unique()
        table[name] = table[name].map({label: _inert(label) for label in labels})
        # Unquoted, a semicolon or tab would start a new cell, and so a formula, in some locales.
        if any(_CELL_BREAK.search(str(label)) for label in labels):
            quoting = csv.QUOTE_NONNUMERIC
    table.rename(columns=_inert).to_csv(file, index=False, quoting=quoting, header=with_header)


def _inert(value: Any) -> Any:
    """Spreadsheets run text that starts like a formula, unless an apostrophe comes first."""
    if not isinstance(value, str):
        return value
    if value.startswith(("\t", "\r", "\n")) or value.lstrip().startswith(_FORMULA_SIGNS):
        return f"'{value}"
    return value


def write_geojson(content: Content, file: Path) -> None:
    """A point for each station or cell centre, as RFC 7946 lays down."""
    require_positions(content.data)
    with file.open("w", encoding="utf-8") as stream:
        cautions = json.dumps(content.cautions.text(), ensure_ascii=False)
        record = json.dumps(ResultInfo.of(content.data).record)
        stream.write(f'{{"type": "FeatureCollection", "cautions": {cautions}, ')
        stream.write(f'"gpdgrid_record": {record}, "features": [')
        separator = "\n"
        for row in chain.from_iterable(map(_records, _tables(content, one_row_each=True))):
            feature = json.dumps(_feature(row), ensure_ascii=False, default=str)
            stream.write(separator + feature)
            separator = ",\n"
        stream.write("\n]}\n")


def _records(table: pd.DataFrame) -> Iterator[dict[Any, Any]]:
    """Each row, with None for NaN. Only a block of rows is held as Python objects at a time."""
    table = table.replace([np.inf, -np.inf], np.nan)  # JSON has neither
    for start in range(0, len(table), _ROWS_AT_ONCE):
        block = table.iloc[start : start + _ROWS_AT_ONCE]
        block = block.astype(object).where(block.notna(), None)
        yield from block.to_dict("records")


def _feature(record: dict[Any, Any]) -> dict[str, Any]:
    point = [record.pop("lon"), record.pop("lat")]
    geometry = None if None in point else {"type": "Point", "coordinates": point}
    return {"type": "Feature", "geometry": geometry, "properties": record}
