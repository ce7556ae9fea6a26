"""Multitrack songs, real and made up, and the measures of what a mix did to one.

A recorded song's folder is `stems-*` if its tracks were made apart, and `raw-*` if they hear each other.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import soundfile
from scipy import signal

from testbed.scenes import Samples, notch_db, recordings

RATE = 44_100
_OCTAVE_EDGES_HZ = 62.5 * 2 ** (np.arange(9) - 0.5)


@dataclass(frozen=True)
class Song:
    name: str
    tracks: dict[str, Samples]
    """Of one length, each shaped (channels, frames)."""

    @property
    def plain(self) -> Samples:
        return np.asarray(sum(np.broadcast_arrays(*self.tracks.values())))

    def notch_db(self, mix: Samples) -> float:
        return notch_db([track.mean(axis=0) for track in self.tracks.values()], mix.mean(axis=0), RATE)

    def excess_db(self, mix: Samples) -> float:
        """How far the worst octave lies over the plain sum, and over all that copies in phase could give.

        A pair's gain counts as far as the phases of two halves of the song agree, so chance adds nothing.
        """
        spectra = [_spectra(track, 16_384) for track in self.tracks.values()]
        half = np.arange(spectra[0].shape[1]) % 20 < 10
        possible = sum(_octaves(np.square(abs(each)).sum(axis=1)) for each in spectra)
        for first, second in combinations(spectra, 2):
            cross = first * second.conj()
            a, b = cross[:, half].sum(axis=1), cross[:, ~half].sum(axis=1)
            possible += 2 * np.maximum(_octaves((abs(a) + abs(b)) * np.cos(np.angle(a) - np.angle(b))), 0)
        plain, mixed = (_octaves(np.square(abs(_spectra(x, 16_384))).sum(axis=1)) for x in (self.plain, mix))
        return float(10 * np.log10(np.max(mixed / np.maximum(plain, possible))))

    def gated_share(self, mix: Samples) -> float:
        """In the worst octave, the share of the time 6 dB under both the plain sum and the tracks' power."""
        mixed, plain, *tracks = (
            _octaves(np.square(abs(_spectra(x, 8192)))) for x in (mix, self.plain, *self.tracks.values())
        )
        return float(np.mean(4 * mixed < np.minimum(plain, sum(tracks)), axis=1).max())

    def side_db(self, mix: Samples) -> float:
        """The change of left less right; 0 for mono."""
        mixed, plain = (np.square(x[0] - x[-1]).sum() + 1e-12 for x in (mix, self.plain))
        return float(10 * np.log10(mixed / plain))


def recorded_song(name: str) -> Song:
    paths = sorted((recordings() / "songs" / name).iterdir())
    return Song(
        name, {path.stem: soundfile.read(path, dtype="float32", always_2d=True)[0].T for path in paths}
    )


def recorded_songs() -> Iterator[Song]:
    return (recorded_song(folder.name) for folder in sorted((recordings() / "songs").iterdir()))


def later(sound: Samples, ms: float) -> Samples:
    """By a whole number of samples."""
    delay = round(ms * RATE / 1000)
    return np.concatenate([0 * sound[..., :delay], sound[..., : sound.shape[-1] - delay]], axis=-1)


def part(
    seconds: float, band_hz: tuple[float, float], steps: Sequence[int], seed: int, *, programmed: bool = False
) -> Samples:
    """Struck bursts of noise on these sixteenths of each bar, at 120 beats a minute and -26 dBFS.

    A player's strokes all differ. A programmed part has one sample for all of them.
    """
    rng, step, length = np.random.default_rng(seed), RATE // 8, RATE // 3
    sound, sample = np.zeros(round(seconds * RATE) + length), rng.normal(size=length)
    for index in range(round(seconds * 8)):
        if index % 16 in steps:
            stroke = sample if programmed else rng.normal(size=length)
            sound[index * step :][:length] += rng.uniform(0.6, 1) * stroke * np.exp(-np.arange(length) / 2500)
    sound = signal.sosfilt(signal.butter(1, band_hz, "bandpass", fs=RATE, output="sos"), sound[:-length])
    return np.asarray(0.05 * sound / sound.std())


def _spectra(sound: Samples, size: int) -> Samples:
    return np.asarray(signal.stft(sound.mean(axis=0), nperseg=size)[2])


def _octaves(power: Samples) -> Samples:
    edges = np.round(_OCTAVE_EDGES_HZ * 2 * (len(power) - 1) / RATE).astype(int)
    return np.asarray(np.add.reduceat(power, edges)[:-1])
