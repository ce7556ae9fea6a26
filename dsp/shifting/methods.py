"""The table of shifting methods."""

from typing import Annotated

from dsp.core.options import ByName
from dsp.shifting.filter_bank import PlainStft
from dsp.shifting.sharp import Sharp
from dsp.shifting.subband import Subband

ShiftingMethod = Annotated[Sharp | Subband | PlainStft, ByName()]
