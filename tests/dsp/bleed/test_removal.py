import json

import numpy as np
import pytest
import soundfile
import soxr
from scipy import ndimage, signal

from dsp.bleed.leakage import Leakage, predict
from dsp.bleed.removal import remove_bleed
from dsp.core.context import Context
from dsp.core.signals import ArraySignal
from testbed import rooms
from testbed.rooms import RATE, clean_db
from testbed.scenes import load, recordings
from tests.dsp.bleed.helpers import (
    ROOM,
    cleaned,
    db,
    during,
    recorded,
    seats,
    studied,
    table,
    taken_in_a_mix,
    talk,
    voices,
)


def improvements(tracks, own, rate=RATE):
    pairs = zip(own, tracks, cleaned(tracks, rate), strict=False)
    return np.array([clean_db(wanted, after) - clean_db(wanted, before) for wanted, before, after in pairs])


def late(x, seconds):
    return np.pad(x, (round(seconds * RATE), 0))[: len(x)]


def test_the_prediction_is_a_delay_and_two_decays():
    rng = np.random.default_rng(0)
    own, weights = rng.random((2, 40, 5), np.float32), rng.random((1, 3, 5), np.float32)
    decays = np.array([0.2, 0.6], np.float32)
    bleed = predict(
        Leakage(
            np.array([0]), np.array([1]), np.array([3]), weights, decays, np.full((1, 40), 2, np.float32)
        ),
        own,
        own[..., 0] > 0,
    )
    sent = 2 * np.pad(own[0], ((3, 0), (0, 0)))[:40]
    rung = [signal.lfilter([0, 1], [1, -decay], sent, axis=0) for decay in decays]
    assert bleed[1] == pytest.approx(np.einsum("jk,jtk->tk", weights[0], [sent, *rung]), rel=1e-4, abs=1e-9)
    assert bleed[0].max() < 1e-15


@pytest.mark.parametrize("count", [2, 4])
def test_each_track_keeps_its_own_voice_at_its_own_level_and_time(count):
    tracks, own = table(count)
    for wanted, after in zip(own, cleaned(tracks), strict=True):
        assert db(wanted, after - wanted) > 18


def test_gains_do_not_matter():
    tracks, gains = table()[0], np.array([[1e-6], [3e4]])
    assert db(cleaned(tracks * gains) / gains - cleaned(tracks), tracks) < -40


def test_threads_do_not_matter():
    source, found = ArraySignal(table()[0], RATE), studied(table()[0])
    one, two = (remove_bleed(source, found, found.leaks, Context(threads=lambda n=n: n))[0] for n in (1, 2))
    assert np.array_equal(one.signal.read(0, source.frames), two.signal.read(0, source.frames))


@pytest.mark.parametrize("rate", [8000, 44_100, 96_000])
def test_other_rates(rate):
    tracks, own = (soxr.resample(x.T, RATE, rate).T for x in table())
    assert improvements(tracks, own, rate).min() > 10


@pytest.mark.parametrize(("seconds", "least_db"), [(0.006, 10), (0.1, 7)])
def test_a_link_that_adds_delay(seconds, least_db):
    tracks, own = (np.array([x[0], late(x[1], seconds)]) for x in table())
    assert improvements(tracks, own).min() > least_db


@pytest.mark.parametrize(("there", "back"), [(0.5, None), (0.33, 0.2)])
def test_a_remote_talker_from_a_loudspeaker(there, back):
    host, guest = talk()
    rng = np.random.default_rng(0)
    leaks = [0.15 * ROOM.heard(x, (1, 1, 1), (1.5, 1.3, 1.1), rng) for x in (host, guest)]
    tracks = [host + (late(leaks[1], back) if back else 0), guest + late(leaks[0], there)]
    tracks += rng.normal(0, 1e-4, (2, len(host)))
    assert improvements(tracks, [host, guest])[1] > 10
    if back is None:
        assert np.array_equal(cleaned(tracks)[0], tracks[0].astype(np.float32))


def test_a_voice_only_2_db_louder_in_its_own_microphone():
    dry = talk(overlap=0)
    tracks, _ = recorded(dry, *seats(2, radius=0.5, near=0.42))
    speaks, after = ndimage.maximum_filter1d(dry != 0, RATE // 10, axis=1), cleaned(tracks)
    assert db(tracks[0, speaks[0]], tracks[1, speaks[0]]) + db(tracks[1, speaks[1]], tracks[0, speaks[1]]) < 5
    for mic in (0, 1):
        assert abs(db(after[mic, speaks[mic]], tracks[mic, speaks[mic]])) < 0.3
        assert db(tracks[mic, speaks[1 - mic]], after[mic, speaks[1 - mic]]) > 15


def test_a_talker_who_says_one_thing_in_three_minutes():
    dry = np.vstack([talk(), np.zeros(20 * RATE)])
    without, _ = recorded(dry)
    dry[:, 8 * RATE : 10 * RATE] = 0
    dry[2, 8 * RATE : 9 * RATE] = voices(3)[2][:RATE]
    tracks, own = recorded(dry)
    after = cleaned(np.hstack([without] * 6 + [tracks] + [without] * 2))[2]
    assert clean_db(own[2], during(after, 120, 140)) > 20
    assert db(during(after, 0, 20), without[2]) < -30


def test_32_microphones():
    rng, length = np.random.default_rng(0), 12 * RATE // 10
    own = np.zeros((32, 34 * length))
    for mic in range(32):
        own[mic, (mic + 1) * length :][:RATE] = during(voices(4)[mic % 4], mic // 4, mic // 4 + 1)
    tracks = own + rng.normal(0, 1e-4, own.shape)
    for mic, source in np.argwhere(~np.eye(32, dtype=bool)):
        said, seats_apart = np.flatnonzero(own[source]), min(abs(mic - source), 32 - abs(mic - source))
        tracks[mic, said + 30 * seats_apart] += 0.3 / seats_apart**0.5 * own[source, said]
    assert improvements(tracks, own).min() > 15


def test_digital_silence_before_a_recorder_starts():
    tracks, own = (x.copy() for x in table())
    tracks[1, : 3 * RATE] = 0
    after = cleaned(tracks)
    assert not during(after[1], 0, 2.8).any()
    assert clean_db(during(own[1], 3, 20), during(after[1], 3, 20)) > 18


def test_a_microphone_that_is_muted_or_bumped():
    tracks, own = (np.tile(x, 5) for x in table())
    tracks[1, : 30 * RATE] = 0
    tracks[0, 45 * RATE : 46 * RATE] += np.random.default_rng(0).normal(0, 0.5, RATE)
    assert min(map(clean_db, during(own, 60, 100), during(cleaned(tracks), 60, 100))) > 18


@pytest.mark.recordings
def test_moving_heads_and_overlapping_speech():
    scene = rooms.table("argument", rooms.talkers(), np.random.default_rng(7), seconds=24)
    assert clean_db(scene.own.sum(axis=0), cleaned(scene.tracks).sum(axis=0)) > 19


@pytest.mark.recordings
@pytest.mark.parametrize("room", ["air_meeting_2.8m", "air_lecture_2.25m"])
def test_48_khz_speech_in_a_measured_room(room):
    responses = soundfile.read(recordings() / "rirs" / f"{room}.wav")[0].T
    own = np.array(
        [np.pad(load("speech_male_48k"), (0, 336_000)), np.pad(load("speech_female_44k"), (336_000, 0))]
    )
    far = np.array([signal.fftconvolve(x, h)[: len(x)] for x, h in zip(own[::-1], responses, strict=True)])
    tracks = own + 0.3 * far * own.std() / far.std() + np.random.default_rng(0).normal(0, 1e-4, own.shape)
    assert improvements(tracks, own, 48_000).min() > 10


@pytest.mark.recordings
def test_real_headsets():
    folder, falls = recordings() / "headsets", []
    for name, turns in json.loads((folder / "turns.json").read_text()).items():
        tracks = soundfile.read(folder / f"{name}.flac")[0].T
        now, after = np.arange(tracks.shape[1]) / RATE, cleaned(tracks)
        speaks = np.array([np.any([(a <= now) & (now < b) for a, b in spans], axis=0) for spans in turns])
        alone = speaks & ~speaks[::-1]
        for mic in (0, 1):
            assert abs(db(after[mic, alone[mic]], tracks[mic, alone[mic]])) < 0.2
            falls.append(db(tracks[mic, alone[1 - mic]], after[mic, alone[1 - mic]]))
    assert np.mean(falls) > 11


@pytest.mark.recordings
@pytest.mark.parametrize(
    "names", [("guitar_acoustic_48k", "cello_phrase", "tabla"), ("singing_female", "guitar_acoustic_48k")]
)
def test_instruments_that_play_at_once(names):
    dry = [np.tile(soxr.resample(load(name), 48_000, RATE), 2) for name in names]
    tracks, own = recorded(dry, *seats(len(dry), radius=0.8, near=0.25))
    assert improvements(tracks, own).min() > 3
    assert not taken_in_a_mix(tracks)
