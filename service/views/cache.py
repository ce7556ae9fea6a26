"""The files that were viewed lately, kept open so that a compressed one is decoded only once."""

import fcntl
import gc
import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from dsp.core.context import Context
from dsp.errors import UncombError
from dsp.files.reading.loading import with_channels
from dsp.files.reading.options import StreamChoice
from dsp.media.tracks import Track
from dsp.views.examples import Microphone, example_wav
from dsp.views.ranges import RangeOptions
from service.views.stages import Finished, StageOptions, staged
from service.views.stored import open_stored, scratch_context
from store.errors import ProblemError
from store.scratch import Scratch
from store.settings import Settings
from store.stores import Stores
from store.tables import File
from worker.audio import content_lost, limits_of

Chosen = TypeVar("Chosen", bound=RangeOptions)
Value = TypeVar("Value")

_MOST_FILES = 64
_KEPT_SECONDS = 300
_SAMPLE_BYTES = 4


@dataclass
class _Slot:
    opening: threading.Lock = field(default_factory=threading.Lock)
    tracks: dict[StreamChoice, Track] = field(default_factory=dict)
    users: int = 0
    used_at: float = 0


class _Budgeted(Scratch):
    def __init__(self, settings: Settings, keep_to_budget: Callable[[], None]) -> None:
        super().__init__(settings.scratch_dir, min_free_bytes=settings.min_free_bytes)
        self._keep_to_budget = keep_to_budget

    def check_room(self, size: int = 0) -> None:
        self._keep_to_budget()
        super().check_room(size)


class TrackCache:
    """Decoded audio lies in nameless files, which go when their track or the process does."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._stores = Stores(settings)
        self._lock = threading.Lock()
        self._slots: dict[str, _Slot] = {}

    def view(self, file: File, make: Callable[[Track, Chosen, Context], Value], options: Chosen) -> Value:
        try:
            with self._using(file.id):
                return self._made(self._track(file, None), make, options)
        except FileNotFoundError:
            raise content_lost(file) from None

    def view_job(
        self,
        job: Finished,
        stage: StageOptions,
        make: Callable[[Track, Chosen, Context], Value],
        options: Chosen,
    ) -> Value:
        def opener(file_id: str, stream: StreamChoice) -> Track:
            return self._track(self._stores.files.get(job.tenant, file_id), stream)

        try:
            return self._made(staged(job, stage, opener), make, options)
        except FileNotFoundError:
            raise ProblemError(410, "content_lost", "A file of this job is gone from the storage.") from None

    def example(self, microphone: Microphone) -> bytes:
        return example_wav(microphone)

    def tidy(self) -> None:
        """Close the files that have not been viewed for a while, or were deleted through any process."""
        since = time.monotonic() - _KEPT_SECONDS
        self._close(lambda idle: [key for key in idle if self._slots[key].used_at < since])
        if self._slots and (deleted := self._stores.files.deleted(list(self._slots))):
            self._close(lambda idle: [key for key in idle if key in deleted])

    @contextmanager
    def _using(self, file_id: str) -> Iterator[_Slot]:
        with self._lock:
            slot = self._slots.setdefault(file_id, _Slot())
            slot.users += 1
        self._close(lambda idle: idle[:-_MOST_FILES])
        try:
            yield slot
        finally:
            with self._lock:
                slot.users -= 1
                slot.used_at = time.monotonic()

    def _track(self, file: File, stream: StreamChoice) -> Track:
        with self._using(file.id) as slot, slot.opening:
            if stream not in slot.tracks:
                scratch = _Budgeted(self._settings, lambda: self._keep_to_budget(file))
                limits = limits_of(self._settings)
                slot.tracks[stream] = open_stored(file, self._stores.objects, scratch, limits, stream)
            return slot.tracks[stream]

    def _made(self, track: Track, make: Callable[[Track, Chosen, Context], Value], options: Chosen) -> Value:
        channel, count = options.channel, track.signal.channels
        if channel is not None and channel >= count:
            raise UncombError(
                "no_such_channel", f"{track.name} has no channel {channel}. It has {count}, counted from 0."
            )
        chosen = with_channels(track, None if channel is None else [channel])
        return make(chosen, options, scratch_context(self._stores.scratch))

    def _keep_to_budget(self, file: File) -> None:
        """Called as `file` is decoded. Those that were viewed longest ago make room for it."""
        budget = self._settings.max_view_bytes
        expected = (file.duration or 0) * file.sample_rate * file.channels * _SAMPLE_BYTES
        while expected <= budget:
            if _nameless_bytes() <= budget:
                return
            if not self._close(lambda idle: idle[:1]):
                break
        if expected <= budget and len(self._slots) > 1:
            detail = "Other files are being viewed, and there is no room to decode this one too. Try again."
            raise ProblemError(503, "views_full", detail, headers={"Retry-After": "2"})
        raise ProblemError(
            422,
            "too_long_to_view",
            f"{file.name} would decode to more than the {budget.human_readable(separator=' ')} that views "
            "may use. Jobs still take it. To view it, upload it as WAV, or raise UNCOMB_MAX_VIEW_BYTES.",
        )

    def _close(self, choose: Callable[[list[str]], list[str]]) -> bool:
        """`choose` picks among the files that are not in use, which it gets with the oldest first."""
        with self._lock:
            idle = [key for key, slot in self._slots.items() if not slot.users]
            chosen = choose(sorted(idle, key=lambda key: self._slots[key].used_at))
            for key in chosen:
                del self._slots[key]
        if chosen:
            gc.collect()
        return bool(chosen)


def _nameless_bytes() -> int:
    """The size of this process's open temporary files. That counts whatever a decoder spools, and how."""
    total = 0
    for descriptor in (int(path.name) for path in Path("/dev/fd").iterdir()):
        with suppress(OSError):
            status = os.fstat(descriptor)
            # Not a log that was deleted under the process, nor a deleted file that is read in place.
            is_spool = fcntl.fcntl(descriptor, fcntl.F_GETFL) & os.O_RDWR and descriptor > 2
            total += status.st_size if is_spool and not status.st_nlink else 0
    return total
