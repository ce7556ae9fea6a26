"""A microphone beside the computer's own sound."""

import numpy as np
import pytest
import soundfile
import soxr

from dsp.bleed.echo import without_echo
from dsp.core.context import Context
from dsp.core.signals import ArraySignal
from testbed.rooms import RATE, clean_db
from testbed.scenes import recordings
from tests.dsp.bleed.helpers import (
    call,
    cleaned,
    db,
    during,
    echo_of,
    recorded,
    removed,
    taken_in_a_mix,
    talk,
    voices,
)


@pytest.mark.parametrize(
    "options", [{"seconds": 0.003}, {"seconds": 0.5}, {"level_db": 10}, {"ppm": 100}, {"drive": 10}], ids=str
)
def test_the_echo_goes_and_both_voices_stay(options):
    tracks, near = call(**options)
    assert [(leak.source, leak.mic, leak.one_way) for leak in taken_in_a_mix(tracks)] == [(1, 0, True)]
    after = cleaned(tracks)
    assert db(during(tracks[0], 1, 3.8), during(after[0], 1, 3.8)) > 25
    assert (
        clean_db(during(near, 4, 7), during(after[0], 4, 7))
        > clean_db(during(near, 4, 7), during(tracks[0], 4, 7)) + 8
    )
    assert db(during(near, 8.5, 11), during(after[0] - near, 8.5, 11)) > 35
    assert np.array_equal(after[1], tracks[1].astype(np.float32))


@pytest.mark.parametrize("far", ["silent", "hissing", "unheard"])
def test_a_voice_that_never_pauses_is_not_taken_for_an_echo(far):
    hiss = np.random.default_rng(9).normal(0, 1e-4, 12 * RATE)
    near, sent = voices(2)[0], {"silent": 0 * hiss, "hissing": hiss, "unheard": voices(2)[1]}[far]
    after = without_echo(ArraySignal(near, RATE), ArraySignal(sent, RATE), 0.04, Context()).signal
    assert db(near, after.read(0, len(near))[0] - near + 1e-9) > 30


def test_a_call_at_48_khz():
    tracks = soxr.resample(call()[0].T, RATE, 48_000).T
    assert db(*(during(x[0], 1, 3.8, 48_000) for x in (tracks, cleaned(tracks, 48_000)))) > 25


def test_each_side_has_its_turn():
    found = removed(call()[0])
    for channel, turn in enumerate([(4, 11), (0.5, 7)]):
        assert found[channel].turns[-1] == pytest.approx(turn, abs=0.2)
        assert np.diff(found[channel].turns).sum() == pytest.approx(np.diff(turn)[0], abs=0.3)


def test_a_long_call_whose_delay_jumps():
    parts = [call(seconds)[0] for seconds in (0.04, 0.04, 0.04, 0.2, 0.2, 0.2)]
    tracks = np.hstack(parts)
    after = cleaned(tracks)[0]
    for start in (1, 13, 49, 61):
        assert db(during(tracks[0], start, start + 2.8), during(after, start, start + 2.8)) > 25


def test_a_table_with_a_remote_guest_on_a_loudspeaker():
    dry = talk(3)
    tracks, own = recorded(dry[:2])
    tracks += [0.5 * echo_of(dry[2], seconds) for seconds in (0.1, 0.102)]
    assert min(map(clean_db, own, cleaned([*tracks, dry[2]]))) > 13


@pytest.mark.recordings
def test_real_calls_are_known_for_what_they_are():
    found = []
    for path in sorted((recordings() / "calls").glob("*-microphone.flac")):
        mic, far = (soundfile.read(each)[0] for each in (path, str(path).replace("-microphone", "-call")))
        taken = taken_in_a_mix([mic[: len(far)], far[: len(mic)]])
        found.append([(leak.source, leak.one_way) for leak in taken] == [(1, True)])
    assert np.mean(found) >= 0.9
