"""The one way that loops are compiled."""

from collections.abc import Callable
from typing import ParamSpec, TypeVar, cast

import numba

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")

# All of fastmath but the promise that no value is NaN or infinite: decoders must be able to find those.
_FAST_MATH = {"reassoc", "contract", "arcp", "afn", "nsz"}


def kernel(function: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
    """Compile with numba, cached on disk. Kernels release the GIL, so threads share a job among cores."""
    compiled = numba.njit(cache=True, nogil=True, fastmath=_FAST_MATH, error_model="numpy")(function)
    return cast(Callable[Arguments, Value], compiled)
