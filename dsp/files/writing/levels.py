"""Chooses the one gain of an output, and reports its levels."""

import math
from dataclasses import dataclass

from pydantic import Field

from dsp.core.context import Context
from dsp.core.options import ReportPart
from dsp.files.writing.options import OutputOptions
from dsp.quality.loudness import Loudness

_USUAL_CEILING_DBTP = -1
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


@dataclass(frozen=True)
class Measurement:
    peak: float
    loudness: Loudness | None


@dataclass(frozen=True)
class Gain:
    db: float
    held_back_db: float
    """How much lower it is than was wanted, to keep the peaks down."""

    @property
    def factor(self) -> float:
        return float(10 ** (self.db / 20))


def needs_loudness(options: OutputOptions) -> bool:
    return options.loudness_lufs is not None or options.true_peak_dbtp is not None


def ceiling_dbtp(options: OutputOptions) -> float:
    return _USUAL_CEILING_DBTP if options.true_peak_dbtp is None else options.true_peak_dbtp


def excess_db(found: Measurement, options: OutputOptions) -> float:
    """How far the peaks lie above what is allowed."""
    if not found.peak:
        return -math.inf
    if found.loudness:
        return _db(found.loudness.true_peak) - ceiling_dbtp(options)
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


def report_levels(name: str, gain: Gain, found: Measurement, factor: float) -> OutputLevels:
    """`factor` is the gain from what was measured to what is in the file."""
    lufs = found.loudness.integrated_lufs(factor) if found.loudness else None
    return OutputLevels(
        name=name,
        gain_db=round(gain.db, 4),
        peak_dbfs=round(_db(found.peak * factor), 2) if found.peak else None,
        loudness_lufs=None if lufs is None else round(lufs, 2),
        true_peak_dbtp=round(_db(found.loudness.true_peak * factor), 2)
        if found.loudness and found.peak
        else None,
    )


def warn_of_levels(levels: OutputLevels, gain: Gain, options: OutputOptions, context: Context) -> None:
    name, target = levels.name, options.loudness_lufs
    if target is not None and levels.loudness_lufs is None:
        context.warn(
            "loudness_unmeasurable",
            f"{name} is too short (under 0.4 s) or too quiet to have a loudness, so it was not normalised.",
            file=name,
        )
    if not gain.held_back_db:
        return
    if target is not None and levels.loudness_lufs is not None:
        context.warn(
            "loudness_not_reached",
            f"{name} is at {levels.loudness_lufs:.1f} LUFS, not {target:g}: any louder and its true peak "
            f"would pass {ceiling_dbtp(options):g} dBTP. Ask for a lower loudness or a higher true peak.",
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
