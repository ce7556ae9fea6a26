import numpy as np
import pytest
import soxr

from dsp.core.context import Context
from dsp.core.signals import ArraySignal
from dsp.errors import UncombError
from dsp.media.tracks import Track
from dsp.operations.compare import CompareSpec
from tests.dsp.quality.test_peaq import RATE, echo, music

X = np.pad(music(3), 6000)


def compare(reference, test, rates=(RATE, RATE), **options):
    """The report, and the warnings' messages by code."""
    tracks = [Track("a.wav", ArraySignal(x, rate)) for x, rate in zip((reference, test), rates, strict=True)]
    context = Context()
    report = CompareSpec(inputs=[{}, {}], **options).run(tracks, context).report
    return report, {warning.code: warning.message for warning in context.warnings}


def test_equal_files_grade_best_with_no_warning():
    report, warnings = compare(X, X)
    assert report.odg > 0.2
    assert (report.log_spectral_distance_db, report.level_difference_db, warnings) == (0, 0, {})
    assert "imperceptible" in report.summary[0]


@pytest.mark.parametrize("test", [-X, echo(X) / 1.03, (X + np.roll(X, 480)) / 2**0.5, np.roll(X, 3)])
def test_polarity_and_echoes_are_not_taken_for_a_delay(test):
    assert not {"misaligned", "unrelated"} & compare(X, test)[1].keys()


@pytest.mark.parametrize(("samples", "words"), [(1104, "23.0 ms late"), (-48, "1.0 ms early")])
def test_a_delay_is_named_and_align_takes_it_out(samples, words):
    late = np.roll(X, samples)
    assert words in compare(X, late)[1]["misaligned"]
    report, warnings = compare(X, late, align=True)
    assert report.odg > 0.1
    assert words in report.summary[-1]
    assert report.findings[-1].values["delay_ms"] == pytest.approx(1000 * samples / RATE, abs=0.01)
    assert not warnings


def test_align_grades_a_clip_against_its_place_in_the_reference():
    whole = music(8)
    report, warnings = compare(whole, whole[3 * RATE : 6 * RATE], align=True)
    assert report.odg > 0.1
    assert "from 3.000 to 6.000 s" in warnings["length_mismatch"]


@pytest.mark.parametrize("align", [False, True])
def test_other_audio_is_called_unrelated(align):
    assert "unrelated" in compare(music(3), music(3, seed=9), align=align)[1]


def test_a_gain_is_named_and_match_level_takes_it_out():
    report, warnings = compare(X, X / 2)
    assert report.odg < -0.3
    assert "6.0 dB quieter" in warnings["level_mismatch"]
    graded, quieter, _ = report.findings
    assert (graded.severity, graded.values["odg"]) == ("result", report.odg)
    assert (quieter.tracks, quieter.values) == ([1], {"louder_db": pytest.approx(-6.02, abs=0.01)})
    assert report.summary[:2] == [f"{graded.message} 1 thing needs attention.", quieter.message]
    report, warnings = compare(X, X / 2, match_level=True)
    assert report.odg > 0.2
    assert report.level_difference_db == pytest.approx(-6.02, abs=0.01)
    assert not warnings


@pytest.mark.parametrize("rate", [8000, 44_100, 192_000])
def test_other_rates_are_resampled_with_a_warning(rate):
    x = soxr.resample(X, RATE, rate)
    report, warnings = compare(x, x, (rate, rate))
    assert report.odg > 0.1
    assert report.compared_seconds == pytest.approx(len(X) / RATE, abs=1e-3)
    assert str(rate) in warnings["resampled"]


def test_two_rates_keep_their_timing():
    assert compare(X, soxr.resample(X, RATE, 44_100), (RATE, 44_100))[1].keys() == {"resampled"}


@pytest.mark.parametrize(("pair", "word"), [((X, X[: 2 * RATE]), "shorter"), ((X[: 2 * RATE], X), "longer")])
def test_only_the_common_length_is_compared(pair, word):
    report, warnings = compare(*pair)
    assert (report.compared_seconds, report.log_spectral_distance_db) == (2, 0)
    assert word in warnings["length_mismatch"]


def test_mono_meets_stereo_on_both_sides():
    report, warnings = compare(np.stack([X, X]), echo(X))
    assert report.odg == pytest.approx(compare(X, echo(X))[0].odg)
    assert "channel_mismatch" in warnings


def test_surround_is_graded_with_a_warning():
    six = np.stack([X, X, X, 0 * X, X, X])
    report, warnings = compare(six, six)
    assert report.odg > 0.1
    assert "many_channels" in warnings


def test_white_noise_has_no_bandwidth_to_measure():
    noise = np.random.default_rng(0).normal(0, 0.1, RATE)
    report, warnings = compare(noise, noise)
    assert report.odg > 0
    assert report.movs.BandwidthRefB == report.movs.BandwidthTestB == 0
    assert "bandwidth_unmeasured" in warnings


@pytest.mark.parametrize(
    ("reference", "test", "code"),
    [
        (0 * X, X, "silent_reference"),
        (X, 0 * X, "silent_test"),
        (np.ones(1), np.ones(1), "too_short"),
        (X, X[:9000], "too_short"),
        (X, X[:100], "too_short"),
        (X, X[:0], "too_short"),
        (X, 32768 * X, "too_loud"),
        (X, 1e30 * X, "too_loud"),
        (np.stack([X] * 6), np.stack([X] * 2), "channel_mismatch"),
    ],
)
def test_what_cannot_be_graded_is_refused_by_name(reference, test, code):
    with pytest.raises(UncombError) as error:
        compare(reference, test, match_level=True)
    assert error.value.code == code
