"""Where gpdgrid keeps what it can make again: compiled code, downloads and unpacked files."""

import getpass
import os
import tempfile
from pathlib import Path


def cache_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "gpdgrid"


def private_temporary_folder() -> Path:
    """For when the home is read-only."""
    user = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
    root = Path(tempfile.gettempdir()) / f"gpdgrid-{user}"
    root.mkdir(mode=0o700, exist_ok=True)
    # It may hold machine code, so nobody else may be able to write to it.
    if hasattr(os, "getuid") and (root.lstat().st_uid != user or root.lstat().st_mode & 0o022):
        raise PermissionError(root)
    return root
