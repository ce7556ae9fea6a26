"""From a job's input files to its tracks."""

import resource
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath

import numpy as np

from dsp.core.context import Context
from dsp.core.signals import ArraySignal
from dsp.files.limits import Limits
from dsp.files.reading.bitstreams import coded_channels, require_samples
from dsp.files.reading.formats import open_recording
from dsp.files.reading.loading import check_channels, load_track, with_channels
from dsp.files.reading.options import InputOptions, TrackOptions
from dsp.files.reading.recording import only_timecode
from dsp.files.reading.seams import DeviceFile, seams
from dsp.files.speakers import sorted_layout
from dsp.media.sources import Source
from dsp.media.tracks import Origin, Track

# An input holds its file, its decoded audio and a resampled copy open, and a program needs some of its own.
_DESCRIPTORS_AN_INPUT, _SPARE_DESCRIPTORS = 8, 512


@dataclass(frozen=True)
class InputFile:
    path: Path
    name: str
    """What messages call it."""
    stem: str | None = None
    """What to name outputs after, if not that."""


class Inputs:
    """Every header is checked before any decoding, and a file that is given twice is decoded once."""

    def __init__(self, files: Sequence[InputFile], options: Sequence[InputOptions], limits: Limits) -> None:
        _allow_descriptors(_SPARE_DESCRIPTORS + _DESCRIPTORS_AN_INPUT * len(files))
        self._keys = [(file, chosen.stream) for file, chosen in zip(files, options, strict=True)]
        self._recordings = {
            (file, stream): open_recording(file.path, file.name, stream, limits)
            for file, stream in dict.fromkeys(self._keys)
        }
        self.options: list[InputOptions] = []
        """One for each track: an input that is split has as many as it has channels."""
        self._inputs: list[int] = []
        for index, (key, chosen) in enumerate(zip(self._keys, options, strict=True)):
            recording = self._recordings[key]
            check_channels(key[0].name, recording, chosen.channels, limits)
            parts = [chosen]
            if isinstance(chosen, TrackOptions) and chosen.split and recording.channels > 1:
                channels = chosen.channels or range(recording.channels)
                parts = [chosen.model_copy(update={"channels": (channel,)}) for channel in channels]
            self.options += parts
            self._inputs += [index] * len(parts)
        self._first_inputs = {file.path: index for index, file in reversed(list(enumerate(files)))}

    @property
    def need_decoding(self) -> bool:
        return any(recording.format not in ("wav", "w64", "aiff") for recording in self._recordings.values())

    def require_sound(self) -> None:
        for (file, _), recording in self._recordings.items():
            if not recording.channels:
                raise only_timecode(file.name)

    def outlines(self) -> list[Track]:
        """The tracks as their headers describe them, with no samples."""
        return self._chosen(
            [
                Track(
                    file.name,
                    ArraySignal(np.zeros((recording.channels or 1, 0)), recording.rate),
                    sorted_layout(recording.layout),
                    picture=recording.facts.picture,
                )
                for (file, _), recording in self._recordings.items()
            ]
        )

    def load(self, context: Context) -> list[Track]:
        """What is found in a file is told of the tracks that come from it."""
        wholes = []
        for number, (key, recording) in enumerate(self._recordings.items()):
            known = len(context.findings)
            wholes.append(load_track(key[0].name, recording, context.share(number, len(self._recordings))))
            coded = coded_channels(wholes[-1].signal)
            for index, chosen in zip(self._inputs, self.options, strict=True):
                if self._keys[index] == key:
                    require_samples(key[0].name, coded, chosen.channels)
            about = {
                "tracks": [track for track, index in enumerate(self._inputs) if self._keys[index] == key]
            }
            context.findings[known:] = [each.model_copy(update=about) for each in context.findings[known:]]
        tracks, keys = self._chosen(wholes), (self._keys[index] for index in self._inputs)
        parts = [
            DeviceFile(track, self._recordings[key].facts, key[0].path.stat().st_size)
            for track, key in zip(tracks, keys, strict=True)
        ]
        return [replace(track, continues=seam) for track, seam in zip(tracks, seams(parts), strict=True)]

    def sources(self, tracks: Sequence[Track]) -> list[Source]:
        stated = (self._recordings[self._keys[index]].facts.timecode for index in self._inputs)
        return [Source.of(track, timecode) for track, timecode in zip(tracks, stated, strict=True)]

    def _chosen(self, wholes: Sequence[Track]) -> list[Track]:
        by_key, tracks = dict(zip(self._recordings, wholes, strict=True)), []
        for index, chosen in zip(self._inputs, self.options, strict=True):
            file, whole = self._keys[index][0], by_key[self._keys[index]]
            track, stem = with_channels(whole, chosen.channels), file.stem or PurePosixPath(file.name).stem
            channel = track.channel_names[0] if track.channel_names and track.signal.channels == 1 else ""
            if isinstance(chosen, TrackOptions) and chosen.split and chosen.channels:
                channel = channel or f"channel {chosen.channels[0] + 1}"
                stem += "-" + channel.replace("/", "_").replace("\\", "_")
            first = self._first_inputs[file.path]
            recording = self._recordings[self._keys[index]]
            width = whole.signal.channels if recording.channels else 0
            streams = recording.facts.streams or (width,) * bool(width)
            positions = recording.positions(chosen.channels or range(width))
            origin = Origin(index, first, file.name, stem, width, chosen.channels, streams, positions)
            tracks.append(
                replace(track, name=f"{file.name} ({channel})" if channel else file.name, origin=origin)
            )
        return tracks


def _allow_descriptors(count: int) -> None:
    """Many systems start a program with room for 256 or 1,024 open files, and let it ask for more."""
    allowed, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= allowed < count:
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (count if most < 0 else min(count, most), most))
