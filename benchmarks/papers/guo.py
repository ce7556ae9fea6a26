"""Guo and Kuenzle's experiments: a shift of 10 Hz above 859 Hz, at 20 kHz."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy import fft, signal

from dsp.core.context import Context
from dsp.core.signals import ArraySignal
from dsp.media.tracks import Track
from dsp.operations.shift import ShiftSpec
from testbed.scenes import Samples

RATE = 20_000
SHIFT_HZ = 10
CUT_OFF_HZ = 5.5 * RATE / 128
METHODS = ("stft", "subband", "sharp")


def shifted(x: Samples, method: str) -> Samples:
    options = {"inputs": [{}], "shift_hz": SHIFT_HZ, "low_hz": CUT_OFF_HZ, "method": method}
    (track,) = ShiftSpec.model_validate(options).run([Track("", ArraySignal(x, RATE))], Context()).outputs
    return np.asarray(track.signal.read(0, len(x))[0])


def transition_hz(method: str, *, within_db: float = 20, step_hz: int = 1) -> int:
    """The width of the region in which a tone comes out both shifted and unshifted, at levels this close."""
    time = np.arange(2 * RATE) / RATE
    width = 0
    for hz in range(650, 1075, step_hz):
        spectrum = np.abs(fft.rfft(shifted(np.sin(2 * np.pi * hz * time), method)[RATE // 2 : -RATE // 2]))
        weaker, stronger = sorted(spectrum[[hz, hz + SHIFT_HZ]])
        width += step_hz * bool(weaker > 10 ** (-within_db / 20) * stronger)
    return width


def draw_chirps(path: Path) -> None:
    """Figure 9, with the level of the chirp under each spectrogram."""
    time = np.arange(8 * RATE) / RATE
    chirp = signal.chirp(time, 400, time[-1], 1200)
    stft = signal.ShortTimeFFT(signal.get_window("hann", 512), 64, RATE, mfft=4096, scale_to="magnitude")
    shown = (stft.f >= 300) & (stft.f <= 1300)
    figure = Figure(figsize=(10, 3.6), layout="constrained")
    axes = figure.subplots(2, 4, sharex=True, sharey="row", height_ratios=(2, 1))
    for (above, below), name in zip(axes.T, ("input", *METHODS), strict=True):
        x = chirp if name == "input" else shifted(chirp, name)
        level = 20 * np.log10(2 * np.abs(stft.stft(x, p0=0, p1=len(x) // stft.hop)[shown]) + 1e-6)
        above.imshow(
            level, "gray_r", aspect="auto", origin="lower", extent=(0, 8, 300, 1300), vmin=-30, vmax=3
        )
        above.axhline(CUT_OFF_HZ, color="C3", linewidth=0.6, linestyle="--")
        above.set_title(name)
        below.plot(time[::20], 20 * np.log10(np.abs(signal.hilbert(x)))[::20], linewidth=0.6)
        below.set(xlabel="Time (s)", xlim=(1.5, 7.5), ylim=(-24, 9))
    axes[0, 0].set_ylabel("Frequency (Hz)")
    axes[1, 0].set_ylabel("Level (dB)")
    figure.savefig(path, dpi=80)


def draw_noise(path: Path) -> None:
    """Figure 11."""
    noise = np.random.default_rng(0).normal(0, 0.1, 600 * RATE)
    hz, flat = signal.welch(noise, RATE, nperseg=2048)
    shown = (hz >= 200) & (hz <= 1600)
    figure = Figure(figsize=(7, 3.2), layout="constrained")
    axes = figure.subplots()
    for method in METHODS:
        change = 10 * np.log10(signal.welch(shifted(noise, method), RATE, nperseg=2048)[1] / flat)[shown]
        axes.plot(hz[shown], change, label=method)
        width = np.sum(change < -1) * hz[1]
        print(
            f"Guo, Figure 11, {method}: white noise dips {-change.min():.1f} dB, by over 1 dB across "
            f"{width:.0f} Hz, and rises at most {change.max():.1f} dB"
        )
    axes.axvline(CUT_OFF_HZ, color="C3", linewidth=0.6, linestyle="--")
    axes.set(xlabel="Frequency (Hz)", ylabel="Change in white noise (dB)")
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(path, dpi=80)


def run(folder: Path) -> None:
    for method in METHODS:
        widths = (f"{transition_hz(method, within_db=db)} Hz within {db} dB" for db in (20, 40))
        print(f"Guo, Figure 9, {method}: a tone comes out twice across {' and '.join(widths)}")
    draw_chirps(folder / "guo-9.png")
    draw_noise(folder / "guo-11.png")
