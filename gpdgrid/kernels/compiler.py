"""How the kernels are compiled: every numba option lives here.

Kernels are serial and release the GIL, because Dask supplies the threads. They allocate nothing:
the caller passes the arrays for the output and for work space.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import intrinsic

from gpdgrid.kernels.disk_cache import cached_kernel

Function = TypeVar("Function", bound=Callable[..., Any])

# With NUMBA_DISABLE_JIT=1 the kernels run as plain Python, slowly, and a debugger can step in.
AS_PYTHON = bool(numba.config.DISABLE_JIT)  # type: ignore[attr-defined]

_COMMON: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",  # Division by zero gives inf or NaN.
    "no_cfunc_wrapper": True,
}
# Each kernel gets its own copy of all that it calls. Otherwise a freshly compiled kernel and one
# from the cache can call differently optimised copies, and two workers disagree in the last bits.
_INNER: dict[str, Any] = {**_COMMON, "no_cpython_wrapper": True, "forceinline": True}


def kernel(function: Function) -> Function:
    """An entry point that Python calls, cached on disk where that is possible."""
    if AS_PYTHON:
        # Compiled code passes over division by zero and overflow in silence.
        return np.errstate(all="ignore")(function)
    return cast(Function, cached_kernel(function, {**_COMMON, "fastmath": False}))


def routine(function: Function) -> Function:
    """A step that only compiled code calls, in strict IEEE arithmetic."""
    return cast(Function, numba.njit(**_INNER, fastmath=False)(function))


def vector_loop(function: Function) -> Function:
    """A loop whose sums may be reordered so that it vectorises. NaN keeps its meaning."""
    return cast(Function, numba.njit(**_INNER, fastmath={"reassoc", "contract", "nsz"})(function))


def formula(function: Function) -> Function:
    """A scalar expression that is never reordered, though a multiply and an add may fuse."""
    return cast(Function, numba.njit(**_INNER, fastmath={"contract"})(function))


def in_llvm(generator: Callable[..., Any]) -> Callable[[Function], Function]:
    """Compile the decorated function from `generator`, a numba intrinsic that does the same."""

    def decorate(function: Function) -> Function:
        return function if AS_PYTHON else cast(Function, intrinsic(generator))

    return decorate
