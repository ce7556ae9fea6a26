"""`compare`: how much worse a test sounds than its reference."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from pydantic import Field

from dsp.alignment.course import Course
from dsp.alignment.retiming import retimed
from dsp.core.context import Context
from dsp.core.options import ReportPart
from dsp.core.resampling import resampled
from dsp.core.signals import Block, Signal
from dsp.core.spool import spooled
from dsp.errors import UncombError
from dsp.files.reading.options import InputOptions
from dsp.media.tracks import Track
from dsp.operations.base import Outcome, Report, Spec, told
from dsp.quality.mismatch import SignalLevel, measure_level, rough_delay
from dsp.quality.peaq import RATE, check_length, grade
from dsp.sync.placing import place

# Smaller differences than these move the grade by less than about 0.1.
_HARMLESS_DELAY_SAMPLES = 16
_HARMLESS_LEVEL_DB = 0.25
_HARMLESS_LENGTH_SAMPLES = 48
_HIGHEST_PEAK = 1000  # 60 dB over full scale: such floats are integers that were never scaled

_TEST = 1  # its place among the inputs

_IMPAIRMENTS = (
    "imperceptible",
    "perceptible but not annoying",
    "slightly annoying",
    "annoying",
    "very annoying",
)


class ModelOutputs(ReportPart):
    """PEAQ's model output variables, by the standard's names."""

    BandwidthRefB: float = Field(
        description="The reference's bandwidth, in bins of 23.4 Hz.", examples=[795.3]
    )
    BandwidthTestB: float = Field(description="The test's bandwidth, in bins of 23.4 Hz.", examples=[477.7])
    TotalNMRB: float = Field(description="Noise-to-mask ratio, in dB.", examples=[-6.2])
    WinModDiff1B: float = Field(
        description="Change of modulation, stressing the worst moments.", examples=[7.8]
    )
    ADBB: float = Field(description="Audible distortion, in log10 of just noticeable steps.", examples=[1.7])
    EHSB: float = Field(
        description="Harmonic structure of the error. A comb filter raises it.", examples=[0.15]
    )
    AvgModDiff1B: float = Field(description="Mean change of modulation.", examples=[7.7])
    AvgModDiff2B: float = Field(description="The same, stressing modulation that was added.", examples=[1.7])
    RmsNoiseLoudB: float = Field(description="Loudness of the distortion, in sone.", examples=[0.05])
    MFPDB: float = Field(description="Highest probability that a difference is heard.", examples=[0.99])
    RelDistFramesB: float = Field(description="Share of frames with noise over the mask.", examples=[0.92])


class CompareReport(Report):
    odg: float = Field(
        description="Objective difference grade: about 0.2 is the same, -1 perceptible, -4 very annoying.",
        examples=[-1.12],
    )
    di: float = Field(description="Distortion index: the grade before it is bounded.", examples=[0.76])
    movs: ModelOutputs = Field(description="The eleven measures that the grade is made from.")
    log_spectral_distance_db: float = Field(
        description="RMS difference of the spectra from 20 Hz to 20 kHz, averaged over time.", examples=[4.3]
    )
    level_difference_db: float = Field(
        description="How much louder the test is, by RMS, before any `match_level`.", examples=[-0.1]
    )
    compared_seconds: float = Field(description="The length that was compared.", examples=[8.0])


class CompareSpec(Spec):
    """Grade a test against its reference with PEAQ."""

    operation: Literal["compare"] = Field(default="compare", description="What to do.", examples=["compare"])
    inputs: Sequence[InputOptions] = Field(
        min_length=2, max_length=2, description="The reference, then the test.", examples=[[{}, {}]]
    )
    align: bool = Field(
        default=False,
        description="Take out the test's delay and clock drift before grading.",
        examples=[True],
    )
    match_level: bool = Field(
        default=False,
        description="Bring the test to the reference's RMS level before grading.",
        examples=[True],
    )

    def run(self, tracks: Sequence[Track], context: Context) -> Outcome:
        reference, test = _comparable(tracks, context.part(0, 0.2))
        check_length(min(reference.frames, test.frames))
        course = _course(reference, test, context.part(0.2, 0.35)) if self.align else None
        reference, test = _in_common(reference, test, course or Course(), context.part(0.35, 0.4))
        reference_level = _gradable_level(reference, "reference", context.part(0.4, 0.42))
        test_level = _gradable_level(test, "test", context.part(0.42, 0.44))
        louder_db = float(10 * np.log10(test_level.power / reference_level.power))
        if self.match_level:
            test = _Excerpt(test, range(test.frames), gain=10 ** (-louder_db / 20))
        result = grade(reference, test, context.part(0.44, 1))

        context.tell(
            "result",
            "graded",
            f"The difference is {_IMPAIRMENTS[round(-result.odg)]} by PEAQ: ODG {result.odg:.2f}, "
            "on a scale from 0.2 (the same) to -4 (very annoying).",
            odg=result.odg,
            impairment=_IMPAIRMENTS[round(-result.odg)],
        )
        distance = result.log_spectral_distance_db
        words = f"The spectra differ by {distance:.1f} dB on average."
        context.tell("info", "spectra_differ", words, distance_db=distance)
        difference = f"{abs(louder_db):.1f} dB {'louder' if louder_db > 0 else 'quieter'} than the reference"
        if self.match_level:
            words = f"The test was {difference}, and was brought to its level first."
            context.tell("info", "level_matched", words, [_TEST], louder_db=louder_db)
        elif abs(louder_db) > _HARMLESS_LEVEL_DB:
            context.warn(
                "level_mismatch",
                f"The test is {difference}, which counts against it. Set match_level to leave that out.",
                [_TEST],
                louder_db=louder_db,
            )
        if course:
            words = f"The test was {_timing(course.delay)}, and was aligned first."
            context.tell("info", "aligned", words, [_TEST], delay_ms=1000 * course.delay / RATE)
        elif not self.align:
            _warn_of_delay(rough_delay(reference, test, *reference_level.loudest), context)
        if not result.found_bandwidth:
            context.warn(
                "bandwidth_unmeasured",
                "Above 8 kHz the reference never stands clear of the test's noise floor, so PEAQ's two "
                "bandwidths count as 0 and the grade is less certain.",
            )
        return Outcome(
            CompareReport(
                **told(context),
                odg=result.odg,
                di=result.di,
                movs=ModelOutputs(**result.movs),
                log_spectral_distance_db=result.log_spectral_distance_db,
                level_difference_db=louder_db,
                compared_seconds=reference.frames / RATE,
            )
        )


class _Excerpt(Signal):
    def __init__(self, source: Signal, frames: range, *, gain: float = 1) -> None:
        super().__init__(rate=source.rate, channels=source.channels, frames=len(frames))
        self._source, self._offset, self._gain = source, frames.start, np.float32(gain)

    def _read(self, start: int, stop: int) -> Block:
        block = self._source.read(self._offset + start, self._offset + stop)
        return block if self._gain == 1 else block * self._gain


def _comparable(tracks: Sequence[Track], context: Context) -> tuple[Signal, Signal]:
    """Both at PEAQ's rate, with the same channels."""
    widths = [track.signal.channels for track in tracks]
    counts = f"The reference has {widths[0]} channel{'s' * (widths[0] > 1)} and the test has {widths[1]}"
    if sorted(widths) == [1, 2]:
        context.warn(
            "channel_mismatch", f"{counts}, so the mono one was played on both sides.", channels=[*widths]
        )
    elif widths[0] != widths[1]:
        raise UncombError("channel_mismatch", f"{counts}. Down-mix one to the other's layout first.")
    elif widths[0] > 2:
        context.warn(
            "many_channels",
            f"PEAQ is defined for mono and stereo. Its stereo rules were applied to {widths[0]} channels.",
            channels=[*widths],
        )
    signals = []
    for index, (role, track) in enumerate(zip(("reference", "test"), tracks, strict=True)):
        if track.signal.rate != RATE:
            context.warn(
                "resampled",
                f"The {role} was resampled from {track.signal.rate} Hz to the {RATE} Hz that PEAQ needs. "
                "That can hide lost bandwidth and so raise the grade.",
                [index],
                from_hz=track.signal.rate,
                to_hz=RATE,
            )
        signal = resampled(track.signal, RATE, context.share(index, 2))
        signals.append(signal if signal.channels == max(widths) else signal.select([0, 0]))
    return signals[0], signals[1]


def _course(reference: Signal, test: Signal, context: Context) -> Course | None:
    if (placement := place([reference, test], context).placements[1]).related:
        if not placement.is_whole:
            context.warn(
                "test_in_pieces",
                "The test has dropouts or edits. It was timed by its longest piece, "
                "so the rest grades badly.",
                [_TEST],
                pieces=len(placement.pieces),
            )
        return max(placement.pieces, key=lambda piece: np.ptp(piece.in_track(test.frames))).course
    context.warn(
        "unrelated", "No delay makes the test match the reference, so it was graded where it is.", [_TEST]
    )
    return None


def _in_common(reference: Signal, test: Signal, course: Course, context: Context) -> tuple[Signal, Signal]:
    """The range that both cover, on the reference's clock."""
    ends = np.array([0, test.frames])
    start, stop = np.round(ends + course.inverse().at(ends)).astype(int).tolist()
    common = range(max(start, 0), min(stop, reference.frames))
    check_length(len(common))
    if abs(excess := stop - start - reference.frames) > _HARMLESS_LENGTH_SAMPLES:
        context.warn(
            "length_mismatch",
            f"The test is {abs(excess) / RATE:.3f} s {'longer' if excess > 0 else 'shorter'} than the "
            f"reference, so they were compared from {common.start / RATE:.3f} to {common.stop / RATE:.3f} s.",
            [_TEST],
            longer_seconds=excess / RATE,
            start_seconds=common.start / RATE,
            end_seconds=common.stop / RATE,
        )
    if not course.is_identity:
        test = spooled(retimed(test, course, common.stop), context)
    return _Excerpt(reference, common), _Excerpt(test, common)


def _gradable_level(signal: Signal, role: str, context: Context) -> SignalLevel:
    level = measure_level(signal, context)
    if level.peak > _HIGHEST_PEAK:
        raise UncombError(
            "too_loud",
            f"The {role} peaks {20 * np.log10(level.peak):.0f} dB over full scale, far outside what PEAQ "
            "models. Scale its samples to lie between -1 and 1.",
        )
    if not level.power:
        raise UncombError(
            f"silent_{role}",
            f"The {role} is silent in the {signal.frames / RATE:.3g} s that both files cover, so there is "
            "nothing to grade. Check that it is the right file.",
        )
    return level


def _warn_of_delay(delay: int | None, context: Context) -> None:
    if delay is None:
        context.warn(
            "unrelated",
            "The test's waveform does not resemble the reference's. If it is the same recording and starts "
            "at another time, set align.",
            [_TEST],
        )
    elif abs(delay) > _HARMLESS_DELAY_SAMPLES:
        context.warn(
            "misaligned",
            f"The test is about {_timing(delay)}, which counts against it. Set align to leave that out.",
            [_TEST],
            delay_ms=1000 * delay / RATE,
        )


def _timing(delay: float) -> str:
    return f"{1000 * abs(delay) / RATE:.1f} ms {'early' if delay < 0 else 'late'}"
