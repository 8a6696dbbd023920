"""Plain local copies of archived, compressed or remote files, which lazy reading needs."""

import hashlib
import os
import shutil
import tempfile
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from gpdgrid.core.errors import InputError
from gpdgrid.core.folders import cache_folder, private_temporary_folder


def _writable_folder() -> Path:
    """The cache, or else a private temporary folder, as where the home is read-only."""
    cache = cache_folder()
    with suppress(OSError):
        cache.mkdir(parents=True, exist_ok=True)
        if os.access(cache, os.W_OK):
            return cache
    return private_temporary_folder()


def unpacked(version: object, members: Mapping[str, Callable[[], Any]], name: str) -> list[str]:
    """The paths of the members' copies, each made once for each `version` of its source.

    The copies stay, since a lazy array reads them later and a resumed job must find the same files.
    """
    folder = (
        _writable_folder() / "unpacked" / hashlib.sha256(repr(version).encode()).hexdigest()[:24]
    )
    paths = []
    for member, open_member in members.items():
        path = folder.joinpath(*(part for part in member.split("/") if part not in ("", "..")))
        paths.append(str(path))
        if path.is_file():
            continue
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=folder) as scratch:
                with open_member() as source, open(partial := Path(scratch, "copy"), "wb") as copy:
                    shutil.copyfileobj(source, copy)
                partial.replace(path)
        except OSError as error:
            raise InputError(
                f"Cannot unpack {name} into {folder} ({error}); unpack it yourself, or set "
                "XDG_CACHE_HOME to a folder with room."
            ) from None
    return paths
