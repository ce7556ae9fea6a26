"""How closely PEAQ agrees with GstPEAQ, and how fast it runs: `python -m benchmarks.peaq`.

gstpeaq.tsv holds what GstPEAQ 0.6.1 gives for the pairs made here.
"""

import csv
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import signal

from dsp.core.context import Context
from dsp.core.signals import ArraySignal
from dsp.quality.peaq import grade
from testbed.scenes import RATE, Samples, delayed, load

SOURCES = ("guitar_acoustic_48k", "mix_jazz_vibe_ace", "tabla", "speech_male_48k")


def degraded_pairs(x: Samples) -> Iterator[tuple[str, ArraySignal, ArraySignal]]:
    """They lie on the 16-bit grid, since the bandwidths depend on the noise floor."""
    echoed = x + 0.1 * delayed(x, 3)
    pairs = {
        "same": (x, x),
        "comb": (x, (x + delayed(x, 0.7)) / 2**0.5),
        "faint-comb": (x, echoed),
        "low-pass": (x, signal.sosfiltfilt(signal.butter(6, 9000, fs=RATE, output="sos"), x)),
        "clipped": (x, x.clip(-0.16, 0.16)),
        "tremolo": (x, x * (1 + 0.1 * np.sin(2 * np.pi * 6 * np.arange(len(x)) / RATE))),
        "stereo": (np.stack([x, x[::-1]]), np.stack([echoed, x[::-1]])),
    }
    for name, pair in pairs.items():
        reference, test = (ArraySignal(np.round(y * 32768) / 32768, RATE) for y in pair)
        yield name, reference, test


def distances(source: str) -> Iterator[dict[str, float]]:
    """For each pair made from this recording, how far each of our figures lies from GstPEAQ's."""
    lines = Path(__file__).with_name("gstpeaq.tsv").read_text().splitlines()
    expected = {row["case"]: row for row in csv.DictReader(lines, delimiter="\t")}
    for name, reference, test in degraded_pairs(load(source)):
        result = grade(reference, test, Context())
        ours = {"ODG": result.odg, "DI": result.di, **result.movs}
        yield {
            figure: abs(value - float(expected[f"{source}/{name}"][figure])) for figure, value in ours.items()
        }


def main() -> None:
    rows = [row for source in SOURCES for row in distances(source)]
    print(f"Largest distance from GstPEAQ on {len(rows)} pairs")
    for figure in rows[0]:
        print(f"  {figure:15} {max(row[figure] for row in rows):.1e}")

    x = np.tile(load(SOURCES[1]), (2, 15)).astype(np.float32)
    pair = ArraySignal(x, RATE), ArraySignal(x + 0.1 * np.roll(x, 30), RATE)
    start = time.process_time()
    grade(*pair, Context(threads=lambda: 1))
    print(f"{x.shape[1] / RATE / (time.process_time() - start):.0f} s of stereo graded in a CPU second")


if __name__ == "__main__":
    main()
