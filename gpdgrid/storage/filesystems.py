"""From a path or URL to its file system, for inputs and outputs alike."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import fsspec

from gpdgrid.core.errors import InputError
from gpdgrid.storage.limits import MOST_CONNECTIONS

_S3_SETTINGS = {
    "max_pool_connections": MOST_CONNECTIONS,
    # In this mode the client lowers its rate when the service says to slow down.
    "retries": {"mode": "adaptive", "max_attempts": 8},
}
_EXTRAS = {"s3": ("s3", "s3fs"), "gs": ("gcs", "gcsfs"), "gcs": ("gcs", "gcsfs")}


def without_secrets(url: str) -> str:
    return re.sub(r"(?<=://)[^/]*@|\?\w[^/]*=.*", "", url) if "://" in url else url


def open_filesystem(
    url: str, storage_options: Mapping[str, Any] | None
) -> tuple[fsspec.AbstractFileSystem, str]:
    """The file system, and the path within it."""
    options, protocol = dict(storage_options or {}) if "://" in url else {}, url.split("://")[0]
    if protocol in ("s3", "s3a") and "::" not in url:
        options["config_kwargs"] = _S3_SETTINGS | options.get("config_kwargs", {})
    try:
        if protocol in ("http", "https") and "::" not in url.split("/")[0]:
            from gpdgrid.storage.web import WebFileSystem  # aiohttp is slow to load

            return WebFileSystem(**options), url
        return fsspec.url_to_fs(url, **options)
    except (ImportError, ValueError, TypeError) as error:
        cause = str(error)
        if isinstance(error, ImportError) and protocol in _EXTRAS:
            cause = "it needs gpdgrid's extra `{}`: pip install {}".format(*_EXTRAS[protocol])
        raise InputError(f"cannot reach {without_secrets(url)}: {cause}") from None


def is_on_the_web(filesystem: fsspec.AbstractFileSystem) -> bool:
    """There every URL passes for a folder, and none can be listed."""
    return "http" in filesystem.protocol


def list_files(filesystem: fsspec.AbstractFileSystem, root: str) -> dict[str, int] | None:
    """The size of every file below a folder, by its path from there; None if that is unknown."""
    if is_on_the_web(filesystem):
        return None
    if "file" in filesystem.protocol and os.path.isdir(root):
        return dict(_files_on_disk(root))
    filesystem.invalidate_cache()
    try:
        found = filesystem.find(root, detail=True)
    except PermissionError:  # some buckets may be read but not listed
        return None
    return {path[len(root.rstrip("/")) + 1 :]: info["size"] for path, info in found.items()}


def _files_on_disk(folder: str, prefix: str = "") -> Iterator[tuple[str, int]]:
    """Several times as fast as fsspec's walk. What goes away meanwhile is left out."""
    with suppress(OSError), os.scandir(folder) as entries:
        for entry in entries:
            if entry.is_dir(follow_symlinks=False):
                yield from _files_on_disk(entry.path, f"{prefix}{entry.name}/")
            else:
                with suppress(OSError):
                    yield prefix + entry.name, entry.stat().st_size


def read_if_there(filesystem: fsspec.AbstractFileSystem, path: str) -> bytes | None:
    """The file's content. A server or bucket that hides its listing refuses what it lacks."""
    try:
        return filesystem.cat_file(path)
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
        return None
    except PermissionError:
        if "file" in filesystem.protocol:
            raise
        return None
