"""Between layouts and the ways in which files state them."""

from typing import TypeVar

import av

from dsp.core.signals import Signal
from dsp.media.components import kind_of
from dsp.media.layouts import LAYOUTS, Layout

_Name = TypeVar("_Name")

# One for each bit of a WAV channel mask, lowest first. A WAV file holds its channels in this order.
_MASK_ORDER = (
    *("FL", "FR", "FC", "LFE", "BL", "BR", "FLC", "FRC", "BC", "SL", "SR"),
    *("TC", "TFL", "TFC", "TFR", "TBL", "TBC", "TBR"),
)


def settled_layout(channels: int, stated: Layout | None) -> Layout | None:
    """Mono and stereo take no other loudspeakers: recorders use the mask for track numbers."""
    return stated if kind_of(stated) else {1: LAYOUTS["mono"], 2: LAYOUTS["stereo"]}.get(channels, stated)


def from_mask(mask: int, channels: int) -> Layout | None:
    layout = tuple(speaker for bit, speaker in enumerate(_MASK_ORDER) if mask >> bit & 1)
    return layout if len(layout) == channels == mask.bit_count() else None


def to_mask(layout: Layout | None) -> int:
    """0 for a layout that a mask cannot state."""
    if layout is None or not _fits_a_mask(layout):
        return 0
    return sum(1 << _MASK_ORDER.index(speaker) for speaker in layout)


def from_ffmpeg(layout: av.AudioLayout) -> Layout | None:
    speakers = tuple(channel.name for channel in layout.channels)
    unplaced = any(speaker.startswith(("NONE", "UNK", "UNSD", "USR")) for speaker in speakers)
    return None if unplaced or len(set(speakers)) < len(speakers) else speakers


def sorted_layout(layout: Layout | None) -> Layout | None:
    """The same loudspeakers in WAV's order, if WAV has them all."""
    return tuple(sorted(layout, key=_MASK_ORDER.index)) if layout and _fits_a_mask(layout) else layout


def in_wav_order(signal: Signal, layout: Layout | None) -> tuple[Signal, Layout | None]:
    ordered = sorted_layout(layout)
    if layout is None or ordered is None or ordered == layout:
        return signal, ordered
    return signal.select([layout.index(speaker) for speaker in ordered]), ordered


def reordered(
    names: tuple[_Name, ...] | None, old: Layout | None, new: Layout | None
) -> tuple[_Name, ...] | None:
    """The names of channels that went from one order to the other."""
    if not (names and old and new) or old == new:
        return names
    return tuple(names[old.index(speaker)] for speaker in new)


def _fits_a_mask(layout: Layout) -> bool:
    return len(set(layout).intersection(_MASK_ORDER)) == len(layout)
