"""What a file holds, found without decoding all of it."""

from dataclasses import dataclass
from pathlib import Path

import soundfile

from dsp.errors import UncombError
from dsp.files.limits import Limits
from dsp.layouts import LAYOUTS, layout_name


@dataclass(frozen=True)
class AudioInfo:
    format: str
    sample_rate: int
    channels: int
    layout: str | None
    """None when the file does not state it."""
    duration: float | None
    """Seconds; None when only decoding can tell."""
    media_type: str


def probe(path: Path, name: str, limits: Limits) -> AudioInfo:
    if not path.stat().st_size:
        raise UncombError("empty_file", f"{name} is empty. Send the file again.")
    try:
        info = soundfile.info(path)
    except soundfile.LibsndfileError as error:
        raise UncombError(
            "not_audio", f"{name} is not audio in a known format. Convert it to WAV."
        ) from error
    limits.check_shape(name, info.samplerate, info.channels)
    layout = {1: LAYOUTS["mono"], 2: LAYOUTS["stereo"]}.get(info.channels)
    kind = info.format.lower()
    return AudioInfo(
        kind,
        info.samplerate,
        info.channels,
        layout_name(layout) if layout else None,
        info.duration,
        f"audio/{kind}",
    )
