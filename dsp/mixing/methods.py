"""The table of mixing methods."""

from typing import Annotated

from dsp.core.options import ByName
from dsp.mixing.active import Active
from dsp.mixing.auto import Auto
from dsp.mixing.coherence import Coherence
from dsp.mixing.magnitude import Magnitude
from dsp.mixing.plain import Sum

MixingMethod = Annotated[Auto | Sum | Active | Coherence | Magnitude, ByName()]
