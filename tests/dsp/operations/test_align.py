import numpy as np
import pytest
from scipy import signal

import dsp
from dsp.core.context import Context
from dsp.core.signals import ArraySignal
from dsp.media.timecode import Timecode
from dsp.media.tracks import Track
from dsp.operations.align import AlignSpec
from testbed.scenes import RATE, delayed, null_db
from tests.sounds import babble

X, Y = babble(4), babble(3, seed=1)


def test_gives_each_track_on_the_references_clock():
    result = dsp.align([X, -delayed(X, 12.34), Y, delayed(X, 5)], RATE, inputs=[{}, {}, {}, {"align": False}])
    for expected, output in zip([X, X, Y, delayed(X, 5)], result.outputs, strict=True):
        assert len(output) == len(expected)
        assert null_db(expected, output) > 80
    found = [(track.related, track.delay_ms, track.polarity, track.moved) for track in result.report.tracks]
    assert found == [(True, 0, 1, False), (True, 12.34, -1, True), (False, 0, 1, False), (True, 5, 1, False)]


def test_aligns_one_files_channels():
    result = dsp.align(np.stack([delayed(X, 2), X]), RATE, reference=1)
    assert null_db(np.stack([X, X]).T, result.audio.T) > 80
    assert result.report.summary == [
        "Placed 1 of 1 channel against Channel 2.",
        "Channel 1 was moved 2.0 ms earlier: it holds the same event as its reference.",
    ]


def test_mixed_rates():
    report = dsp.align([X, signal.resample_poly(delayed(X, 5), 147, 160)], [RATE, 44_100]).report
    assert report.tracks[1].delay_ms == pytest.approx(5, abs=0.002)


def test_keeps_a_longer_end_and_warns_of_a_lost_start():
    result = dsp.align([X[RATE : 2 * RATE], X], RATE)
    assert null_db(X[RATE:], result.outputs[1]) > 80
    assert [warning.code for warning in result.warnings] == ["start_trimmed"]


def test_a_moved_track_takes_the_references_time_stamp():
    stamps = [Timecode(10.0 * index, "header") for index in range(3)]
    sounds = {"boom.wav": X, "lav.wav": delayed(X, 9), "music.flac": Y}
    tracks = [
        Track(name, ArraySignal(x, RATE), timecode=stamp)
        for (name, x), stamp in zip(sounds.items(), stamps, strict=True)
    ]
    outputs = AlignSpec(inputs=[{}] * 3).run(tracks, Context()).outputs
    assert [output.name for output in outputs] == ["boom-aligned", "lav-aligned", "music-aligned"]
    assert [output.timecode for output in outputs] == [stamps[0], stamps[0], stamps[2]]


def test_one_mono_track_is_refused():
    with pytest.raises(dsp.UncombError, match="two or more files"):
        dsp.align([X], RATE)
