"""Made-up recordings to try things on: two microphones, a table of talkers and a shoot."""

from typing import Literal

from dsp.views.examples.band import microphones
from dsp.views.examples.talk import shoot, table
from dsp.views.preview import float_wav

Microphone = Literal["near", "far", "seat-1", "seat-2", "seat-3", "recorder", "camera-1", "camera-2", "phone"]


def example_wav(microphone: Microphone) -> bytes:
    scene = microphones if microphone in ("near", "far") else table if "seat" in microphone else shoot
    return float_wav(scene()[microphone][None])
