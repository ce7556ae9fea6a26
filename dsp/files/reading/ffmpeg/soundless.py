"""A clip that was shot without sound, and has only its timecode to place it by."""

from dataclasses import replace

import numpy as np

from dsp.core.signals import ArraySignal
from dsp.files.limits import Limits
from dsp.files.reading.ffmpeg.cameras import camera_facts
from dsp.files.reading.ffmpeg.demuxing import container_name, moving_pictures, open_input, start_of
from dsp.files.reading.recording import Recording, Sound, no_audio
from dsp.files.reading.source import ByteSource, Cursor

_RATE = 48_000


def open_soundless(source: ByteSource, limits: Limits) -> Recording:
    """It has no channels, and is read as one of silence for as long as its picture lasts."""
    with open_input(Cursor(source)) as container:
        origin = min(map(start_of, moving_pictures(container)), default=0)
        facts = camera_facts(source, container, [], max(origin, 0))
        format = container_name(source, container)
    if not (facts.timecode and facts.picture and (frames := round(facts.picture.end_seconds * _RATE))):
        raise no_audio(source.name)
    limits.check_length(source.name, frames / _RATE)
    silence = Sound(ArraySignal(np.broadcast_to(np.float32(0), frames), _RATE), None)
    facts = replace(facts, recorded_rate=limits.min_rate)  # so that it does not raise the job's rate
    return Recording(format, _RATE, 0, None, frames / _RATE, lambda _: silence, facts)
