"""How well each method mixes, on scenes and on real microphones: python -m benchmarks.quality"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import soundfile
from scipy import signal

import dsp
from benchmarks.tables import print_table
from testbed.scenes import RATE, Samples, colour_db, load, notch_db, null_db, recordings, standard

METHODS = ("sum", "active", "coherence", "magnitude", "auto")
_HEADINGS = [f"`{method}`" for method in METHODS]


def by_scene() -> Iterator[list[str]]:
    figures = defaultdict(list)
    for scene in standard():
        right = [ideal for ideal in (scene.ideal, scene.also_right) if ideal is not None]
        mixes = [dsp.mix(scene.tracks, RATE, method=method).audio for method in METHODS]
        grades = [max(dsp.compare(ideal, mix, RATE).report.odg for ideal in right) for mix in mixes]
        colour = min(colour_db(ideal, mixes[-1]) for ideal in right)
        figures[scene.kind].append([*grades, colour, null_db(scene.ideal, mixes[-1])])
    means = {kind: np.mean(rows, axis=0)[:-1] for kind, rows in figures.items()}
    for kind, rows in figures.items():
        yield [kind, *(f"{mean:.2f}" for mean in means[kind]), f"{np.min(rows, axis=0)[-1]:.0f}"]
    yield ["**Mean**", *(f"**{mean:.2f}**" for mean in np.mean(list(means.values()), axis=0)), ""]


def real_tracks() -> Iterator[tuple[str, list[Samples], int]]:
    for folder in sorted((recordings() / "multimic").iterdir()):
        takes = [soundfile.read(path, always_2d=True) for path in sorted(folder.iterdir())]
        yield folder.name, [x[:, 0] / x[:, 0].std() for x, _ in takes], takes[0][1]
    music = load("mix_jazz_vibe_ace")
    for path in sorted((recordings() / "rirs").iterdir()):
        heard = [signal.fftconvolve(music, response) for response in soundfile.read(path)[0].T]
        yield path.stem, [x / x.std() for x in heard], RATE
    for name in ("mix_jazz_vibe_ace", "mix_strings_brahms", "trumpet"):
        stereo, rate = soundfile.read(recordings() / "sources" / f"{name}.flac")
        yield f"{name}, left and right", list(stereo.T), rate


def by_recording() -> Iterator[list[str]]:
    for name, tracks, rate in real_tracks():
        notches = [notch_db(tracks, dsp.mix(tracks, rate, method=method).audio, rate) for method in METHODS]
        yield [name, *(f"{notch:.1f}" for notch in notches)]


if __name__ == "__main__":
    print_table(["Scene", *_HEADINGS, "Colour, dB", "Null, dB"], by_scene())
    print_table(["Recording", *_HEADINGS], by_recording())
