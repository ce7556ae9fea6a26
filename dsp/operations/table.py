"""The table of operations."""

from typing import Any

from pydantic import ValidationError

from dsp.errors import UncombError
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


def valid_spec(operation: str, options: dict[str, Any]) -> Spec:
    """Raises UncombError, which names each field that is wrong."""
    try:
        return OPERATIONS[operation].model_validate(options)
    except ValidationError as error:
        faults = [(".".join(map(str, fault["loc"])) or operation, fault["msg"]) for fault in error.errors()]
        raise UncombError("invalid_spec", " ".join(f"{place}: {why}." for place, why in faults)) from None
