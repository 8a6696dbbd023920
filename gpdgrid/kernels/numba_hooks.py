"""All that uses private parts of numba. If this fails to import, `compiler` does without it."""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import locket
from numba import _dynfunc  # type: ignore[attr-defined]
from numba.core.caching import FunctionCache
from numba.core.codegen import JITCodeLibrary, JITCPUCodegen
from numba.core.compiler import Compiler, Flags
from numba.core.cpu import CPUContext, CPUTargetOptions
from numba.core.types import Function

# Kernels never allocate, which saves reference counting at run time and much compile time.
OPTIONS = {"_nrt": False}

# Overriding a method that numba has renamed would raise no error, so each is looked up once.
_RELIED_ON = (
    *(JITCodeLibrary._optimize_functions, JITCodeLibrary._optimize_final_module),
    *(JITCodeLibrary._finalize_final_module, JITCPUCodegen._module_pass_manager),
    *(CPUContext.get_executable, _dynfunc.make_function, Flags()._values, CPUTargetOptions._nrt),
)
# These serve what kernels do not use, such as closures, `with`, `raise` and freeing memory.
_NEEDLESS_PASSES = {
    *("WithLifting", "InlineClosureLikes", "RewriteSemanticConstants", "DeadBranchPrune"),
    *("RewriteDynamicRaises", "MakeFunctionToJitFunction", "InlineInlinables", "LiteralUnroll"),
    *("FindLiterallyCalls", "LiteralPropagationSubPipelinePass", "InlineOverloads"),
    *("NopythonRewrites", "IRLegalization"),
}
_DEFAULT_FLAGS = Flags().values()


def _flag_values(flags: Any) -> dict[str, Any]:
    return _DEFAULT_FLAGS | flags._values


def _remembered(method: Any, key: Callable[..., Any]) -> Any:
    known: dict[Any, Any] = {}

    def recall(*args: Any) -> Any:
        if (name := key(*args)) is None:
            return method(*args)
        if name not in known:
            known[name] = method(*args)
        return known[name]

    return recall


def _operator_key(function: Any, _: Any, args: Any, keywords: Any) -> Any:
    is_operator = getattr(function.typing_key, "__module__", "") in ("_operator", "math")
    return (function, *args) if is_operator and not keywords else None


# numba works these out anew for each `i + 1` and each array, which is much of its time.
_SHORTCUTS: tuple[tuple[Any, str, Any], ...] = (
    (Flags, "values", _flag_values),
    (Function, "get_call_type", _remembered(Function.get_call_type, _operator_key)),
    (CPUContext, "get_abi_sizeof", _remembered(CPUContext.get_abi_sizeof, lambda _, kind: kind)),
)


@contextmanager
def _in_a_hurry() -> Iterator[None]:
    """numba compiles under one lock, so other people's functions never meet the shortcuts."""
    usual, was_collecting = [getattr(owner, name) for owner, name, _ in _SHORTCUTS], gc.isenabled()
    gc.disable()  # compiling makes many objects and little garbage
    for owner, name, shortcut in _SHORTCUTS:
        setattr(owner, name, shortcut)
    try:
        yield
    finally:
        for (owner, name, _), method in zip(_SHORTCUTS, usual, strict=True):
            setattr(owner, name, method)
        if was_collecting:
            gc.enable()


class _Unoptimised(JITCodeLibrary):
    """numba would optimise a function three times, and again within each of its callers."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._final_module.data_layout


class _RoutineLibrary(_Unoptimised):
    """Stays LLVM's intermediate code, since only kernels call it."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        for function in self._final_module.functions:  # as numba would, but without a copy
            if not function.is_declaration and function.linkage.name == "external":
                function.linkage = "linkonce_odr"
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
        match self.codegen._module_pass_manager():
            case (passes, builder):
                passes.run(self._final_module, builder)
            case _:  # an older numba, whose passes need their usual rounds
                super()._optimize_final_module()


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
        self.state.library = self.library_class(self.state.targetctx.codegen(), function.__name__)
        self.state.library.enable_object_caching()
        with _in_a_hurry():
            return super().compile_extra(function)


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
