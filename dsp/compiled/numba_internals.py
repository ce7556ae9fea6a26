"""All use of numba's private API: a cache of our own, and machine code that does not depend on its process.

pyproject.toml holds numba to the versions that this was tested with. Should its insides differ all the same,
kernels are compiled plainly, in each process.
"""

import pickle
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from functools import cache
from typing import Any

import numba
from numba.core import event

from dsp.compiled.kernel_cache import KernelCache

_CHANGED = (ImportError, AttributeError, TypeError)
"""How a private API that has changed shows itself."""


def compiled(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """`numba.njit` of the function, cached on disk."""
    assert not function.__closure__, "the cache cannot tell one closure from another"
    try:
        dispatcher = numba.njit(pipeline_class=_self_contained_compiler(), **options)(function)
        dispatcher._cache = _cache_class()(KernelCache(function))
    except _CHANGED:
        return numba.njit(**options)(function)
    return dispatcher


def uncounted() -> dict[str, bool]:
    """The option that compiles without reference counts."""
    with suppress(*_CHANGED):
        from numba.core.cpu import CPUTargetOptions

        if hasattr(CPUTargetOptions, "_nrt"):
            return {"_nrt": False}
    return {}


def compiles_for(feature: str) -> bool:
    """Whether kernels may use this feature of the processor. The cache tells such compilations apart."""
    with suppress(*_CHANGED):
        from numba.core.codegen import get_host_cpu_features

        chosen = numba.config.CPU_FEATURES  # type: ignore[attr-defined]
        return f"+{feature}" in (get_host_cpu_features() if chosen is None else chosen).split(",")
    return False


class NotCachedError(Exception):
    """A kernel would have to be compiled."""


def only_from_cache() -> AbstractContextManager[object]:
    """Meanwhile, in every thread, a call of a kernel that is not on disk raises NotCachedError."""

    class Refusal(event.Listener):
        def on_start(self, _: object) -> None:
            raise NotCachedError

        def on_end(self, _: object) -> None:
            pass

    listening: AbstractContextManager[object] = event.install_listener("numba:compile", Refusal())
    return listening


@cache
def _self_contained_compiler() -> type:
    """Makes each kernel run its own copy of the kernels that it calls.

    numba optimizes those again with each caller, and fast math can then round them differently. It leaves the
    copies as weak symbols, so the first that a process compiled or loaded would stand in for all the others.
    """
    from numba.core.codegen import JITCodeLibrary
    from numba.core.compiler import Compiler

    finalize, compile_extra = JITCodeLibrary._finalize_final_module, Compiler.compile_extra

    class Library(JITCodeLibrary):
        def _finalize_final_module(self) -> None:
            with suppress(*_CHANGED):
                for function in self._final_module.functions:
                    if function.linkage.name == "linkonce_odr" and function.name.startswith("_ZN"):
                        function.linkage = "internal"
            finalize(self)

    class SelfContained(Compiler):
        def compile_extra(self, func: Callable[..., Any]) -> Any:
            with suppress(*_CHANGED):
                library = Library(self.state.targetctx.codegen(), func.__qualname__)
                library.enable_object_caching()
                self.state.library = library
            return compile_extra(self, func)

    return SelfContained


@cache
def _cache_class() -> type:
    from numba.core.caching import NullCache
    from numba.core.compiler import CompileResult
    from numba.core.runtime.nrt import rtsys
    from numba.core.serialize import dumps

    class Cache(NullCache):
        """Stands in for the cache of a dispatcher."""

        def __init__(self, files: KernelCache) -> None:
            self._files = files

        def load_overload(self, sig: Any, target_context: Any) -> Any:
            with suppress(*_CHANGED):
                # All that machine code needs. numba's own cache refreshes the whole context, which imports
                # the rest of the compiler and takes longer than a short job.
                rtsys.initialize(target_context)
                for stored in self._files.read(_target(sig, target_context.codegen())):
                    with suppress(EOFError, pickle.UnpicklingError):
                        return CompileResult._rebuild(target_context, *pickle.loads(stored))
            return None

        def save_overload(self, sig: Any, cres: Any) -> None:
            with suppress(*_CHANGED):
                if not cres.library.has_dynamic_globals:  # addresses that hold only in this process
                    self._files.write(_target(sig, cres.codegen), dumps(cres._reduce()))

    return Cache


def _target(signature: Any, codegen: Any) -> str:
    return repr((signature, codegen.magic_tuple(), numba.__version__, sys.implementation.cache_tag))
