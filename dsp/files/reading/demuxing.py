"""Opens files with FFmpeg, in such a way that a file can never lead it to another."""

import re
from collections.abc import Iterator
from functools import cache

import av
from av.container import InputContainer
from av.stream import Discard, Disposition

from dsp.errors import UncombError
from dsp.files.reading.clocks import Packet
from dsp.files.reading.recording import damaged_file, no_audio
from dsp.files.reading.source import Cursor, Source

BARE_FRAMES = ("mp3", "aac", "ac3", "eac3", "dts")
TIMESTAMPED = ("mov", "matroska", "ogg", "mpegts", "flv")
_OTHERS = ("wav", "w64", "aiff", "au", "caf", "asf", "avi", "mpeg", "mxf", "wv", "ape", "amr", "nistsphere")

# A parser holds all that it reads until it meets the next frame.
_LONGEST_JUNK = 1 << 26
_LONGEST_ENDING = 512
_MATROSKA_METADATA = re.compile(rb"\x1c\x53\xbb\x6b|\x12\x54\xc3\x67")  # the IDs of Cues and Tags
_PLAYLIST = re.compile(
    rb"(?is)\W*(EXTM3U|ffconcat |playlist\]|file\s+['\"]|(https?|file|rtsp|rtmp)://|v=0\s)"
    rb"|\W*<.*<?\b(MPD|asx|smil|playlist)\b|.*^FILE \".*^\s*TRACK ",
    re.MULTILINE,
)
_SIGNATURES = {
    rb"....(ftyp|mdat|wide)": "it is an MP4 or MOV file whose index (moov) is missing or damaged, "
    "as when a recording or a copy is cut short",
    rb"OggS": "it is an Ogg file whose headers are damaged",
    rb"\x1a\x45\xdf\xa3": "it is a Matroska or WebM file whose headers are damaged",
    rb"RIF[FX]....WAVE|FORM....AIF|caff|\.snd": "its header is damaged, or its codec is not supported",
}


@cache
def _audio_decoders() -> str:
    names = []
    for name in av.codecs_available:
        try:
            if av.Codec(name, "r").type == "audio":
                names.append(name)
        except ValueError:  # only an encoder has this name
            continue
    return ",".join(names)


class Demuxer:
    """One audio stream of a file. Use it in a `with` statement."""

    def __init__(self, source: Source, stream: int | None, *, seeking: bool = False) -> None:
        self.source = source
        self._open({})
        self.family = self.container.format.name.partition(",")[0]
        if self.family == "aac" and not seeking:  # the parser gives timestamps, but hides where packets lie
            self.container.close()
            self._open({"fflags": "+noparse+nofillin"})
        try:
            self.stream = self._choose(stream)
        except UncombError:
            self.container.close()
            raise
        start, duration = self.container.start_time or 0, self.container.duration or 0
        self.origin = start / av.time_base if self.family == "matroska" and 0 < start < duration else 0
        """Seconds of the stated duration that pass before anything starts."""
        self.reach = 0.0
        """The latest time that a packet has covered, in seconds from the origin."""
        self.failed = False
        """Whether reading stopped before the end of the file."""

    def __enter__(self) -> "Demuxer":
        return self

    def __exit__(self, *_: object) -> None:
        self.container.close()

    def _open(self, options: dict[str, str]) -> None:
        self._cursor = Cursor(self.source)
        allowed = {
            "format_whitelist": ",".join(BARE_FRAMES + TIMESTAMPED + _OTHERS),
            "protocol_whitelist": "none",
            "codec_whitelist": _audio_decoders(),
        }
        try:
            self.container: InputContainer = av.open(
                self._cursor, "r", container_options=allowed | options, metadata_errors="replace"
            )
        except av.FFmpegError as error:
            raise unreadable(self.source) from error

    def _choose(self, number: int | None) -> av.AudioStream:
        name, streams = self.source.name, self.container.streams.audio
        if not streams:
            raise no_audio(name)
        if number is None:
            stream = min(
                streams, key=lambda s: (not s.codec_context, Disposition.default not in s.disposition)
            )
        elif number < len(streams):
            stream = streams[number]
        else:
            raise no_such_stream(name, number, len(streams))
        if not stream.codec_context:
            raise UncombError(
                "unsupported_codec", f"{name} has audio in a codec that cannot be decoded. Convert it to WAV."
            )
        stream.codec_context.thread_count = 1
        # Some MP3 encoders write wrong checksums, so those are not held against a file.
        if stream.codec_context.name in ("flac", "ac3", "eac3", "wavpack", "ape"):
            stream.codec_context.options = {"err_detect": "crccheck+explode"}
        return stream

    def progress(self) -> float:
        return min(self._cursor.tell() / self.source.size, 1.0)

    def packets(self) -> Iterator[Packet]:
        """The last one is empty, and drains the decoder."""
        index = self.stream.index
        # Matroska states one duration for all streams, so all are followed to see if it is reached.
        follow_all = self.family == "matroska"
        for stream in () if follow_all else self.container.streams:
            stream.discard = Discard.default if stream.index == index else Discard.all
        ticks = [float(stream.time_base or 0) for stream in self.container.streams]
        read_to = 0
        try:
            for packet in self.container.demux(*([] if follow_all else [self.stream])):
                if self.family in BARE_FRAMES:
                    self._cursor.horizon = self._cursor.tell() + _LONGEST_JUNK
                if follow_all and packet.pts is not None:
                    end = (packet.pts + (packet.duration or 0)) * ticks[packet.stream_index]
                    self.reach = max(self.reach, end - self.origin)
                    read_to = (packet.pos or read_to) + packet.size
                if packet.size and packet.stream_index == index:
                    yield packet
        except av.FFmpegError:
            self.failed = True
        self.failed |= self._cursor.horizon < self.source.size and self._cursor.tell() >= self._cursor.horizon
        if follow_all and not self.container.duration:  # as from a browser: only the bytes can tell
            rest = self.source.read(read_to, _LONGEST_ENDING + 1)
            self.failed |= len(rest) > _LONGEST_ENDING and not _MATROSKA_METADATA.search(rest)
        drain: Packet = av.Packet()
        drain.stream = self.stream
        yield drain

    def decode(self, packet: Packet) -> list[av.AudioFrame] | None:
        """None when the packet is damaged."""
        try:
            return [frame for frame in self.stream.decode(packet) if frame.samples]
        except av.FFmpegError:
            return None

    def lasts(self, seconds: float) -> bool:
        """Whether there is audio this far in. It seeks, so nothing can be read afterwards."""
        tick = self.stream.time_base
        if not tick:
            return False
        target = (self.stream.start_time or 0) + int(seconds / tick)
        try:
            self.container.seek(target, stream=self.stream)
            return any((packet.pts or 0) > target for packet in self.container.demux(self.stream))
        except (av.FFmpegError, OverflowError):
            return False


def no_such_stream(name: str, number: int, count: int) -> UncombError:
    return UncombError(
        "no_such_stream",
        f"{name} has no audio stream {number}. It has {count}, and `stream` counts them from 0.",
    )


def unreadable(source: Source) -> UncombError:
    """The best account of why no audio can be had from a file."""
    head = source.read(0, 2048)
    for signature, fault in _SIGNATURES.items():
        if re.match(signature, head, re.DOTALL):
            return damaged_file(source.name, fault)
    if _PLAYLIST.match(head):
        return UncombError(
            "playlist",
            f"{source.name} is a playlist: it points to audio and holds none. Send the audio itself.",
        )
    return UncombError(
        "not_audio",
        f"{source.name} is not audio in a known format. Send WAV, AIFF, FLAC, MP3, Ogg, M4A or a video file.",
    )
