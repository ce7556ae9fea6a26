import io
from itertools import pairwise

import numpy as np
import pytest
import soundfile
from PIL import Image

from dsp.core.context import Context
from dsp.core.signals import ArraySignal, Signal
from dsp.errors import UncombError
from dsp.media.layouts import LAYOUTS
from dsp.media.tracks import Track
from dsp.views.examples.band import DELAY_SAMPLES, microphones
from dsp.views.preview import PreviewOptions, preview
from dsp.views.ranges import RangeOptions
from dsp.views.spectrogram import SpectrogramOptions, spectrogram
from dsp.views.spectrum import spectrum
from dsp.views.waveform import WaveformOptions, waveform

RATE = 48_000


def track(samples, rate=RATE, layout=None):
    return Track("take", ArraySignal(samples, rate), layout)


def noise(seconds, channels=1):
    return np.random.default_rng(1).normal(0, 0.1, (channels, round(seconds * RATE))).astype(np.float32)


def sine(hz, seconds, rate=RATE):
    return 0.5 * np.sin(2 * np.pi * hz * np.arange(round(seconds * rate)) / rate)


def heard(source, **options):
    samples, rate = soundfile.read(io.BytesIO(preview(source, PreviewOptions(**options), Context())))
    assert rate == RATE
    return samples.T


def brightness(source, **options):
    return np.asarray(Image.open(io.BytesIO(spectrogram(source, SpectrogramOptions(**options), Context()))))


class Hours(Signal):
    """A 997 Hz sine that counts what is read of it."""

    def __init__(self, hours):
        super().__init__(rate=RATE, channels=1, frames=hours * 3600 * RATE)
        self.reads = []

    def _read(self, start, stop):
        self.reads.append(stop - start)
        return (0.5 * np.sin(2 * np.pi * 997 * np.arange(start, stop) / RATE)).astype(np.float32)[None]


@pytest.mark.parametrize("points", [1, 7, 1000, 8192])
def test_the_waveform_holds_each_steps_extremes(points):
    samples = noise(25, channels=2)
    found = waveform(track(samples), WaveformOptions(start_seconds=0.5, points=points), Context())
    part = samples[:, RATE // 2 :]
    steps = np.split(part, np.arange(1, points) * part.shape[1] // points, axis=1)
    assert found.low == pytest.approx([step.min() for step in steps], abs=1e-6)
    assert found.high == pytest.approx([step.max() for step in steps], abs=1e-6)
    assert (found.start_seconds, found.end_seconds, found.duration) == (0.5, 25, 25)


def test_a_waveform_is_silent_past_the_end_and_never_finer_than_the_samples():
    steady = track(np.full(RATE, 0.25))
    found = waveform(steady, WaveformOptions(end_seconds=2.4, points=4), Context())
    assert (found.low, found.high) == ([0.25, 0, 0, 0], [0.25, 0.25, 0, 0])
    assert waveform(steady, WaveformOptions(start_seconds=5, end_seconds=6, points=2), Context()).high == [
        0,
        0,
    ]
    assert len(waveform(steady, WaveformOptions(end_seconds=0.001), Context()).low) == 48


@pytest.mark.parametrize("options", [{"start_seconds": 1}, {"start_seconds": 0.5, "end_seconds": 0.25}])
def test_an_empty_range_is_refused(options):
    with pytest.raises(UncombError, match="The file lasts 1 s"):
        spectrum(track(noise(1)), RangeOptions(**options), Context())


@pytest.mark.parametrize("seconds", [20, 100])
def test_white_noise_has_its_variance_spread_over_all_frequencies(seconds):
    found = spectrum(track(noise(seconds)), RangeOptions(), Context())
    levels = np.array(found.db)[np.array(found.hz) > 1000]
    assert levels == pytest.approx(10 * np.log10(0.1**2 / (RATE / 2)), abs=0.7)


def test_opposite_channels_do_not_cancel_in_the_spectrum():
    samples = noise(1)
    both = spectrum(track(np.vstack([samples, -samples])), RangeOptions(), Context())
    assert both.db == spectrum(track(samples), RangeOptions(), Context()).db


def test_the_spectrum_and_picture_of_twelve_hours_read_little_of_them():
    source = Track("long", Hours(12), None)
    found = spectrum(source, RangeOptions(), Context())
    assert found.hz[np.argmax(found.db)] == pytest.approx(997, rel=0.01)
    # BS.1770: a full-scale sine of 997 Hz reads -3.01 LUFS.
    assert found.loudness_lufs == pytest.approx(-3.01 - 6.02, abs=0.1)
    assert brightness(source).shape == (320, 800)
    assert sum(source.signal.reads) < 120 * RATE


@pytest.mark.parametrize("rate", [8000, 44_100, 192_000])
def test_a_tone_is_drawn_where_and_when_it_is(rate):
    samples = np.concatenate([np.zeros(rate), sine(1000, 1, rate) / 10])
    picture = brightness(track(samples, rate), width=100, height=200)
    assert not picture[:, :48].any()
    # sqrt(1000 / 16000) is a quarter of the way up.
    assert picture[:, 52:98].argmax(axis=0) == pytest.approx(149.5, abs=1)


@pytest.mark.parametrize("rate", [8000, 44_100, 47_999, 48_000, 192_000])
def test_previews_join_without_a_seam_at_any_rate(rate):
    source = track(sine(440, 3, rate), rate)
    cuts = [0.5, 1, 1.37, 2.5]
    parts = [heard(source, start_seconds=a, end_seconds=b) for a, b in pairwise(cuts)]
    assert np.concatenate(parts) == pytest.approx(sine(440, 3)[RATE // 2 : 5 * RATE // 2], abs=1e-4)


def test_a_preview_of_surround_is_its_bs775_stereo():
    samples = noise(0.1, channels=6)
    left, right, centre, _, back_left, back_right = samples
    expected = [left + (centre + back_left) / 2**0.5, right + (centre + back_right) / 2**0.5]
    assert heard(track(samples, layout=LAYOUTS["5.1"])) == pytest.approx(np.array(expected), abs=1e-6)


def test_a_preview_is_short():
    source = Track("long", Hours(1), None)
    assert len(heard(source, start_seconds=1800)) == 30 * RATE
    with pytest.raises(UncombError, match="at most 30 s"):
        heard(source, end_seconds=31)


@pytest.mark.parametrize("samples", [np.zeros(RATE), np.ones(1)])
def test_silence_and_a_single_sample_can_be_viewed(samples):
    source = track(samples)
    assert spectrum(source, RangeOptions(), Context()).loudness_lufs is None
    assert brightness(source).shape == (320, 800)
    assert heard(source) == pytest.approx(samples)


def test_the_example_is_repeatable_and_its_sum_is_a_deep_comb():
    near, far = microphones().values()
    assert np.array_equal(microphones.__wrapped__()["far"], far)
    assert np.abs(near).max() + np.abs(far).max() < 1
    alone, summed = (spectrum(track(x), RangeOptions(), Context()) for x in (near, near + far))
    gain = np.array(summed.db) - alone.db
    # An inverted copy cancels at every multiple of one over its delay, and doubles half-way between.
    # Higher up, the bands are wider than the notches.
    teeth = RATE / DELAY_SAMPLES * np.arange(1, 4)
    assert np.interp(teeth, alone.hz, gain).max() < -12
    assert np.interp(teeth - teeth[0] / 2, alone.hz, gain).min() > 5
