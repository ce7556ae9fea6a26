"""The table of mixing methods."""

from typing import Annotated

from dsp.mixing.magnitude import Magnitude
from dsp.mixing.plain import Sum
from dsp.options import ByName

MixingMethod = Annotated[Sum | Magnitude, ByName()]
