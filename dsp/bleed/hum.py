"""Subtracts mains hum and other steady tones, from under the voice as well as from the pauses.

A tone turns its bins' phases by the same angle from each frame to the next. With that turning undone it is
nearly constant, and is found by a mean over the quiet frames around.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from dsp.bleed.grid import TINY, Grid, Indices
from dsp.core.signals import Block

_QUIET_SHARE, _LEAST_FRAMES = 0.3, 30
_STEADY = 0.6  # the length of the mean advance; for noise it is about one over the root of the frames
_SKIRT = 3  # bins on each side that the window spreads a tone to
_MEAN_SECONDS = 1.5  # twice over; mains wanders by hundredths of a hertz in that time


class Hum(NamedTuple):
    """A row for each tone of one microphone."""

    bins: Indices
    advances: NDArray[np.float64]
    """In radians a frame."""


def find_hum(spectra: Block) -> Hum:
    """`spectra` is shaped (frames, 2, bins)."""
    values = spectra[:, 0] + 1j * spectra[:, 1]
    sizes = np.abs(values)
    louder = np.where(sizes[:-2] * sizes[2:] > 0, np.maximum(sizes[:-2], sizes[2:]), np.inf)
    count = int(_QUIET_SHARE * np.isfinite(louder[:, 1]).sum())
    if count < _LEAST_FRAMES:
        return Hum(np.zeros(0, np.intp), np.zeros(0))
    quiet = np.argpartition(louder, count, axis=0)[:count]
    now, next_one, next_but_one = (np.take_along_axis(values, quiet + step, axis=0) for step in range(3))
    # Neighbouring frames overlap, so noise passes for steady between them. They only settle the half cycle.
    once, twice = (
        (advance / (np.abs(advance) + TINY)).mean(axis=0)
        for advance in (next_one * now.conj(), next_but_one * now.conj())
    )
    level = np.abs(now).mean(axis=0)
    bins = np.flatnonzero((np.abs(twice) > _STEADY) & (level == ndimage.maximum_filter1d(level, 3)))
    return Hum(bins, (np.angle(once) + np.angle(twice * once.conj() ** 2) / 2)[bins].astype(float))


def subtract_hum(hum: Hum, spectra: Block, powers: Block, grid: Grid) -> None:
    """From one microphone's unbroken run of frames, and from the `powers` of its cells."""
    span = grid.frames_in(_MEAN_SECONDS)
    for centre, advance in zip(*hum, strict=True):
        near = slice(max(centre - _SKIRT, 0), min(centre + _SKIRT + 1, grid.single))
        phases = np.exp(1j * advance * np.arange(len(spectra)))[:, None]
        values, tone = (spectra[:, 0, near] + 1j * spectra[:, 1, near]) / phases, np.zeros(1)
        running = powers[:, centre : centre + 1] > 0
        for _ in range(2):
            rest = ndimage.uniform_filter1d(
                np.square(np.abs(values - tone)).sum(axis=1, keepdims=True), 3, axis=0
            )
            weights = running / (rest.clip(0) + TINY)
            sums = ndimage.convolve1d(
                np.hstack([weights, weights * values]), np.bartlett(2 * span + 1), axis=0
            )
            tone = sums[:, 1:] / (sums[:, :1].real + TINY)
        values = (values - tone * running) * phases
        spectra[:, 0, near], spectra[:, 1, near], powers[:, near] = (
            values.real,
            values.imag,
            np.abs(values) ** 2,
        )
