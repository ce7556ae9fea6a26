"""Turns mid and side, or a sound field, into loudspeakers' feeds before anything is mixed.

Their channels must cancel each other, which is just what a mix is there to prevent.
"""

from dataclasses import replace

from dsp.core.context import Context
from dsp.errors import UncombError
from dsp.media.components import decoder, kind_of
from dsp.media.layouts import LAYOUTS
from dsp.media.tracks import Track
from dsp.mixing.plain import PlainSum


def for_loudspeakers(track: Track, context: Context, *, mono: bool = False) -> Track:
    """Any other track is given back as it is."""
    if not (track.layout and (kind := kind_of(track.layout))):
        return track
    if (gains := decoder(track.layout, mono=mono)) is None:
        raise UncombError(
            "not_loudspeakers",
            f"{track.name} holds {kind}, and its channels ({' '.join(track.layout)}) cannot be mixed as "
            "loudspeakers or microphones. With `channels` and no `split`, give a mid-side pair or a B-format "
            "field as an input of its own. Decode anything else first, or down-mix it with a `matrix`.",
        )
    target = "mono" if len(gains) == 1 else "stereo"
    message = f"{track.name} holds {kind}, and was decoded to {target}."
    context.tell(
        "info" if kind == "mid-side" else "warning", "channels_decoded", message, kind=kind, layout=target
    )
    signal = PlainSum(track.signal, gains)
    return replace(track, signal=signal, layout=LAYOUTS[target], channel_names=None, ltc_channels=())
