"""The operations on NumPy arrays, through the same specs as the service and the command line.

Audio is floating point with full scale at 1, shaped (channels, frames) or (frames,). Keyword options are the
fields of the operation's spec. Every fault in the audio or the options raises UncombError.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from dsp.core.context import Context
from dsp.core.findings import Notice
from dsp.core.signals import ArraySignal, Signal
from dsp.errors import UncombError
from dsp.files.limits import Limits
from dsp.files.reading.options import TrackOptions
from dsp.media.tracks import Track
from dsp.operations.analyze import AnalyzeReport
from dsp.operations.base import Report, Spec, told
from dsp.operations.compare import CompareReport
from dsp.operations.debleed import DebleedReport
from dsp.operations.downmix import DownmixReport
from dsp.operations.reports.timing import TimingReport
from dsp.operations.shift import ShiftReport
from dsp.operations.steps.mixdown import MixdownReport
from dsp.operations.table import valid_spec

Audio = NDArray[np.floating[Any]]
Rates = int | Sequence[int]
"""In Hz: one for all tracks, or one for each."""
ReportType = TypeVar("ReportType", bound=Report, covariant=True)


@dataclass(frozen=True)
class Result(Generic[ReportType]):
    outputs: list[NDArray[np.float32]]
    """Never rescaled or clipped. A mono output is shaped (frames,), and any other (channels, frames)."""
    rate: int
    """The outputs' sample rate; where there are none, the first input's."""
    report: ReportType
    warnings: list[Notice]

    @property
    def audio(self) -> NDArray[np.float32]:
        """The output of an operation that has one."""
        if len(self.outputs) != 1:
            raise AttributeError(f"This result has {len(self.outputs)} outputs. Use .outputs or .report.")
        return self.outputs[0]


def mix(tracks: Sequence[Audio], rate: Rates, **options: Any) -> Result[MixdownReport]:
    """Mix tracks of any lengths into one. `inputs=[{}, {"gain_db": -3}]` gives options for each."""
    if isinstance(tracks, np.ndarray):
        raise UncombError(
            "invalid_audio",
            "mix takes a list of tracks, such as [a, b]. For one array's channels, use downmix.",
        )
    return _run("mix", _named(tracks), rate, options)


def downmix(audio: Audio, rate: int, **options: Any) -> Result[DownmixReport]:
    """Mix channels in WAV order down to `layout`, which is "mono" by default."""
    return _run("downmix", {"audio": audio}, rate, options)


def align(tracks: Sequence[Audio] | Audio, rate: Rates, **options: Any) -> Result[TimingReport]:
    """Put a list of tracks, or one array's channels, on the clock of number `reference`."""
    return _run("align", _named(tracks), rate, options)


def debleed(tracks: Sequence[Audio] | Audio, rate: Rates, **options: Any) -> Result[DebleedReport]:
    """Give each of a list of tracks, or of one array's channels, back with only its own source."""
    return _run("debleed", _named(tracks), rate, options)


def shift(audio: Audio, rate: int, *, shift_hz: float, **options: Any) -> Result[ShiftReport]:
    """Add `shift_hz` to every frequency from `low_hz` to `high_hz`."""
    return _run("shift", {"audio": audio}, rate, {"shift_hz": shift_hz, **options})


def compare(reference: Audio, test: Audio, rate: Rates, **options: Any) -> Result[CompareReport]:
    """Grade `test` against `reference` with PEAQ."""
    return _run("compare", {"reference": reference, "test": test}, rate, options)


def analyze(tracks: Sequence[Audio] | Audio, rate: Rates, **options: Any) -> Result[AnalyzeReport]:
    """Find what a plain sum of a list of tracks, or of one array's channels, would lose."""
    return _run("analyze", _named(tracks), rate, options)


def _named(tracks: Sequence[Audio] | Audio) -> dict[str, Audio]:
    if isinstance(tracks, np.ndarray):
        return {"audio": tracks}
    return {f"tracks[{index}]": track for index, track in enumerate(tracks)}


def _run(operation: str, arrays: dict[str, Audio], rate: Rates, options: dict[str, Any]) -> Result[Any]:
    spec = _spec(operation, len(arrays), options)
    rates = _rates(rate, len(arrays))
    tracks = [Track(name, _signal(name, arrays[name], hz)) for name, hz in zip(arrays, rates, strict=True)]
    context = Context()
    outcome = spec.run(tracks, context)
    signals = [track.signal for track in outcome.outputs]
    outputs = [_rendered(signal, context) for signal in signals]
    report = outcome.report.model_copy(update=told(context))  # with what was found as the outputs were read
    return Result(outputs, signals[0].rate if signals else rates[0], report, context.warnings)


def _spec(operation: str, count: int, options: dict[str, Any]) -> Spec:
    spec = valid_spec(operation, {"inputs": [{}] * count, **options})
    if len(spec.inputs) != count:
        raise UncombError("invalid_spec", f"inputs must hold one dict for each of the {count} tracks.")
    given = {"output", "preset"} & set(options)
    given |= {
        name for each in spec.inputs for name in each.model_fields_set if name in TrackOptions.model_fields
    }
    if given:
        raise UncombError(
            "invalid_spec", f"{min(given)} is an option for files, not for arrays. Leave it out."
        )
    return spec


def _rates(rate: Rates, count: int) -> list[int]:
    rates = np.asarray(rate)
    whole = rates.dtype.kind in "iuf" and np.all(np.isfinite(rates)) and not np.any(rates % 1)
    if not whole or rates.shape not in ((), (count,)):
        raise UncombError(
            "invalid_rate", f"rate must be a whole number of hertz, or {count} of them, not {rate!r:.60}."
        )
    return cast(list[int], np.broadcast_to(rates, count).astype(int).tolist())


def _signal(name: str, audio: Audio, rate: int) -> Signal:
    samples = np.asarray(audio)
    if problem := _problem(samples):
        raise UncombError("invalid_audio", f"{name} {problem}.")
    signal = ArraySignal(samples, rate)
    Limits().check_shape(name, rate, signal.channels)
    return signal


def _problem(samples: NDArray[Any]) -> str | None:
    if samples.ndim not in (1, 2) or not samples.size:
        return (
            f"has the shape {samples.shape}. Give (channels, frames) or (frames,), with at least one sample"
        )
    # No guess is made from the shape: audio with more channels than frames is all but surely transposed.
    if samples.ndim == 2 and len(samples) > max(samples.shape[1], 2):
        return f"has the shape {samples.shape}, which looks like (frames, channels). Pass its transpose, .T"
    if samples.dtype.kind != "f":
        return (
            f"holds {samples.dtype}, not floats. Convert it so that full scale is 1: "
            "for int16, divide by 32768"
        )
    largest = np.finfo(np.float32).max
    if not -largest <= samples.min() <= samples.max() <= largest:
        place = tuple(np.argwhere(~(np.abs(samples) <= largest))[0].tolist())
        return f"holds {samples[place]} at {list(place)}. Every sample must be finite in float32"
    return None


def _rendered(signal: Signal, context: Context) -> NDArray[np.float32]:
    samples = np.empty((signal.channels, signal.frames), np.float32)
    for (start, stop), block in zip(signal.spans(), context.blocks(signal), strict=True):
        samples[:, start:stop] = block
    return samples[0] if signal.channels == 1 else samples
