"""How the kernels are compiled and cached: every numba option lives here.

Kernels are serial and release the GIL, because Dask supplies the threads.
"""

import getpass
import hashlib
import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import intrinsic

try:
    from gpdgrid.kernels import numba_hooks
except (ImportError, AttributeError):  # they moved; numba's public cache and compiler will do
    numba_hooks = None  # type: ignore[assignment]

Function = TypeVar("Function", bound=Callable[..., Any])

# With NUMBA_DISABLE_JIT=1 the kernels run as plain Python, slowly, and a debugger can step in.
AS_PYTHON = bool(numba.config.DISABLE_JIT)  # type: ignore[attr-defined]

# Division by zero gives inf or NaN, as in NumPy.
_COMMON: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    **(numba_hooks.OPTIONS if numba_hooks else {}),
}
_INNER: dict[str, Any] = {**_COMMON, "no_cpython_wrapper": True}
_INNER |= {"pipeline_class": numba_hooks.RoutineCompiler} if numba_hooks else {}


def kernel(function: Function) -> Function:
    """An entry point that Python calls, cached on disk where that is possible."""
    if AS_PYTHON:  # compiled code passes over division by zero and overflow in silence
        return np.errstate(all="ignore")(function)
    pipeline: Any = {"pipeline_class": numba_hooks.KernelCompiler} if numba_hooks else {}
    dispatcher = numba.njit(**_COMMON, fastmath=False, **pipeline)(function)
    folder = _cache_folder()
    if folder is not None:
        usual = numba.config.CACHE_DIR  # type: ignore[attr-defined]
        numba.config.CACHE_DIR = str(folder)  # type: ignore[attr-defined]
        try:
            with suppress(RuntimeError, OSError):
                dispatcher.enable_caching()
                if numba_hooks:
                    dispatcher._cache = numba_hooks.SharedCache(function)
        finally:
            numba.config.CACHE_DIR = usual  # type: ignore[attr-defined]
    return cast(Function, dispatcher)


def routine(function: Function) -> Function:
    """A step that only compiled code calls, in strict IEEE arithmetic."""
    return cast(Function, numba.njit(**_INNER, fastmath=False)(function))


def vector_loop(function: Function) -> Function:
    """A loop whose sums may be reordered so that it vectorises. NaN keeps its meaning."""
    return cast(Function, numba.njit(**_INNER, fastmath={"reassoc", "contract", "nsz"})(function))


def formula(function: Function) -> Function:
    """A scalar expression, inlined into its loop and never reordered."""
    return cast(Function, numba.njit(**_INNER, fastmath={"contract"}, forceinline=True)(function))


def in_llvm(generator: Callable[..., Any]) -> Callable[[Function], Function]:
    """Compile the decorated function from `generator`, a numba intrinsic that does the same."""

    def decorate(function: Function) -> Function:
        return function if AS_PYTHON else cast(Function, intrinsic(generator))

    return decorate


@cache
def _cache_folder() -> Path | None:
    """A writable folder named after the kernels' source; numba alone misses a changed callee."""
    source = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
    version = hashlib.sha256(source + numba.__version__.encode()).hexdigest()[:16]
    for find_root in (_chosen_root, _home_root, _temporary_root):
        with suppress(OSError, KeyError, RuntimeError):
            folder = find_root() / version
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


def _chosen_root() -> Path:
    return Path(os.environ["NUMBA_CACHE_DIR"]) / "gpdgrid"


def _home_root() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "gpdgrid"


def _temporary_root() -> Path:
    user = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
    root = Path(tempfile.gettempdir()) / f"gpdgrid-{user}"
    root.mkdir(mode=0o700, exist_ok=True)
    # The cache holds machine code, so nobody else may be able to write to it.
    if hasattr(os, "getuid") and (root.lstat().st_uid != user or root.lstat().st_mode & 0o022):
        raise PermissionError(root)
    return root
