"""What a store that gpdgrid wrote must hold, since Zarr reads a lost chunk as fill values.

docs/clusters.md describes the stores. Both ingested rain and results are checked so.
"""

import json
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import fsspec
import numpy as np
from numcodecs import Zstd
from zarr.storage import WrapperStore

from gpdgrid.core.errors import InputError
from gpdgrid.core.internals import wrapped_store
from gpdgrid.core.words import LATITUDE, LONGITUDE, listing
from gpdgrid.storage.filesystems import list_files, read_if_there

METADATA = "zarr.json"
# A child group, which xarray neither shows nor copies: only stores that gpdgrid wrote have one.
RUN_GROUP = "gpdgrid_run"
RECORD = f"{RUN_GROUP}/{METADATA}"
# A store that is to replace the one around it. From when it is whole, it is the one that counts.
SUCCESSOR = f"{RUN_GROUP}/next"

_CHUNK = re.compile(r"([^/]+)/c(?:/\d+)*")
_BYTES_AT_ONCE = 2**26
_COMMANDS = {
    "result": "`gpdgrid fit` command (or `fit_to_zarr` call)",
    "input": "`gpdgrid ingest` command",
}


def chunk_key(name: str, index: Iterable[int]) -> str:
    """Where Zarr 3 keeps one chunk of an array."""
    return "/".join([name, "c", *map(str, index)])


def _parse(content: bytes | None) -> dict[str, Any]:
    try:
        found = json.loads(content or b"")
    except ValueError:
        return {}
    return found if isinstance(found, dict) else {}


def read_record(filesystem: fsspec.AbstractFileSystem, root: str) -> dict[str, Any] | None:
    """What gpdgrid noted about the run that wrote this store; None if it wrote none."""
    return _parse(read_if_there(filesystem, f"{root}/{RECORD}")).get("attributes")


@dataclass
class Inventory:
    """One of gpdgrid's own stores."""

    filesystem: fsspec.AbstractFileSystem
    root: str
    name: str
    record: dict[str, Any]

    @classmethod
    def of(cls, filesystem: fsspec.AbstractFileSystem, root: str, name: str) -> "Inventory | None":
        """The store that counts at this path; None if gpdgrid did not write it."""
        record = read_record(filesystem, root := root.rstrip("/"))
        if record is None:
            if "file" in filesystem.protocol and filesystem.isdir(f"{root}/{RUN_GROUP}"):
                return cls(filesystem, root, name, {})  # its record is lost
            return None
        successor = read_record(filesystem, f"{root}/{SUCCESSOR}") or {}
        if successor.get("whole"):
            return cls(filesystem, f"{root}/{SUCCESSOR}", name, successor)
        return cls(filesystem, root, name, record)

    @cached_property
    def arrays(self) -> dict[str, Any]:
        """The metadata of each array that gpdgrid wrote; empty if the store's own is unreadable."""
        root = self._read_metadata(METADATA)
        consolidated = root.get("consolidated_metadata") or {}
        nodes = consolidated.get("metadata", {})
        if root and not nodes:  # Someone has edited the store, and not consolidated it again.
            members = self.record.get("members", ())
            nodes = {name: self._read_metadata(f"{name}/{METADATA}") for name in members}
        ours = self.record.get("members", nodes)
        return {name: node for name, node in nodes.items() if name in ours and "shape" in node}

    def _read_metadata(self, key: str) -> dict[str, Any]:
        return _parse(read_if_there(self.filesystem, f"{self.root}/{key}"))

    @cached_property
    def sizes(self) -> dict[str, int] | None:
        return list_files(self.filesystem, self.root)

    @cached_property
    def complete_arrays(self) -> set[str]:
        """The arrays that have every chunk. Early stores left out those that were all fill."""

        def is_complete(name: str, array: dict[str, Any]) -> bool:
            checked = any(c.get("configuration", {}).get("checksum") for c in array["codecs"])
            is_axis = array.get("dimension_names") == [name]
            is_place = LATITUDE.fullmatch(name) or LONGITUDE.fullmatch(name)
            cannot_be_fill = array["fill_value"] == "NaN" or np.prod(array["shape"]) > 1
            return checked or bool((is_axis or is_place) and cannot_be_fill)

        return {name for name, array in self.arrays.items() if is_complete(name, array)}

    def find_damage(self, *, decode: bool) -> dict[str, str]:
        """What is wrong, by file. Without `decode`, only what a listing shows."""
        damage = {}
        if self.arrays:
            for name in self.record.get("tiled", ()):
                if name not in self.arrays:
                    damage[f"{name}/{METADATA}"] = "missing"
        else:
            damage[METADATA] = "missing or unreadable"
        if self.sizes is None:
            return damage
        for name in self.arrays:
            for key in self._required_files(name):
                if not self.sizes.get(key):
                    damage[key] = "missing"
        if decode:
            return self._undecodable(self.sizes) | damage
        return damage

    def _required_files(self, name: str) -> list[str]:
        """An array's metadata, and its chunks unless some may have been left out."""
        keys = [f"{name}/{METADATA}"]
        if name in self.complete_arrays:
            array = self.arrays[name]
            chunk_shape = array["chunk_grid"]["configuration"]["chunk_shape"]
            counts = [
                math.ceil(size / length)
                for size, length in zip(array["shape"], chunk_shape, strict=True)
            ]
            keys += [chunk_key(name, block) for block in np.ndindex(*counts)]
        return keys

    def _undecodable(self, sizes: dict[str, int]) -> dict[str, str]:
        ours, damage = self.record.get("members", self.arrays), {}
        keys = [
            key
            for key in sizes
            if key.partition("/")[0] in ours and (_CHUNK.fullmatch(key) or key.endswith(METADATA))
        ]
        groups = np.cumsum([sizes[key] for key in keys]) // _BYTES_AT_ONCE
        for group in np.split(np.array(keys, object), np.flatnonzero(np.diff(groups)) + 1):
            paths = [f"{self.root}/{key}" for key in group]
            contents = self.filesystem.cat_ranges(paths, None, None, on_error="raise")
            for key, content in zip(group, contents, strict=True):
                if not (_parse(content) if key.endswith(METADATA) else _decodes(content)):
                    damage[key] = "cut off or corrupt"
        return damage

    @property
    def cure(self) -> str:
        command = _COMMANDS.get(self.record.get("kind", ""), "command")
        return f"Run the same {command} again; it computes only what is missing"

    def fault(self, damage: dict[str, str]) -> InputError:
        parts = listing((f"{key} is {state}" for key, state in sorted(damage.items())), 3)
        return InputError(f"{self.name} is damaged or unfinished: {parts}. {self.cure}")

    def strict(self, store: Any) -> "StrictStore":
        return StrictStore(store, frozenset(self.complete_arrays))


def _decodes(content: bytes) -> bool:
    try:
        return bool(len(Zstd().decode(content)))
    except Exception:  # a damaged header can make the codec fail in any way
        return False


class StrictStore(WrapperStore[Any]):
    """Refuses a lost chunk as it is read, where no listing could show the loss beforehand."""

    def __init__(self, store: Any, complete_arrays: frozenset[str]) -> None:
        super().__init__(store)
        self.complete_arrays = complete_arrays

    def with_read_only(self, read_only: bool = False) -> "StrictStore":
        return StrictStore(wrapped_store(self).with_read_only(read_only), self.complete_arrays)

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        content = await super().get(key, prototype, byte_range)
        match = _CHUNK.fullmatch(key)
        if content is None and match and match[1] in self.complete_arrays:
            raise OSError(f"{key} is missing")
        return content
