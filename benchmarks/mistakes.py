"""False cuts, and wrong places that are given as sure, over fresh seeds: python -m benchmarks.mistakes"""

import argparse
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
import soundfile
import soxr

import dsp
from benchmarks.sync import share_in_place
from benchmarks.tables import print_table
from testbed.rooms import RATE, TABLES, conversation, table, talkers
from testbed.scenes import Samples, recordings
from testbed.shoots import Clip, Event, phone

Case = tuple[str, Samples, Clip]
"""Its kind, a reference that starts with the event, and a clip."""


def pieces_of_music() -> list[Samples]:
    """Finished pieces, and the plain sums of multitrack songs."""
    folder = recordings()
    files = [[path] for name in ("music", "stereo") for path in sorted((folder / name).iterdir())]
    files += [sorted(song.iterdir()) for song in sorted((folder / "songs").iterdir())]
    sums = []
    for paths in files:
        tracks = [soundfile.read(path, always_2d=True) for path in paths]
        sums.append(soxr.resample(np.sum([x.mean(axis=1) for x, _ in tracks], axis=0), tracks[0][1], RATE))
    return sums


def cases(voices: Sequence[Samples], music: Sequence[Samples], seed: int) -> Iterator[Case]:
    rng = np.random.default_rng(seed)
    for name in TABLES:
        first, second = table(name, voices, rng).tracks[:2]
        cut = rng.uniform(12, 36)
        yield "Talkers at a table, no cut", first, Clip(second, [(0, 48)])
        for loss in (0.02, 0.25):
            yield (
                f"The same, with {1000 * loss:.0f} ms lost",
                first,
                Clip(second, [(1, cut), (cut + loss, 48)]),
            )
    event = Event(conversation([voices[n] for n in rng.permutation(len(voices))[:2]], 120, rng), rng)
    camera, half = event.camera(10), event.recorder.of((0, 60)).samples()
    for length in (3, 8, 20, 50):
        yield "Talk across a room", event.recorder.samples(), event.anywhere(camera, length)
        yield "Other talk in that room", half, camera.of((65, 65 + length))
    for piece in music:
        event, seconds = Event(np.array([piece, piece]), rng), len(piece) / RATE
        first, camera = event.camera(15).heard, event.camera(10)
        for share in (0.3, 0.7):
            yield (
                "Music, two distant cameras",
                first,
                event.anywhere(camera, min(share * seconds, 100 * share)),
            )
        # Two phones have other people beside them.
        crowds = (
            np.sum([np.roll(x[::way], rng.integers(len(x)))[: len(piece)] for x in voices], axis=0)
            for way in (1, -1)
        )
        first, second = (phone(piece, crowd, 3, rng).heard for crowd in crowds)
        for length in (2, 4, 8):
            yield "Music, phones in a crowd", first, event.anywhere(Clip(second, []), length)


def counts(seeds: range) -> Iterator[list[str]]:
    voices, music = talkers(), pieces_of_music()
    found: dict[str, Counter[str]] = defaultdict(Counter)
    for kind, reference, clip in (case for seed in seeds for case in cases(voices, music, seed)):
        track = dsp.align([reference, clip.samples()], RATE, span="own").report.tracks[1]
        pieces = [piece.model_dump() for piece in track.pieces]
        found[kind].update(
            clips=1,
            placed=track.related,
            wrong=track.related and share_in_place(clip, pieces) < 0.5,
            false=max(len(pieces) - len(clip.takes), 0),
            missed=track.related and len(pieces) < len(clip.takes),
        )
    for kind, row in found.items():
        yield [kind, *(str(int(row[name])) for name in ("clips", "placed", "wrong", "false", "missed"))]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=100, help="the first")
    parser.add_argument("--seeds", type=int, default=5, help="how many")
    options = parser.parse_args()
    header = ["Scene", "Clips", "Placed", "Placed wrongly", "False cuts", "Missed cuts"]
    print_table(header, counts(range(options.seed, options.seed + options.seeds)))
