"""Recognises a file by its content, and opens it with the reader for its format."""

import re
from dataclasses import replace
from pathlib import Path

from dsp.errors import UncombError
from dsp.files.limits import Limits
from dsp.files.reading.containers import open_container
from dsp.files.reading.demuxing import no_such_stream
from dsp.files.reading.flac import has_flac_frames, open_flac
from dsp.files.reading.other_headers import read_aiff_header, read_au_header, read_caf_header
from dsp.files.reading.recording import Recording, no_audio
from dsp.files.reading.source import Source
from dsp.files.reading.tags import without_leading_tags
from dsp.files.reading.uncompressed import open_uncompressed
from dsp.files.reading.wav_header import read_wav_header
from dsp.files.speakers import implied_layout

_HEADER_READERS = {
    rb"(RIFF|RIFX|RF64|BW64)....WAVE|riff.{20}wave": read_wav_header,
    rb"FORM....AIF[FC]": read_aiff_header,
    rb"\.snd|dns\.": read_au_header,
    rb"caff": read_caf_header,
}


def open_recording(path: Path, name: str, stream: int | None, limits: Limits) -> Recording:
    """Raises UncombError for a file that is not audio, or is known by now to be past a limit."""
    source = Source(path, name)
    if not source.size:
        raise UncombError("empty_file", f"{name} is empty. Check that it was saved or sent in full.")
    source = without_leading_tags(source)
    if not source.size:
        raise no_audio(name)
    recording = _open(source, stream, limits)
    limits.check_shape(name, recording.rate, recording.channels)
    limits.check_length(name, recording.seconds or 0)
    return replace(recording, layout=implied_layout(recording.channels) or recording.layout)


def _open(source: Source, stream: int | None, limits: Limits) -> Recording:
    head = source.read(0, 32)
    reader = next((read for mark, read in _HEADER_READERS.items() if re.match(mark, head, re.DOTALL)), None)
    if reader:
        header = reader(source)
        if not header.encoding:
            recording = open_container(source, stream, limits, cut_short=header.is_cut_short(source))
            return replace(recording, broadcast=header.broadcast)
        recording = open_uncompressed(source, header, header.encoding)
    elif head.startswith(b"fLaC"):
        recording = open_flac(source, limits)
    else:
        try:
            return open_container(source, stream, limits)
        except UncombError as error:
            if error.code != "not_audio" or not has_flac_frames(source):
                raise
        recording = open_flac(source, limits)
    if stream:
        raise no_such_stream(source.name, stream, 1)
    return recording
