"""All that uses private parts of numba. If this fails to import, `compiler` does without it."""

import copy
import gc
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import locket
from numba import _dynfunc  # type: ignore[attr-defined]
from numba.core.caching import FunctionCache
from numba.core.codegen import JITCodeLibrary, JITCPUCodegen
from numba.core.compiler import Compiler, Flags
from numba.core.cpu import CPUContext, CPUTargetOptions

# Kernels never allocate, which saves reference counting at run time and much compile time.
OPTIONS = {"_nrt": False} if hasattr(CPUTargetOptions, "_nrt") else {}

# Overriding a method that numba has renamed would raise no error, so each is looked up once.
_RELIED_ON = (
    *(JITCodeLibrary._optimize_functions, JITCodeLibrary._optimize_final_module),
    *(JITCodeLibrary._finalize_final_module, JITCPUCodegen._module_pass_manager),
    *(CPUContext.get_executable, _dynfunc.make_function, Flags()._values),
)
# These serve parts of Python that kernels do not use, such as closures, `with` and `raise`.
_NEEDLESS_PASSES = {
    *("WithLifting", "InlineClosureLikes", "RewriteSemanticConstants", "DeadBranchPrune"),
    *("RewriteDynamicRaises", "MakeFunctionToJitFunction", "InlineInlinables", "LiteralUnroll"),
    *("FindLiterallyCalls", "LiteralPropagationSubPipelinePass", "InlineOverloads"),
    "NopythonRewrites",
}
_DEFAULT_FLAGS = Flags().values()


class _QuickFlags(Flags):
    """numba compares its flags for each operator that it types."""

    def values(self) -> dict[str, Any]:
        return _DEFAULT_FLAGS | self._values


@cache
def _remembering(context: Any) -> Any:
    """numba's typing context, which would try dozens of rules anew for each `i + 1`."""
    known: dict[Any, Any] = {}

    def resolve(function: Any, args: Any, kws: Any) -> Any:
        if kws or getattr(getattr(function, "typing_key", None), "__module__", "") != "_operator":
            return context.resolve_function_type(function, args, kws)
        if (key := (function, *args)) not in known:
            known[key] = context.resolve_function_type(function, args, kws)
        return known[key]

    twin = copy.copy(context)
    twin.resolve_function_type = resolve
    return twin


class _Unoptimised(JITCodeLibrary):
    """numba would optimise a function three times, and again within each of its callers."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._final_module.data_layout


class _RoutineLibrary(_Unoptimised):
    """Stays LLVM's intermediate code, since only kernels call it."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _KernelLibrary(_Unoptimised):
    """Optimised once, with private copies of its routines.

    Otherwise a freshly compiled kernel and one from the cache can call differently optimised
    copies, and two workers disagree in the last bits.
    """

    def _optimize_final_module(self) -> None:
        for callee in self._final_module.functions:
            if callee.linkage.name == "linkonce_odr":
                callee.linkage = "internal"
        passes, builder = self.codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class KernelCompiler(Compiler):
    """numba's compiler, less the work that does nothing for plain loops over arrays."""

    library_class: type = _KernelLibrary

    def define_pipelines(self) -> Any:
        pipelines = super().define_pipelines()
        for pipeline in pipelines:
            pipeline.passes = [p for p in pipeline.passes if p[0].__name__ not in _NEEDLESS_PASSES]
            pipeline.finalize()
        return pipelines

    def compile_extra(self, function: Any) -> Any:
        state, was_collecting = self.state, gc.isenabled()
        state.flags, state.typingctx = _QuickFlags(state.flags), _remembering(state.typingctx)
        state.library = self.library_class(state.targetctx.codegen(), function.__name__)
        state.library.enable_object_caching()
        gc.disable()  # compiling makes many objects and little garbage
        try:
            return super().compile_extra(function)
        finally:
            if was_collecting:
                gc.enable()


class RoutineCompiler(KernelCompiler):
    """Makes no machine code."""

    library_class = _RoutineLibrary

    def compile_extra(self, function: Any) -> Any:
        self.state.targetctx.get_executable = _name_only  # the context is this function's own copy
        return super().compile_extra(function)


def _name_only(library: Any, description: Any, environment: Any) -> Any:
    """What numba knows a routine by. As ever without a Python wrapper, it has no address."""
    library.finalize()
    module, name = description.lookup_module(), description.qualname
    return _dynfunc.make_function(module, name, "", 0, environment, (library,))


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
