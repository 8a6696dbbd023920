"""Writing rain to a store of whole-time tiles, as `gpdgrid ingest` does."""

import os
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import xarray as xr
from distributed import Client

from gpdgrid.core.errors import InputError
from gpdgrid.jobs.claim import Claim, own_record, remove_damaged
from gpdgrid.jobs.cluster import find_readers, find_workers
from gpdgrid.jobs.exclusion import exclusive
from gpdgrid.jobs.identity import difference, inspect_input
from gpdgrid.jobs.rechunk import Tiling, as_dask, plan_layout
from gpdgrid.jobs.succession import promote
from gpdgrid.jobs.writer import missing_tiles, tiled_names, write_missing
from gpdgrid.storage.inventory import METADATA, RUN_GROUP, SUCCESSOR, Inventory
from gpdgrid.storage.location import Location


def check_output(
    path: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    storage_options: Mapping[str, Any] | None = None,
) -> dict[str, str]:
    """Refuse a path that `write_tiled` would refuse; call it before slow reading.

    Gives the damage of a store that is to be mended.
    """
    store = Location.of(path, storage_options)
    if own_record(store, "input") is None or overwrite:
        return {}
    inventory = Inventory.of(store.fs, store.root, store.name)
    assert inventory is not None
    if not inventory.record.get("whole", (store / METADATA).exists()):
        return {}
    if damage := inventory.find_damage(decode=True):
        return damage
    raise InputError(f"{store.name} exists; pass --overwrite to replace it")


def write_tiled(
    data: xr.DataArray | xr.Dataset,
    path: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    storage_options: Mapping[str, Any] | None = None,
    client: Client | None = None,
    dim: str = "time",
    tile_size: int | str | None = None,
    progress: bool = False,
    among_its_input: bool = False,
) -> None:
    """Write data of any chunking to a Zarr store of whole-time tiles, in bounded memory.

    The store appears only when it is complete, and an old one stays until then. A damaged store of
    the same data is mended. Of a Dataset, the largest variable along `dim` sets the tiles.
    `among_its_input` marks a store that is to be passed over when its folder is read.
    """
    store = Location.of(path, storage_options)
    own_record(store, "input")
    dataset = data if isinstance(data, xr.Dataset) else data.to_dataset(name=data.name or "pr")
    name = max(dataset.data_vars, key=lambda n: (dim in dataset[n].dims, dataset[n].size))
    workers, inputs = find_workers(client), inspect_input(dataset[name])
    source = as_dask(dataset[name], dim, workers)
    with exclusive(store):
        promote(store)
        damage = check_output(path, overwrite=overwrite, storage_options=storage_options)
        old = store.read_record()
        if old and damage and ("input" not in old or difference(old["input"], inputs.identity)):
            raise InputError(
                f"{store.name} is damaged, and was written from other input or by an earlier "
                "gpdgrid; pass --overwrite to replace it"
            )
        readers = find_readers(workers, inputs.local_paths())
        layout = (
            old["layout"]
            if old and damage
            else plan_layout(source, dim, workers, tile_size, readers)
        )
        claim, tiles = Claim(store if damage else store / SUCCESSOR), layout["tiles"]
        tiling = Tiling(source, layout, claim, readers)
        dataset = dataset.assign({name: tiling.tiled.variable})
        notes: dict[str, Any] = {"kind": "input", "among_its_input": among_its_input}
        try:
            if damage:
                claim.amend()
                remove_damaged(store, damage, tiled_names(dataset, tiles))
            else:
                if old is None:
                    Claim(store).record(**notes, members=[], whole=False)
                claim.store.remove()
                notes |= {"members": sorted(map(str, dataset.variables)), "layout": layout}
                claim.record(**notes, input=inputs.identity, whole=False)
            tiling.stage(missing_tiles(dataset, claim.store, tiles), progress)
            write_missing(
                dataset, claim.store, tiles, claim, workers, label="write", progress=progress
            )
            inputs.check_unchanged()
            claim.check()
        except BaseException:
            with suppress(OSError):  # the first failure is the one to report
                (claim.work if damage else claim.store if old else store / RUN_GROUP).remove()
            raise
        claim.clear_work()
        claim.amend(whole=True)
        promote(store)
