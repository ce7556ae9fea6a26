"""Sync, mix and down-mix recordings without comb filtering.

The functions here run each operation on NumPy arrays, and those in `uncomb.files` on files of any length.
"""

# Nothing is imported before it is used, not even `typing`. The command line then starts at once, and
# `python -m uncomb` can take the current folder off the path first.
TYPE_CHECKING = False

__all__ = [
    "Result",
    "UncombError",
    "align",
    "analyze",
    "compare",
    "debleed",
    "downmix",
    "files",
    "mix",
    "shift",
]

if TYPE_CHECKING:
    from dsp import Result, UncombError, align, analyze, compare, debleed, downmix, mix, shift
    from uncomb import files
else:

    def __getattr__(name: str) -> object:
        from importlib import import_module

        if name not in __all__:
            raise AttributeError(f"module 'uncomb' has no attribute {name!r}")
        return import_module("uncomb.files") if name == "files" else getattr(import_module("dsp"), name)

    def __dir__() -> list[str]:
        return __all__
