"""The one way that loops are compiled."""

from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar, cast

from dsp.compiled.numba_internals import compiled, uncounted

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")

# All of fastmath but the promise that no value is NaN or infinite: decoders must be able to find those.
_FAST_MATH = {"reassoc", "contract", "arcp", "afn", "nsz"}
# No kernel is called from C, and leaving out the wrapper for that shortens compilation.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "fastmath": _FAST_MATH,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}


def kernel(function: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
    """Compile with numba, cached on disk. Kernels release the GIL, so threads share a job among cores."""
    return cast(Callable[Arguments, Value], compiled(function, _OPTIONS))


def inner_kernel(function: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
    """A kernel that makes and returns no array, and so need not count references to those it is given.

    Counting is atomic, and costs as much as the work of a kernel that lasts a microsecond.
    """
    return cast(Callable[Arguments, Value], compiled(function, _OPTIONS | uncounted()))
