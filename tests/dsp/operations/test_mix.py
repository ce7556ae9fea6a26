import numpy as np
import pytest

import dsp
from dsp.core.context import Context
from dsp.core.signals import ArraySignal
from dsp.media.layouts import LAYOUTS
from dsp.media.tracks import Track
from dsp.operations.mix import MixInput, route_tracks
from testbed.scenes import RATE, delayed, null_db
from tests.sounds import babble

X, Y = babble(3), babble(3, seed=1)


def gains(*layouts, inputs=None):
    tracks = [
        Track(name, ArraySignal(np.zeros((len(LAYOUTS[name]), 9)), RATE), LAYOUTS[name]) for name in layouts
    ]
    options = [MixInput(**each) for each in inputs or [{}] * len(tracks)]
    routing, _, layout = route_tracks(tracks, options, Context())
    return {
        speaker: row[routing.tracks[-1],].round(3).tolist()
        for speaker, row in zip(layout, routing.matrix.astype(float), strict=True)
        if row[routing.tracks[-1],].any()
    }


@pytest.mark.parametrize(
    ("layouts", "expected"),
    [
        (("stereo", "mono"), {"FL": [1], "FR": [1]}),
        (("5.1", "mono"), {"FC": [1]}),
        (("7.1", "stereo"), {"FL": [1, 0], "FR": [0, 1]}),
        (("quad", "3.0"), {"FL": [1, 0, 0.707], "FR": [0, 1, 0.707]}),
        (
            ("5.1(side)", "quad"),
            {"FL": [1, 0, 0, 0], "FR": [0, 1, 0, 0], "SL": [0, 0, 1, 0], "SR": [0, 0, 0, 1]},
        ),
    ],
)
def test_each_channel_goes_to_its_loudspeaker(layouts, expected):
    assert gains(*layouts) == expected


def test_a_polarity_that_was_mended_by_hand_is_left_so():
    result = dsp.mix([X, -delayed(X, 2)], RATE, inputs=[{}, {"invert": True}])
    assert result.report.tracks[1].polarity == 1
    assert null_db(2 * X, result.audio) > 80
    assert not dsp.mix([X, X], RATE, method="sum", inputs=[{}, {"invert": True}]).audio.any()


@pytest.mark.parametrize(("method", "codes"), [("auto", ["negative_gains"]), ("sum", [])])
def test_warns_when_the_method_would_undo_a_difference(method, codes):
    result = dsp.downmix(np.stack([X, Y]), RATE, matrix=[[1, -1]], method=method)
    assert [warning.code for warning in result.warnings] == codes


def test_gain_and_pan():
    assert gains("mono", inputs=[{"pan": -1}]) == {"FL": [1]}
    assert gains("mono", inputs=[{"pan": 0.5, "gain_db": -20}]) == {"FL": [0.05], "FR": [0.1]}
    assert gains("stereo", inputs=[{"pan": -0.25}]) == {"FL": [1, 0], "FR": [0, 0.75]}


def test_a_short_track_ending_changes_nothing_else():
    mixed = dsp.mix([Y[:RATE], X], RATE).audio
    assert null_db(X + np.pad(Y[:RATE], (0, 2 * RATE)), mixed) > 100


def test_reports_what_it_did_and_gained():
    report = dsp.mix([X, -delayed(X, 3.1), Y], RATE).report
    assert report.summary[:2] == [
        "Mixed 3 tracks.",
        "Track 2 was moved 3.1 ms earlier and flipped: it is mostly a copy of Track 1.",
    ]
    assert report.groups == [[0, 1]]
    assert [(track.related, track.moved) for track in report.tracks] == [
        (True, False),
        (True, True),
        (False, False),
    ]


def test_the_loss_by_band_is_that_of_a_comb_filter():
    noise = np.pad(np.random.default_rng(0).normal(0, 0.1, 10 * RATE), (0, 100))
    bands = dsp.mix([noise, delayed(noise, 0.25)], RATE).report.cancellation.bands
    for band in bands[6:]:
        hz = np.linspace(band.hz * 2 ** (-1 / 12), band.hz * 2 ** (1 / 12), 99)
        comb = np.mean(1 + np.cos(2 * np.pi * hz * 0.25e-3))
        assert (band.before_db, band.after_db) == pytest.approx((-10 * np.log10(comb), -3.01), abs=0.3)


@pytest.mark.parametrize("name", ["sum", "magnitude"])
def test_a_published_method_can_align_first(name):
    result = dsp.mix([X, -delayed(X, 40)], RATE, method={"name": name, "align": True})
    assert null_db(2 * X, result.audio) > 50


@pytest.mark.parametrize(
    ("right", "code"),
    [(-X, "opposite_phase"), (0 * X, "dead_channel"), (1e-5 * Y, "dead_channel"), (Y, None)],
)
def test_warns_of_a_faulty_channel(right, code):
    for result in dsp.downmix(np.stack([X, right]), RATE), dsp.mix([np.stack([X, right])], RATE):
        assert [warning.code for warning in result.warnings] == [code] * bool(code)


def test_one_click_is_enough_for_a_channel_to_be_alive():
    long, click = np.tile(X, 20), np.zeros(60 * RATE)
    click[1_234_567] = 0.5
    assert dsp.mix([long, click], RATE, method="sum").warnings == []


def test_silence_gives_silence_and_a_warning():
    result = dsp.mix([0 * X, 0 * X], RATE)
    assert not result.audio.any()
    assert [warning.code for warning in result.warnings] == ["silent_input"]


def test_names_a_reference_that_does_not_exist():
    with pytest.raises(dsp.UncombError, match=r"reference is 2, .* 1 at most"):
        dsp.mix([X, Y], RATE, reference=2)
