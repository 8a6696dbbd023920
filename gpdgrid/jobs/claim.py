"""A run's claim on its output: the record by which gpdgrid knows its own stores."""

import re
import uuid
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import gpdgrid
from gpdgrid.core.errors import InputError
from gpdgrid.storage.inventory import METADATA, RUN_GROUP
from gpdgrid.storage.location import Location

_STUB = re.compile(r"\.[0-9a-f]{32}\.partial$")
_KINDS = {"result": "a result of `gpdgrid fit`", "input": "data from `gpdgrid ingest`"}


@dataclass(frozen=True)
class Claim:
    """The right to write to a store, which ends when another run takes the store over."""

    store: Location
    run: str = field(default_factory=lambda: uuid.uuid4().hex)
    version: str = field(default_factory=lambda: gpdgrid.__version__)

    @property
    def work(self) -> Location:
        """The folder for what the run needs only until it ends."""
        return self.store / RUN_GROUP / "work"

    def record(self, **notes: Any) -> None:
        """Mark the store as this run's."""
        self.store.write_record(notes | {"run": self.run, "version": self.version})

    def amend(self, **notes: Any) -> None:
        """Change some notes of the store's record, and make it this run's."""
        self.record(**(self.store.read_record() or {}) | notes)

    def clear_work(self) -> None:
        """Remove the work folder, and the stubs of files whose writers were killed."""
        self.work.remove()
        for key in self.store.fs.find(self.store.root):
            if _STUB.search(key):
                self.store.fs.rm_file(key)

    def check(self) -> None:
        """Called by each task before it writes."""
        if gpdgrid.__version__ != self.version:
            raise InputError(
                f"a worker has gpdgrid {gpdgrid.__version__}, and the job has {self.version}; "
                "install the same version for every worker"
            )
        record = self.store.read_record()
        if record is None:
            raise InputError(
                f"a worker cannot see {self.store.name}; write to a file system that all "
                "workers share, under the same path, or to a URL such as s3://bucket/fit.zarr"
            )
        if record["run"] != self.run:
            raise InputError(f"another run has taken over {self.store.name}; let that one finish")


def own_record(store: Location, kind: str) -> dict[str, Any] | None:
    """The record of gpdgrid's store of this kind, or None if the path is free."""
    record = store.read_record()
    if record is None and (store.fs.isfile(store.root) or store.entries() - {RUN_GROUP}):
        raise InputError(
            f"{store.name} exists and is not a store that gpdgrid wrote, so it is never "
            "overwritten; choose another output path, or remove it yourself"
        )
    if record is not None and record.get("kind") != kind:
        held = _KINDS.get(record.get("kind", ""), "something else")
        raise InputError(f"{store.name} holds {held}; choose another output path")
    return record


def remove_arrays(store: Location, names: Iterable[str]) -> None:
    """Delete the named arrays, and leave alone whatever else someone has put in the folder."""
    for name in [METADATA, *names]:  # without its metadata, the rest cannot pass for a store
        (store / name).remove()


def remove_damaged(store: Location, damage: Iterable[str], tiled: Iterable[str]) -> None:
    """Remove these files. Without its metadata, a store has its coordinates written anew."""
    chunks = tuple(f"{name}/c" for name in tiled)
    for key in damage:
        if not key.startswith(chunks):
            (store / METADATA).remove()
        (store / key).remove()
