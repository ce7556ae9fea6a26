"""Adami, Habets and Herre's experiments: stereo to mono by three methods."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from scipy import signal

import dsp
from testbed.scenes import RATE, Samples, colour_db, load

METHODS: dict[str, dict[str, Any]] = {
    "sum": {"name": "sum"},
    "active": {"name": "active"},
    "coherence, no phase-align": {"name": "coherence", "phase_align": False},
    "coherence": {"name": "coherence"},
}


def downmixes(left: Samples, right: Samples) -> dict[str, Samples]:
    """The paper weighs each side 1."""
    return {label: dsp.mix([left, right], RATE, method=method).audio for label, method in METHODS.items()}


def late(x: Samples, samples: int) -> Samples:
    return np.pad(x, (samples, 0))[: len(x)]


def draw_noise(path: Path) -> None:
    """Figure 2."""
    noise = np.random.default_rng(0).normal(0, 0.05, 10 * RATE)
    hz, flat = signal.welch(noise, RATE, nperseg=1024)
    shown = (hz > 100) & (hz < 20_000)
    figure = Figure(figsize=(7, 3.2), layout="constrained")
    axes = figure.subplots()
    for label, mix in downmixes(noise, late(noise, 10)).items():
        change = 10 * np.log10(signal.welch(mix, RATE, nperseg=1024)[1] / (2 * flat))[shown]
        print(f"Adami, Figure 2, {label}: ripple {np.ptp(change):.2f} dB")
        axes.plot(hz[shown] / 1000, change, label=label, linewidth=1)
    axes.set(xlabel="Frequency (kHz)", ylabel="Against summed power (dB)", ylim=(-20, 5))
    axes.grid(alpha=0.3)
    figure.legend(loc="outside upper center", ncols=4, frameon=False)
    figure.savefig(path, dpi=80)


def draw_speech(path: Path) -> None:
    """Figure 3. The background is noise 30 dB under the speech, different on each side."""
    speech = load("speech_female_44k")[: 3 * RATE]
    background = np.random.default_rng(0).normal(0, speech.std() / 10**1.5, (2, len(speech)))
    left, right = np.outer([1, -1], speech) + background
    mixes = downmixes(left, right)
    del mixes["coherence, no phase-align"]
    stft = signal.ShortTimeFFT(signal.get_window("hann", 1024), 256, RATE, mfft=2048)

    def level(x: Samples) -> Samples:
        return np.asarray(10 * np.log10(stft.spectrogram(x, p0=0, p1=len(x) // stft.hop)[stft.f <= 4000]))

    top, greys = level(left).max(), colormaps["gray_r"].resampled(12)
    figure = Figure(figsize=(10, 2.8), layout="constrained")
    panels = figure.subplots(1, 4, sharey=True)
    for axes, (label, x) in zip(panels, {"left input": left, **mixes}.items(), strict=True):
        axes.imshow(
            level(x), greys, aspect="auto", origin="lower", extent=(0, 3, 0, 4), vmin=top - 60, vmax=top
        )
        axes.set(title=label, xlabel="Time (s)")
    panels[0].set_ylabel("Frequency (kHz)")
    figure.savefig(path, dpi=72)
    for label, mix in mixes.items():
        print(
            f"Adami, Figure 3, {label}: correlation with the speech {np.corrcoef(speech, mix)[0, 1]:.2f}, "
            f"colour {colour_db(left, mix):.2f} dB"
        )


def log_spectral_distance(ideal: Samples, mix: Samples) -> float:
    """Section 5.4, in dB on the method's own frames. Frames 60 dB under the loudest do not count."""
    stft = signal.ShortTimeFFT(signal.get_window("cosine", 256), 128, RATE, mfft=512)
    wanted, obtained = (stft.spectrogram(x) + 1e-20 for x in (ideal, mix))
    energy = wanted.sum(axis=0)
    distances = np.sqrt(np.mean((10 * np.log10(obtained / wanted)) ** 2, axis=0))
    return float(distances[energy > 1e-6 * energy.max()].mean())


def print_distances() -> None:
    """Table 1, with drums for castanets. By equation 2 the ideal is the left side at twice the energy."""
    for name in ("snare_roll", "tabla"):
        x = load(name)
        for label, mix in downmixes(x, late(x, 50)).items():
            print(f"Adami, Table 1, {name}, {label}: {log_spectral_distance(2**0.5 * x, mix):.2f} dB")


def run(folder: Path) -> None:
    draw_noise(folder / "adami-2.png")
    draw_speech(folder / "adami-3.png")
    print_distances()
