"""Sync, mix and down-mix recordings without comb filtering.

The functions here run each operation on NumPy arrays. They are loaded on first use, so that the command line
starts at once.
"""

from typing import TYPE_CHECKING

import dsp
from dsp import UncombError

__all__ = ["Result", "UncombError", "align", "analyze", "compare", "debleed", "downmix", "mix", "shift"]

if TYPE_CHECKING:
    from dsp import Result, align, analyze, compare, debleed, downmix, mix, shift
else:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'uncomb' has no attribute {name!r}")
        return getattr(dsp, name)

    def __dir__() -> list[str]:
        return __all__
