"""Each clip's picture with the sound of its reference, on the clip's own clock."""

from collections.abc import Collection, Sequence
from math import ceil

from dsp.alignment.matching import NEAR_SECONDS
from dsp.alignment.pieces import inverted, placed
from dsp.alignment.placement import Alignment
from dsp.core.context import Context
from dsp.media.tracks import Track
from dsp.operations.reports.wording import duration, listed
from dsp.operations.steps.production import Production


def pictures_with_new_sound(
    tracks: Sequence[Track],
    production: Production,
    alignment: Alignment,
    pinned: Collection[int],
    context: Context,
) -> list[Track]:
    """A clip that is pinned or was not placed keeps its own sound."""
    outputs, short, rate = [], [], production.rate
    for index, (clip, placement) in enumerate(zip(tracks, alignment.placements, strict=True)):
        if not clip.picture:
            continue
        source = index if index in pinned else placement.reference
        reference, signal = tracks[source], production.signals[source]
        layout = reference.layout
        if reference.ltc_channels and reference.sound_channels:
            signal, layout = signal.select(reference.sound_channels), None
        if source != index:
            pieces, frames = inverted(placement.pieces), ceil(clip.picture.end_seconds * rate)
            spans = (piece.on_reference(signal.frames) for piece in pieces)
            covered = sum(max(min(stop, frames) - max(start, 0), 0) for start, stop in spans)
            if (silent := clip.picture.seconds - covered / rate) > NEAR_SECONDS:
                short.append(f"{duration(silent)} of {production.called[index]}")
            signal = placed(signal, pieces, 0, frames)
        outputs.append(clip.output(f"{clip.stem}-aligned", signal, layout))
    if short:
        context.warn(
            "reference_too_short",
            f"The reference has no sound for {listed(short)}, so the picture is silent there. "
            "To keep a clip's own sound too, use mix.",
        )
    return outputs
