"""Talkers of unequal loudness and films whose dialogue drowns, and how well a result serves their speech.

All audio is at 16 kHz, shaped (channels, frames).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import soundfile
import soxr
from scipy import ndimage, signal

from testbed.rooms import RATE, conversation
from testbed.scenes import Samples, recordings

# ITU-R BS.1770, Tables 1 and 2, for 48 kHz.
_K_WEIGHTING = np.array(
    [
        [1.53512486, -2.69169619, 1.19839281, 1, -1.69065929, 0.73248077],
        [1, -2, 1, 1, -1.99004745, 0.99007225],
    ]
)
_SCENES_DB = [(0, -22), (-6, -24), (0, -6), (-6, -6), (2, 2), (-4, -2), (0, 0), (-99, 15), (-99, 8), (-99, 0)]
"""The levels of a film's dialogue and music."""
_SCENE = 12 * RATE


def weighted(sound: Samples) -> Samples:
    fine = soxr.resample(np.atleast_2d(sound).T, RATE, 48_000)
    return np.asarray(signal.sosfilt(_K_WEIGHTING, fine, axis=0)[::3].T)


def level_db(sound: Samples) -> float:
    return float(10 * np.log10(np.square(sound).sum() / sound.shape[-1] + 1e-20))


def over_the_rest_db(wanted: Samples, sound: Samples) -> float:
    """How far all but one steady gain of what is wanted lies under it."""
    held = wanted * np.sum(sound * wanted) / np.square(wanted).sum()
    return level_db(held) - level_db(sound - held)


def music() -> list[Samples]:
    return [
        soxr.resample(*soundfile.read(path), RATE).T for path in sorted((recordings() / "stereo").iterdir())
    ]


@dataclass(frozen=True)
class Episode:
    tracks: Samples
    speech: Samples
    """The talkers' own sound, summed at the levels of the tracks."""
    turns: list[slice]

    @classmethod
    def of(cls, tracks: Samples, own: Samples, gains_db: Samples) -> "Episode":
        power = ndimage.uniform_filter1d(own**2, RATE // 2)
        speaks = power > np.quantile(power, 0.95, axis=1, keepdims=True) / 50
        alone = [ndimage.find_objects(ndimage.label(each & (speaks.sum(axis=0) == 1))[0]) for each in speaks]
        turns = [span for spans in alone for (span,) in spans if span.stop - span.start > 1.5 * RATE]
        return cls(tracks * 10 ** (gains_db / 20), (own * 10 ** (gains_db / 20)).sum(axis=0), turns)

    def spread_lu(self, mix: Samples) -> float:
        """From the 5th percentile of the turns' loudness to the 95th."""
        heard = weighted(mix)
        return float(np.ptp(np.quantile([level_db(heard[:, turn]) for turn in self.turns], (0.05, 0.95))))

    def dynamics_db(self, mix: Samples) -> float:
        """In the median turn. A compressor lowers it."""
        return float(np.median([over_the_rest_db(self.speech[turn], mix[turn]) for turn in self.turns]))


@dataclass(frozen=True)
class Film:
    channels: Samples
    """5.1. The centre holds some of the music too."""
    dialogue: Samples
    rest: Samples
    """Both as a plain down-mix to stereo holds them."""

    @classmethod
    def of(cls, voices: Sequence[Samples], songs: Sequence[Samples], rng: np.random.Generator) -> "Film":
        def score() -> Samples:
            cues = [np.tile(songs[n], 2)[:, :_SCENE] for n in rng.integers(len(songs), size=len(_SCENES_DB))]
            return np.hstack([0.025 * cue / 10 ** (level_db(weighted(cue)) / 20) for cue in cues])

        gains = ndimage.uniform_filter1d(
            np.repeat(10 ** (rng.permutation(_SCENES_DB).T / 20), _SCENE, axis=1), RATE
        )
        speech = gains[0] * conversation(voices, gains.shape[1] / RATE, rng, overlap=0).sum(axis=0) / 2
        front, back = 0.9 * gains[1] * score(), 0.4 * gains[1] * score()
        middle = front.mean(axis=0) / 3
        channels = np.vstack([front, speech + middle, 0 * speech, back])
        return cls(channels, 0.707 * np.stack([speech, speech]), front + 0.707 * (middle + back))

    def grades(self, stereo: Samples) -> list[float]:
        """In LU: dialogue over the rest in its worst tenth of seconds; the change of that where it was clear;
        and the loudest three seconds over the dialogue."""
        seconds = [slice(at, at + RATE) for at in range(0, stereo.shape[1], RATE)]
        spoken = [
            each
            for each in seconds
            if np.mean(abs(self.dialogue[0, each]).reshape(10, -1).max(axis=1) > 0.003) >= 0.9
        ]
        dialogue, heard = weighted(self.dialogue), weighted(stereo)
        before, after = (
            np.array([over_the_rest_db(dialogue[:, each], sound[:, each]) for each in spoken])
            for sound in (dialogue + weighted(self.rest), heard)
        )
        loudest = max(level_db(heard[:, each.start :][:, : 3 * RATE]) for each in seconds[:-2])
        usual = np.median([level_db(heard[:, each]) for each in spoken])
        return [
            float(np.quantile(after, 0.1)),
            abs(float(np.median((after - before)[before > 15]))),
            float(loudest - usual),
        ]
