"""From a stored file to a Track, reading as little of it as its format allows."""

from dsp.core.context import Context
from dsp.files.limits import Limits
from dsp.files.reading.loading import open_track
from dsp.files.reading.options import InputOptions, StreamChoice
from dsp.files.reading.pcm_formats.aiff_header import read_aiff_header
from dsp.files.reading.pcm_formats.pcm import PcmSignal
from dsp.files.reading.pcm_formats.wav_header import read_wav_header
from dsp.files.reading.source import ByteSource
from dsp.files.reading.tags import without_leading_tags
from dsp.files.speakers import in_wav_order
from dsp.media.tracks import Track
from store.objects import Objects
from store.scratch import Scratch
from store.tables import File

_HEADER_READERS = {"wav": read_wav_header, "w64": read_wav_header, "aiff": read_aiff_header}


class _BucketBytes(ByteSource):
    """An object in a bucket, read by range."""

    def __init__(self, file: File, objects: Objects) -> None:
        self.name = file.name
        self._key, self._objects = file.id, objects
        self._keep([(0, file.size)])

    def read(self, at: int, count: int) -> bytes:
        parts = self._in_file(at, at + count)
        return b"".join(
            chunk for start, stop in parts for chunk in self._objects.read(self._key, start, stop)
        )


def scratch_context(scratch: Scratch) -> Context:
    """For work that writes temporary files, and must stop before the disk is full."""
    return Context(scratch=scratch.root, on_progress=lambda _: scratch.check_room())


def open_stored(
    file: File, objects: Objects, scratch: Scratch, limits: Limits, stream: StreamChoice
) -> Track:
    """Raises FileNotFoundError when the content is gone."""
    path = objects.path(file.id)
    if track := _in_place(file, ByteSource(path, file.name) if path else _BucketBytes(file, objects)):
        return track
    context = scratch_context(scratch)
    if path:
        return open_track(path, file.name, InputOptions(stream=stream), context, limits)
    scratch.check_room(file.size)
    with scratch.folder() as folder:
        with (folder / file.id).open("wb") as copy:
            copy.writelines(objects.read(file.id, 0, file.size))
        return open_track(folder / file.id, file.name, InputOptions(stream=stream), context, limits)


def _in_place(file: File, source: ByteSource) -> Track | None:
    """Uncompressed audio needs only its header read, since its true length was found when it was stored."""
    if file.format not in _HEADER_READERS or file.duration is None:
        return None
    source = without_leading_tags(source)
    header = _HEADER_READERS[file.format](source)
    if not header.encoding:
        return None
    size = round(file.duration * header.rate) * header.channels * header.encoding.width
    samples = source.only([(header.start, header.start + size)])
    signal = PcmSignal(samples, header.encoding, rate=header.rate, stored=header.channels)
    return Track(file.name, *in_wav_order(signal, header.layout))
