"""All that uses private parts of numba. If this fails to import, `compiler` does without it."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import locket
from numba.core.caching import FunctionCache
from numba.core.compiler import Compiler
from numba.core.cpu import CPUTargetOptions

# Kernels never allocate, which saves reference counting at run time and much compile time.
OPTIONS = {"_nrt": False} if hasattr(CPUTargetOptions, "_nrt") else {}


class SelfContained(Compiler):
    """Gives a kernel private copies of its routines.

    Otherwise a freshly compiled kernel and one from the cache can call differently optimised
    copies, and two workers disagree in the last bits.
    """

    def compile_extra(self, function: Any) -> Any:
        try:
            library = self.state.targetctx.codegen().create_library(function.__name__)
            library.enable_object_caching()
            optimize, _ = library._optimize_final_module, library._final_module
        except AttributeError:
            return super().compile_extra(function)

        def optimize_privately() -> None:
            for callee in library._final_module.functions:
                if callee.linkage.name == "linkonce_odr":
                    callee.linkage = "internal"
            optimize()

        library._optimize_final_module, self.state.library = optimize_privately, library
        return super().compile_extra(function)


class SharedCache(FunctionCache):
    """numba's disk cache, made safe for workers that start together and for full disks."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # a damaged index would fail each later save too, so start it anew
            with suppress(Exception), self._lock():
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        # Unlocked, two writers can give one file name to two signatures.
        with suppress(Exception), self._lock():
            super().save_overload(sig, data)

    def _lock(self) -> Any:
        return locket.lock_file(Path(self.cache_path) / "lock", timeout=10)
