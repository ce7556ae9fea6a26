"""Chooses the one gain of an output and its limiting, and reports its levels."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from dsp.core.context import Context
from dsp.core.options import ReportPart
from dsp.core.signals import Signal
from dsp.files.writing.options import OutputOptions
from dsp.levelling.limiter import Limiter
from dsp.quality.loudness import Loudness

_USUAL_CEILING_DBTP = -1
_HARD_DB, _HARD_LU = 12, 2  # a limiter that takes this much off a peak, or off the loudness, may be heard
_MOST_LOST_LU = 8  # more would only distort
_FITTING_ROUNDS, _FITTED_LU = 6, 0.05
_LIMITER_MARGIN_DB = 0.02  # a gain that moves shifts the peaks between samples a little
_HEADROOM_DB = 0.1  # so that rounding and dither cannot reach full scale


class OutputLevels(ReportPart):
    """What was measured of one output file."""

    name: str = Field(description="The file's name.", examples=["mix.wav"])
    gain_db: float = Field(description="The constant gain that was applied, in dB.", examples=[-2.1])
    peak_dbfs: float | None = Field(
        description="The highest sample, in dBFS; null for silence.", examples=[-0.1]
    )
    loudness_lufs: float | None = Field(
        description="Integrated loudness (ITU-R BS.1770), in LUFS. "
        "Null unless a loudness or true peak was asked for, and it can be measured.",
        examples=[-16.0],
    )
    true_peak_dbtp: float | None = Field(
        description="True peak, in dBTP. Null unless a loudness or true peak was asked for.", examples=[-1.0]
    )
    loudness_range_lu: float | None = Field(
        default=None,
        description="Loudness range (EBU Tech 3342), in LU. Null as above, or under 3 s.",
        examples=[5.2],
    )
    max_short_term_lufs: float | None = Field(
        default=None,
        description="The loudest three seconds, in LUFS. Null as above, or under 3 s.",
        examples=[-12.8],
    )
    speech_lufs: float | None = Field(
        default=None,
        description="The loudness where a voice is heard, in LUFS. Null as above, or with none.",
        examples=[-15.9],
    )
    limited_db: float | None = Field(
        default=None,
        description="How far the limiter turned the highest peak down, in dB. Null if it is off.",
        examples=[4.6],
    )


@dataclass(frozen=True)
class Measurement:
    peak: float
    loudness: Loudness | None = None
    true_peak: float = 0


@dataclass(frozen=True)
class Gain:
    db: float
    held_back_db: float
    """How much lower it is than was wanted, to keep the peaks down."""
    limited_db: float | None = None
    """The most by which a limiter turns a peak down."""
    lost_lu: float = 0
    """How much loudness that limiter takes."""

    @property
    def factor(self) -> float:
        return float(10 ** (self.db / 20))


def needs_loudness(options: OutputOptions) -> bool:
    return options.limiter or options.loudness_lufs is not None or options.true_peak_dbtp is not None


def ceiling_dbtp(options: OutputOptions) -> float:
    return _USUAL_CEILING_DBTP if options.true_peak_dbtp is None else options.true_peak_dbtp


def excess_db(found: Measurement, options: OutputOptions) -> float:
    """How far the peaks lie above what is allowed."""
    if not found.peak:
        return -math.inf
    if found.loudness:
        return _db(found.true_peak) - ceiling_dbtp(options)
    return _db(found.peak)


def choose_gain(found: Measurement, options: OutputOptions) -> Gain:
    wanted = 0.0
    if found.loudness and options.loudness_lufs is not None:
        for _ in range(3):  # the gain moves quiet passages across the gate
            if (lufs := found.loudness.integrated_lufs(10 ** (wanted / 20))) is not None:
                wanted += options.loudness_lufs - lufs
    excess = wanted + excess_db(found, options)
    if excess <= 0:
        return Gain(wanted, 0)
    excess += 0 if found.loudness else _HEADROOM_DB
    return Gain(wanted - excess, excess)


def fit_limiter(
    limiter: Limiter, found: Measurement, options: OutputOptions, measure: Callable[[Signal], Loudness]
) -> tuple[Signal, Gain]:
    """The limited signal and its gain, which is raised until it makes up for what limiting takes away."""
    free, ceiling = choose_gain(found, options), ceiling_dbtp(options) - _LIMITER_MARGIN_DB
    gain_db = wanted = free.db + free.held_back_db
    short, slope = 0.0, 1.0
    for attempt in range(_FITTING_ROUNDS if free.held_back_db and options.loudness_lufs is not None else 0):
        lufs = measure(limiter.limited(gain_db, ceiling)).integrated_lufs(10 ** (gain_db / 20))
        before, short = short, 0 if lufs is None else (options.loudness_lufs or 0) - lufs
        if abs(short) < _FITTED_LU or gain_db >= wanted + _MOST_LOST_LU or attempt == _FITTING_ROUNDS - 1:
            break
        slope = min(max(slope * (before - short) / before, 0.1), 1) if attempt else 1
        gain_db = min(gain_db + short / slope, wanted + _MOST_LOST_LU)
    limited_db = max(gain_db + _db(found.true_peak) - ceiling, 0) if found.true_peak else 0
    held_back = short if short > 4 * _FITTED_LU else 0
    return limiter.limited(gain_db, ceiling), Gain(gain_db, held_back, limited_db, gain_db - wanted + short)


def report_levels(
    name: str, gain: Gain, found: Measurement, factor: float, voice: NDArray[np.bool_] | None = None
) -> OutputLevels:
    """`factor` is the gain from what was measured to the file. `voice` marks tenths of a second."""
    loudness = found.loudness or Loudness(np.zeros(0))
    figures = {
        "peak_dbfs": _db(found.peak * factor) if found.peak else None,
        "true_peak_dbtp": _db(found.true_peak * factor) if found.true_peak else None,
        "loudness_lufs": loudness.integrated_lufs(factor),
        "loudness_range_lu": loudness.range_lu(factor),
        "max_short_term_lufs": loudness.most_short_term_lufs(factor),
        "speech_lufs": None
        if voice is None
        else loudness.integrated_lufs(factor, np.resize(voice, len(loudness.powers))),
        "limited_db": gain.limited_db,
    }
    rounded = {field: None if value is None else round(value, 2) for field, value in figures.items()}
    return OutputLevels(name=name, gain_db=round(gain.db, 4), **rounded)


def warn_of_levels(levels: OutputLevels, gain: Gain, options: OutputOptions, context: Context) -> None:
    name, target = levels.name, options.loudness_lufs
    if target is not None and levels.loudness_lufs is None:
        context.warn(
            "loudness_unmeasurable",
            f"{name} is too short (under 0.4 s) or too quiet to have a loudness, so it was not normalised.",
            file=name,
        )
    if (gain.limited_db or 0) > _HARD_DB or gain.lost_lu > _HARD_LU:
        context.warn(
            "limited_hard",
            f"The limiter had to turn the peaks of {name} down by up to {gain.limited_db:.1f} dB, which "
            "may be heard. A lower `loudness_lufs` needs less.",
            file=name,
            limited_db=levels.limited_db,
            lost_lu=round(gain.lost_lu, 2),
        )
    elif round(gain.limited_db or 0, 1):
        message = f"The limiter turned the peaks of {name} down by up to {gain.limited_db:.1f} dB."
        context.tell("info", "limited", message, file=name, limited_db=levels.limited_db)
    if (levels.true_peak_dbtp or -math.inf) > ceiling_dbtp(options) + _LIMITER_MARGIN_DB:
        context.warn(
            "true_peak_exceeded",
            f"The codec left a true peak of {levels.true_peak_dbtp:.1f} dBTP in {name}, over the ceiling of "
            f"{ceiling_dbtp(options):g}. A higher `bit_rate_kbps` moves peaks less.",
            file=name,
            true_peak_dbtp=levels.true_peak_dbtp,
        )
    if not gain.held_back_db:
        return
    if target is not None and levels.loudness_lufs is not None:
        cure = (
            "More limiting would distort it, so ask for a lower loudness."
            if options.limiter
            else "To reach it, turn on `limiter`, or choose a `preset`."
        )
        context.warn(
            "loudness_not_reached",
            f"{name} is at {levels.loudness_lufs:.1f} LUFS, not {target:g}: any louder and its true peak "
            f"would pass {ceiling_dbtp(options):g} dBTP. {cure}",
            file=name,
            loudness_lufs=levels.loudness_lufs,
            target_lufs=target,
            ceiling_dbtp=ceiling_dbtp(options),
        )
    else:
        aim = (
            f"to stay under {ceiling_dbtp(options):g} dBTP"
            if needs_loudness(options)
            else "so as not to clip"
        )
        context.warn(
            "gain_reduced",
            f"{name} was turned down {gain.held_back_db:.1f} dB {aim}.",
            file=name,
            reduced_db=gain.held_back_db,
        )


def _db(amplitude: float) -> float:
    return 20 * math.log10(amplitude)
