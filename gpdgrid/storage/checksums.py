"""Checksums by which a record knows its files again.

A checksum says what it covers. `sha256:` is the whole file, as `sha256sum` gives it. To read an
archive twice would cost too much, so `sampled:` covers its sizes and pieces of it, `etag:` what a
server says of it, and `metadata:` the description of a remote Zarr store.
"""

import hashlib
import os
from collections.abc import Iterator
from functools import lru_cache
from itertools import islice

import fsspec
from fsspec.implementations.local import LocalFileSystem

from gpdgrid.storage.filesystems import read_if_there
from gpdgrid.storage.inventory import RUN_GROUP

MOST_BYTES_IN_FULL = 2**30  # of all the files of one input
_MOST_STORE_BYTES_IN_FULL = 2**25
_MOST_REMOTE_BYTES_IN_FULL = 2**24
_PIECE_BYTES = 2**14
_N_PIECES = 8
_MOST_FILES_OF_A_STORE = 2000
_N_SAMPLED_CHUNKS = 32


def checksum(
    filesystem: fsspec.AbstractFileSystem, path: str, is_store: bool, in_full: bool
) -> str:
    """`in_full` says whether there is time to read all of a file."""
    if isinstance(filesystem, LocalFileSystem):
        if os.path.isdir(path):
            return _of_folder(path)
        facts = os.stat(path)
        return _of_file(path, in_full, facts.st_size, facts.st_mtime_ns, facts.st_ctime_ns)
    if is_store:
        return _of_remote_store(filesystem, path)
    info = filesystem.info(path)
    tag = info.get("ETag") or info.get("etag") or info.get("md5Hash")
    if tag:
        return "etag:" + str(tag).strip('"')
    if in_full and (info.get("size") or 0) <= _MOST_REMOTE_BYTES_IN_FULL:
        return "sha256:" + hashlib.sha256(filesystem.cat_file(path)).hexdigest()
    head = filesystem.cat_file(path, start=0, end=_PIECE_BYTES)[:_PIECE_BYTES]
    return "sampled:" + hashlib.sha256(f"{info.get('size')}".encode() + head).hexdigest()


@lru_cache(maxsize=256)
def _of_file(path: str, in_full: bool, size: int, *times: int) -> str:
    """The size and times only tell the cache that the file has changed."""
    with open(path, "rb") as file:
        if in_full:
            return "sha256:" + hashlib.file_digest(file, "sha256").hexdigest()
        digest = hashlib.sha256(str(size).encode())
        for piece in range(_N_PIECES):
            file.seek(max(size - _PIECE_BYTES, 0) * piece // (_N_PIECES - 1))
            digest.update(file.read(_PIECE_BYTES))
    return "sampled:" + digest.hexdigest()


def _of_folder(root: str) -> str:
    """The size of a compressed chunk changes with almost any change of its values."""
    files = list(islice(_walk(root), _MOST_FILES_OF_A_STORE))
    in_full = sum(size for _, size in files) <= _MOST_STORE_BYTES_IN_FULL
    in_full &= len(files) < _MOST_FILES_OF_A_STORE
    stride = 1 if in_full else len(files) // _N_SAMPLED_CHUNKS + 1
    digest = hashlib.sha256(repr(files).encode())
    for name, _ in files[::stride]:
        with open(os.path.join(root, name), "rb") as file:
            digest.update(file.read(-1 if in_full else _PIECE_BYTES))
    return f"{'folder' if in_full else 'sampled'}:{digest.hexdigest()}"


def _walk(root: str, below: str = "") -> Iterator[tuple[str, int]]:
    """Each file's name and size, in order. The notes of the run that wrote a store are no data."""
    with os.scandir(os.path.join(root, below)) as listing:
        entries = sorted(listing, key=lambda entry: entry.name)
    # Each folder's own files come first, so that a sample of a large store holds its metadata.
    for entry in sorted(entries, key=lambda entry: entry.is_dir()):
        name = below + entry.name
        if entry.is_file():
            yield name, entry.stat().st_size
        elif entry.is_dir() and name != RUN_GROUP:
            yield from _walk(root, f"{name}/")


def _of_remote_store(filesystem: fsspec.AbstractFileSystem, root: str) -> str:
    for name in ("zarr.json", ".zmetadata", ".zattrs"):
        content = read_if_there(filesystem, f"{root}/{name}")
        if content is not None:
            return "metadata:" + hashlib.sha256(content).hexdigest()
    return "none"
