import numpy as np
import pytest
from scipy import signal

from dsp.mixing.joining import joined
from dsp.mixing.magnitude import Magnitude
from dsp.spectra.stft import Stft, hann
from tests.dsp.mixing.helpers import RATE, mix_of, mixed, noise
from tests.dsp.mixing.literal import magnitude_mix
from tests.media import null_db


def tone(hz, frames, phase=0):
    return (0.3 * np.sin(2 * np.pi * hz * np.arange(frames) / RATE + phase)).astype(np.float32)


def magnitudes(x):
    return abs(signal.stft(x, window="hamming", nperseg=2048, noverlap=1536)[2])


@pytest.mark.parametrize(
    ("size", "look_ahead", "iterations", "starting_phase"),
    [(2048, 3, 10, "sum"), (256, 0, 1, "sum"), (512, 1, 2, "sum"), (128, 6, 3, "sum"), (512, 2, 1, "blind")],
)
def test_it_is_the_papers_algorithm(size, look_ahead, iterations, starting_phase):
    # Rounding errors grow from frame to frame, and fastest with nothing to anchor the phase.
    x = noise(size * (1 if starting_phase == "blind" else 6))
    tracks = [x, 0.8 * np.roll(x, 20)]
    method = Magnitude(
        frame_size=size, look_ahead=look_ahead, iterations=iterations, starting_phase=starting_phase
    )
    expected = magnitude_mix(tracks, size, look_ahead, iterations, starting_phase == "blind")
    assert null_db(expected, mixed(method, tracks)) > 50


def test_it_fills_the_notches_of_a_comb():
    x = noise(2 * RATE)
    mix = mixed(Magnitude(), [x, np.roll(x, 24)])
    change = 10 * np.log10(signal.welch(mix, nperseg=1024)[1] / signal.welch(2 * x, nperseg=1024)[1])
    assert abs(change).max() < 0.5


@pytest.mark.parametrize(
    ("gains", "total"),
    [((1, 1), 2), ((1, -1), 2), ((-0.707, 0.707), -1.414), ((0.001, -1, 1), -2.001), ((-0.5, -0.5, 1), 2)],
)
def test_copies_add_up_in_the_polarity_of_the_strongest(gains, total):
    x = noise(70_000)
    mix = mix_of(Magnitude(), [x] * len(gains), matrix=[gains])
    mix.stride = 1 << 15
    assert null_db(total * x, mix.read(0, len(x))[0]) > 80


def test_dither_does_not_set_the_phase_of_opposed_tracks():
    x, dither = noise(RATE), 3e-4 * noise(2, RATE, seed=1)
    assert null_db(2 * x, mixed(Magnitude(), np.array([x, -x]) + dither)) > 50


def test_more_iterations_fit_the_magnitudes_better():
    tracks = noise(2, RATE // 2)
    wanted = sum(magnitudes(track) for track in tracks)
    fits = [null_db(wanted, magnitudes(mixed(Magnitude(iterations=count), tracks))) for count in (1, 3, 10)]
    assert fits[0] < fits[1] < fits[2]


@pytest.mark.parametrize("starting_phase", ["sum", "blind"])
@pytest.mark.parametrize("hz", [251, 752.3, 4250.5])
def test_stretches_meet_without_a_dip_or_a_click(hz, starting_phase):
    # In a notch the plain sum gives no phase to hold on to, so each stretch finds its own.
    x = tone(hz, 6 << 15)
    mix = mix_of(Magnitude(starting_phase=starting_phase), [x[96:], x[:-96]])
    unbroken = mix.read(0, mix.frames)[0]
    mix.stride = 1 << 15
    stretched = mix.read(0, mix.frames)[0]

    def click(samples):
        far_above = signal.butter(8, 2 * hz + 1000, "high", fs=RATE, output="sos")
        return abs(signal.sosfilt(far_above, samples))[20_000:-20_000].max()

    assert abs(20 * np.log10(abs(signal.hilbert(stretched))[20_000:-20_000] / 0.6)).max() < 0.5
    assert click(stretched) < 1.5 * click(unbroken) + 0.001


@pytest.mark.parametrize("turn", [0, 1, 3, -2])
def test_a_join_keeps_its_ends_and_the_level_between(turn):
    ending, beginning = tone(440, 40 * 512), tone(440, 40 * 512, turn)

    join = joined(ending, beginning, Stft(hann(2048), 512))

    assert null_db(ending[:1600], join[:1600]) > 60
    assert null_db(beginning[-1600:], join[-1600:]) > 60
    assert abs(signal.hilbert(join))[1000:-1000] == pytest.approx(0.3, rel=0.03)


def test_a_join_of_unrelated_noises_keeps_their_level():
    join = joined(*noise(2, 40 * 512), Stft(hann(2048), 512))
    assert 20 * np.log10(join[8000:12_000].std() / 0.1) > -1.5  # a cross-fade loses 3 dB
