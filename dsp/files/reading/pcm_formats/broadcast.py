"""What a recorder notes in a Broadcast Wave file: the bext chunk (EBU Tech 3285) and iXML."""

import re
import struct
from fractions import Fraction
from xml.etree.ElementTree import Element

from dsp.files.declarations import from_ixml
from dsp.files.ixml import parse_ixml
from dsp.files.reading.ffmpeg.notes import decoded_text
from dsp.files.reading.recording import Facts, calendar_seconds
from dsp.media.layouts import Layout
from dsp.media.timecode import Timecode, standard_rate
from dsp.media.tracks import Notes

BEXT = struct.Struct("<256s32s32s18sQ")
"""Description, originator, its reference, date and time, and the time reference."""
TRACK_LINE = re.compile(r"^([a-z]?)TRK(\d{1,3})=([^\r\n]*)(?:\r?\n)?", re.MULTILINE)
"""How Sound Devices, Aaton, Zoom and others name a track in the description."""

_LONGEST_NAME = 100
_LATEST_STAMP_SECONDS = 48 * 3600  # some recorders count on past midnight; more than that is no time


def field_text(field: bytes) -> str:
    return decoded_text(field.partition(b"\0")[0])


def broadcast_facts(bext: bytes, ixml: bytes, rate: int, channels: int) -> Facts:
    if not (bext or ixml) or not rate:
        return Facts()
    description, originator, _, date, samples = BEXT.unpack_from(bext.ljust(BEXT.size, b"\0"))
    root = parse_ixml(ixml)
    root = Element("BWFXML") if root is None else root
    return Facts(
        timecode=_timecode(samples, root, field_text(description), rate),
        channel_names=_ixml_names(root, channels) or _described_names(field_text(description), channels),
        notes=Notes(bext=bext, ixml=ixml),
        device=_tidy(field_text(originator)) or None,
        created=calendar_seconds(field_text(date)),
    )


def declared_components(facts: Facts, channels: int) -> Layout | None:
    root = parse_ixml(facts.notes.ixml)
    tracks = [] if root is None else root.findall("TRACK_LIST/TRACK")
    functions = _by_channel(tracks, "FUNCTION", channels) if len(tracks) == channels else [""] * channels
    return from_ixml([each.upper() for each in functions], facts.channel_names or [""] * channels)


def _timecode(stated_samples: int, root: Element, description: str, rate: int) -> Timecode | None:
    stamp = "SPEED/TIMESTAMP_SAMPLES_SINCE_MIDNIGHT"
    samples = _number(root, f"{stamp}_HI") << 32 | _number(root, f"{stamp}_LO") & 0xFFFF_FFFF
    # iXML repeats bext's stamp, and says at what rate it was counted. Where the two differ, a program has
    # written bext anew at the file's rate, and left iXML as it was.
    repeated = not (stated_samples and samples) or stated_samples == samples
    counted_at = max(_number(root, "SPEED/TIMESTAMP_SAMPLE_RATE"), 0) if repeated else 0
    seconds = (stated_samples or samples) / (counted_at or rate)
    stated = (
        root.findtext("SPEED/TIMECODE_RATE", "").strip() + root.findtext("SPEED/TIMECODE_FLAG", "").strip()
    )
    described = re.search(r"^[a-z]?(?:SPEED|FRAMERATE)=(.*)", description, re.MULTILINE)
    frame_rate, drop_frame = _frame_rate(stated or (described[1] if described else ""))
    # A program that has no time to give writes 0.
    if not (seconds or frame_rate) or not 0 <= seconds < _LATEST_STAMP_SECONDS:
        return None
    return Timecode(0, "header", frame_rate, drop_frame).later(seconds)


def _frame_rate(text: str) -> tuple[Fraction | None, bool]:
    """From such as 30000/1001DF, 023.976-ND or 29.97D."""
    if not (found := re.match(r"(\d{1,6}(?:\.\d{1,6})?)(?:/([1-9]\d{0,5}))?[- ]?(D?)", text)):
        return None, False
    rate = standard_rate(Fraction(found[1]) / int(found[2] or 1))
    return rate, bool(found[3] and rate and round(rate) % 30 == 0)


def _ixml_names(root: Element, channels: int) -> tuple[str, ...] | None:
    tracks = root.findall("TRACK_LIST/TRACK")
    # An editor that takes channels out of a file may leave its list as it was.
    found = _by_channel(tracks, "NAME", channels)
    return found if any(found) and len(tracks) <= channels else None


def _by_channel(tracks: list[Element], field: str, channels: int) -> tuple[str, ...]:
    texts = {
        _number(track, "INTERLEAVE_INDEX") or number: _tidy(track.findtext(field, ""))
        for number, track in enumerate(tracks, 1)
    }
    return tuple(texts.get(channel + 1, "") for channel in range(channels))


def _described_names(description: str, channels: int) -> tuple[str, ...] | None:
    """The numbers are the recorder's tracks, of which the file holds those that were armed."""
    names = {int(number): _tidy(name) for _, number, name in TRACK_LINE.findall(description)}
    found = tuple(name for _, name in sorted(names.items()))
    return found if len(found) == channels and any(found) else None


def _number(parent: Element, path: str) -> int:
    text = parent.findtext(path, "").strip()
    return int(text) if re.fullmatch(r"-?[0-9]{1,20}", text) else 0


def _tidy(name: str) -> str:
    return " ".join("".join(c if c.isprintable() else " " for c in name).split())[:_LONGEST_NAME]
