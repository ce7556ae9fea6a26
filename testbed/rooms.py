"""Simulated rooms with people talking in them. All audio is at 16 kHz, the rate of the recorded voices."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import soundfile
from scipy import ndimage, signal

from testbed.scenes import Samples, recordings

RATE = 16_000
SOUND_SPEED = 343
Place = Sequence[float] | Samples


def talkers() -> list[Samples]:
    return [soundfile.read(path)[0] for path in sorted((recordings() / "talk").iterdir())]


@dataclass(frozen=True)
class Room:
    size: Place
    rt60: float

    def response(self, source: Place, microphone: Place, rng: np.random.Generator) -> Samples:
        """By image sources. Late ones get a random sign, which stands in for scattering."""
        size = np.array(self.size)
        reflection = np.exp(-0.161 * size.prod() / (4 * (size * np.roll(size, 1)).sum() * self.rt60))
        farthest = 0.7 * SOUND_SPEED * self.rt60
        counts = [np.arange(-int(farthest / side) - 1, int(farthest / side) + 2) for side in size]
        x, y, z = np.ix_(
            *(
                k * w + np.where(k % 2, w - s, s) - m
                for k, w, s, m in zip(counts, size, source, microphone, strict=True)
            )
        )
        distance, order = np.sqrt(x * x + y * y + z * z), np.asarray(sum(np.ix_(*map(np.abs, counts))))
        distance, order = distance[distance < farthest], order[distance < farthest]
        gains = np.where(order > 2, rng.choice([-1, 1], len(order)), 1) * reflection**order / distance
        fine = np.bincount(np.round(16 * RATE * distance / SOUND_SPEED).astype(int), gains)
        return np.asarray(16 * signal.resample_poly(fine, 1, 16))

    def heard(self, x: Samples, source: Place, microphone: Place, rng: np.random.Generator) -> Samples:
        return np.asarray(signal.oaconvolve(x, self.response(source, microphone, rng))[: len(x)])


def conversation(
    voices: Sequence[Samples], seconds: float, rng: np.random.Generator, overlap: float = 0.25
) -> Samples:
    """A dry track for each voice. They take turns, and `overlap` of the turns start before the last ends."""
    tracks, used = np.zeros((len(voices), int(seconds * RATE))), [0] * len(voices)
    at, who = RATE // 2, 0
    while at < tracks.shape[1] - 2 * RATE:
        length = min(int(rng.uniform(1.5, 6) * RATE), tracks.shape[1] - RATE - at)
        turn = voices[who][used[who] : used[who] + length] * 0.05 / voices[who].std()
        tracks[who, at : at + len(turn)] += turn * signal.get_window(("tukey", 0.02), length)[: len(turn)]
        used[who] += length
        at += length + int(
            RATE * (-rng.uniform(0.3, 1.2) if rng.random() < overlap else rng.uniform(0.1, 0.8))
        )
        who = (who + 1 + int(rng.integers(len(voices) - 1))) % len(voices)
    return tracks


@dataclass(frozen=True)
class Table:
    """People round a table, each with a microphone that also hears the others."""

    name: str
    tracks: Samples
    own: Samples
    """What each microphone would hold if only its own talker were there, with no noise."""


class Setting(NamedTuple):
    talkers: int
    near: float
    """Metres from a mouth to its microphone."""
    rt60: float
    noise_db: float
    """Under the speech."""
    overlap: float = 0.25
    sway: float = 0.05
    """Metres that a head moves from one moment to the next."""
    radius: float = 0.75


TABLES = {
    "studio": Setting(2, 0.10, 0.3, 55, sway=0.01),
    "kitchen": Setting(2, 0.30, 0.5, 45),
    "sofa": Setting(2, 0.25, 0.5, 45, radius=0.45),
    "lavaliers": Setting(3, 0.20, 0.4, 50, sway=0.12),
    "argument": Setting(3, 0.15, 0.4, 50, overlap=0.9),
    "panel": Setting(4, 0.25, 0.6, 40),
}


def table(name: str, voices: Sequence[Samples], rng: np.random.Generator, seconds: float = 48) -> Table:
    count, near, rt60, noise_db, overlap, sway, radius = TABLES[name]
    room = Room((rng.uniform(4.5, 6), rng.uniform(3.8, 4.4), 2.7), rt60)
    dry = conversation([voices[i] for i in rng.permutation(len(voices))[:count]], seconds, rng, overlap)
    dry *= 10 ** (rng.uniform(-3, 3, (count, 1)) / 20)
    angles = 2 * np.pi * np.arange(count) / count + rng.uniform(-0.25, 0.25, count)
    inward = -np.column_stack([np.cos(angles), np.sin(angles), np.zeros(count)])
    mouths = np.array([2.3, 1.9, 1.2]) - radius * inward
    reaches = near * rng.uniform(0.8, 1.2, (count, 1)) * inward
    heard, fade = np.zeros((count, *dry.shape)), signal.get_window("hann", 801)
    # Everyone shifts in their seat every 6 s, and each microphone goes most of the way with its talker.
    for pose in range(int(seconds // 6)):
        held = signal.oaconvolve(np.arange(dry.shape[1]) // (6 * RATE) == pose, fade / fade.sum(), "same")
        moves = rng.normal(0, sway, (count, 3))
        for m, s in np.ndindex(count, count):
            heard[m, s] += room.heard(
                held * dry[s], mouths[s] + moves[s], mouths[m] + reaches[m] + 0.8 * moves[m], rng
            )
    heard *= near * 10 ** (rng.uniform(-3, 3, (count, 1, 1)) / 20)
    noise = rng.normal(0, 0.05 * 10 ** (-noise_db / 20), dry.shape)
    return Table(name, heard.sum(axis=1) + noise, heard[range(count), range(count)])


def automatic_gain(track: Samples) -> Samples:
    """The gain of a phone or a camera, which rises by up to 15 dB while its talker is silent."""
    power = ndimage.uniform_filter1d(track**2, RATE // 20).clip(1e-12)
    peak = ndimage.maximum_filter1d(power, RATE // 2, origin=RATE // 4 - 1)
    wanted_db = np.clip(-7 * np.log10(peak / np.percentile(peak, 90)), 0, 15)
    return np.asarray(10 ** (signal.lfilter([4 / RATE], [1, 4 / RATE - 1], wanted_db) / 20))


def clean_db(wanted: Samples, got: Samples) -> float:
    """How far everything else lies under the wanted sound, whatever its level: the scale-invariant SDR."""
    got = got[: len(wanted)].astype(float)
    part = wanted * (got @ wanted) / (wanted @ wanted)
    return float(10 * np.log10((part @ part) / np.sum((got - part) ** 2)))
