"""`coherence`, and `active`, with which its paper compares it."""

import numpy as np
import pytest
from scipy import signal

from dsp.mixing.active import Active
from dsp.mixing.coherence import Coherence
from dsp.mixing.plain import Sum
from tests.dsp.mixing.helpers import RATE, mix_of, mixed, noise
from tests.dsp.mixing.literal import active_mix, coherence_mix
from tests.media import null_db


def microphones(count, frames=20_000):
    """One source at several distances, each with noise of its own."""
    source, own = noise(frames, seed=1), noise(count, frames)
    return [np.roll(source, 7 * index) * (-0.8) ** index + 0.5 * own[index] for index in range(count)]


def level_db(x):
    return 10 * np.log10(np.sum(np.square(x)))


@pytest.mark.parametrize("count", [2, 4])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"phase_align": False},
        {"time_constant_ms": 10, "filter_time_constant_ms": 300, "decision_weight": 0.5},
    ],
)
def test_coherence_is_the_papers_algorithm(count, options):
    tracks = microphones(count)
    assert null_db(coherence_mix(tracks, RATE, **options), mixed(Coherence(**options), tracks)) > 70


@pytest.mark.parametrize("count", [2, 4])
@pytest.mark.parametrize("options", [{}, {"time_constant_ms": 200}])
def test_active_is_the_papers_algorithm(count, options):
    tracks = microphones(count)
    assert null_db(active_mix(tracks, RATE, **options), mixed(Active(**options), tracks)) > 70


@pytest.mark.parametrize(("method", "literal"), [(Active(), active_mix), (Coherence(), coherence_mix)])
def test_a_later_stretch_is_that_of_one_unbroken_run(method, literal):
    rate, seam = 16_000, 1 << 16
    tracks = np.array(microphones(2, seam + 2000))
    tracks[:, seam - rate // 2 :] *= 0.01  # the averages still remember the loud part
    mix = mix_of(method, tracks, rate=rate)
    mix.stride = seam
    assert null_db(literal(tracks, rate, size=64)[seam:], mix.read(seam, mix.frames)[0]) > 60


@pytest.mark.parametrize(
    ("method", "least", "most"),
    [(Sum(), 25, np.inf), (Active(), 5, 18), (Coherence(phase_align=False), 0, 1), (Coherence(), 0, 0.2)],
)
def test_ripple_of_noise_delayed_by_ten_samples(method, least, most):
    x = noise(5 * RATE)
    hz, flat = signal.welch(x, RATE, nperseg=1024)
    shape = 10 * np.log10(signal.welch(mixed(method, [x, np.roll(x, 10)]), nperseg=1024)[1] / flat)
    assert least < np.ptp(shape[(hz > 100) & (hz < 20_000)]) < most


@pytest.mark.parametrize("method", [Active(), Coherence()])
def test_the_energy_is_that_of_the_inputs(method):
    tracks = microphones(3, RATE)
    assert level_db(mixed(method, tracks)) == pytest.approx(level_db(tracks), abs=1)


@pytest.mark.parametrize(("reference", "sign"), [(None, 1), (0, 1), (1, -1)])
def test_opposed_tracks_take_the_polarity_of_the_reference(reference, sign):
    x = noise(RATE)
    assert null_db(sign * 2**0.5 * x, mixed(Coherence(), [x, -x], reference=reference)) > 20


@pytest.mark.parametrize("hiss", [0, 1e-4])
def test_a_reference_that_falls_silent_lets_the_other_track_through(hiss):
    reference, other = microphones(2, 2 * RATE)
    reference[RATE:] *= hiss
    late = slice(RATE * 3 // 2, None)
    assert null_db((reference + other)[late], mixed(Coherence(), [reference, other])[late]) > 80


def test_active_cannot_bring_back_what_has_cancelled():
    x = noise(10_000)
    assert not mixed(Active(), [x, -x]).any()


def test_active_raises_a_notch_by_no_more_than_its_limit():
    x = noise(10_000)
    assert null_db(0.1 * x, mixed(Active(max_boost_db=20), [x, -0.99 * x])) > 60
