"""`mix`: several tracks into one file."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from dsp.alignment.course import Course
from dsp.alignment.retiming import retimed
from dsp.core.context import Context
from dsp.errors import UncombError
from dsp.files.declarations import is_declared_in
from dsp.files.reading.options import TrackOptions
from dsp.media.components import decoder, kind_of
from dsp.media.layouts import LAYOUTS, Layout, layout_name, usual_layout
from dsp.media.panning import placement
from dsp.media.tracks import Track
from dsp.mixing.routing import Routing
from dsp.operations.base import Outcome
from dsp.operations.reports.wording import listed
from dsp.operations.steps.decoding import for_loudspeakers
from dsp.operations.steps.mixdown import MixdownSpec
from dsp.operations.steps.production import Production, TimecodeOption
from dsp.operations.steps.surveying import Search
from dsp.operations.steps.wishing import Overruling

MOST_TRACKS = 64


class MixInput(Overruling, TrackOptions):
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
    mute: bool = Field(
        default=False,
        description="Use this track only to time the others, as a camera's sound or a call recording. "
        "It may be the reference.",
        examples=[True],
    )

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.move == "always" and not self.align:
            raise ValueError("align is off, which pins the track, but move is always; leave one of them out")
        return self


class MixSpec(TimecodeOption, MixdownSpec):
    """Mix several tracks into one file."""

    operation: Literal["mix"] = Field(default="mix", description="What to do.", examples=["mix"])
    inputs: Sequence[MixInput] = Field(
        min_length=1, max_length=MOST_TRACKS, description="The tracks.", examples=[[{}, {"gain_db": -3}]]
    )

    span: Literal["reference", "all"] = Field(
        default="reference",
        description="Where the mix starts: where the `reference` does, or with the earliest of `all` tracks. "
        "It ends where its last track ends.",
        examples=["all"],
    )

    @model_validator(mode="after")
    def _is_heard(self) -> Self:
        if all(each.mute for each in self.inputs):
            raise ValueError("every input is muted, so there is nothing to mix; leave mute off for one")
        return self

    def run(self, tracks: Sequence[Track], context: Context) -> Outcome:
        routing, production, layout = route_tracks(
            tracks, self.inputs, context.part(0, 0.05), self.output.format
        )
        advise_to_split(tracks, context)
        # A picture says what is kept.
        search = Search(self.max_delay_ms, self.use_timecode, self.span == "all" or self.output.is_video)
        mixdown = self.mix_down(routing, production, self.inputs, search, context.part(0.05, 1))
        heard = [track for track, options in zip(tracks, self.inputs, strict=True) if not options.mute]
        output = tracks[self.reference or 0].output(
            "mix", mixdown.mix, layout, start_seconds=mixdown.start_seconds, heard=heard
        )
        return Outcome(mixdown.report, [output])


def advise_to_split(tracks: Sequence[Track], context: Context) -> None:
    """For files whose channels a recorder has named, and which are therefore microphones."""
    for index, track in enumerate(tracks):
        names = list(dict.fromkeys(filter(None, track.channel_names or ())))
        if len(names) > 1 and not kind_of(track.layout):
            message = (
                f"The channels of {track.name} are named {listed(names)}. If each is a microphone, "
                "`split` makes each a track."
            )
            context.tell("info", "named_channels", message, [index], names=[*names])


def route_tracks(
    tracks: Sequence[Track], inputs: Sequence[MixInput], context: Context, format: str | None = None
) -> tuple[Routing, Production, Layout | None]:
    """The routing into the layout of the widest track that is heard, the tracks, and that layout."""
    if len(tracks) > MOST_TRACKS:
        raise UncombError(
            "too_many_tracks",
            f"There are {len(tracks)} tracks once split, and {MOST_TRACKS} at most can be mixed.",
        )
    heard = [
        bool(track.sound_channels) and not options.mute for track, options in zip(tracks, inputs, strict=True)
    ]
    tracks = decoded_to_mix(tracks, inputs, format, context)
    tracks = [_without_ltc(track, options, context) for track, options in zip(tracks, inputs, strict=True)]
    production = Production.of_tracks(tracks, context)
    # Inverted here and not in the gains, so that alignment sees the polarity that will be heard.
    signals = [
        retimed(signal, Course(polarity=-1 if options.invert else 1), signal.frames)
        for signal, options in zip(production.signals, inputs, strict=True)
    ]
    audible = list(compress(tracks, heard)) or tracks
    widest = max(audible, key=lambda track: (track.signal.channels, track.layout is not None))
    width, layout = widest.signal.channels, widest.layout
    if width == 1 and any(options.pan is not None for options in inputs):
        width, layout = 2, LAYOUTS["stereo"]
    elif any(track.signal.channels < width for track in audible):
        layout = _layout_of(widest, context)
    gains = []
    for track, options, is_heard in zip(tracks, inputs, heard, strict=True):
        channels = track.signal.channels
        if not is_heard:
            gains.append(np.zeros((width, channels)))
            continue
        source = track.layout if channels == width else _layout_of(track, context)
        gains.append(10 ** (options.gain_db / 20) * placement(source, channels, layout, width, options.pan))
    routing = replace(
        Routing.summing(signals),
        matrix=np.hstack(gains).astype(np.float32),
        pinned=frozenset(index for index, options in enumerate(inputs) if not options.align),
        guides=frozenset(index for index, options in enumerate(inputs) if options.mute),
    )
    return routing, replace(production, signals=signals), layout


def decoded_to_mix(
    tracks: Sequence[Track], inputs: Sequence[MixInput], format: str | None, context: Context
) -> list[Track]:
    """Components that are heard alone meet nothing, and stay as they are unless the format calls for more."""
    pairs = list(zip(tracks, inputs, strict=True))
    heard = [(track.layout, options.pan) for track, options in pairs if not options.mute]
    alone = heard[0][0] if len(heard) == 1 and heard[0][1] is None else None
    if (
        format
        and alone
        and (format == "wav" or is_declared_in(format, alone) or decoder(alone, mono=False) is None)
    ):
        return list(tracks)
    return [track if options.mute else for_loudspeakers(track, context) for track, options in pairs]


def _without_ltc(track: Track, options: MixInput, context: Context) -> Track:
    if track.ltc_channels and not options.mute:
        which = listed([str(channel + 1) for channel in track.ltc_channels])
        where = f"Channel {which} of {track.name}" if track.sound_channels else track.name
        context.warn("ltc_channel", f"{where} holds timecode (LTC), and is left out of the mix.")
    if not (track.ltc_channels and track.sound_channels):
        return track
    return replace(track, signal=track.signal.select(track.sound_channels), layout=None, ltc_channels=())


def _layout_of(track: Track, context: Context) -> Layout | None:
    channels = track.signal.channels
    layout = track.layout or usual_layout(channels)
    if track.layout is None and channels > 2:
        guess = f"it was taken as {layout_name(layout)}" if layout else "its channels keep their numbers"
        context.warn(
            "layout_assumed",
            f"{track.name} does not name a loudspeaker for its {channels} channels, so {guess}. "
            "If they are separate microphones, `split` makes each a track.",
        )
    return layout
