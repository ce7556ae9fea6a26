"""A minute or so of a recording of any length, chosen so that every microphone's own source is in it.

One cheap pass takes each microphone's level. The excerpts are where each stands out most from the others, so
that a guest who says one sentence in an hour is found, and where the room is quietest.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from dsp.bleed.grid import TINY, Flags, Grid, Indices, Spectrograms
from dsp.compiled.kernels import kernel
from dsp.core.context import Context
from dsp.core.signals import Block, Signal
from dsp.spectra.batches import PlanarSpectra

_EXCERPT_SECONDS = 3
_EXCERPTS, _QUIET_EXCERPTS = 16, 2
_LEADING_STEPS = 3  # so that a word counts for more than a click
_STEP_FRAMES = 4  # a level is taken over about a syllable
_LEVEL_RATE = 4000  # differences at this rate pass the middle of the voice, and neither rumble nor hiss
_LOUD = 0.1  # of an excerpt's highest power
_AUDIBLE = 1e-5  # of a microphone's highest power
_UNCOMPARED_DB = -300
_SETTLING_SECONDS = 0.4


@dataclass(frozen=True)
class Scan:
    """Rows are microphones, and columns the excerpts that the recording divides into."""

    length: int
    """Frames in an excerpt."""
    peaks: NDArray[np.float64]
    """The highest power."""
    troughs: NDArray[np.float64]
    """The lowest power that is not digital silence."""
    leads_db: NDArray[np.float64]
    """How far the microphone gets above the mean of the others, while it is loud."""
    gated: bool
    """At some time one microphone is loud while all others are digitally silent."""

    @property
    def scales(self) -> Block:
        """Gains that bring each microphone's loudest moment to 1, so that float32 holds any power."""
        peaks = self.peaks.max(axis=1)
        return np.asarray(np.where(peaks > 1e-60, peaks, 1) ** -0.5, np.float32)

    @property
    def contrast_db(self) -> float:
        """Of two microphones, at least twice their separation. It is infinite where it cannot be told."""
        best = self.leads_db.max(axis=1)
        return float(best.sum()) if len(best) == 2 and not self.gated else np.inf

    def chosen(self) -> list[int]:
        each = -(-_EXCERPTS // len(self.peaks))
        if self.peaks.shape[1] <= each * len(self.peaks) + _QUIET_EXCERPTS:
            return list(range(self.peaks.shape[1]))
        quietest = np.argsort(np.log(self.troughs).sum(axis=0))[:_QUIET_EXCERPTS]
        # The very best may all be bumps on the microphone, so the later picks lie further down.
        ranks = np.arange(each) + (np.arange(each) / each) ** 3 * (
            self.peaks.shape[1] / len(self.peaks) - each
        )
        best = np.argsort(-self.leads_db)[:, ranks.astype(int)]
        return sorted({*best.ravel().tolist(), *quietest.tolist()})


@dataclass(frozen=True)
class Excerpts:
    """The chosen excerpts, end to end."""

    starts: list[int]
    """Each one's first frame in the recording."""
    spectra: PlanarSpectra
    """Of the single bins."""
    cells: Spectrograms
    bands: Spectrograms
    running: Flags
    """By microphone and frame: not digital silence, nor next to it."""
    settled: Flags
    """Frames that follow enough of what really came before them for its reverberation to be known."""

    def of(self, mics: Indices) -> "Excerpts":
        """A copy, with only these microphones."""
        spectra, cells, bands = (each[mics] for each in (self.spectra, self.cells, self.bands))
        return Excerpts(self.starts, spectra, cells, bands, self.running[mics], self.settled)


def scan(signal: Signal, grid: Grid, context: Context) -> Scan:
    steps = grid.frames_in(_EXCERPT_SECONDS) // _STEP_FRAMES + 1
    step = _STEP_FRAMES * grid.stft.hop
    batch = max(signal.stride // (steps * step), 1) * steps * step

    def measure(start: int) -> NDArray[np.float64]:
        block = signal.read(start, min(start + batch, signal.frames))
        powers = step_powers(block, step, signal.rate, -(-block.shape[1] // (steps * step)) * steps)
        powers = powers.reshape(len(block), -1, steps)
        peaks = powers.max(axis=2)
        levels = 10 * np.log10(powers + 1e-100)
        # A muted microphone is no measure of how far another stands out.
        running = powers > 0
        others = running.sum(axis=0) - running
        leads = levels - ((levels * running).sum(axis=0) - levels * running) / np.maximum(others, 1)
        loud = powers > _LOUD * peaks[..., None]
        counted = loud & (others > 0)
        leads = np.where(counted, leads, np.where(running, _UNCOMPARED_DB, 2 * _UNCOMPARED_DB))
        highest = np.sort(leads, axis=2)[..., -_LEADING_STEPS:].mean(axis=2)
        return np.stack(
            [
                peaks,
                np.where(powers > 0, powers, 1e100).min(axis=2),
                highest,
                (loud & ~counted).any(axis=2),
            ]
        )

    found = np.concatenate(list(context.map(measure, range(0, signal.frames, batch))), axis=2)
    peaks, troughs, leads_db, alone = found
    audible = peaks > _AUDIBLE * peaks.max(axis=1, keepdims=True)
    leads_db = np.where(audible, leads_db, 2 * _UNCOMPARED_DB)
    return Scan(steps * _STEP_FRAMES, peaks, troughs, leads_db, bool(alone[audible].any()))


def read_excerpts(signal: Signal, grid: Grid, found: Scan, context: Context) -> Excerpts:
    chosen, length, scales = found.chosen(), found.length, found.scales
    spectra = np.empty((signal.channels, len(chosen) * length, 2, grid.single), np.float32)
    cells = np.empty((signal.channels, len(chosen) * length, len(grid.cell_hz)), np.float32)
    settled = np.ones(len(chosen) * length, bool)

    def analyze(index: int) -> tuple[PlanarSpectra, Spectrograms]:
        return grid.analyze(signal, scales, range(index * length, (index + 1) * length), bins=grid.single)

    for place, (index, part) in enumerate(zip(chosen, context.map(analyze, chosen), strict=True)):
        frames = slice(place * length, (place + 1) * length)
        spectra[:, frames], cells[:, frames] = part
        if index and index - 1 not in chosen:
            settled[frames][: grid.frames_in(_SETTLING_SECONDS)] = False
    bands = grid.in_bands(cells)
    running = ndimage.minimum_filter1d(bands.sum(axis=2), _STEP_FRAMES + 3, axis=1) > TINY
    return Excerpts([index * length for index in chosen], spectra, cells, bands, running, settled)


def step_powers(block: Block, step: int, rate: int, count: int) -> NDArray[np.float64]:
    """By channel, the power in the middle of a voice's range in each of `count` steps of so many samples."""
    powers = np.zeros((len(block), count))
    _step_powers(block, step, max(rate // _LEVEL_RATE, 1), powers)
    return powers


@kernel
def _step_powers(block: Block, step: int, run: int, powers: NDArray[np.float64]) -> None:
    """The power of the differences between the means of successive runs of samples, in each step."""
    for mic in range(len(block)):
        for index in range(-(-block.shape[1] // step)):
            samples = block[mic, index * step : (index + 1) * step]
            total = last = 0.0
            for count in range(len(samples) // run):
                current = np.float32(0)
                for n in range(np.uintp(count * run), np.uintp((count + 1) * run)):
                    current += samples[n]
                total += (float(current) - last) ** 2 if count else 0.0
                last = float(current)
            powers[mic, index] = total / (step * run)
