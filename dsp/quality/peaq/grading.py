"""The grade of a test against its reference, in one pass and in constant memory.

Part of the basic model of ITU-R BS.1387. See "How it works" in docs/compare.md.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from dsp.core.context import Context
from dsp.core.signals import Signal
from dsp.errors import UncombError
from dsp.quality.peaq import network
from dsp.quality.peaq.frames import batches, measure, sounding_frames
from dsp.quality.peaq.patterns import Listener
from dsp.quality.peaq.scales import HOP, RATE
from dsp.quality.peaq.variables import SETTLING_FRAMES, WINDOW_FRAMES, Mean, Variables


@dataclass(frozen=True)
class Grade:
    odg: float
    """The objective difference grade, from about 0.2 (the same) to -4 (very annoying)."""
    di: float
    """The distortion index, of which the grade is a sigmoid."""
    movs: dict[str, float]
    """The model output variables, by the standard's names."""
    found_bandwidth: bool
    """False when some channel has no frame whose bandwidth can be measured. It then counts as 0."""
    log_spectral_distance_db: float


def grade(reference: Signal, test: Signal, context: Context) -> Grade:
    """Grade `test` over the reference's length. They are aligned, at 48 kHz, and have the same channels."""
    if not (reference.rate == test.rate == RATE and reference.channels == test.channels):
        raise ValueError(f"PEAQ needs two signals at {RATE} Hz with the same number of channels")
    check_length(reference.frames)
    sounding = sounding_frames(reference, context)
    _check_sound(sounding)

    listener, variables, distance = Listener(test.channels), Variables(test.channels, sounding.start), Mean()
    runs = batches(range(sounding.stop), test.channels)
    for frames, measures in zip(runs, context.map(partial(measure, reference, test), runs), strict=True):
        variables.add(frames, measures, listener.hear(measures.excitation))
        distance.add(measures.spectral_distance_db, np.array(frames) >= sounding.start)

    movs = variables.finish()
    index = network.distortion_index(movs)
    return Grade(
        odg=network.difference_grade(index),
        di=index,
        movs=movs,
        found_bandwidth=variables.found_bandwidth,
        log_spectral_distance_db=float(distance.value.mean()),
    )


def check_length(samples: int) -> None:
    if samples < (needed := (SETTLING_FRAMES + WINDOW_FRAMES) * HOP):
        raise UncombError(
            "too_short",
            f"There is only {samples / RATE:.3f} s of audio to compare, and PEAQ needs "
            f"{needed / RATE:.1f} s. Use longer recordings.",
        )


def _check_sound(sounding: range) -> None:
    if not sounding:
        raise UncombError(
            "silent_reference",
            "The reference is silent, or stays under -58 dBFS, where PEAQ takes it for silence. "
            "Give the original recording first, at its normal level.",
        )
    if sounding.stop - max(sounding.start, SETTLING_FRAMES) < WINDOW_FRAMES:
        raise UncombError(
            "too_short",
            "The reference has too little sound to grade: PEAQ needs 0.1 s of it after the first half "
            "second. Use longer recordings, or add a second of silence before both.",
        )
