"""`mix`: several tracks into one file."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from pydantic import Field

from dsp.context import Context
from dsp.files.options import InputOptions
from dsp.mixing.routing import Routing
from dsp.operations.base import Outcome
from dsp.operations.blend import BlendSpec
from dsp.resampling import at_highest_rate
from dsp.signals import Stacked
from dsp.tracks import Track


class MixInput(InputOptions):
    gain_db: float = Field(default=0, ge=-120, le=60, description="Gain, in dB.", examples=[-3])


class MixSpec(BlendSpec):
    """Mix several tracks into one file."""

    operation: Literal["mix"] = Field(default="mix", description="What to do.", examples=["mix"])
    inputs: Sequence[MixInput] = Field(
        min_length=1, description="The tracks.", examples=[[{}, {"gain_db": -3}]]
    )

    def run(self, tracks: Sequence[Track], context: Context) -> Outcome:
        signals = at_highest_rate([track.signal for track in tracks], context.part(0, 0.1))
        width = max(signal.channels for signal in signals)
        gains = [
            10 ** (options.gain_db / 20)
            * (np.ones((width, 1)) if s.channels == 1 else np.eye(width, s.channels))
            for options, s in zip(self.inputs, signals, strict=True)
        ]
        ends = np.cumsum([signal.channels for signal in signals])
        members = tuple(tuple(range(end - s.channels, end)) for end, s in zip(ends, signals, strict=True))
        routing = Routing(Stacked(signals), np.hstack(gains).astype(np.float32), members)
        mix, report = self.blend(
            routing, [f"Track {i + 1}" for i in range(len(tracks))], context.part(0.1, 1)
        )
        return Outcome(report, [Track("mix", mix, None, tracks[0].broadcast)])
