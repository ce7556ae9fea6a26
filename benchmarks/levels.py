"""`level` beside ffmpeg's levellers, on recorded voices and music: python -m benchmarks.levels"""

import subprocess
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from scipy import signal

import dsp
from benchmarks.tables import print_table
from testbed.programmes import Episode, Film, music
from testbed.rooms import RATE, conversation, table, talkers
from testbed.scenes import Samples

SEEDS = (101, 102, 103)
_SECONDS = 120
_LEVELLERS = {
    "`dynaudnorm`, made fast": "dynaudnorm=f=100:g=11:m=20",
    "`speechnorm`": "speechnorm=e=20:r=0.001",
    "`loudnorm`": "loudnorm=LRA=3",
}
_INTO_STEREO = "pan=stereo|FL=FL+0.707*FC|FR=FR+0.707*FC"


def filtered(sound: Samples, filters: str) -> Samples:
    """By ffmpeg, less any latency that it leaves in."""
    sound = np.atleast_2d(sound).astype(np.float32)
    raw = f"-f f32le -ar {RATE} -ac {len(sound)}".split()
    command = ["ffmpeg", "-v", "error", *raw, "-i", "-", "-af", f"aresample=48000,{filters}", *raw, "-"]
    output = subprocess.run(command, input=sound.T.tobytes(), capture_output=True, check=True).stdout
    result = np.pad(np.frombuffer(output, np.float32).reshape(-1, len(sound)).T, [(0, 0), (0, RATE)])
    late = signal.correlate(result[0], sound[0, :-RATE], "valid")[:RATE].argmax()
    return np.squeeze(result[:, late : late + sound.shape[1]])


def episodes(rng: np.random.Generator) -> list[Episode]:
    """Three lavaliers 16 dB apart, one turned up halfway; and a remote guest who leans away and back."""
    seconds, room = np.arange(_SECONDS * RATE) / RATE, table("lavaliers", talkers(), rng, _SECONDS)
    knob = np.outer((8, 0, 0), seconds > rng.uniform(40, 80)) + rng.permutation([[-18], [-10], [-2]])
    dry = conversation(talkers()[:2], _SECONDS, rng, overlap=0.1)
    leaning = np.outer((0, 1), 6 * np.cos(seconds / 12) - 16)
    return [
        Episode.of(room.tracks, room.own, knob),
        Episode.of(dry + rng.normal(0, 2e-5, dry.shape), dry, leaning),
    ]


def talk(rng: np.random.Generator) -> Iterator[tuple[str, list[float]]]:
    for episode in episodes(rng):
        plain = dsp.mix(list(episode.tracks), RATE).audio
        mixes = {"No levelling": plain, **{name: filtered(plain, each) for name, each in _LEVELLERS.items()}}
        for name, mix in (mixes | {"`level`": dsp.mix(list(episode.tracks), RATE, level=True).audio}).items():
            yield name, [episode.spread_lu(mix), episode.dynamics_db(mix)]


def films(rng: np.random.Generator) -> Iterator[tuple[str, list[float]]]:
    film = Film.of(talkers(), music(), rng)
    plain = film.dialogue + film.rest
    yield "Plain down-mix", film.grades(plain)
    yield "Then `dynaudnorm`", film.grades(filtered(plain, "dynaudnorm"))
    yield (
        "From 5.1: `level`",
        film.grades(dsp.downmix(film.channels, RATE, layout="stereo", level=True).audio),
    )
    for amount in (1, 3):
        enhanced = filtered(plain, f"dialoguenhance=enhance={amount},{_INTO_STEREO}")
        yield f"From stereo: `dialoguenhance={amount}`", film.grades(enhanced)
    yield "From stereo: `level`", film.grades(dsp.downmix(plain, RATE, layout="stereo", level=True).audio)


def means(results: list[tuple[str, list[float]]]) -> Iterator[list[str]]:
    figures: dict[str, list[float]] = defaultdict(list)
    for name, row in results:
        figures[name] += row
    for name, row in figures.items():
        yield [name, *(f"{mean:.1f}" for mean in np.reshape(row, (len(SEEDS), -1)).mean(axis=0))]


if __name__ == "__main__":
    print_table(
        ["", "Table: spread, LU", "Dynamics kept, dB", "Remote: spread, LU", "Dynamics kept, dB"],
        means([row for seed in SEEDS for row in talk(np.random.default_rng(seed))]),
    )
    print_table(
        ["", "Dialogue over the rest, worst tenth", "Needless change", "Loudest 3 s over dialogue"],
        means([row for seed in SEEDS for row in films(np.random.default_rng(seed))]),
    )
