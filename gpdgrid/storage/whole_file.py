"""Writing one file so that it appears whole or not at all."""

import os
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from gpdgrid.core.errors import InputError
from gpdgrid.storage.filesystems import without_secrets
from gpdgrid.storage.location import Location

PathLike = str | os.PathLike[str]
StorageOptions = Mapping[str, Any] | None


def check_destination(path: PathLike, overwrite: bool, storage_options: StorageOptions) -> Location:
    """Refuse a path that is taken, before any work is spent on it."""
    location = Location.of(path, storage_options)
    if location.exists():
        if location.fs.isdir(location.root):
            raise InputError(f"{location.name} is a folder. Name a file to write.")
        if not overwrite:
            raise InputError(
                f"{location.name} exists. Choose a new name, or pass --overwrite (overwrite=True)."
            )
    return location


def refuse_own_input(path: PathLike, *inputs: Any) -> None:
    """Refuse to write over a file that one of `inputs`, a path or an xarray object, comes from."""
    for given in inputs:
        parts = [given, *getattr(given, "variables", {}).values()]
        sources = [getattr(part, "encoding", {}).get("source", given) for part in parts]
        for source in (source for source in sources if isinstance(source, str | os.PathLike)):
            is_same = os.fspath(source) == os.fspath(path)
            with suppress(OSError):
                is_same = is_same or os.path.samefile(source, path)
            if is_same:
                name = without_secrets(os.fspath(path))
                raise InputError(f"{name} is an input of this export. Choose a new name.")


@contextmanager
def whole_file(path: PathLike, overwrite: bool, storage_options: StorageOptions) -> Iterator[Path]:
    """Give a scratch file to write, and move it to `path`, local or remote, if all goes well."""
    location = check_destination(path, overwrite, storage_options)
    target, parent = Path(location.root), None
    if location.is_local:
        # A rename is atomic only within one file system, so the scratch folder sits by the target.
        target = target.resolve()
        parent = target.parent
        parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".gpdgrid-", dir=parent) as folder:
        scratch = Path(folder) / f"output{target.suffix}"
        yield scratch
        check_destination(path, overwrite, storage_options)
        if location.is_local:
            scratch.replace(target)
        else:
            location.fs.put_file(str(scratch), location.root)
