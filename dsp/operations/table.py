"""The table of operations."""

from dsp.operations.base import Spec
from dsp.operations.compare import CompareSpec
from dsp.operations.mix import MixSpec
from dsp.operations.shift import ShiftSpec

OPERATIONS: dict[str, type[Spec]] = {
    "mix": MixSpec,
    "shift": ShiftSpec,
    "compare": CompareSpec,
}
