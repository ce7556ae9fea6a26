"""Makes audio files with other programs and by hand, and reads them with ours."""

import io
import json
import random
import re
import shlex
import shutil
import struct
import subprocess
import tempfile
import tracemalloc
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy.signal import correlate, resample_poly

from dsp.core.context import Context
from dsp.errors import UncombError
from dsp.files.limits import Limits
from dsp.files.reading.loading import open_track
from dsp.files.reading.options import InputOptions
from dsp.files.reading.probing import AudioInfo, probe
from dsp.media.tracks import Track

RATE = 48_000


def music(seconds, channels=1, rate=RATE, seed=0):
    """Gliding tones on the 16-bit grid, shaped (channels, frames). Codecs keep their waveform."""
    rng = np.random.default_rng(seed)
    time = np.arange(round(seconds * rate)) / rate
    hz, glide = rng.uniform(200, 1500, (2, channels, 4, 1))
    tones = 0.1 * np.sin(2 * np.pi * (hz + glide * time / 20) * time).sum(axis=1)
    return np.round(tones * 2**15) / 2**15


TONES = {
    "FL": 300,
    "FR": 500,
    "FC": 700,
    "LFE": 60,
    "BL": 1100,
    "BR": 1300,
    "SL": 1700,
    "SR": 1900,
    "BC": 2100,
}


def tones(layout):
    return 0.25 * np.sin(2 * np.pi * np.outer([TONES[name] for name in layout], np.arange(RATE) / RATE))


def pitches(samples):
    return np.abs(np.fft.rfft(samples, RATE)).argmax(axis=1).tolist()


def sound_file(samples, subtype="PCM_16", format="WAV", rate=RATE, endian="FILE"):
    """By libsndfile."""
    buffer = io.BytesIO()
    soundfile.write(buffer, samples.T, rate, subtype, endian, format)
    return buffer.getvalue()


def run_ffmpeg(*arguments, data=b""):
    if not shutil.which("ffmpeg"):
        pytest.skip("needs the ffmpeg program")
    return subprocess.run(["ffmpeg", "-y", *map(str, arguments)], input=data, capture_output=True, check=True)


def ffmpeg(samples, arguments, rate=RATE, layout=None, piped=False):
    """By the ffmpeg program. Into a pipe it cannot go back to fill in sizes."""
    shape = ["-channel_layout", layout] if layout else ["-ac", len(samples)]
    source = ["-f", "f32le", "-ar", rate, *shape, "-i", "-", *arguments.split()]
    data = samples.T.astype("<f4").tobytes()
    if piped:
        return run_ffmpeg(*source, "-", data=data).stdout
    with tempfile.TemporaryDirectory() as folder:
        run_ffmpeg(*source, Path(folder, "out"), data=data)
        return Path(folder, "out").read_bytes()


def picture(seconds, rate=25, size="64x48"):
    """The ffmpeg program's arguments for a moving picture as an input."""
    return f"-f lavfi -i testsrc=s={size}:r={rate}:d={seconds}"


def made(command, **inputs):
    """Runs the ffmpeg program on these files, or WAV files of these samples. Its last word is the result."""
    if not shutil.which("ffmpeg"):
        pytest.skip("needs the ffmpeg program")
    with tempfile.TemporaryDirectory() as folder:
        for name, data in inputs.items():
            Path(folder, name).write_bytes(data if isinstance(data, bytes) else sound_file(data))
        subprocess.run(["ffmpeg", "-v", "error", *shlex.split(command)], cwd=folder, check=True)
        return Path(folder, command.split()[-1]).read_bytes()


def with_edits(data, *edits):
    """The MOV file, whose index is last, with these lengths (ms) and starts (samples) as its edit list."""
    entries = b"".join(struct.pack(">IiI", length, start, 1 << 16) for length, start in edits)
    at, data = data.rindex(b"elst") - 4, bytearray(data)
    old = int.from_bytes(data[at : at + 4])
    new = struct.pack(">I4sII", 16 + len(entries), b"elst", 0, len(edits)) + entries
    data[at : at + old] = new
    for parent in (b"edts", b"trak", b"moov"):
        size = data.rindex(parent, 0, at) - 4
        data[size : size + 4] = (int.from_bytes(data[size : size + 4]) + len(new) - old).to_bytes(4)
    return bytes(data)


def box(name, *contents):
    """Of an MP4 or MOV file."""
    return struct.pack(">I4s", 8 + sum(map(len, contents)), name) + b"".join(contents)


def with_box(data, added, *path):
    """The MOV file, whose index is last, with a box at the end of the one at this path."""
    data, starts = bytearray(data), [data.rindex(b"moov") - 4]
    for name in path:
        starts.append(data.index(name, starts[-1] + 8) - 4)
    ends = [at + int.from_bytes(data[at : at + 4]) for at in starts]
    for at, end in zip(starts, ends, strict=True):
        if end >= ends[-1]:
            data[at : at + 4] = (end - at + len(added)).to_bytes(4)
    return bytes(data[: ends[-1]] + added + data[ends[-1] :])


def ffprobe(path):
    arguments = ["ffprobe", "-v", "error", "-of", "json", "-show_streams", "-show_format", "-show_chapters"]
    return json.loads(subprocess.run([*arguments, path], capture_output=True, check=True).stdout)


def noise(seconds, channels=1, seed=0):
    """Up to 4 kHz, so that codecs keep its waveform; on the 16-bit grid."""
    low = np.random.default_rng(seed).normal(0, 0.1, (channels, round(seconds * RATE / 6)))
    return np.round(resample_poly(low, 6, 1, axis=1) * 2**15) / 2**15


def place_of(excerpt, samples):
    """The time in seconds at which the excerpt comes in the samples."""
    return correlate(np.ravel(samples), np.ravel(excerpt), "valid").argmax() / RATE


def ltc(seconds, label, frame_rate, rate=RATE):
    """Linear timecode from this label on, counted frame by frame as SMPTE ST 12-1 has it."""
    hours, minutes, second, frame = map(int, re.split("[:;]", label))
    bits = []
    for _ in range(int(seconds * frame_rate) + 2):
        word = [0] * 64 + [0, 0, *[1] * 12, 0, 1]
        word[10] = int(";" in label)
        for at, value, tens in ((0, frame, 2), (16, second, 3), (32, minutes, 3), (48, hours, 2)):
            word[at : at + 4] = [value % 10 >> bit & 1 for bit in range(4)]
            word[at + 8 : at + 8 + tens] = [value // 10 >> bit & 1 for bit in range(tens)]
        bits += word
        carry, frame = divmod(frame + 1, round(frame_rate))
        carry, second = divmod(second + carry, 60)
        carry, minutes = divmod(minutes + carry, 60)
        hours = (hours + carry) % 24
        frame += 2 * (";" in label and frame == second == 0 and minutes % 10 > 0)
    levels = np.cumsum([[1, bit] for bit in bits]) % 2 - 0.5
    halves = (np.arange(8 * round(seconds * rate)) * float(160 * frame_rate) / (8 * rate)).astype(int)
    return 0.5 * resample_poly(levels[halves], 1, 8)[None]


def bext_chunk(description="", originator="", stamp=0, date="2024-05-0612:30:00"):
    texts = (text.encode("latin-1") for text in (description, originator, "", date))
    return chunk(b"bext", struct.pack("<256s32s32s18sQ256x", *texts, stamp))


def ixml_chunk(names=(), more=""):
    tracks = "".join(
        f"<TRACK><INTERLEAVE_INDEX>{number}</INTERLEAVE_INDEX><NAME>{name}</NAME></TRACK>"
        for number, name in enumerate(names, 1)
    )
    return chunk(b"iXML", f"<BWFXML>{more}<TRACK_LIST>{tracks}</TRACK_LIST></BWFXML>".encode() + bytes(9))


def broadcast_wave(samples, *notes):
    return riff(*notes, fmt_chunk(len(samples)), chunk(b"data", pcm16(samples)))


def ebur128(path):
    """Integrated loudness and true peak by the ffmpeg program."""
    summary = run_ffmpeg("-i", path, "-af", "ebur128=peak=true", "-f", "null", "-").stderr.decode()
    return tuple(map(float, re.search(r"(?s)Summary.*? I: *(\S+).*Peak: *(\S+)", summary).groups()))


def chunk(name, content, size=None):
    """Of a WAV file, padded."""
    size = len(content) if size is None else size
    return name + struct.pack("<I", size) + content + bytes(len(content) % 2)


def fmt_chunk(channels=1, bits=16, width=2, mask=None, frame_size=None):
    sizes = (channels, RATE, RATE * channels * width, frame_size or channels * width)
    if mask is None:
        return chunk(b"fmt ", struct.pack("<HHIIHH", 1, *sizes, bits))
    fields = struct.pack("<HHIIHHHHI", 0xFFFE, *sizes, 8 * width, 22, bits, mask)
    return chunk(b"fmt ", fields + bytes.fromhex("0100000000001000800000aa00389b71"))


def riff(*chunks):
    return b"RIFF" + struct.pack("<I", 4 + sum(map(len, chunks))) + b"WAVE" + b"".join(chunks)


def pcm16(samples):
    return (samples.T * 2**15).astype("<i2").tobytes()


def id3v2(content):
    return b"ID3\3\0\0" + bytes(len(content) >> shift & 0x7F for shift in (21, 14, 7, 0)) + content


ID3V1 = b"TAG" + b"Title".ljust(90, b"\0") + b"1999" + bytes(31)


def ape_tag(content):
    def edge(flags):
        return b"APETAGEX" + struct.pack("<4I8x", 2000, len(content) + 32, 1, flags)

    return edge(0xA000_0000) + content + edge(0x8000_0000)


@dataclass
class Reading:
    track: Track
    samples: np.ndarray
    warnings: dict[str, str]
    info: AudioInfo


def read(data, limits=None, **options):
    """Under a misleading name, since only the content may count."""
    with tempfile.TemporaryDirectory() as folder:
        path, context, limits = Path(folder, "take.mp2"), Context(), limits or Limits()
        path.write_bytes(data)
        info = probe(path, "take", limits)
        track = open_track(path, "take", InputOptions(**options), context, limits)
    warnings = {notice.code: notice.message for notice in context.warnings}
    return Reading(track, track.signal.read(0, track.signal.frames), warnings, info)


def refusal(data, limits=None, **options):
    with pytest.raises(UncombError) as caught:
        read(data, limits, **options)
    assert "take" in caught.value.message
    return caught.value


def outcomes_of_reading(files):
    """Each file must be read, with or without a warning, or be refused by name, and in little memory."""
    outcomes = set()
    tracemalloc.start()
    try:
        for data in files:
            try:
                outcomes.add("warned" if read(data, Limits(max_seconds=30)).warnings else "read")
            except UncombError as error:
                outcomes.add("refused" if "take" in error.message else error.message)
        assert tracemalloc.get_traced_memory()[1] < 200e6
    finally:
        tracemalloc.stop()
    return outcomes


def null_db(expected, found):
    """How far the difference lies below the signal."""
    assert np.shape(expected) == np.shape(found)
    return 10 * np.log10(np.sum(abs(expected) ** 2) / (np.sum(abs(expected - found) ** 2) + 1e-30))


@cache
def valid_files():
    """Short files of every kind, to be damaged."""
    x = music(0.6, 2, 16_000)
    by_libsndfile = [("PCM_24", "WAV"), ("FLOAT", "WAVEX"), ("PCM_16", "RF64"), ("PCM_16", "W64")]
    by_libsndfile += [("PCM_16", "AIFF"), ("ULAW", "AU"), ("DOUBLE", "CAF"), ("PCM_16", "FLAC")]
    by_ffmpeg = [
        *("-f mp3", "-q:a 4 -write_xing 0 -f mp3", "-f mp2", "-f adts", "-f ac3", "-f eac3", "-f mpegts"),
        *("-c:a libvorbis -page_duration 100000 -f ogg", "-page_duration 100000 -f opus", "-c:a flac -f ogg"),
        *("-c:a libopus -f webm", "-c:a libopus -live 1 -f webm", "-c:a aac -ac 6 -f matroska"),
        *("-movflags +faststart -f ipod", "-c:a alac -f ipod", "-c:a alac -f caf", "-c:a pcm_f32be -f mov"),
        *("-c:a adpcm_ms -f wav", "-write_bext 1 -f wav"),
    ]
    return [sound_file(x, subtype, format, 16_000) for subtype, format in by_libsndfile] + [
        ffmpeg(x, f"{arguments} -fflags +bitexact", 16_000) for arguments in by_ffmpeg
    ]


def corrupted(seed, files=None):
    """A valid file that has been cut or overwritten in a few places, most often in its headers."""
    rng, files = random.Random(seed), files or valid_files()
    data = bytearray(files[seed % len(files)])
    for _ in range(rng.choice([1, 1, 2, 5, 20])):
        reach = min(rng.choice([64, 1024, len(data)]), len(data))
        at = rng.randint(0, reach) if rng.random() < 0.8 else len(data) - rng.randint(0, reach)
        size = rng.choice([1, 1, 2, 4, 8, 500])
        filling = rng.choice([rng.randbytes(size), bytes(size), b"\xff" * size])
        match rng.choices(["overwrite", "insert", "delete", "cut"], [16, 1, 1, 1])[0]:
            case "overwrite":
                data[at : at + size] = filling
            case "insert":
                data[at:at] = filling
            case "delete":
                del data[at : at + size]
            case "cut":
                del data[at:]
    return bytes(data)
