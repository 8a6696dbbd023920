"""Icechunk repositories: knowing one, and opening one of its snapshots as a Zarr store."""

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import fsspec

from gpdgrid.core.errors import InputError
from gpdgrid.storage.filesystems import is_on_the_web, read_if_there

# The first is in every repository of format 1, and the second in every later one.
_MAIN_BRANCH = "refs/branch.main/ref.json"
_REPOSITORY_INFO = "repo"
_MAGIC = "ICE🧊CHUNK".encode()
_SNAPSHOT_ID = re.compile(r"[0-9A-Z]{20}")


def is_icechunk(filesystem: fsspec.AbstractFileSystem, path: str) -> bool:
    root = path.rstrip("/")
    if b'"snapshot"' in (read_if_there(filesystem, f"{root}/{_MAIN_BRANCH}") or b""):
        return True
    return (read_if_there(filesystem, f"{root}/{_REPOSITORY_INFO}") or b"").startswith(_MAGIC)


def open_snapshot(
    filesystem: fsspec.AbstractFileSystem,
    path: str,
    name: str,
    version: str | None,
    storage_options: Mapping[str, Any] | None,
) -> Any:
    """A read-only store that no later commit can change. `version` is a branch, tag or id."""
    try:
        import icechunk
    except ImportError:
        raise InputError(
            f"{name} is an Icechunk repository, which needs gpdgrid's extra `icechunk`: "
            "pip install icechunk"
        ) from None
    storage = _storage(icechunk, filesystem, path, name, dict(storage_options or {}))
    try:
        repository = icechunk.Repository.open(storage)
    except icechunk.IcechunkError as error:
        raise InputError(f"Cannot open the Icechunk repository {name}: {_cause(error)}") from None

    version = version or "main"
    look_ups = [repository.lookup_branch, repository.lookup_tag]
    if _SNAPSHOT_ID.fullmatch(version):
        look_ups.insert(0, str)
    for look_up in look_ups:
        with suppress(icechunk.IcechunkError, ValueError):
            return repository.readonly_session(snapshot_id=look_up(version)).store
    raise InputError(
        f"{name} has no branch, tag or snapshot {version!r}. Give --snapshot one that it has, or "
        "leave that out for the main branch."
    )


def snapshot_of(store: Any) -> str | None:
    """The id of the snapshot that a store shows; None unless it is Icechunk's, and read-only."""
    session = getattr(store, "session", None)
    if type(store).__name__ != "IcechunkStore" or not getattr(session, "read_only", False):
        return None
    return str(store.session.snapshot_id)


def _storage(
    icechunk: Any,
    filesystem: fsspec.AbstractFileSystem,
    path: str,
    name: str,
    options: dict[str, Any],
) -> Any:
    """Icechunk has a client of its own, so fsspec's options are translated for it."""
    if "file" in filesystem.protocol:
        return icechunk.local_filesystem_storage(path)
    bucket, _, prefix = path.partition("/")
    if "s3" in filesystem.protocol:
        return icechunk.s3_storage(bucket=bucket, prefix=prefix, **_for_s3(options, name))
    if "gs" in filesystem.protocol:
        token = options.get("token")
        if token == "anon":
            return icechunk.gcs_storage(bucket=bucket, prefix=prefix, anonymous=True)
        if isinstance(token, str) and token.endswith(".json"):
            return icechunk.gcs_storage(bucket=bucket, prefix=prefix, service_account_file=token)
        return icechunk.gcs_storage(bucket=bucket, prefix=prefix, from_env=True)
    if is_on_the_web(filesystem) and hasattr(icechunk, "http_storage"):
        return icechunk.http_storage(path)
    raise InputError(
        f"This release of Icechunk cannot read {name} there. Give its s3:// or gs:// address, or a "
        "copy on a disk."
    )


def _for_s3(options: dict[str, Any], name: str) -> dict[str, Any]:
    options = options.pop("client_kwargs", {}) | options
    names = {
        "key": "access_key_id",
        "secret": "secret_access_key",
        "token": "session_token",
        "anon": "anonymous",
        "endpoint_url": "endpoint_url",
        "region_name": "region",
    }
    unknown = sorted(set(options) - set(names))
    if unknown:
        raise InputError(
            f"Icechunk, which reads {name}, has no use for the storage options {unknown}. It takes "
            f"{', '.join(names)}."
        )
    settings = {names[option]: value for option, value in options.items() if value}
    if not {"access_key_id", "anonymous"} & set(settings):
        settings["from_env"] = True
    if "endpoint_url" in settings:
        settings["force_path_style"] = True
        settings["allow_http"] = settings["endpoint_url"].startswith("http://")
        settings.setdefault("region", "us-east-1")
    return settings


def _cause(error: Exception) -> str:
    """Its first line. The rest is a trace of the library's own calls."""
    return str(error).strip().splitlines()[0].strip(" x×")
