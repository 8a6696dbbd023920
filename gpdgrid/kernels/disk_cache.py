"""Where compiled kernels are kept, and how several processes share them safely.

numba keeps an index for each function, which maps each signature to a numbered file of machine
code. It takes no lock, so two processes that compile different signatures at once can pick the same
number, and the index then leads to the wrong code. Here processes take turns, by a file lock.
"""

import hashlib
import os
import shutil
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import locket
import numba

from gpdgrid.core.folders import cache_folder, private_temporary_folder

# Several times what the largest kernel takes to compile. The system frees the lock of a process
# that dies, so only one that is suspended or very slow makes another wait this long.
LOCK_WAIT_SECONDS = 60.0


def cached_kernel(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """`numba.njit(**options)(function)`, cached on disk if any folder can be written."""
    uncached = numba.njit(**options)(function)
    root = _cache_folder()
    if root is None:
        return uncached

    name = f"{function.__module__}.{function.__name__}"
    folder = root / name
    usual_folder = numba.config.CACHE_DIR  # type: ignore[attr-defined]
    numba.config.CACHE_DIR = str(folder)  # type: ignore[attr-defined]
    try:
        cached = numba.njit(**options, cache=True)(function)
    except (RuntimeError, OSError):  # numba found no source file, or no place for its own files.
        return uncached
    finally:
        numba.config.CACHE_DIR = usual_folder  # type: ignore[attr-defined]

    _take_turns(cached, uncached, folder, lock_path=root / f"{name}.lock")
    return cached


def _take_turns(cached: Any, uncached: Any, folder: Path, lock_path: Path) -> None:
    """Make the dispatcher `cached` hold a lock whenever it reads or writes `folder`.

    A dispatcher goes to the disk only in its `compile` method, which it calls the first time that
    it meets a signature. Later calls go straight to the machine code, and so cost nothing extra.
    """
    load_or_compile = cached.compile

    def load_or_repair(signature: Any) -> Any:
        try:
            return load_or_compile(signature)
        except numba.NumbaError:  # The fault is in the kernel or its arguments.
            raise
        except Exception:
            # A damaged file can raise almost any error, and a full disk leaves half an entry.
            shutil.rmtree(folder, ignore_errors=True)
            return load_or_compile(signature)

    def compile_in_turn(signature: Any) -> Any:
        with (
            suppress(locket.LockError, OSError),
            locket.lock_file(lock_path, timeout=LOCK_WAIT_SECONDS),
        ):
            return load_or_repair(signature)

        # Without the lock the files are not safe to touch, so this process compiles for itself.
        entry_point = uncached.compile(signature)
        if signature not in cached.signatures:
            cached.add_overload(uncached.overloads[signature])
        return entry_point

    cached.compile = compile_in_turn


@cache
def _cache_folder() -> Path | None:
    """A writable folder that is named after the source of all kernels, or None.

    numba itself notices a change only in a kernel's own file, and not in the routines it calls.
    """
    paths = sorted(Path(__file__).parent.rglob("*.py"))
    source = b"".join(path.read_bytes() for path in paths)
    version = hashlib.sha256(source + numba.__version__.encode()).hexdigest()[:16]
    for find_root in (_chosen_root, cache_folder, private_temporary_folder):
        with suppress(OSError, KeyError, RuntimeError):
            folder = find_root() / version
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


def _chosen_root() -> Path:
    return Path(os.environ["NUMBA_CACHE_DIR"]) / "gpdgrid"
