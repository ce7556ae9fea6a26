"""The files that were viewed lately, kept open so that a compressed one is decoded only once."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeVar

from dsp.context import Context
from dsp.errors import UncombError
from dsp.files.reading.loading import with_channels
from dsp.tracks import Track
from dsp.views.example import Microphone, example_wav
from dsp.views.ranges import RangeOptions
from service.views.stored import open_stored, scratch_context
from store.objects import Objects
from store.scratch import Scratch
from store.settings import Settings
from store.tables import File
from worker.audio import content_lost, limits_of

Chosen = TypeVar("Chosen", bound=RangeOptions)
Value = TypeVar("Value")

_MOST_FILES = 16
_KEPT_SECONDS = 300


@dataclass
class _Place:
    opening: threading.Lock = field(default_factory=threading.Lock)
    track: Track | None = None
    used_at: float = 0


class Shelf:
    """Decoded audio lies in nameless files, which go when their track or the process does."""

    def __init__(self, settings: Settings) -> None:
        self._objects = Objects(settings.storage_url)
        self._scratch = Scratch(settings.scratch_dir, min_free_bytes=settings.min_free_bytes)
        self._limits = limits_of(settings)
        self._lock = threading.Lock()
        self._places: dict[str, _Place] = {}

    def view(self, file: File, make: Callable[[Track, Chosen, Context], Value], options: Chosen) -> Value:
        if options.channel is not None and options.channel >= file.channels:
            raise UncombError(
                "no_such_channel",
                f"{file.name} has no channel {options.channel}. It has {file.channels}, counted from 0.",
            )
        try:
            track = with_channels(self._track(file), None if options.channel is None else [options.channel])
            return make(track, options, scratch_context(self._scratch))
        except FileNotFoundError:
            raise content_lost(file) from None

    def example(self, microphone: Microphone) -> bytes:
        return example_wav(microphone)

    def tidy(self) -> None:
        with self._lock:
            latest = sorted(self._places.items(), key=lambda item: item[1].used_at)[-_MOST_FILES:]
            since = time.monotonic() - _KEPT_SECONDS
            self._places = {
                key: place for key, place in latest if place.used_at > since or place.opening.locked()
            }

    def _track(self, file: File) -> Track:
        with self._lock:
            place = self._places.setdefault(file.id, _Place())
            place.used_at = time.monotonic()
        self.tidy()
        with place.opening:
            place.track = place.track or open_stored(file, self._objects, self._scratch, self._limits)
            place.used_at = time.monotonic()
            return place.track
