"""The ways in which files declare channels that feed no loudspeaker. Each gives None for ordinary ones."""

import math
import re
import struct
from collections.abc import Sequence

from dsp.media.components import FURSE_MALHAM, OTHER, kind_of, numbered
from dsp.media.layouts import Layout

LARGEST_LAYOUT = 1 << 15
"""Bytes."""
B_FORMAT_GUID_TAIL = bytes.fromhex("2107 d311 8644 c8c1 ca00 0000")
AMBIX_UUIDS = (bytes.fromhex("1ad318c3 00e55576 be2d0dca 2460bc89"), b"IEM.AT/AMBIX/XML")
"""Of the chunk in CAF whose matrix makes a field of the channels."""

# A .amb file leaves out the heights of an order, or more, and says so only by its number of channels.
_AMB_CHANNELS = {2: "WY", 3: "WXY", 5: "WXYUV", 6: "WXYZUV", 7: "WXYUVPQ", 8: "WXYZUVPQ", 11: "WXYZRSTUVPQ"}
_AMBIX_LETTERS = "WYZX"
_FUNCTIONS = {"M-MID_SIDE": "MID", "S-MID_SIDE": "SIDE", "F-DMS": "DMS", "8-DMS": "DMS", "R-DMS": "DMS"}
_CAPSULES = {"FLU", "FRD", "BLD", "BRU"}
# From Apple's CoreAudioBaseTypes.h.
_CORE_AUDIO_LABELS = dict(enumerate((*FURSE_MALHAM[:4], "MID", "SIDE"), 200))
_DESCRIBED, _MID_SIDE, _B_FORMAT, _ACN_SN3D, _ACN_N3D = 0, 104, 107, 190, 191


def from_amb(channels: int) -> Layout | None:
    letters = _AMB_CHANNELS.get(channels)
    return _whole([f"FUMA_{letter}" for letter in letters] if letters else FURSE_MALHAM[:channels], channels)


def from_ixml(functions: Sequence[str], names: Sequence[str]) -> Layout | None:
    """From each track's FUNCTION and NAME. Neither tells AmbiX from FuMa, but the order does.

    Names count only as a whole set, since M and S or X and Y may as well be talkers or a stereo pair.
    """
    names = [name.upper() for name in names]
    if sorted(names) == ["MID", "SIDE"]:
        return tuple(names)
    named = set(names) >= set(_AMBIX_LETTERS)
    letters = [
        name if named else function.removesuffix("-SOUNDFIELD") if function.endswith("-SOUNDFIELD") else ""
        for function, name in zip(functions, names, strict=True)
    ]
    ambix = "".join(letter for letter in letters if len(letter) == 1) == _AMBIX_LETTERS
    field = {letter: f"AMBI{n}" if ambix else f"FUMA_{letter}" for n, letter in enumerate(_AMBIX_LETTERS)}
    capsules = dict.fromkeys(_CAPSULES if set(names) >= _CAPSULES else (), "CAPSULE")
    found = [
        field.get(letter) or capsules.get(name) or _FUNCTIONS.get(function, OTHER)
        for function, name, letter in zip(functions, names, letters, strict=True)
    ]
    return _whole(found, len(names))


def to_ixml(layout: Layout | None) -> list[str] | None:
    """Each channel's FUNCTION, if those can state the layout."""
    functions = {"MID": "M-MID_SIDE", "SIDE": "S-MID_SIDE"}
    for number, letter in enumerate(_AMBIX_LETTERS):
        functions[f"AMBI{number}"] = functions[f"FUMA_{letter}"] = f"{letter}-SOUNDFIELD"
    found = [functions.get(name, "") for name in layout or ()]
    return found if layout and from_ixml(found, [""] * len(found)) == layout else None


def from_adm(chna: bytes, channels: int) -> Layout | None:
    """ITU-R BS.2088. A track's format has its type first: 1 is a loudspeaker, and 5 an ear."""
    entries = struct.iter_unpack("<H12x14s12x", chna[4:][: (len(chna) - 4) // 40 * 40])
    others = {number for number, format in entries if re.match(rb"A[TC]_000[234]", format)}
    return _whole(["ADM" if channel + 1 in others else OTHER for channel in range(channels)], channels)


def from_core_audio(data: bytes, channels: int) -> Layout | None:
    """From the channel layout of CAF, AIFF and MOV: a tag, a bitmap, and perhaps a label for each channel."""
    labels = (int.from_bytes(data[at : at + 4]) for at in range(12, len(data), 20))
    layouts = {
        _DESCRIBED: [_CORE_AUDIO_LABELS.get(label, OTHER) for label in labels],
        _MID_SIDE: ["MID", "SIDE"],
        _B_FORMAT: FURSE_MALHAM[:4],
        _ACN_SN3D: numbered("AMBI", channels),
        _ACN_N3D: numbered("N3D", channels),
    }
    return _whole(layouts.get(int.from_bytes(data[:2]), ()), channels)


def from_sa3d(data: bytes, channels: int) -> Layout | None:
    """Google's Spatial Audio RFC. Its map gives each component's channel. Two more are head-locked stereo."""
    places = [int.from_bytes(data[at : at + 4]) for at in range(12, len(data), 4)]
    names = _ambix(channels)
    if sorted(places) == list(range(len(names))):
        names = tuple(names[places.index(channel)] for channel in range(len(names)))
    return _whole(names, channels) if data else None


def to_sa3d(layout: Layout | None) -> bytes | None:
    """None for a layout that it cannot state."""
    if not layout or len(layout) < 4 or set(layout) != set(names := _ambix(len(layout))):
        return None
    head = struct.pack(">BBIBBI", 0, 0x80 * ("FL" in names), math.isqrt(len(names)) - 1, 0, 0, len(names))
    return head + b"".join(layout.index(name).to_bytes(4) for name in names)


def is_declared_in(format: str, layout: Layout | None) -> bool:
    """Whether an output of this format can declare these components."""
    return bool(to_ixml(layout) if format == "wav" else format in ("mp4", "mov") and to_sa3d(layout))


def _ambix(channels: int) -> Layout:
    field = math.isqrt(channels) ** 2
    return numbered("AMBI", field) + ("FL", "FR") * (channels - field == 2)


def _whole(names: Sequence[str], channels: int) -> Layout | None:
    return tuple(names) if len(names) == channels and kind_of(tuple(names)) else None
