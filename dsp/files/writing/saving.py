"""From a Track to a file: rendered once, resampled, brought to its level and encoded."""

import math
from dataclasses import replace
from itertools import accumulate, pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from dsp.core.context import Context
from dsp.core.resampling import resampled
from dsp.core.signals import Signal
from dsp.core.spool import Spool, spooled
from dsp.files.limits import Limits
from dsp.files.reading.loading import open_track
from dsp.files.reading.options import InputOptions
from dsp.files.reading.probing import AudioInfo, describe, media_type
from dsp.files.speakers import in_wav_order, reordered
from dsp.files.writing.encoding import encode, not_finite
from dsp.files.writing.levels import (
    Gain,
    Measurement,
    OutputLevels,
    ceiling_dbtp,
    choose_gain,
    excess_db,
    fit_limiter,
    needs_loudness,
    report_levels,
    warn_of_levels,
)
from dsp.files.writing.options import OutputOptions
from dsp.files.writing.target import Target, choose_target
from dsp.files.writing.video import write_video
from dsp.levelling.limiter import Limiter
from dsp.levelling.listening import find_voice, steps
from dsp.media.tracks import Notes, Track
from dsp.quality.loudness import measure_loudness, true_peak
from dsp.voice.detector import STEP_SECONDS

# Rough costs of the steps, for an even progress.
_RENDERING_COST, _RESAMPLING_COST, _MEASURING_COST = 20, 3, 3
_ENCODING_COSTS = {"wav": 1, "flac": 4}
_LOSSY_COST = 40

_LOSSY_ATTEMPTS = 5
_LOSSY_MARGIN_DB = 0.3  # a codec's peaks do not follow the gain exactly; it doubles with each attempt
_LOSSY_TOLERANCE_LU = 0.2  # a smaller miss is not worth encoding again


def write_track(
    track: Track, path: Path, name: str, options: OutputOptions, context: Context
) -> tuple[AudioInfo, OutputLevels]:
    """`name` is what the report and warnings call the file. A video's track must be cut to its picture."""
    if not options.is_video:
        return _write_sound(track, path, name, options, context)
    sound = path.with_name(f"{path.name}.sound")
    try:
        bare = replace(track, notes=Notes(), timecode=None, channel_names=None)
        info, levels = _write_sound(bare, sound, name, options, context.part(0, 0.5))
        write_video(track, sound, path, options.format, name, context.part(0.5, 1))
    finally:
        sound.unlink(missing_ok=True)
    return replace(
        info, format=options.format, media_type=media_type(options.format), has_picture=True
    ), levels


def _write_sound(
    track: Track, path: Path, name: str, options: OutputOptions, context: Context
) -> tuple[AudioInfo, OutputLevels]:
    target = choose_target(track, name, options, context)
    signal, ordered = in_wav_order(track.signal, track.layout)
    track = replace(track, channel_names=reordered(track.channel_names, track.layout, ordered))
    as_it_is = target.format == "wav" and target.rate == signal.rate and not needs_loudness(options)
    if as_it_is and not isinstance(signal, Spool):
        # Few results are too loud, so to make those twice costs less than to keep each for its peak.
        track = replace(track, signal=signal)
        found = Measurement(encode(track, target, 1, path, context.part(0, 0.9)))
        gain = _gain(found, target, options)
        if gain.db:
            encode(track, target, gain.factor, path, context.part(0.9, 1))
        levels = report_levels(name, gain, found, gain.factor)
    else:
        costs = [
            _RENDERING_COST * (not isinstance(signal, Spool))
            + _RESAMPLING_COST * (target.rate != signal.rate),
            _MEASURING_COST * needs_loudness(options),
            _ENCODING_COSTS.get(target.format, _LOSSY_COST),
        ]
        rendering, measuring, encoding = (
            context.part(start / sum(costs), stop / sum(costs))
            for start, stop in pairwise(accumulate(costs, initial=0))
        )
        # The gain depends on all of the audio, so it is kept rather than made twice.
        signal = spooled(resampled(signal, target.rate, rendering), rendering)
        track = replace(track, signal=signal, layout=target.layout)
        found = _measure(track, options, measuring)
        gain = _gain(found, target, options)
        voice = _voice(signal, measuring.part(1, 1)) if found.loudness else None
        if options.limiter:
            gain, found = _encode_limited(track, target, found, path, options, encoding)
            levels = report_levels(name, gain, found, gain.factor if target.sample_format else 1, voice)
        elif target.sample_format:
            encode(track, target, gain.factor, path, encoding)
            levels = report_levels(name, gain, found, gain.factor, voice)
        else:
            gain, found = _encode_lossy(track, target, gain, path, options, encoding)
            levels = report_levels(name, gain, found, 1, voice)
    warn_of_levels(levels, gain, options, context)
    info = describe(target.format, signal.rate, signal.channels, target.layout, signal.frames / signal.rate)
    named = target.format == "wav" and any(track.channel_names or ())
    return replace(info, channel_names=list(track.channel_names or ()) if named else None), levels


def _gain(found: Measurement, target: Target, options: OutputOptions) -> Gain:
    """Floats cannot clip, so they keep their level unless another is asked for."""
    free = target.sample_format == "float32" and not needs_loudness(options)
    return Gain(0, 0) if free else choose_gain(found, options)


def _measure(track: Track, options: OutputOptions, context: Context) -> Measurement:
    spool = spooled(track.signal, context.part(0, 0))
    if not math.isfinite(spool.peak):
        raise not_finite()
    if not needs_loudness(options):
        return Measurement(spool.peak)
    loudness = measure_loudness(spool, track.layout, context.part(0, 0.3))
    return Measurement(spool.peak, loudness, true_peak(spool, context.part(0.3, 1)))


def _voice(signal: Signal, context: Context) -> NDArray[np.bool_]:
    """For each tenth of a second."""
    seconds = signal.frames / signal.rate
    voice = find_voice(signal, np.ones(steps(seconds) + 1, bool), context)
    return np.asarray(voice[(np.arange(0.05, max(seconds, 0.1), 0.1) / STEP_SECONDS).astype(int)])


def _encoded(
    track: Track, target: Target, gain: Gain, path: Path, options: OutputOptions, context: Context
) -> Measurement:
    """A lossy codec moves the peaks and the loudness, so its file is decoded to be measured."""
    encode(track, target, gain.factor, path, context.part(0, 0.85))
    checking = replace(context.part(0.85, 0.95), findings=[])
    limits = Limits(max_seconds=math.inf, max_channels=track.signal.channels)
    return _measure(
        open_track(path, path.name, InputOptions(), checking, limits), options, context.part(0.95, 1)
    )


def _encode_limited(
    track: Track, target: Target, given: Measurement, path: Path, options: OutputOptions, context: Context
) -> tuple[Gain, Measurement]:
    """What a lossy codec adds to the peaks or takes from the loudness is allowed for in another attempt."""
    limiter, quiet = Limiter(track.signal, context.part(0, 0.05)), context.part(0.05, 0.05)
    lufs, ceiling = (
        options.loudness_lufs,
        ceiling_dbtp(options) - _LOSSY_MARGIN_DB * (not target.sample_format),
    )
    for attempt in range(_LOSSY_ATTEMPTS):
        step = context.part(0.05, 1).part(1 - 0.3**attempt, 1 - 0.3 ** (attempt + 1))
        aim = options.model_copy(update={"loudness_lufs": lufs, "true_peak_dbtp": ceiling})
        signal, gain = fit_limiter(
            limiter, given, aim, lambda each: measure_loudness(each, track.layout, quiet)
        )
        if target.sample_format:
            limited = replace(track, signal=spooled(signal, context.part(0.05, 0.3)))
            encode(limited, target, gain.factor, path, context.part(0.3, 0.7))
            return gain, _measure(limited, options, context.part(0.7, 1))
        found = _encoded(replace(track, signal=signal), target, gain, path, options, step)
        excess, reached = excess_db(found, options), found.loudness and found.loudness.integrated_lufs()
        short = (
            0 if gain.held_back_db or not reached or lufs is None else (options.loudness_lufs or 0) - reached
        )
        if excess <= 0 and abs(short) <= _LOSSY_TOLERANCE_LU:
            break
        lufs = None if lufs is None else lufs + short
        ceiling -= excess + _LOSSY_MARGIN_DB * 2 ** (attempt - 1) if excess > 0 else 0
    return gain, found


def _encode_lossy(
    track: Track, target: Target, gain: Gain, path: Path, options: OutputOptions, context: Context
) -> tuple[Gain, Measurement]:
    """By one gain, which is corrected if the codec takes the result past its limits."""
    for attempt in range(_LOSSY_ATTEMPTS):
        found = _encoded(
            track, target, gain, path, options, context.part(1 - 0.3**attempt, 1 - 0.3 ** (attempt + 1))
        )
        excess, correction = excess_db(found, options), choose_gain(found, options)
        if attempt == _LOSSY_ATTEMPTS - 1:
            break
        if excess > 0:
            cut = excess + _LOSSY_MARGIN_DB * 2**attempt
            gain = Gain(gain.db - cut, gain.held_back_db + cut)
        elif not attempt and not gain.held_back_db and abs(correction.db) > _LOSSY_TOLERANCE_LU:
            gain = Gain(gain.db + correction.db, correction.held_back_db)
        else:
            break
    return gain, found
