"""The note on a packet that tells FFmpeg how much of it is encoder delay, and how much padding."""

import struct
from typing import NamedTuple

from dsp.files.reading.ffmpeg.clocks import Packet

_NOTE = struct.Struct("<II2x")


class Trim(NamedTuple):
    """Frames to leave out."""

    delay: int = 0
    padding: int = 0


def trim_of(packet: Packet) -> Trim:
    if not packet.has_sidedata("skip_samples"):
        return Trim()
    return Trim(*_NOTE.unpack_from(bytes(packet.get_sidedata("skip_samples"))))


def set_padding(packet: Packet, frames: int) -> None:
    """Correct the note, if the packet has one."""
    if packet.has_sidedata("skip_samples"):
        note = packet.get_sidedata("skip_samples")
        note.update(_NOTE.pack(trim_of(packet).delay, frames))
        packet.set_sidedata(note)
