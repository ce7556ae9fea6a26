from itertools import pairwise

import numpy as np
import pytest
from pydantic import ValidationError

from dsp.core.context import Context
from dsp.core.signals import ArraySignal
from dsp.errors import UncombError
from dsp.media.layouts import LAYOUTS
from dsp.media.tracks import Track
from dsp.operations.shift import ShiftSpec

every_method = pytest.mark.parametrize("method", ["sharp", "subband", "stft"])


def run(x, rate, context=None, **options):
    track = Track("a.wav", ArraySignal(x, rate), LAYOUTS["stereo"] if np.ndim(x) == 2 else None)
    return ShiftSpec(inputs=[{}], **options).run([track], context or Context())


def shift(x, rate, **options):
    signal = run(x, rate, **options).outputs[0].signal
    return signal.read(0, signal.frames).reshape(np.shape(x))


def tones(rate, *frequencies):
    return sum(np.sin(2 * np.pi * hz * np.arange(2 * rate) / rate) for hz in frequencies)


def middle_error(expected, result):
    return abs(expected - result)[len(result) // 4 : -len(result) // 4].max()


@every_method
@pytest.mark.parametrize("rate", [8000, 11_025, 44_100, 192_000])
@pytest.mark.parametrize("shift_hz", [25, -440.5])
def test_only_the_band_moves_and_keeps_its_phase(method, rate, shift_hz):
    result = shift(
        tones(rate, 200, 2000, 3800), rate, shift_hz=shift_hz, low_hz=1000, high_hz=3000, method=method
    )
    error = middle_error(tones(rate, 200, 2000 + shift_hz, 3800), result)
    assert error < (1e-4 if method == "sharp" else 0.05)


@every_method
@pytest.mark.parametrize(("shift_hz", "lost", "kept"), [(-300, 299, 315), (300, 7701, 7685), (40, 0, 15)])
def test_nothing_folds_over_either_end(method, shift_hz, lost, kept):
    rate = 16_000
    x = tones(rate, kept) + np.cos(2 * np.pi * lost * np.arange(2 * rate) / rate)
    assert middle_error(tones(rate, kept + shift_hz), shift(x, rate, shift_hz=shift_hz, method=method)) < 1e-4


@every_method
def test_a_click_stays_where_it_was(method):
    click = np.zeros(20_000)
    click[10_000] = 1
    assert abs(shift(click, 48_000, shift_hz=12, low_hz=1000, method=method)).argmax() == 10_000


@every_method
def test_the_size_of_the_reads_changes_nothing(method):
    x = np.random.default_rng(0).uniform(-1, 1, (2, 300_000))
    (output,) = run(x, 8000, shift_hz=-17, low_hz=500, high_hz=700, method=method).outputs
    edges = [0, 1, 4097, 131_071, 131_073, 300_000]
    pieces = [output.signal.read(start, stop) for start, stop in pairwise(edges)]
    assert np.array_equal(np.hstack(pieces), output.signal.read(0, 300_000))
    assert output.layout == LAYOUTS["stereo"]


@every_method
def test_stretches_join_without_a_seam(method):
    x = np.random.default_rng(0).uniform(-1, 1, 200_000)
    options = {"shift_hz": 10, "low_hz": 859, "method": method}
    # A second is a whole number of hops and of the carrier's turns, but it moves the joins.
    later = shift(np.pad(x, (20_000, 0)), 20_000, **options)[20_000:]
    assert abs(later - shift(x, 20_000, **options)).max() < 1e-5


@every_method
def test_silence_one_sample_and_full_scale(method):
    options = {"shift_hz": 100, "low_hz": 300, "method": method}
    assert not shift(np.zeros(5000), 48_000, **options).any()
    assert shift(np.ones(1), 48_000, **options) == pytest.approx([1], abs=0.05)
    square = np.sign(tones(48_000, 1001))
    assert np.std(shift(square, 48_000, **options)) == pytest.approx(1, abs=0.02)


def test_no_shift_changes_nothing():
    x = tones(8000, 3, 440).astype(np.float32)
    assert np.array_equal(shift(x, 8000, shift_hz=0), x)


@pytest.mark.parametrize(
    ("method", "used"),
    [("sharp", (900, 5000)), ("stft", (859.375, 5078.125)), ("subband", (859.375, 5078.125))],
)
def test_the_report_gives_the_cut_offs_really_used(method, used):
    report = run(np.zeros(9), 20_000, shift_hz=10, low_hz=900, high_hz=5000, method=method).report
    assert (report.low_hz, report.high_hz, report.dropped) == (*used, [])


@pytest.mark.parametrize(
    ("shift_hz", "dropped", "warned"), [(10, (23_985, 24_000), False), (-100, (0, 105), True)]
)
def test_what_is_dropped_is_reported_and_warned_of_if_audible(shift_hz, dropped, warned):
    context = Context()
    report = run(np.zeros(9), 48_000, context, shift_hz=shift_hz, high_hz=99_000).report
    assert dropped in [(band.low_hz, band.high_hz) for band in report.dropped]
    assert [warning.code for warning in context.warnings] == ["band_dropped"] * warned


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"shift_hz": 10, "low_hz": 4000}, "ends at 4000 Hz"),
        ({"shift_hz": 4000}, "Make shift_hz smaller"),
        ({"shift_hz": -600, "high_hz": 500}, "Make shift_hz smaller"),
        ({"shift_hz": 10, "low_hz": 1000, "high_hz": 1010, "method": "subband"}, "Widen the band"),
    ],
)
def test_a_band_with_nothing_to_move_is_refused(options, words):
    with pytest.raises(UncombError, match=words):
        run(np.zeros(9), 8000, **options)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"low_hz": 500, "high_hz": 400}, "higher than low_hz"),
        ({"method": {"name": "stft", "hop_ms": 5}}, "hop_ms"),
    ],
)
def test_options_that_contradict_each_other_are_refused(options, words):
    with pytest.raises(ValidationError, match=words):
        ShiftSpec(inputs=[{}], shift_hz=10, **options)


def test_it_tells_what_it_moved_and_what_it_dropped():
    moved, dropped = run(tones(16_000, 440), 16_000, shift_hz=-300, high_hz=2000).report.findings
    assert (moved.severity, moved.values) == ("result", {"shift_hz": -300, "low_hz": 0, "high_hz": 2000})
    assert (dropped.severity, dropped.code) == ("warning", "band_dropped")
    assert dropped.values == {"low_hz": 0, "high_hz": pytest.approx(300, abs=15)}
