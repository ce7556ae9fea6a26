import numpy as np
import pytest

from benchmarks import peaq as benchmark
from dsp.core.context import Context
from dsp.core.signals import ArraySignal
from dsp.errors import UncombError
from dsp.quality.peaq import RATE, frames, grade
from tests.dsp.quality.literal_peaq import model_outputs


def music(seconds, seed=0):
    """Pulsing noise that falls with frequency and ends at 16 kHz."""
    count = round(seconds * RATE)
    hz = np.fft.rfftfreq(count, 1 / RATE)
    spectrum = np.fft.rfft(np.random.default_rng(seed).normal(size=count)) * (hz < 16_000) / (1 + hz / 500)
    return 0.4 * np.fft.irfft(spectrum, count) * (1.1 + np.sin(2 * np.pi * 3 * np.arange(count) / RATE))


def graded(reference, test, **context):
    return grade(ArraySignal(reference, RATE), ArraySignal(test, RATE), Context(**context))


def echo(x):
    return x + 0.3 * np.roll(x, 37, axis=-1)


def hard_pair(case):
    x = music(2)
    if case == "quiet stretches":
        x = np.concatenate([np.zeros(150_000), x, 1e-4 * music(0.5), np.zeros(9000), x, 1e-3 * music(0.7)])
    elif case == "unequal channels":
        x = np.stack([np.pad(x, (40_000, 0)), np.pad(0.05 * music(2, seed=1), (0, 40_000))])
    test = echo(x)
    if case == "late dropout":
        test[:40_000] = test[60_000:70_000] = 0
    pair = np.atleast_2d(x), np.atleast_2d(test)
    return [
        (y if case == "float noise floor" else np.round(y * 32768) / 32768).astype(np.float32) for y in pair
    ]


@pytest.mark.recordings
@pytest.mark.parametrize("source", benchmark.SOURCES)
def test_agrees_with_gstpeaq_to_its_last_printed_digit(source):
    rows = list(benchmark.distances(source))
    assert len(rows) == 7
    for row in rows:
        assert max(row.pop("ODG"), row.pop("DI")) < 1e-3
        assert len(row) == 11
        assert max(row.values()) < 1e-5


@pytest.mark.parametrize("case", ["float noise floor", "quiet stretches", "unequal channels", "late dropout"])
def test_matches_the_literal_model(case):
    reference, test = hard_pair(case)
    expected = model_outputs(reference.astype(float), test.astype(float))
    assert graded(reference, test).movs == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(("batch", "threads"), [(1, 1), (5, 2), (1000, 2)])
def test_batch_size_and_threads_change_nothing(monkeypatch, batch, threads):
    pair = hard_pair("unequal channels")
    expected = graded(*pair, threads=lambda: 1)
    monkeypatch.setattr(frames, "BATCH", batch)
    result = graded(*pair, threads=lambda: threads)
    assert result.movs == pytest.approx(expected.movs, rel=1e-9)
    assert result.log_spectral_distance_db == pytest.approx(expected.log_spectral_distance_db)


def test_more_noise_grades_worse():
    x, noise = music(2), np.roll(music(2, seed=5), 4000)
    grades = [graded(x, x + gain * noise).odg for gain in (0, 0.03, 0.3, 1)]
    assert grades == sorted(grades, reverse=True)
    assert grades[0] > 0.15
    assert grades[-1] < -2


def test_log_spectral_distance_of_a_gain_is_that_gain():
    x = np.random.default_rng(0).normal(0, 0.1, RATE)
    assert graded(x, x / 2).log_spectral_distance_db == pytest.approx(20 * np.log10(2), abs=0.01)


@pytest.mark.parametrize(
    "test",
    [np.zeros(RATE), np.ones(RATE), np.resize([1.0, -1.0], RATE), 1e-30 * music(1), 1000 * music(1)],
    ids=["silence", "direct current", "nyquist", "tiny", "huge"],
)
def test_odd_signals_get_finite_grades(test):
    pairs = [(music(1), test)] + [(test, music(1)), (test, test)] * bool(abs(test).max() > 0.01)
    for pair in pairs:
        result = graded(*pair)
        assert np.isfinite([result.di, result.log_spectral_distance_db, *result.movs.values()]).all()


@pytest.mark.parametrize(
    ("reference", "code"),
    [
        (np.ones(1), "too_short"),
        (music(0.5), "too_short"),
        (np.pad(music(0.3), (0, RATE)), "too_short"),
        (np.zeros(RATE), "silent_reference"),
        (1e-3 * music(1), "silent_reference"),
    ],
)
def test_says_why_it_cannot_grade(reference, code):
    with pytest.raises(UncombError) as error:
        graded(reference, reference)
    assert error.value.code == code
