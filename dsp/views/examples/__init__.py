"""Made-up recordings to try things on: two microphones, a table of talkers, a shoot and an episode."""

from typing import Literal, get_args

from dsp.views.examples.band import microphones
from dsp.views.examples.talk import episode, shoot, table
from dsp.views.preview import float_wav

_Pair = Literal["near", "far"]
_Table = Literal["seat-1", "seat-2", "seat-3"]
_Shoot = Literal["recorder", "camera-1", "camera-2", "phone"]
_Episode = Literal["host", "guest", "music"]
Microphone = Literal[_Pair, _Table, _Shoot, _Episode]

_SCENES = {_Pair: microphones, _Table: table, _Shoot: shoot, _Episode: episode}


def example_wav(microphone: Microphone) -> bytes:
    scene = next(scene for names, scene in _SCENES.items() if microphone in get_args(names))
    return float_wav(scene()[microphone][None])
