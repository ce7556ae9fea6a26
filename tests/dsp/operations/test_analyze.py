import numpy as np
import pytest

import dsp
from testbed.scenes import RATE, delayed
from tests.sounds import babble

X, Y = babble(12), babble(12, seed=1)


def report(right, **options):
    return dsp.analyze(np.stack([X, right]), RATE, **options).report


@pytest.mark.parametrize("right", [X, Y, 0.3 * X + Y], ids=["mono", "unrelated", "panned"])
def test_what_does_not_cancel_is_compatible(right):
    found = report(right)
    assert (found.mono_compatible, found.worst_bands, found.worst_moments) == (True, [], [])


def test_finds_the_first_notch_of_a_comb():
    found = report(delayed(X, 1))
    assert not found.mono_compatible
    assert found.worst_bands[0].hz == pytest.approx(500, rel=0.06)
    assert report(delayed(X, 1), max_loss_db=40).mono_compatible


def test_finds_when_it_cancels():
    found = report(X * np.where(abs(np.arange(len(X)) / RATE - 7) < 1, -1, 1))
    (moment,) = found.worst_moments
    assert (moment.start_seconds, moment.end_seconds) == pytest.approx((6, 8), abs=0.6)
    assert not found.mono_compatible


def test_an_echo_is_not_compatible_though_no_band_shows_it():
    found = dsp.analyze([X, delayed(X, 120)], RATE).report
    assert (found.mono_compatible, found.worst_bands) == (False, [])


def test_names_dead_and_inverted_channels():
    assert (report(-X).inverted_channels, report(-X).dead_channels) == (["Right"], [])
    assert (report(0 * X).inverted_channels, report(0 * X).dead_channels) == ([], ["Right"])


def test_refuses_an_option_that_would_do_nothing():
    with pytest.raises(dsp.UncombError, match="layout is for analyzing one file"):
        dsp.analyze([X, Y], RATE, layout="stereo")
    with pytest.raises(dsp.UncombError, match="gain_db is for analyzing several tracks"):
        report(Y, inputs=[{"gain_db": 3}])
