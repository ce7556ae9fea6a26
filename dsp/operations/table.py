"""The table of operations."""

from dsp.operations.base import Spec
from dsp.operations.mix import MixSpec

OPERATIONS: dict[str, type[Spec]] = {
    "mix": MixSpec,
}
