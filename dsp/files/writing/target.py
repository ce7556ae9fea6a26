"""Settles how an output is to be stored, before any work is spent on it."""

from dataclasses import dataclass
from pathlib import PurePath

from dsp.core.context import Context
from dsp.core.findings import Severity
from dsp.errors import UncombError
from dsp.files.declarations import is_declared_in
from dsp.files.speakers import settled_layout, sorted_layout, to_mask
from dsp.files.writing.options import LOSSY_RATES, OutputOptions, SampleFormat
from dsp.media.components import kind_of
from dsp.media.layouts import LAYOUTS, Layout, layout_name, usual_layout
from dsp.media.tracks import Track

_MOST_CHANNELS = {"mp3": 2, "flac": 8, "m4a": 8, "opus": 255}
# Opus has 5.0 and 6.1 too, but FFmpeg's encoder mixes up their channels.
_LOSSY_LAYOUTS = {
    "mp3": ("mono", "stereo"),
    "opus": ("mono", "stereo", "3.0", "quad", "5.1", "7.1"),
    "m4a": ("mono", "stereo", "2.1", "3.0", "4.0", "quad", "5.0", "5.1", "7.1"),
}
_PULLED_DOWN = 0.998  # 48,048 Hz is 48 kHz for film, and not on its way to 64
_MPEG_1_KBPS = (32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320)
_MPEG_2_KBPS = (8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160)


@dataclass(frozen=True)
class Target:
    format: str
    """Of the sound, in a video too."""
    file_name: str
    rate: int
    layout: Layout | None
    """What the file will state."""
    sample_format: SampleFormat | None
    """None for a lossy format."""
    bit_rate_kbps: int | None


def choose_target(track: Track, name: str, options: OutputOptions, context: Context) -> Target:
    format, channels, file_name = options.sound_format, track.signal.channels, PurePath(name).name
    if channels > _MOST_CHANNELS.get(format, channels):
        raise _unsupported(
            f"{name} would have {channels} channels, and {options.coding} holds {_MOST_CHANNELS[format]}"
        )
    layout = settled_layout(channels, sorted_layout(track.layout))
    plain, declared = layout, False
    if kind_of(layout):  # components are coded as plain channels, and declared where the container has a way
        declared = is_declared_in(options.format, layout)
        if channels <= 2 or (declared and format == "m4a"):
            plain = LAYOUTS["4.0"] if channels == 4 else settled_layout(channels, None) or layout
    rate = options.sample_rate or track.signal.rate
    if format not in LOSSY_RATES:
        stated = layout if declared and format == "wav" else plain if to_mask(plain) else None
        target = Target(format, file_name, rate, stated, options.sample_format or "int24", None)
    else:
        rate = min(
            (r for r in LOSSY_RATES[format] if r >= _PULLED_DOWN * rate), default=LOSSY_RATES[format][-1]
        )
        if rate != track.signal.rate and not options.sample_rate:
            context.warn(
                "resampled",
                f"{name} is at {rate} Hz, as {options.coding} has no {track.signal.rate} Hz.",
                file=name,
                from_hz=track.signal.rate,
                to_hz=rate,
            )
        stated = _lossy_layout(format, plain, channels, name, context)
        target = Target(format, file_name, rate, stated, None, _bit_rate(options, rate, channels, name))
    if layout and not (declared if kind_of(layout) else stated):
        context.warn(
            "layout_dropped",
            f"{name} cannot state its layout, {kind_of(layout) or layout_name(layout)}. "
            f"Its channels are {' '.join(layout)}.",
            file=name,
            layout=layout_name(layout),
        )
    _tell_of_notes(track, name, options.format, context)
    return target


def _tell_of_notes(track: Track, name: str, format: str, context: Context) -> None:
    """Only a cover is missed in a file that is meant for listeners."""
    notes, beyond_wav = track.notes, format != "wav"
    held = {
        "cover picture": notes.has_cover,
        "timecode": beyond_wav and track.timecode and track.timecode.source != "made",
        "recorder's notes": beyond_wav and (notes.bext or notes.ixml),
        "track names": beyond_wav and track.channel_names,
    }
    if lost := [what for what, is_held in held.items() if is_held]:
        severity: Severity = "warning" if notes.has_cover and beyond_wav else "info"
        message = f"{name} does not have its source's {', '.join(lost)}."
        context.tell(severity, "details_left_out", message, file=name, details=[*lost])


def _unsupported(reason: str) -> UncombError:
    return UncombError("unsupported_output", f"{reason}. Choose the format wav, or down-mix first.")


def _lossy_layout(
    format: str, layout: Layout | None, channels: int, name: str, context: Context
) -> Layout | None:
    meant = layout or usual_layout(channels) or ()
    if "BL" not in meant:  # these formats have one pair of surrounds, wherever it stands
        meant = tuple({"SL": "BL", "SR": "BR"}.get(speaker, speaker) for speaker in meant)
    if meant in (LAYOUTS[known] for known in _LOSSY_LAYOUTS[format]):
        if not layout:
            context.warn(
                "layout_assumed",
                f"{name} was coded as {layout_name(meant)}, the usual layout of {channels} channels. "
                "If they are separate microphones, choose wav or flac.",
                file=name,
                layout=layout_name(meant),
            )
        return meant
    if format == "opus":
        return None
    what = f"the layout {layout_name(layout)}" if layout else f"{channels} channels"
    raise _unsupported(f"{name} would have {what}, and {format} holds {', '.join(_LOSSY_LAYOUTS[format])}")


def _bit_rate(options: OutputOptions, rate: int, channels: int, name: str) -> int:
    allowed: tuple[int, ...] | range
    if options.format == "mp3":
        allowed = _MPEG_1_KBPS if rate >= 32_000 else _MPEG_2_KBPS if rate >= 16_000 else _MPEG_2_KBPS[:8]
        choices = ", ".join(map(str, allowed))
    else:
        most = 256 if options.sound_format == "opus" else 6 * rate // 1000  # AAC: 6144 bits for 1024 samples
        allowed = range(6 * channels, most * channels + 1)
        choices = f"{allowed[0]} to {allowed[-1]}"
    if options.bit_rate_kbps is None:
        usual = (64 if options.sound_format == "opus" else 96) * channels
        return max(kbps for kbps in allowed if kbps <= usual)
    if options.bit_rate_kbps not in allowed:
        raise UncombError(
            "unsupported_output",
            f"{name} cannot have a bit_rate_kbps of {options.bit_rate_kbps} with {channels} "
            f"channel{'s' * (channels > 1)} at {rate} Hz. Choose from {choices}.",
        )
    return options.bit_rate_kbps
