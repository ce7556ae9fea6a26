"""Clifford and Reiss's experiments: the share of blocks in which GCC-PHAT finds a delay of 10 samples."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy import signal

from dsp.alignment.gcc_phat import GccPhat
from dsp.core.context import Context
from dsp.core.signals import ArraySignal
from testbed.scenes import RATE, Samples, load

DELAY = 10
PAPER_RATE = 44_100
WIDTHS_HZ = (50, 250, 500, 1000, 2000, 3000, 4000, 6000, 8000, 11_025)
CENTRES_HZ = np.linspace(0, PAPER_RATE / 2, 9)
WINDOWS = ("rectangular", "hann")
INSTRUMENTS = (
    "bass_guitar_note",
    "singing_female",
    "snare_roll",
    "guitar_acoustic_48k",
    "organ_c3",
    "cello_phrase",
)


def percent_right(sound: Samples, window: str, noise_db: float | None = None) -> float:
    """Each microphone may have noise of its own, `noise_db` under the sound."""
    pair = np.stack([sound[DELAY:], sound[:-DELAY]])
    if noise_db is not None:
        pair += np.random.default_rng(1).normal(0, sound.std() * 10 ** (-noise_db / 20), pair.shape)
    method = GccPhat.model_validate({"window": window})
    first, second, reach = ArraySignal(pair[0], RATE), ArraySignal(pair[1], RATE), method.block_size // 2 - 1
    lags = np.vstack(list(method.correlations(first, second, reach, Context()))).argmax(axis=1) - reach
    return 100 * float(np.mean(lags == DELAY))


def band_of_noise(centre_hz: float, width_hz: float) -> Samples:
    """A band that would cross 0 Hz or Nyquist ends there, and keeps its width."""
    nyquist = PAPER_RATE / 2
    low = float(np.clip(centre_hz - width_hz / 2, 0, nyquist - width_hz))
    if low == 0:
        sections = signal.butter(4, width_hz, "lowpass", fs=PAPER_RATE, output="sos")
    elif low + width_hz == nyquist:
        sections = signal.butter(4, low, "highpass", fs=PAPER_RATE, output="sos")
    else:
        sections = signal.butter(4, [low, low + width_hz], "bandpass", fs=PAPER_RATE, output="sos")
    return np.asarray(signal.sosfilt(sections, np.random.default_rng(0).normal(size=100 * 2048 + DELAY)))


def by_bandwidth(folder: Path) -> None:
    figure = Figure(figsize=(7, 3.2), layout="constrained")
    axes = figure.subplots()
    print("Clifford, Figure 9: % of blocks right, mean over centre frequencies")
    print(f"  {'width, Hz':<14}" + "".join(f"{width:7}" for width in WIDTHS_HZ))
    for window, colour in zip(WINDOWS, ("C0", "C1"), strict=True):
        shares = np.array(
            [[percent_right(band_of_noise(c, w), window) for c in CENTRES_HZ] for w in WIDTHS_HZ]
        )
        print(f"  {window:<14}" + "".join(f"{share:7.0f}" for share in shares.mean(axis=1)))
        axes.plot(WIDTHS_HZ, shares, color=colour, alpha=0.25, linewidth=0.8)
        axes.plot(
            WIDTHS_HZ, shares.mean(axis=1), color=colour, marker=".", label=f"{window}, mean of centres"
        )
    axes.set(xlabel="Bandwidth (Hz)", ylabel="Blocks right (%)")
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
    figure.savefig(folder / "clifford-9.png", dpi=80)


def by_instrument(folder: Path) -> None:
    figure = Figure(figsize=(7, 3.2), layout="constrained")
    axes, places = figure.subplots(), np.arange(len(INSTRUMENTS))
    names, sounds = (
        [name.split("_")[0] for name in INSTRUMENTS],
        [load(name)[: -RATE // 5] for name in INSTRUMENTS],
    )
    print("Clifford, Figure 14: % of blocks right, with noise 60 dB down")
    print(f"  {'':<14}" + "".join(f"{name:>9}" for name in names))
    for window, side in zip(WINDOWS, (-0.2, 0.2), strict=True):
        shares = [percent_right(sound, window, 60) for sound in sounds]
        print(f"  {window:<14}" + "".join(f"{share:9.0f}" for share in shares))
        axes.bar_label(axes.bar(places + side, shares, 0.4, label=window), fmt="%.0f")
    axes.set_xticks(places, names)
    axes.set(ylabel="Blocks right (%)", ylim=(0, 112))
    figure.legend(loc="outside upper center", ncols=2)
    figure.savefig(folder / "clifford-14.png", dpi=80)


def run(folder: Path) -> None:
    by_bandwidth(folder)
    by_instrument(folder)
