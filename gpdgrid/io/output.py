"""Writing one file so that it appears whole or not at all."""

import os
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import fsspec
from fsspec.implementations.local import LocalFileSystem

from gpdgrid.errors import InputError

Location = str | os.PathLike[str]
StorageOptions = Mapping[str, Any] | None


def check_destination(path: Location, overwrite: bool, storage_options: StorageOptions) -> None:
    """Refuse a path that is taken, before any work is spent on it."""
    filesystem, name = _resolve(path, storage_options)
    if filesystem.isdir(name):
        raise InputError(f"{path} is a folder. Name a file to write.")
    if not overwrite and filesystem.exists(name):
        raise InputError(f"{path} exists. Choose another name, or pass --overwrite/overwrite=True.")


@contextmanager
def whole_file(path: Location, overwrite: bool, storage_options: StorageOptions) -> Iterator[Path]:
    """Give a scratch file to write, and move it to `path`, local or remote, if all goes well."""
    check_destination(path, overwrite, storage_options)
    filesystem, name = _resolve(path, storage_options)
    local = isinstance(filesystem, LocalFileSystem)
    target = Path(name).resolve() if local else Path(name)
    if local:
        target.parent.mkdir(parents=True, exist_ok=True)
    # A rename is atomic only within one file system, so the scratch folder sits by the target.
    with tempfile.TemporaryDirectory(
        prefix=".gpdgrid-", dir=target.parent if local else None
    ) as folder:
        scratch = Path(folder) / target.name
        yield scratch
        check_destination(path, overwrite, storage_options)
        if local:
            scratch.replace(target)
        else:
            filesystem.put_file(str(scratch), name)


def _resolve(path: Location, storage_options: StorageOptions) -> tuple[Any, str]:
    text = os.fspath(path)
    if "://" not in text:
        return LocalFileSystem(), os.path.abspath(os.path.expanduser(text))
    try:
        return fsspec.core.url_to_fs(text, **(storage_options or {}))
    except (ImportError, ValueError) as error:
        raise InputError(f"Cannot write to {path}: {error}") from error
