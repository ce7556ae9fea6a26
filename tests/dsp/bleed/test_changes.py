"""Gains that change, noise and hum, and what is reported of them."""

import numpy as np
import pytest
from scipy import signal

from testbed.rooms import RATE, automatic_gain, clean_db, conversation, talkers
from tests.dsp.bleed.helpers import cleaned, db, during, recorded, removed, seats, table, talk


def knob(tracks):
    return 1 + 3 * np.outer([0, 1], np.arange(tracks.shape[1]) > 9 * RATE)


def riding(tracks):
    return np.array([automatic_gain(track) for track in tracks])


@pytest.mark.parametrize("change", [knob, riding])
def test_gains_that_change_are_followed_and_the_report_is_true(change):
    tracks, own = table()
    gains = change(tracks)
    for mic, each in removed(tracks * gains).items():
        reached = clean_db(own[mic] * gains[mic], each.signal.read(0, tracks.shape[1])[0])
        assert reached > 17
        assert 10 * np.log10(each.own / each.bleed_after) == pytest.approx(reached, abs=5)


def test_people_who_move_closer_together():
    tracks, own = map(np.hstack, zip(table(), recorded(talk(seed=1), *seats(2, radius=0.4)), strict=True))
    assert min(map(clean_db, during(own, 20, 40), during(cleaned(tracks), 20, 40))) > 17


@pytest.mark.parametrize("snr_db", [35, 25, 15])
def test_noise_is_turned_down_however_loud_it_is(snr_db):
    tracks = np.pad(table()[0], ((0, 0), (0, RATE)))
    noise = signal.lfilter([1], [1, -0.9], np.random.default_rng(0).normal(size=tracks.shape))
    noise *= 0.05 * 10 ** (-snr_db / 20) / noise.std()
    assert db(cleaned(tracks + noise)[:, -RATE:], noise) == pytest.approx(-15, abs=2)


@pytest.mark.parametrize("mains_hz", [50, 60])
def test_hum_goes_from_under_the_voice_too(mains_hz):
    tracks, _ = table()
    phase = 2 * np.pi * np.cumsum(mains_hz + 0.03 * np.sin(np.arange(tracks.shape[1]) / RATE / 5)) / RATE
    hum = sum(0.01 / n * np.sin(n * phase + n**2) for n in range(1, 12))
    added, speaks = (cleaned(tracks + hum) - cleaned(tracks))[0], talk()[0] != 0
    for frames, most_db in ((speaks, -20), (~speaks, -30)):
        assert abs(added[frames] @ hum[frames]) < 10 ** (most_db / 20) * hum[frames] @ hum[frames]


@pytest.mark.recordings
def test_noise_does_not_swell_between_a_voice_s_harmonics():
    """A bin of noise alone that is twice its mean or more passes in part, which makes about 4 dB."""
    tracks, own = recorded(
        np.pad(conversation(talkers()[:2], 20, np.random.default_rng(0)), ((0, 0), (0, RATE)))
    )
    noisy = tracks + np.random.default_rng(0).normal(0, 2e-3, tracks.shape)
    after, voice, other, given = (
        abs(signal.stft(x, nperseg=1024)[2]) ** 2 for x in (cleaned(noisy)[0], *own, noisy[0])
    )
    alone = (voice.sum(axis=0) > voice.sum(axis=0).mean() / 10) & (other.sum(axis=0) < 1e-9)
    gaps = alone & (voice < 0.01 * given[:, -25:-5].mean())
    assert 10 * np.log10(after[gaps].mean() / after[:, -25:-5].mean()) < 5
