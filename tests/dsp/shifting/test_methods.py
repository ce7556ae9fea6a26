"""Each fast method against a slow, literal one."""

import numpy as np
import pytest
from scipy import signal

from benchmarks.papers.guo import CUT_OFF_HZ, RATE, transition_hz
from dsp.core.signals import ArraySignal
from dsp.shifting.filter_bank import PlainStft
from dsp.shifting.method import Passband
from dsp.shifting.sharp import Sharp
from dsp.shifting.sideband import Shifted
from dsp.shifting.subband import Subband
from tests.media import null_db

SIZE, LENGTH, HOP, FIRST_SHIFTED = 128, 125, 20, 6
ABOVE_CUT_OFF = Passband(CUT_OFF_HZ, RATE / 2)


def noise(count, highest_hz=9000):
    spectrum = np.fft.rfft(np.random.default_rng(0).normal(0, 0.1, count))
    x = np.fft.irfft(spectrum * (np.fft.rfftfreq(count, 1 / RATE) < highest_hz), count)
    return (x * signal.windows.tukey(count, 0.1)).astype(np.float32)


def guo(x, shift_hz, filtered):
    """The paper at its own settings, frame by frame. Gives the unshifted and the shifted subbands' sound."""
    window, padded = np.hamming(LENGTH), np.pad(x, 10 * HOP)
    starts = range(0, len(padded) - LENGTH, HOP)
    spectra = np.array([np.fft.rfft(window * padded[at : at + LENGTH], SIZE) for at in starts])
    if filtered:
        q, p, g = signal.ellip(4, 0.1, 40, 0.5, output="zpk")
        omega = (2 * np.pi * CUT_OFF_HZ / RATE * HOP + np.pi) % (2 * np.pi) - np.pi  # equation 5
        for subband, side in ((4, -1), (5, -1), (6, 1), (7, 1)):
            zeros, poles = (abs(r) * np.exp(1j * (np.angle(r) + omega + side * np.pi / 2)) for r in (q, p))
            spectra[:, subband] = signal.lfilter(g * np.poly(zeros), np.poly(poles), spectra[:, subband])
    parts, weight = np.zeros((2, len(padded))), np.zeros(len(padded))
    above = np.arange(SIZE // 2 + 1) >= FIRST_SHIFTED
    for at, spectrum in zip(starts, spectra, strict=True):
        centre = at - 10 * HOP + (LENGTH - 1) / 2
        turn = np.exp(2j * np.pi * shift_hz * centre / RATE)  # equation 1
        parts[:, at : at + LENGTH] += (
            window * np.fft.irfft([spectrum * ~above, spectrum * above * turn])[:, :LENGTH]
        )
        weight[at : at + LENGTH] += window**2
    return parts[:, 10 * HOP : -10 * HOP] / weight[10 * HOP : -10 * HOP]


@pytest.mark.parametrize(("method", "filtered"), [(PlainStft(), False), (Subband(), True)])
def test_the_filter_banks_split_as_the_paper_does(method, filtered):
    x, splitter = noise(RATE), method.splitter(ABOVE_CUT_OFF, RATE)
    start = 5003  # off the frame grid, and in mid-sound, so that the filters have to warm up
    parts = np.array(splitter.split(x[start:], start))
    expected = guo(x, 0, filtered)[:, start + splitter.margin : -splitter.margin]
    assert splitter.band == ABOVE_CUT_OFF
    assert null_db(expected, parts) > 110


@pytest.mark.parametrize(("method", "filtered"), [(PlainStft(), False), (Subband(), True)])
def test_turning_every_sample_is_close_to_the_papers_turn_every_frame(method, filtered):
    x = noise(RATE)
    result = Shifted(ArraySignal(x, RATE), method.splitter(ABOVE_CUT_OFF, RATE), 10).read(0, len(x))[0]
    assert null_db(guo(x, 10, filtered).sum(axis=0), result) > 40


@pytest.mark.parametrize("shift_hz", [10, -333.3, 4000])
def test_sharp_is_a_band_pass_and_a_hilbert_transform(shift_hz):
    x, band = np.pad(noise(7 * RATE), RATE), Passband(700, 3000)
    count, shape = signal.kaiserord(100, 10 / (RATE / 2))
    taps = signal.firwin(count | 1, band, window=("kaiser", shape), pass_zero=False, scale=False, fs=RATE)
    inside = signal.convolve(x.astype(float), taps, "same")
    carrier = np.exp(2j * np.pi * shift_hz * np.arange(len(x)) / RATE)
    expected = x - inside + np.real(signal.hilbert(inside) * carrier)
    result = Shifted(ArraySignal(x, RATE), Sharp().splitter(band, RATE), shift_hz).read(0, len(x))[0]
    assert null_db(expected, result) > 85


def test_subband_filters_halve_the_transition_and_sharp_all_but_removes_it():
    plain, filtered, sharp = (transition_hz(method, step_hz=5) for method in ("stft", "subband", "sharp"))
    assert 1.9 < plain / filtered < 3
    assert filtered == pytest.approx(100, abs=10)
    assert sharp <= 10
