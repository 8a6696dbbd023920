"""A resumable fit, from data of any chunking to a Zarr store."""

import math
import os
import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
import xarray as xr
from distributed import Client

from gpdgrid import __version__
from gpdgrid.core.errors import InputError
from gpdgrid.core.options import Keywords, Options
from gpdgrid.fitting.api import fit_with, pooling_summaries
from gpdgrid.fitting.outliers import COMPARED_VARIABLES, with_outliers
from gpdgrid.fitting.recording import record_of_fit, with_record
from gpdgrid.fitting.reviewing import reviewed
from gpdgrid.jobs.claim import Claim, own_record, remove_arrays, remove_damaged
from gpdgrid.jobs.cluster import Workers, find_readers, find_workers
from gpdgrid.jobs.exclusion import exclusive
from gpdgrid.jobs.identity import difference, inspect_input
from gpdgrid.jobs.rechunk import Tiling, as_dask, keep_steps, plan_layout
from gpdgrid.jobs.succession import is_worth_keeping, promote
from gpdgrid.jobs.tiles import tile_shape
from gpdgrid.jobs.writer import (
    count_tiles,
    missing_tiles,
    rewrite,
    tiled_names,
    uncomputed_chunks,
    write_missing,
)
from gpdgrid.results import streaming
from gpdgrid.sampling.calendar import in_season
from gpdgrid.sampling.covariate import by_year, fingerprint
from gpdgrid.storage.inventory import METADATA, SUCCESSOR
from gpdgrid.storage.location import Location
from gpdgrid.storage.stored_result import open_stored


def fit_to_zarr(
    data: xr.DataArray,
    path: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    storage_options: Mapping[str, Any] | None = None,
    client: Client | None = None,
    tile_size: int | str | None = None,
    progress: bool = False,
    **fit_options: Unpack[Keywords],
) -> xr.Dataset:
    """`fit` data of any size and chunking in bounded memory, and write the result tile by tile.

    After a crash or damage, the same call computes only what is missing. Do not rechunk first:
    data that are chunked along time are read once, cut to the season, and staged inside the output
    store until the run ends. Data in whole-time chunks are fitted as they are read.

    Parameters
    ----------
    data
        As for `fit`.
    path
        The Zarr store to write: an fsspec URL, or a path that every worker can reach.
    overwrite
        Start afresh on an earlier result, which stays readable until the new one is whole.
        Without it, one with other options or other input is refused. A path that
        holds anything else is always refused.
    storage_options
        Passed to the URL's file system.
    client
        A Dask client. By default the current one, or else this process's threads.
    tile_size
        Bytes of input in a tile, such as "64MB". By default it follows from the workers' memory.
    progress
        Show progress bars on standard error.
    **fit_options
        The options of `fit`.

    Returns
    -------
    xarray.Dataset
        The stored result, as `open_result` gives it.

    Examples
    --------
    >>> import gpdgrid
    >>> pr = gpdgrid.simulate(n_lat=4, n_lon=4, years=30).pr
    >>> result = gpdgrid.fit_to_zarr(pr, "fit.zarr", return_periods=[100])
    >>> dict(result.return_level.sizes)
    {'return_period': 1, 'lat': 4, 'lon': 4}
    """
    if not isinstance(data, xr.DataArray):
        raise InputError(f"fit_to_zarr takes a DataArray, such as ds['pr'], not {type(data)}")
    options = Options.of(**fit_options)
    options.warn_of_unused()
    store = Location.of(path, storage_options)
    own_record(store, "result")
    workers = find_workers(client)
    record = record_of_fit(data, options)
    data = _load_labels(data, options.dim)
    inputs = inspect_input(data)
    job: dict[str, Any] = {"options": options.settings(), "input": inputs.identity}
    if options.pinned():
        job["options"]["given_at_their_defaults"] = options.pinned()
    if options.covariate is not None:
        # A lazy covariate is computed here, once.
        yearly = by_year(data, options)
        options = replace(options, covariate=yearly)
        job["options"]["covariate"] = fingerprint(yearly)
    source = as_dask(data, options.dim, workers)
    source, options = reviewed(source, options, progress=progress)
    if options.review is not None:
        job["options"]["review"] = options.review.fingerprint()
    source = _in_season(source, options)
    with exclusive(store), _saying_how_to_go_on(store, overwrite):
        promote(store)
        target, old = _find_target(store, job, overwrite)
        readers = find_readers(workers, inputs.local_paths())
        layout = old.get("layout") or plan_layout(source, options.dim, workers, tile_size, readers)
        claim, tiles = Claim(target), layout["tiles"]
        tiling = Tiling(source, layout, claim, readers)
        # Both are lazy, and refuse bad data before anything is written.
        summaries = pooling_summaries(tiling.tiled, options) if options.pool else None
        result = with_record(fit_with(tiling.tiled, options, summaries), record, options)
        if not old:
            job |= {"layout": layout, "tiled": tiled_names(result, tiles)}
            _start_afresh(claim, set(map(str, result.variables)), job)
        if not old or _reopen(claim, old):
            if summaries is not None and missing_tiles(result, target, tiles):
                summaries = _stored(summaries, tiling, tiles, claim, workers, progress)
                result = fit_with(tiling.tiled, options, summaries, warn=False)
                result = with_record(result, record, options)
            _write_tiles(result, tiling, tiles, claim, workers, progress)
            inputs.check_unchanged()
            _flag_outliers(result, claim)
            claim.clear_work()
            claim.amend(whole=True)
            promote(store)
        return open_stored(path, storage_options, is_just_written=not old)


def _load_labels(data: xr.DataArray, dim: str) -> xr.DataArray:
    """Load the coordinates that label sites or times, once."""
    lazy = {
        name: coordinate.variable
        for name, coordinate in data.coords.items()
        if coordinate.chunks is not None and (dim not in coordinate.dims or coordinate.ndim == 1)
    }
    return data.assign_coords({name: variable.compute() for name, variable in lazy.items()})


def _in_season(data: xr.DataArray, options: Options) -> xr.DataArray:
    dim = options.dim
    if len(data.chunksizes[dim]) == 1:
        return data  # nothing will be staged, and `fit` skips the other steps without a copy
    labels = {name: c.variable for name, c in data.coords.items() if c.dims == (dim,)}
    steps = xr.DataArray(np.arange(data.sizes[dim]), labels, [dim])
    keep = np.isin(steps.values, in_season(steps, options).values)
    return keep_steps(data, dim, keep) if keep.any() else data


def _find_target(
    store: Location, job: Mapping[str, Any], overwrite: bool
) -> tuple[Location, dict[str, Any]]:
    """Where to write, and the record of the run there that this one resumes, if any."""
    successor, old = store / SUCCESSOR, store.read_record() or {}
    if overwrite:
        return successor if is_worth_keeping(store) else store, {}
    begun = successor.read_record() or {}
    if "layout" in begun and _other_job(begun, job) is None:
        return successor, begun
    if "layout" not in old:
        return store, {}
    if reason := _other_job(old, job):
        raise InputError(
            f"{store.name} was written {reason}; choose another output path, "
            "or pass --overwrite (overwrite=True) to replace it"
        )
    return store, old


def _other_job(old: Mapping[str, Any], new: Mapping[str, Any]) -> str | None:
    """How a stored job differs from this one, in words."""
    was, now = old["options"], new["options"]
    # Another release's result may be opened, but its tiles and ours must never be mixed.
    if old["version"] != __version__ and not old.get("whole"):
        return f"by gpdgrid {old['version']}, not {__version__}"
    if old.get("whole"):
        # A review that only cautions changes no level, so a finished result stands without it.
        was, now = (
            {k: v for k, v in o.items() if (k, v) != ("review", "caution")} for o in (was, now)
        )
    if was != now:
        changed = [name for name in {**was, **now} if was.get(name) != now.get(name)]
        details = "; ".join(f"{name} was {was.get(name)}, not {now.get(name)}" for name in changed)
        return f"with other options ({details})"
    how = difference(old["input"], new["input"])
    if how and old["version"] != __version__:
        # Readers change between releases, and then the same file no longer has the same digest.
        return f"by gpdgrid {old['version']}, and perhaps from other input ({how})"
    return how and f"from other input ({how})"


def _start_afresh(claim: Claim, members: set[str], job: Mapping[str, Any]) -> None:
    # Claiming first stops an earlier run's stragglers. The job is named only once the store is
    # empty, so that a crash in between cannot pass old tiles off as new ones.
    earlier = {*(claim.store.read_record() or {}).get("members", []), *members}
    claim.record(kind="result", members=sorted(earlier), whole=False)
    remove_arrays(claim.store, earlier)
    claim.work.remove()
    (claim.store / SUCCESSOR).remove()
    claim.record(kind="result", members=sorted(members), whole=False, **job)


def _reopen(claim: Claim, old: Mapping[str, Any]) -> bool:
    """Take over an earlier run, less whatever is damaged; False if nothing is left to do."""
    damage = set(claim.store.inventory().find_damage(decode=True))
    if not any(key.startswith(("status", METADATA)) for key in damage):
        damage = damage | set(uncomputed_chunks(claim.store))
    if old.get("whole") and not damage:
        if old["version"] != __version__:
            warnings.warn(
                f"{claim.store.name} is finished, and is kept as gpdgrid {old['version']} wrote "
                f"it. To fit it again with {__version__}, pass --overwrite (overwrite=True).",
                stacklevel=3,
            )
        return False
    if old["version"] != __version__:
        raise InputError(
            f"{claim.store.name} is damaged, and gpdgrid {old['version']} wrote it, not "
            f"{__version__}; choose another output path, or pass --overwrite (overwrite=True)"
        )
    claim.amend(whole=False)
    remove_damaged(claim.store, damage, old["tiled"])
    first_pass = claim.work / "summaries"
    if first_pass.exists():
        damage = set(first_pass.inventory().find_damage(decode=True))
        remove_damaged(first_pass, damage, ("summary", "replicates"))
    return True


def _stored(
    summaries: xr.Dataset,
    tiling: Tiling,
    tiles: Mapping[str, int],
    claim: Claim,
    workers: Workers,
    progress: bool,
) -> xr.Dataset:
    """Pooling's first pass, kept among the run's work so that it resumes like the second."""
    store = claim.work / "summaries"
    tiling.stage(missing_tiles(summaries, store, tiles), progress)
    write_missing(summaries, store, tiles, claim, workers, label="summarise", progress=progress)
    return xr.open_zarr(store.zarr_store())


def _write_tiles(
    result: xr.Dataset,
    tiling: Tiling,
    tiles: Mapping[str, int],
    claim: Claim,
    workers: Workers,
    progress: bool,
) -> None:
    missing = missing_tiles(result, claim.store, tiles)
    total = count_tiles(result, tiles)
    if progress and len(missing) < total:
        print(f"Resuming: {total - len(missing):,} of {total:,} tiles are done", file=sys.stderr)
    tiling.stage(missing, progress)
    write_missing(result, claim.store, tiles, claim, workers, label="fit", progress=progress)


def _flag_outliers(result: xr.Dataset, claim: Claim) -> None:
    """The cautions that need every tile. Setting them twice changes nothing."""
    stored = xr.open_zarr(claim.store.zarr_store(), chunks=None)
    names = [name for name in COMPARED_VARIABLES if name in stored]
    is_large = stored["caution"].size > streaming.MOST_FITS_IN_MEMORY
    stored = stored[names].chunk(_groups_of_tiles(stored["caution"])) if is_large else stored
    sites = result[names].copy(data={name: stored[name].data for name in names})
    # The client's own threads do it, and they hold a few groups at a time.
    caution = with_outliers(sites)["caution"].compute(scheduler="threads", num_workers=2)
    claim.check()
    rewrite(claim.store, "caution", caution.values)


def _groups_of_tiles(array: xr.DataArray) -> dict[Any, int]:
    tile = array.encoding["chunks"]
    shape = tile_shape(array.shape, tile, max(streaming.MOST_FITS_IN_MEMORY // 2, math.prod(tile)))
    return dict(zip(array.dims, shape, strict=True))


@contextmanager
def _saying_how_to_go_on(store: Location, overwrite: bool) -> Iterator[None]:
    again = "run the same again" + (", but without --overwrite," if overwrite else "")
    advice = f"Finished tiles are kept in {store.name}; {again} to compute the rest."
    try:
        yield
    except KeyboardInterrupt:
        raise KeyboardInterrupt(advice) from None
    except OSError as error:
        failure = OSError(f"{str(error).rstrip('.')}. {advice}")
        failure.errno = error.errno
        raise failure from error
