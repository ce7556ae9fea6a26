"""Refuses an output that cannot be written, from the inputs' headers alone and before any work."""

from collections.abc import Sequence

import numpy as np

from dsp.core.context import Context
from dsp.core.signals import ArraySignal
from dsp.errors import UncombError
from dsp.files.writing.picture_check import check_picture
from dsp.files.writing.target import choose_target
from dsp.media.tracks import Track
from dsp.operations.align import AlignSpec
from dsp.operations.base import RenderingSpec
from dsp.operations.downmix import DownmixSpec
from dsp.operations.mix import MixSpec, decoded_to_mix


def check_outputs(spec: RenderingSpec, tracks: Sequence[Track]) -> None:
    """The tracks have the shape of the inputs, and no samples."""
    reference = getattr(spec, "reference", None) or 0
    if isinstance(spec, DownmixSpec) or len(tracks) == 1:
        reference = 0
    if reference >= len(tracks):
        return  # the operation says so
    for name, sound in _sounds(spec, tracks, reference):
        choose_target(sound, name, spec.output, Context())
    if spec.output.is_video:
        for track in _filmed(spec, tracks, reference):
            assert track.picture
            check_picture(track.picture, track.name, spec.output.format)


def _sounds(spec: RenderingSpec, tracks: Sequence[Track], reference: int) -> list[tuple[str, Track]]:
    """What to call each output, and a track of its shape."""
    if isinstance(spec, DownmixSpec):
        routing, _, layout = spec.route(tracks[0], Context())
        silence = ArraySignal(np.zeros((len(routing.matrix), 0)), tracks[0].signal.rate)
        return [("The down-mix", Track("", silence, layout))]
    if isinstance(spec, MixSpec):
        tracks = decoded_to_mix(tracks, spec.inputs, spec.output.format, Context())
        heard = [track for track, options in zip(tracks, spec.inputs, strict=True) if not options.mute]
        widest = max(heard or tracks, key=lambda track: (track.signal.channels, track.layout is not None))
        channels = max(widest.signal.channels, 1 + any(options.pan is not None for options in spec.inputs))
        silence = ArraySignal(np.zeros((channels, 0)), max(track.signal.rate for track in tracks))
        return [("The mix", Track("", silence, widest.layout))]
    rate = max(track.signal.rate for track in tracks)
    sources = [tracks[reference]] if isinstance(spec, AlignSpec) and spec.output.is_video else tracks
    return [
        (
            f"The output of {track.name}",
            Track("", ArraySignal(np.zeros((track.signal.channels, 0)), rate), track.layout),
        )
        for track in sources
    ]


def _filmed(spec: RenderingSpec, tracks: Sequence[Track], reference: int) -> Sequence[Track]:
    """The tracks whose pictures are to be copied."""
    filmed = [track for track in tracks if track.picture]
    needed = [tracks[reference]] if isinstance(spec, MixSpec) else tracks
    if isinstance(spec, AlignSpec) and filmed:
        return filmed
    if blind := next((track for track in needed if not track.picture), None):
        cure = "Choose an audio format"
        if filmed and isinstance(spec, MixSpec):
            cure = f"For that of {filmed[0].name}, set reference to {tracks.index(filmed[0])}"
        raise UncombError(
            "no_picture", f"{blind.name} has no picture to copy into {spec.output.format}. {cure}."
        )
    return needed
