"""Recognises a file by its content, and opens it with the reader for its format."""

import re
from dataclasses import replace
from pathlib import Path

from dsp.errors import UncombError
from dsp.files.limits import Limits
from dsp.files.reading.ffmpeg.containers import open_container
from dsp.files.reading.ffmpeg.demuxing import no_such_stream
from dsp.files.reading.ffmpeg.extents import caf_share_held
from dsp.files.reading.ffmpeg.flac import has_flac_frames, open_flac
from dsp.files.reading.ffmpeg.soundless import open_soundless
from dsp.files.reading.options import StreamChoice
from dsp.files.reading.pcm_formats.aiff_header import read_aiff_header
from dsp.files.reading.pcm_formats.sndfile import SIGNATURES, open_by_libsndfile
from dsp.files.reading.pcm_formats.uncompressed import open_uncompressed
from dsp.files.reading.pcm_formats.wav_header import read_wav_header
from dsp.files.reading.recording import Recording, no_audio
from dsp.files.reading.source import ByteSource
from dsp.files.reading.tags import without_leading_tags
from dsp.files.speakers import settled_layout

_HEADER_READERS = {
    rb"(RIFF|RIFX|RF64|BW64)....WAVE|riff.{20}wave": read_wav_header,
    rb"FORM....AIF[FC]": read_aiff_header,
}


def open_recording(path: Path, name: str, stream: StreamChoice, limits: Limits) -> Recording:
    """Raises UncombError for a file that is not audio, or is known by now to be past a limit."""
    whole = ByteSource(path, name)
    if not whole.size:
        raise UncombError("empty_file", f"{name} is empty. Check that it was saved or sent in full.")
    source = without_leading_tags(whole)
    if not source.size:
        raise no_audio(name)
    recording = _open(source, stream, limits)
    limits.check_shape(name, recording.rate, recording.channels)
    limits.check_length(name, recording.seconds or 0)
    if recording.format not in ("wav", "w64", "aiff"):
        recording = replace(recording, tags=whole)
    return replace(recording, layout=settled_layout(recording.channels, recording.layout))


def _open(source: ByteSource, stream: StreamChoice, limits: Limits) -> Recording:
    head = source.read(0, 32)
    reader = next((read for mark, read in _HEADER_READERS.items() if re.match(mark, head, re.DOTALL)), None)
    if reader:
        header = reader(source)
        if header.encoding:
            recording = open_uncompressed(source, header, header.encoding)
        else:
            cut_short = header.is_cut_short(source)
            coded = open_by_libsndfile(source, limits, cut_short=cut_short)
            coded = coded or open_container(source, stream, limits, cut_short=cut_short)
            recording = replace(coded, facts=header.facts, tags=header.tags)
    elif head.startswith(b"fLaC"):
        recording = open_flac(source, limits)
    elif SIGNATURES.match(head) and (found := open_by_libsndfile(source, limits)):
        recording = found
    else:
        try:
            return open_container(source, stream, limits, cut_short=caf_share_held(source) < 1)
        except UncombError as error:
            if error.code == "no_audio":
                return open_soundless(source, limits)
            if error.code != "not_audio" or not has_flac_frames(source):
                raise
        recording = open_flac(source, limits)
    if stream and stream != "all":
        raise no_such_stream(source.name, stream, 1)
    return recording
