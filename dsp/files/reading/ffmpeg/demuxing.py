"""Opens files with FFmpeg, in such a way that a file can never lead it to another."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache
from itertools import chain
from typing import cast

import av
from av.container import InputContainer
from av.stream import Discard, Disposition, Stream

from dsp.errors import UncombError
from dsp.files.reading.ffmpeg import ogg
from dsp.files.reading.ffmpeg.clocks import Packet
from dsp.files.reading.ffmpeg.restarts import LONGEST_OUTAGE_SECONDS, Restarts
from dsp.files.reading.options import StreamChoice
from dsp.files.reading.recording import damaged_file, no_audio
from dsp.files.reading.source import ByteSource, Cursor

BARE_FRAMES = ("mp3", "aac", "ac3", "eac3", "dts")
RESTARTING = ("mpegts", "mpeg", "flv")
TIMESTAMPED = (*RESTARTING, "mov", "matroska", "ogg", "asf", "avi", "mxf", "dv")
_OTHERS = ("wav", "w64", "aiff", "au", "caf", "wv", "ape", "amr", "nistsphere")

# A parser holds all that it reads until it meets the next frame.
_LONGEST_JUNK = 1 << 26
_LONGEST_ENDING = _LONGEST_FRAMING = 512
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
def _decoders(*kinds: str) -> str:
    names = []
    for name in av.codecs_available:
        try:
            if av.Codec(name, "r").type in kinds:
                names.append(name)
        except ValueError:  # only an encoder has this name
            continue
    return ",".join(names)


def open_input(cursor: Cursor, *, pictures: bool = False, **options: str) -> InputContainer:
    """With `pictures`, a few frames may be decoded to learn what the headers leave out."""
    allowed = {
        "format_whitelist": ",".join(BARE_FRAMES + TIMESTAMPED + _OTHERS),
        "protocol_whitelist": "none",
        "codec_whitelist": _decoders("audio", "video", "subtitle") if pictures else _decoders("audio"),
        "merge_pmt_versions": "1",  # a broadcast may move its sound to another PID
    }
    # Tags that are not UTF-8 keep their bytes, to be read as another encoding.
    return av.open(cursor, "r", container_options=allowed | options, metadata_errors="surrogateescape")


def family_of(container: InputContainer) -> str:
    return container.format.name.partition(",")[0]


def container_name(source: ByteSource, container: InputContainer) -> str:
    if (family := family_of(container)) == "mov":
        brand = container.metadata.get("major_brand", "qt")
        return "mov" if brand.startswith("qt") else "m4a" if brand.startswith(("M4A", "M4B")) else "mp4"
    if family == "matroska":
        return "webm" if b"webm" in source.read(0, 64) else "mkv"
    return family


def moving_pictures(container: InputContainer) -> list[av.VideoStream]:
    stills = Disposition.attached_pic | Disposition.timed_thumbnails
    return [stream for stream in container.streams.video if not stream.disposition & stills]


def demuxed(container: InputContainer, streams: Sequence[Stream]) -> Iterator[Packet]:
    """The packets of these streams, without reading the others' where the format allows."""
    for stream in container.streams:
        stream.discard = Discard.default if stream in streams else Discard.all
    with suppress(IndexError):  # PyAV trips at the end of a file in which a new stream has appeared
        yield from (packet for packet in container.demux(list(streams)) if packet.size)


def start_of(stream: Stream) -> float:
    return float((stream.start_time or 0) * (stream.time_base or 0))


def shared_start(container: InputContainer, stream: Stream) -> float | None:
    """When the first of a file's sounds and pictures starts. None if this stream is the only one."""
    streams = [*container.streams.audio, *moving_pictures(container)]
    if len(streams) == 1:
        return None
    starts = [start_of(each) for each in streams if each.start_time is not None or each is stream]
    if family_of(container) in RESTARTING:  # each programme of a broadcast has a clock of its own
        return min(start for start in starts if start > start_of(stream) - LONGEST_OUTAGE_SECONDS)
    return max(min(starts), 0)  # what comes before 0 is a codec's priming


class Demuxer:
    """The chosen audio streams of a file. Use it in a `with` statement."""

    def __init__(
        self, source: ByteSource, choice: StreamChoice, *, seeking: bool = False, unedited: bool = False
    ) -> None:
        """`unedited` gives all the audio that an MP4 or MOV file holds, whatever its edit lists say."""
        self.source = source
        self._open(**{"ignore_editlist": "1"} if unedited else {})
        self.family = family_of(self.container)
        if self.family == "aac" and not seeking:  # the parser gives timestamps, but hides where packets lie
            self.container.close()
            self._open(fflags="+noparse+nofillin")
        try:
            self.streams = [self._prepared(stream) for stream in self._choose(choice)]
        except UncombError:
            self.container.close()
            raise
        self.stream = self.streams[0]
        start, duration = self.container.start_time or 0, self.container.duration or 0
        self.origin = start / av.time_base if self.family == "matroska" and 0 < start < duration else 0
        """Seconds of the stated duration that pass before anything starts."""
        self.reach = 0.0
        """In Matroska, the latest time that a packet has covered, in seconds from the origin."""
        self.failed = False
        """Whether reading stopped before the end of the file."""
        self.losses = 0
        """How often bytes were found damaged or were skipped."""
        self.restarts = Restarts([stream.index for stream in moving_pictures(self.container)])

    def __enter__(self) -> "Demuxer":
        return self

    def __exit__(self, *_: object) -> None:
        self.container.close()

    def _open(self, **options: str) -> None:
        self._cursor = Cursor(self.source)
        try:
            self.container = open_input(self._cursor, pictures=False, **options)
        except av.FFmpegError as error:
            raise unreadable(self.source) from error

    def _choose(self, choice: StreamChoice) -> Sequence[av.AudioStream]:
        name, streams = self.source.name, self.container.streams.audio
        if not streams:
            raise no_audio(name)
        if choice == "all" or (choice is None and self._are_channels(streams)):
            return streams
        if choice is None:
            return [
                min(streams, key=lambda s: (not s.codec_context, Disposition.default not in s.disposition))
            ]
        if choice >= len(streams):
            raise no_such_stream(name, choice, len(streams))
        return [streams[choice]]

    def _are_channels(self, streams: Sequence[av.AudioStream]) -> bool:
        """Cameras and editors keep a mono stream for each channel. Other streams are alternatives."""
        if not all(stream.codec_context and stream.codec_context.channels == 1 for stream in streams):
            return False
        alike = len({(s.codec_context.name, s.codec_context.rate, s.language) for s in streams}) == 1
        return alike and (self.family in ("mov", "mxf") or streams[0].codec_context.name.startswith("pcm"))

    def _prepared(self, stream: av.AudioStream) -> av.AudioStream:
        if not (codec := stream.codec_context):
            raise UncombError(
                "unsupported_codec",
                f"{self.source.name} has audio in a codec that cannot be decoded. Convert it to WAV.",
            )
        codec.thread_count = 1
        # Some MP3 encoders write wrong checksums, so those are not held against a file.
        if codec.name in ("flac", "ac3", "eac3", "wavpack", "ape"):
            codec.options["err_detect"] = "crccheck+explode"
        # Of FFmpeg's decoders, only these change the sound by default: they compress it, as a TV would.
        if codec.name in ("ac3", "eac3"):
            codec.options["drc_scale"] = "0"
        return stream

    def progress(self) -> float:
        return min(self._cursor.tell() / self.source.size, 1.0)

    def packets(self) -> Iterator[Packet]:
        """The last one of each stream is empty, and drains its decoder."""
        chosen = {stream.index for stream in self.streams}
        # Matroska states one duration for all streams, so all are followed to see if it is reached.
        matroska, restarting = self.family == "matroska", self.family in RESTARTING
        followed: list[Stream] = list(self.container.streams if matroska else self.streams)
        if restarting:
            followed = [*self.container.streams.audio, *moving_pictures(self.container)]
        packets = demuxed(self.container, followed)
        if restarting:
            packets = self.restarts.corrected(packets)
        elif self.family == "ogg" and len(followed) == 1 and self.stream.codec_context.name == "flac":
            packets = _with_first_page_timed(packets, self.source)
        read_to = 0
        try:
            for packet in packets:
                if self.family in BARE_FRAMES:
                    self._cursor.horizon = self._cursor.tell() + _LONGEST_JUNK
                elif restarting:
                    self.losses += packet.is_corrupt
                elif matroska and packet.pts is not None:
                    end = (packet.pts + (packet.duration or 0)) * float(packet.time_base)
                    self.reach = max(self.reach, end - self.origin)
                    self.losses += 0 < read_to < (packet.pos or 0) - _LONGEST_FRAMING
                    read_to = (packet.pos or read_to) + packet.size
                if packet.stream_index in chosen:
                    yield packet
        except av.FFmpegError:
            self.failed = True
        self.failed |= self._cursor.horizon < self.source.size and self._cursor.tell() >= self._cursor.horizon
        if matroska and not self.container.duration:  # as from a browser: only the bytes can tell
            rest = self.source.read(read_to, _LONGEST_ENDING + 1)
            self.failed |= len(rest) > _LONGEST_ENDING and not _MATROSKA_METADATA.search(rest)
        for stream in self.streams:
            drain: Packet = av.Packet()
            drain.stream = stream
            yield drain

    def decode(self, packet: Packet) -> list[av.AudioFrame] | None:
        """None when the packet is damaged."""
        try:
            return [frame for frame in cast(av.AudioStream, packet.stream).decode(packet) if frame.samples]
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


def _with_first_page_timed(packets: Iterator[Packet], source: ByteSource) -> Iterator[Packet]:
    """FFmpeg times the first page of Ogg FLAC from 0, even in a broadcast that was joined late."""
    opening: list[Packet] = []
    for packet in packets:
        opening.append(packet)
        if packet.pos != opening[0].pos:
            break
    first_page = [packet for packet in opening if packet.pos == opening[0].pos]
    if first_page and (page := ogg.page_at(source, first_page[0].pos or 0)):
        due = page.granule
        for packet in reversed(first_page):
            packet.pts = packet.dts = due = due - (packet.duration or 0)
    yield from chain(opening, packets)


def no_such_stream(name: str, number: int, count: int) -> UncombError:
    return UncombError(
        "no_such_stream",
        f"{name} has no audio stream {number}. It has {count}, and `stream` counts them from 0.",
    )


def unreadable(source: ByteSource) -> UncombError:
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
