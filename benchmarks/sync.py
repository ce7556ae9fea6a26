"""Placing whole shoots, beside other tools, and what a day's clips cost: python -m benchmarks.sync PYTHON

PYTHON is the interpreter of another environment, with audio-offset-finder and audalign installed.
"""

import argparse
import json
import subprocess
import tempfile
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import soundfile

from benchmarks.overhead import medians
from benchmarks.speed import command, round_trip
from benchmarks.tables import print_table
from testbed.rooms import RATE
from testbed.shoots import Clip, day, shoots
from testbed.stack.backends import SCRIPTS

Pieces = Sequence[Mapping[str, float]]
"""As in a report."""

_TOLERANCE = 0.02  # half a frame of video
_ONE_OFFSET = ("A camera across the room", "Ten clips", "A concert")
# Each sets `start`: where the file `clip` starts in the file `reference`, in seconds.
_PEERS = {
    "audio-offset-finder": (
        "from audio_offset_finder.audio_offset_finder import find_offset_between_files as find",
        "start = find(reference, clip)['time_offset']",
    ),
    "audalign": (
        "import audalign; way = audalign.CorrelationRecognizer(); way.config.multiprocessing = False",
        "found = audalign.recognize(clip, reference, way); "
        "start = [*found['match_info'].values()][0]['offset_seconds'][0] if found else 0",
    ),
}
_EACH_PAIR = """import json, sys
{0}
starts = []
for reference, clip in json.load(sys.stdin): {1}; starts.append(float(start))
print(); print(json.dumps(starts))"""


def share_in_place(clip: Clip, pieces: Pieces) -> float:
    in_file, in_event = clip.moments()
    found = np.full(len(in_file), np.inf)
    for piece in pieces:
        inside = (in_file >= piece["from_seconds"]) & (in_file < piece["to_seconds"])
        found[inside] = piece["start_seconds"] + (in_file[inside] - piece["from_seconds"]) / piece["speed"]
    return float(np.mean(np.abs(found - in_event) <= _TOLERANCE))


def written(clip: Clip, path: Path) -> str:
    soundfile.write(plain := path.with_suffix(".wav"), clip.samples(), RATE, "PCM_24")
    if not clip.codec:
        return str(plain)
    coded = path.with_suffix(f".{clip.codec.split()[-1]}")
    subprocess.run(["ffmpeg", "-v", "error", "-i", plain, *clip.codec.split(), coded], check=True)
    plain.unlink()
    return str(coded)


def placed(files: Sequence[str], folder: Path) -> list[Pieces]:
    """Of each file but the first."""
    with tempfile.TemporaryDirectory(dir=folder) as out:
        arguments = [str(SCRIPTS / "uncomb"), "align", *files, "--span", "own", "--json", "-o", f"{out}/"]
        report = json.loads(subprocess.run(arguments, capture_output=True, check=True).stdout)
    return [track["pieces"] if track["reference"] == 0 else [] for track in report["tracks"][1:]]


def beside_peers(python: str | None, seed: int, folder: Path) -> Iterator[list[str]]:
    shares: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    cases = []
    for number, (kind, clips) in enumerate(shoots(seed)):
        files = [written(clip, folder / f"{number}-{index}") for index, clip in enumerate(clips)]
        shares[kind]["uncomb"] += map(share_in_place, clips[1:], placed(files, folder))
        cases += [(kind, clip, (files[0], file)) for clip, file in zip(clips[1:], files[1:], strict=True)]
    for name, peer in _PEERS.items() if python else ():
        pairs = json.dumps([pair for _, _, pair in cases]).encode()
        said = subprocess.run(
            [str(python), "-c", _EACH_PAIR.format(*peer)], input=pairs, capture_output=True, check=True
        )
        for (kind, clip, _), start in zip(cases, json.loads(said.stdout.splitlines()[-1]), strict=True):
            whole = {"from_seconds": 0, "to_seconds": np.inf, "start_seconds": start, "speed": 1}
            shares[kind][name].append(share_in_place(clip, [whole]))
    means = {kind: [float(np.mean(each)) for each in tools.values()] for kind, tools in shares.items()}
    yield from ([kind, *(f"{share:.2f}" for share in row)] for kind, row in means.items())
    for name, kinds in ("Mean", means), ("Mean of the three with one offset for a clip", _ONE_OFFSET):
        row = np.mean([means[kind] for kind in kinds], axis=0)
        yield [f"**{name}**", *(f"**{share:.2f}**" for share in row)]


def days(counts: Sequence[int], seed: int, folder: Path) -> Iterator[list[str]]:
    ones = np.ones((2, 1 << 22), np.float32)
    floor = medians(3, partial(round_trip, ones))[0] / ones.size
    for count in counts:
        (place := folder / str(count)).mkdir()
        clips, names, samples = day(count, seed), [f"{number}.wav" for number in range(count + 1)], 0
        for clip, name in zip(clips, names, strict=True):
            soundfile.write(place / name, sound := clip.samples(), RATE, "PCM_16")
            samples += len(sound)
        share = np.mean(
            [*map(share_in_place, clips[1:], placed([str(place / name) for name in names], folder))]
        )
        took, peak = command(" ".join(["align", *names]), place, "--span=own")
        cells = [
            f"{count // 2} min",
            f"{share:.2f}",
            f"{took:.1f} s",
            f"{took / floor / samples:.1f}",
            f"{peak:.0f} MB",
        ]
        yield [str(count), *cells]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python", nargs="?", help="without it, the other tools are left out")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--only", choices=["shoots", "days"])
    options = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="uncomb-sync-") as scratch:
        if options.only != "days":
            tools = ["uncomb", *(_PEERS if options.python else ())]
            print_table(["Shoot", *tools], beside_peers(options.python, options.seed, Path(scratch)))
        if options.only != "shoots":
            header = ["Clips", "Recorder", "In place", "Time", "Times the floor", "Memory"]
            print_table(header, days((12, 120), options.seed, Path(scratch)))
