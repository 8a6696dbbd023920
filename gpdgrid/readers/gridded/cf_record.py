"""A Dataset as records: its precipitation variable, with all that its attributes say of it."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from gpdgrid.core.errors import InputError
from gpdgrid.core.units import without_pint
from gpdgrid.kernels.arrays import Flags
from gpdgrid.readers import names
from gpdgrid.readers.gridded.lazy_values import in_chunks
from gpdgrid.readers.gridded.ragged import station_samples
from gpdgrid.readers.gridded.site_labels import name_stations, with_site_labels
from gpdgrid.readers.gridded.stamps import find_stamps, find_time
from gpdgrid.readers.gridded.variables import (
    candidates,
    find_encoding,
    find_variable,
    is_plainly_precipitation,
)
from gpdgrid.readers.gridded.wrf import Recipe, find_recipe
from gpdgrid.readers.read_options import ReadOptions, Report
from gpdgrid.readers.record import Record, Values
from gpdgrid.readers.sources import Source
from gpdgrid.readers.subset import box_of_region, wanted
from gpdgrid.readers.time_axis import decode_time
from gpdgrid.results.record import ORIGIN

SCREENED = "gpdgrid_screened"  # marks values known to be sound mm, which reopen at no cost
UNDECODED: dict[str, Any] = {"decode_times": False, "decode_timedelta": False, "cache": False}


@contextmanager
def opening(source: Source) -> Iterator[None]:
    """Say, in one way, that a library could not open a file."""
    try:
        yield
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, IndexError, RuntimeError) as error:
        if isinstance(error, OSError) and not source.is_local and not error.errno:
            raise InputError(f"Cannot open {source}: {error}") from error
        raise InputError(f"Cannot open {source}; is it cut off or damaged? ({error})") from error


def choose_group(
    root: xr.Dataset,
    open_groups: Callable[[], Mapping[str, xr.Dataset]],
    options: ReadOptions,
    where: str,
) -> xr.Dataset:
    """The group that holds the precipitation, with what it inherits; the root if none does."""
    path = "".join(options.variables[:1]).rpartition("/")[0].strip("/")
    if not path and candidates(root, options):
        return root
    groups = {name.strip("/"): group for name, group in open_groups().items()}
    likeliest = {n: candidates(group, options) for n, group in groups.items() if path in ("", n)}
    found = [name for name, variables in likeliest.items() if variables]
    # IMERG keeps the estimates that went into its `precipitation` in a group below it.
    plain = [n for n in found if is_plainly_precipitation(groups[n], likeliest[n][0])]
    found = plain or found
    if len(found) > 1 or (not found and len(groups) > 1):
        choices = [f"{n}/{v}".lstrip("/") for n in found or groups for v in groups[n].data_vars]
        raise InputError(
            f"Cannot tell which group of {where} holds the precipitation; give --variable one of: "
            f"{names.listing(choices, 40)}."
        )
    if not found:
        return root
    chosen, parent = groups[found[0]], found[0]
    while parent:
        above = groups[parent := parent.rpartition("/")[0]]
        inherited = {
            name: values
            for name, values in above.variables.items()
            if name not in chosen.variables and set(values.dims) <= set(chosen.dims)
        }
        chosen = chosen.assign(inherited).assign_attrs({**above.attrs, **chosen.attrs})
    chosen.encoding["group"] = found[0]
    return chosen


def records_of_object(data: xr.DataArray | xr.Dataset, options: ReadOptions) -> list[Record]:
    """What an xarray object would give if it were saved and read."""
    if isinstance(data, xr.DataArray):
        name = "pr" if data.name is None else str(data.name)
        data, options = data.to_dataset(name=name), replace(options, variable=name)
    stacked = [dim for dim in data.dims if data.get_index(dim).nlevels > 1]
    plain = data.reset_index(stacked)
    plain = plain.assign({name: without_pint(array) for name, array in plain.data_vars.items()})
    decoded = xr.decode_cf(plain, decode_times=False, decode_timedelta=False)
    return to_records(decoded, None, options)


def to_records(
    dataset: xr.Dataset, source: Source | None, options: ReadOptions, report: Report | None = None
) -> list[Record]:
    """The precipitation of a Dataset that was opened `UNDECODED`; lazy, unless it is ragged.

    With a `report` that lists no other source, a region is cut out before Dask's chunks are made.
    """
    where = source.name if source else "The data"
    recipe = find_recipe(dataset, options, where)
    variable = recipe.parts[0] if recipe else find_variable(dataset, options, where)
    raw, time = dataset[variable], find_time(dataset, variable)
    if raw.size == 0:
        raise InputError(f"{where}: {variable!r} holds no values.")
    encoding = find_encoding(raw)
    record = Record(
        name=where,
        title=f"variable {variable!r}",
        sites=raw,
        values=None,
        seconds=None,
        units=raw.attrs.get("units"),
        encoding=encoding,
        dtype=np.float64 if raw.dtype.str[1:] == "f8" and not encoding.packing else np.float32,
        cell_methods=str(raw.attrs.get("cell_methods", "")),
        description=names.plain(
            [variable, *(raw.attrs.get(key, "") for key in ("long_name", "description"))]
        ),
        provenance=str([dataset.attrs, raw.attrs, time]).lower(),
        stated_source=str(raw.attrs.get("source") or dataset.attrs.get("source") or ""),
        origin=str(raw.attrs.get(ORIGIN, "")),
        is_screened=bool(raw.attrs.get(SCREENED)) and raw.dtype.kind == "f",
    )
    record.side = "start" if record.is_screened else None
    if time is not None and (samples := station_samples(dataset, variable, time, where)):
        return list(_ragged_records(record, raw, dataset[time], samples))
    if time is not None and dataset[time].ndim > 1:
        dataset = _stack_forecasts(dataset, variable, time, source)
    stamps = find_stamps(dataset, variable, where)
    data = with_site_labels(dataset, variable, stamps.dim)
    box = {}
    if report is not None and len(report.sources) == 1 and not recipe:
        box = box_of_region(data, options)
        report.n_sites_before_cut = data.size // data.sizes.get(stamps.dim, 1)
    needed = wanted(data, stamps, options)
    data = in_chunks(data, source, needed, box, dataset.encoding.get("snapshot"))
    if recipe:
        data = data.copy(deep=False, data=_sum_of_terms(dataset, recipe, data.dims, source, needed))
    data = data.drop_vars([stamps.name], errors="ignore")
    data = data.expand_dims("time") if stamps.dim is None else data.rename({stamps.dim: "time"})
    data = name_stations(_merge_versions(data))
    record.sites, record.values, record.axis = data, data.data, data.get_axis_num("time")
    record.seconds, record.bounds, record.calendar = stamps[2:]
    return [_described_by(recipe, record) if recipe else record]


def _sum_of_terms(
    dataset: xr.Dataset,
    recipe: Recipe,
    dims: tuple[Hashable, ...],
    source: Source | None,
    needed: Mapping[Any, Flags] | None,
) -> Values:
    """Lazily, and in float64: with its buckets, a long run's total is too large for float32."""
    terms = []
    for name, weight in recipe.terms:
        levels = [dim for dim in dataset[name].dims if dim not in dims]
        term = in_chunks(dataset[name].squeeze(levels), source, needed).transpose(*dims)
        terms.append(weight * term.data.astype(np.float64))
    return sum(terms[1:], terms[0])


def _described_by(recipe: Recipe, record: Record) -> Record:
    record = replace(record, title=recipe.title, units=record.units or "mm", run=recipe.run)
    if recipe.window and record.seconds is not None:
        record.bounds = np.column_stack([record.seconds - recipe.window, record.seconds])
        record.cell_methods = "time: sum"
    return record


def _ragged_records(
    record: Record, raw: xr.DataArray, time: xr.DataArray, samples: Iterable[Any]
) -> Iterator[Record]:
    values = raw.values.ravel()
    stamps = time.transpose(*raw.dims).values.ravel()
    for station, rows in samples:
        if (rows := rows[stamps[rows] == stamps[rows]]).size:  # padding has no stamps
            seconds, calendar = decode_time(stamps[rows], time.attrs, record.name)
            if calendar != record.calendar:
                raise InputError(f"{record}: ragged arrays are read only in the standard calendar.")
            yield replace(
                record, sites=station, values=values[rows], seconds=seconds, dtype=np.float32
            )


def _stack_forecasts(
    dataset: xr.Dataset, variable: Hashable, time: Hashable, source: Source | None
) -> xr.Dataset:
    """Runs and their lead times as one axis, as ERA5 in GRIB needs; the runs may not overlap."""
    stamps = dataset.variables[time]
    if np.unique(stamps.values).size < stamps.size:
        raise InputError(
            f"{source or 'The data'} holds forecasts that overlap, along "
            f"{names.listing(stamps.dims)}. Choose one lead time for each moment first."
        )
    data = in_chunks(dataset[variable], source).variable
    stacked = {
        variable: data.transpose(*stamps.dims, ...)
        .stack(moment=stamps.dims)
        .transpose("moment", ...),
        time: stamps.to_base_variable().stack(moment=stamps.dims),
    }
    return dataset.drop_dims(stamps.dims).assign(stacked)


def _merge_versions(data: xr.DataArray) -> xr.DataArray:
    """ERA5 keeps final (1) and preliminary (5) data along `expver`; the final data win."""
    if "expver" not in data.dims:
        return data.drop_vars("expver", errors="ignore")
    merged, *later = (data.isel(expver=i, drop=True) for i in np.argsort(data["expver"].values))
    for version in later:
        merged = merged.fillna(version)
    return merged
