"""`mix`: several tracks into one file."""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Literal

import numpy as np
from pydantic import Field

from dsp.alignment.course import Course
from dsp.alignment.retiming import retimed
from dsp.context import Context
from dsp.files.reading.options import InputOptions
from dsp.layouts import LAYOUTS, Layout, layout_name, usual_layout
from dsp.mixing.placing import placement
from dsp.mixing.routing import Routing
from dsp.operations.base import Outcome
from dsp.operations.blend import BlendSpec
from dsp.resampling import at_highest_rate
from dsp.signals import Stacked
from dsp.tracks import Track

MOST_TRACKS = 64


class MixInput(InputOptions):
    """One track."""

    gain_db: float = Field(default=0, ge=-120, le=60, description="Gain, in dB.", examples=[-3])
    pan: float | None = Field(
        default=None,
        ge=-1,
        le=1,
        description="From -1 (left) to 1 (right): turns the other side down. It makes a mono mix stereo.",
        examples=[-0.5],
    )
    invert: bool = Field(
        default=False,
        description="Flip the polarity. `auto` flips a copy of the reference back, unless `align` is off.",
        examples=[True],
    )
    align: bool = Field(
        default=True,
        description="Let the method move this track in time. Turn it off to pin the track as it is.",
        examples=[False],
    )


class MixSpec(BlendSpec):
    """Mix several tracks into one file."""

    operation: Literal["mix"] = Field(default="mix", description="What to do.", examples=["mix"])
    inputs: Sequence[MixInput] = Field(
        min_length=1, max_length=MOST_TRACKS, description="The tracks.", examples=[[{}, {"gain_db": -3}]]
    )

    def run(self, tracks: Sequence[Track], context: Context) -> Outcome:
        routing, labels, layout = route_tracks(tracks, self.inputs, context.part(0, 0.05))
        mix, report = self.blend(routing, labels, context.part(0.05, 1))
        return Outcome(report, [Track("mix", mix, layout, tracks[self.reference or 0].broadcast)])


def route_tracks(
    tracks: Sequence[Track], inputs: Sequence[MixInput], context: Context
) -> tuple[Routing, list[str], Layout | None]:
    """The routing into the widest track's layout, each track's label, and that layout."""
    signals = at_highest_rate([track.signal for track in tracks], context)
    # Inverted here and not in the gains, so that alignment sees the polarity that will be heard.
    signals = [
        retimed(signal, Course(polarity=-1 if options.invert else 1), signal.frames)
        for signal, options in zip(signals, inputs, strict=True)
    ]
    widest = max(tracks, key=lambda track: (track.signal.channels, track.layout is not None))
    width, layout = widest.signal.channels, widest.layout
    if width == 1 and any(options.pan is not None for options in inputs):
        width, layout = 2, LAYOUTS["stereo"]
    elif any(signal.channels < width for signal in signals):
        layout = _layout_of(widest, context)
    gains = []
    for track, options in zip(tracks, inputs, strict=True):
        channels = track.signal.channels
        source = track.layout if channels == width else _layout_of(track, context)
        gains.append(10 ** (options.gain_db / 20) * placement(source, channels, layout, width, options.pan))
    edges = accumulate((signal.channels for signal in signals), initial=0)
    routing = Routing(
        Stacked(signals),
        np.hstack(gains).astype(np.float32),
        tuple(tuple(range(start, stop)) for start, stop in pairwise(edges)),
        pinned=frozenset(index for index, options in enumerate(inputs) if not options.align),
    )
    return routing, [f"Track {number + 1}" for number in range(len(tracks))], layout


def _layout_of(track: Track, context: Context) -> Layout | None:
    channels = track.signal.channels
    layout = track.layout or usual_layout(channels)
    if track.layout is None and channels > 2:
        guess = f"it was taken as {layout_name(layout)}" if layout else "its channels keep their numbers"
        context.warn(
            "layout_assumed",
            f"{track.name} does not name a loudspeaker for its {channels} channels, so {guess}. "
            "If they are separate microphones, give the file once for each, with `channels`.",
        )
    return layout
