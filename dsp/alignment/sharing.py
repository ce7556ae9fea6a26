"""What two tracks share, tried on audio that it was not fitted on.

Players in time share onsets and notes. Only a copy has a phase that holds. So each pair's cross-spectrum is
summed over two sets of alternate runs, and every figure is how well the two sums agree. Chance then
scores nothing. See "What is measured" in docs/decisions.md.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from dsp.alignment.course import Course
from dsp.alignment.retiming import retimed
from dsp.alignment.whitening import one_channel, whiten
from dsp.compiled.kernels import kernel
from dsp.core.context import Context
from dsp.core.signals import Block, Signal
from dsp.spectra.halves import OCTAVES_HZ, Halves

ACROSS_A_ROOM_SECONDS = 0.02
"""7 m. A copy within this colours a sound, and a later one is heard apart from it."""
DELAY_PRECISION = 0.001
"""Seconds, over which arrivals count as one."""
STRONG = 0.4
"""The strength of a copy, or of a spaced pair. Microphones in one room stay under 0.25, and different
samples that are played together reach 0.3."""

_JUDGED = 7  # octaves: above 5.6 kHz, microphones a step apart have next to nothing in common
_THINNED = 8  # so above it, only every eighth bin is kept
_SOUNDING = 1e-3  # of a bin's usual magnitude
_CHANCE = 3  # standard deviations, taken off every octave's figure
# Stems that were recorded apart stay under 0.008 in the median octave, and under 0.02 in any two. Microphones
# in one room reach 0.01 to 0.23, though a bass in them fills only two octaves.
_HOLDS, _HOLDS_IN_TWO = 0.01, 0.06
_UNDOUBLED = 1.5  # doubling angles also doubles their scatter, which lowers a middling peak by about this
_SOURCE = 0.1  # a peak of the correlation; a room's reflections stay under it
_BARS_SECONDS = (0.2, 8)


@dataclass(frozen=True)
class Sharing:
    """Of a first and a second track. Figures run from 0, for chance, to 1."""

    proven: bool = False
    """Their phase holds by more than chance gives."""
    octaves: tuple[float, ...] = (0.0,) * len(OCTAVES_HZ)
    """How well it holds in each octave, in either polarity."""
    shares: tuple[float, float] = (0, 0)
    """Of each one's power, how much is a filtered copy of the other."""
    delay: float = 0
    """Seconds by which most of that comes later in the second."""
    in_time: float = 0
    """How much of it comes within a room's distances."""
    strength: float = 0
    """How much one delay explains, in either polarity."""
    reach: float = 0
    """The longest delay, in seconds, that a source has between the two."""
    centred: float = 0
    """The correlation of what both hold at the same instant, beside anything that is delayed."""
    repeating: float = 0
    """How well both match themselves a beat or a bar later, as loops do. Not measured if they are STRONG."""

    @property
    def likeness(self) -> float:
        return float(np.median(self.octaves[:_JUDGED]))


def measure_sharing(
    tracks: Sequence[Signal], pairs: Sequence[tuple[int, int]], context: Context
) -> list[Sharing]:
    """Of each of these pairs, as they stand."""
    if not (involved := sorted({track for pair in pairs for track in pair})):
        return []
    halves = Halves(tracks[0].rate, max(min(tracks[a].frames, tracks[b].frames) for a, b in pairs))
    hz = halves.hz[halves.hz < OCTAVES_HZ[-1] * 2**0.5]
    dense = int(np.searchsorted(hz, OCTAVES_HZ[_JUDGED] / 2**0.5))
    bins = np.r_[:dense, dense : len(hz) : _THINNED]
    sampled = context.part(0, 0.7).map(lambda track: _Sample(tracks[track], halves, bins), involved)
    samples = dict(zip(involved, sampled, strict=True))
    return list(
        context.part(0.7, 1).map(
            lambda pair: _compare(samples[pair[0]], samples[pair[1]], halves, dense), pairs
        )
    )


class _Sample:
    """One track's frames."""

    def __init__(self, track: Signal, halves: Halves, bins: NDArray[np.intp]) -> None:
        self._mono = one_channel(track)
        spectra = np.take(halves.spectra(self._mono)[0], bins, axis=2)
        spectra /= np.abs(spectra).max() + np.float32(1e-30)
        sizes = np.sqrt(np.einsum("fpk,fpk->fk", spectra, spectra))
        self.powers = np.array([np.square(sizes[halves.sides == side]).sum(axis=0) for side in (0, 1)])
        weights = 1 / (sizes + _SOUNDING * np.sqrt(self.powers.sum(axis=0) / len(sizes)) + np.float32(1e-12))
        self.cells = np.concatenate([spectra, weights[:, None]], axis=1)
        """Shaped (frames, 3, bins): real parts, imaginary parts, and what gives a cell the length 1."""
        octave = np.round(np.log2(np.maximum(halves.hz[bins], 1) / OCTAVES_HZ[0]))
        self.octaves = np.equal.outer(octave, np.arange(len(OCTAVES_HZ))).astype(np.float32)
        self.sounding = (sizes * weights) @ self.octaves / self.octaves.sum(axis=0).clip(1)
        self._loudest = int(halves.starts[sizes.sum(axis=1).argmax()])

    @cached_property
    def repeating(self) -> float:
        """The sharpest peak of its whitened autocorrelation. A held note has many, and so scores nothing."""
        mono = self._mono
        length = min(round(2 * _BARS_SECONDS[1] * mono.rate), mono.frames)
        start = int(np.clip(self._loudest - length // 2, 0, mono.frames - length))
        white = whiten(retimed(mono, Course(start), length), Context().alone()).white
        size = fft.next_fast_len(2 * white.frames, real=True)
        hz = fft.rfftfreq(size, 1 / white.rate).astype(np.float32)
        curve = fft.irfft(np.abs(fft.rfft(white.read(0, white.frames)[0], size)) ** 2 / (hz + 100), size)
        first, last = (min(round(seconds * white.rate), white.frames) for seconds in _BARS_SECONDS)
        lags = curve[first:last] / (curve[0] + 1e-30)
        around = ndimage.uniform_filter1d(lags**2, first | 1).clip(0) ** 0.5
        return float((lags - _CHANCE * around).max(initial=0))


def _compare(first: _Sample, second: _Sample, halves: Halves, dense: int) -> Sharing:
    sums = _cross_spectra(first.cells, second.cells, halves.sides)
    plain, unit, doubled = (sums[:, row] + 1j * sums[:, row + 1] for row in (0, 2, 4))
    both = first.sounding * second.sounding
    counts = np.prod([both[halves.sides == side].sum(axis=0) for side in (0, 1)], axis=0)
    cells = counts * first.octaves.sum(axis=0) + 1e-9
    # Doubled angles count a sound that is inverted in one track with those that are not.
    agreed = np.maximum(*((a * b.conj()).real @ first.octaves for a, b in (unit, doubled)))
    octaves = np.clip(agreed / cells - _CHANCE / np.sqrt(cells), 0, 1)
    coherences = plain / (np.sqrt(first.powers) * np.sqrt(second.powers) + 1e-20)
    copied = (coherences[0] * coherences[1].conj()).real
    a, b = (copied @ each.powers.sum(axis=0) / (each.powers.sum() + 1e-30) for each in (first, second))
    found = Sharing(False, tuple(octaves.tolist()), (max(float(a), 0), max(float(b), 0)))
    if found.likeness < _HOLDS and np.sort(octaves[:_JUDGED])[-2] < _HOLDS_IN_TWO:
        return found
    hz, lags = halves.hz[:dense], fft.fftfreq(2 * dense, halves.hz[1])
    early, late = fft.ifft(unit[:, :dense] / np.sqrt(hz + 200), 2 * dense)  # each octave counts alike
    energy = (early * late.conj()).real
    arrival = ndimage.gaussian_filter1d(energy, DELAY_PRECISION / lags[1], mode="wrap").argmax()
    # Correlation coefficients, eight times as fine as the bins give.
    curves = fft.irfft(np.array([unit, doubled])[:, :, :dense].sum(axis=1), 16 * dense)
    curves *= 8 * _JUDGED / (both[:, :_JUDGED].sum() + 1e-9)
    strength = float(min((np.abs(curves).max(axis=1) * (1, _UNDOUBLED)).max(), 1))
    peak = int(np.abs(curves[0]).argmax())
    return replace(
        found,
        proven=True,
        delay=float(lags[arrival]),
        in_time=float(energy[np.abs(lags) < ACROSS_A_ROOM_SECONDS].sum() / (np.abs(energy.sum()) + 1e-30)),
        strength=strength,
        reach=float(
            np.abs(fft.fftfreq(16 * dense, halves.hz[1])[np.abs(curves[0]) > _SOURCE]).max(initial=0)
        ),
        # A delayed copy's correlation is the same on both sides of its peak, so that much is not the centre.
        centred=float(curves[0, 0] - (curves[0, 2 * peak % (16 * dense)] if peak else 0)),
        repeating=0 if strength > STRONG else min(first.repeating, second.repeating),
    )


@kernel
def _cross_spectra(first: Block, second: Block, sides: NDArray[np.intp]) -> Block:
    """For each half, real and imaginary rows: as it is, with cells of length 1, and with doubled angles."""
    sums = np.zeros((2, 6, first.shape[2]), np.float32)
    for frame in range(len(first)):
        a, b, row = first[frame], second[frame], sums[sides[frame]]
        for k in range(first.shape[2]):
            row[0, k] += a[0, k] * b[0, k] + a[1, k] * b[1, k]
            row[1, k] += a[0, k] * b[1, k] - a[1, k] * b[0, k]
        for k in range(first.shape[2]):
            real = (a[0, k] * b[0, k] + a[1, k] * b[1, k]) * a[2, k] * b[2, k]
            imaginary = (a[0, k] * b[1, k] - a[1, k] * b[0, k]) * a[2, k] * b[2, k]
            row[2, k] += real
            row[3, k] += imaginary
            row[4, k] += real * real - imaginary * imaginary
            row[5, k] += np.float32(2) * real * imaginary
    return sums
