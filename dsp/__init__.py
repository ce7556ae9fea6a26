"""Audio in, audio out.

The functions here run each operation on NumPy arrays. They are loaded on first use, so that importing a light
module such as `dsp.errors` does not load the compiler.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from dsp.errors import UncombError

__all__ = ["Result", "UncombError", "align", "analyze", "compare", "debleed", "downmix", "mix", "shift"]

if TYPE_CHECKING:
    from dsp.running.arrays import Result, align, analyze, compare, debleed, downmix, mix, shift
else:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'dsp' has no attribute {name!r}")
        return getattr(import_module("dsp.running.arrays"), name)

    def __dir__() -> list[str]:
        return __all__
