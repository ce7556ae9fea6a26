"""Gnann and Spiertz's experiments: PEAQ's grade of a recording mixed with a delayed copy of itself."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import dsp
from testbed.scenes import MUSIC, RATE, Samples, delayed, load

DELAYS_MS = (0.05, 0.1, 0.2, 0.5, 1, 1.9, 5, 10, 20, 50)


def mean_grades(
    music: list[Samples], method: dict[str, Any], delays_ms: Sequence[float] = DELAYS_MS
) -> list[float]:
    """Figure 7's set-up: the mix is brought to the recording's energy and graded against it."""

    def grade(x: Samples, ms: float) -> float:
        mix = dsp.mix([x, delayed(x, ms)], RATE, method=method).audio
        return dsp.compare(x, mix * x.std() / mix.std(), RATE).report.odg

    return [float(np.mean([grade(x, ms) for x in music])) for ms in delays_ms]


def show(number: int, curves: dict[str, list[float]], folder: Path) -> None:
    figure = Figure(figsize=(7, 3.2), layout="constrained")
    axes = figure.subplots()
    print(f"Gnann, Figure {number}: mean ODG at each delay")
    print(f"  {'ms':<28}" + "".join(f"{ms:7g}" for ms in DELAYS_MS))
    for label, grades in curves.items():
        print(f"  {label:<28}" + "".join(f"{grade:7.2f}" for grade in grades))
        axes.semilogx(DELAYS_MS, grades, marker=".", label=label)
    axes.set_xticks(DELAYS_MS, [f"{ms:g}" for ms in DELAYS_MS])
    axes.minorticks_off()
    axes.set(xlabel="Delay (ms)", ylabel="Mean ODG", ylim=(-4, 0.3))
    axes.grid(alpha=0.3)
    axes.legend(loc="lower left")
    figure.savefig(folder / f"gnann-{number}.png", dpi=80)


def run(folder: Path) -> None:
    music = [load(name) for name in MUSIC]
    by_size = {
        f"frame_size {size}": mean_grades(music, {"name": "magnitude", "frame_size": size})
        for size in (512, 1024, 2048, 4096, 8192)
    }
    by_start = {
        "magnitude, from the sum": by_size["frame_size 2048"],
        "magnitude, 2 iterations": mean_grades(music, {"name": "magnitude", "iterations": 2}),
        "magnitude, blind": mean_grades(music, {"name": "magnitude", "starting_phase": "blind"}),
        "sum": mean_grades(music, {"name": "sum"}),
    }
    show(8, by_start, folder)
    show(9, by_size, folder)
    around_outlier = mean_grades(music, {"name": "sum"}, [1000 * samples / RATE for samples in (9, 10, 11)])
    print("Gnann, Figure 8, sum at 9, 10 and 11 samples:", *(f"{grade:.2f}" for grade in around_outlier))
