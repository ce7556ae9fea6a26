"""The table of operations."""

from dsp.operations.align import AlignSpec
from dsp.operations.analyze import AnalyzeSpec
from dsp.operations.base import Spec
from dsp.operations.compare import CompareSpec
from dsp.operations.debleed import DebleedSpec
from dsp.operations.downmix import DownmixSpec
from dsp.operations.mix import MixSpec
from dsp.operations.shift import ShiftSpec

OPERATIONS: dict[str, type[Spec]] = {
    "mix": MixSpec,
    "downmix": DownmixSpec,
    "align": AlignSpec,
    "debleed": DebleedSpec,
    "shift": ShiftSpec,
    "compare": CompareSpec,
    "analyze": AnalyzeSpec,
}
