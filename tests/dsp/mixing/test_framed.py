"""What must hold for every published method."""

from itertools import pairwise

import numpy as np
import pytest

from dsp.core.context import Context
from dsp.core.signals import ArraySignal
from dsp.mixing.active import Active
from dsp.mixing.coherence import Coherence
from dsp.mixing.magnitude import Magnitude
from dsp.mixing.routing import Routing
from tests.dsp.mixing.helpers import RATE, mix_of, mixed, noise
from tests.media import null_db

# With the gain that each gives two equal tracks.
EQUAL_TRACKS_GAIN = {Active(): 2**0.5, Coherence(): 2**0.5, Magnitude(): 2}


@pytest.fixture(params=EQUAL_TRACKS_GAIN, ids=lambda method: method.name)
def method(request):
    return request.param


@pytest.mark.parametrize("rate", [8_000, 22_050, 44_100, 96_000, 192_000])
def test_equal_tracks_come_out_unchanged_but_for_level(method, rate):
    x = noise(rate // 2)
    # Equation 13 lets about 3% of a coherent input through.
    settled = slice(rate // 4, None)
    assert null_db(EQUAL_TRACKS_GAIN[method] * x[settled], mixed(method, [x, x], rate=rate)[settled]) > 25


@pytest.mark.parametrize("frame_size", [64, 1000, 16_384])
@pytest.mark.parametrize("rate", [8_000, 384_000])
def test_any_frame_size_keeps_a_lone_track(method, frame_size, rate):
    x = noise(5000)
    method = method.model_copy(update={"frame_size": frame_size})
    assert null_db(x, mixed(method, [x, 0 * x], rate=rate)) > 80


def test_the_result_depends_on_neither_read_size_nor_threads(method):
    x = noise(70_000)
    signal = mix_of(method, [x, np.roll(x, 40)])
    signal.stride = 1 << 15
    whole = signal.read(0, signal.frames)

    cuts = [0, 1, 777, 32_767, 32_769, 65_536, signal.frames]
    pieces = [signal.read(start, stop) for start, stop in reversed(list(pairwise(cuts)))]
    assert np.array_equal(np.hstack(pieces[::-1]), whole)
    for threads in (1, 3):
        assert np.array_equal(np.hstack(list(Context(threads=lambda n=threads: n).blocks(signal))), whole)


def test_silence_stays_silence(method):
    assert not mixed(method, np.zeros((3, 10_000))).any()


def test_sound_leaves_nothing_behind_in_silence(method):
    tracks = np.pad(noise(2, 5000), ((0, 0), (10_000, 5 * RATE)))
    mix = mixed(method, tracks)
    assert np.isfinite(mix).all()
    assert not mix[:7000].any()
    assert not mix[18_000:].any()


@pytest.mark.parametrize("silent", [0, 1])
def test_a_silent_input_changes_nothing(method, silent):
    tracks = noise(2, 20_000)
    tracks[silent] = 0
    assert null_db(tracks[1 - silent], mixed(method, tracks)) > 80


@pytest.mark.parametrize("short", [0, 1])
def test_once_a_short_track_has_ended_the_other_comes_out_as_it_is(method, short):
    tracks = noise(2, 2 * RATE)
    tracks[short, RATE // 2 :] = 0
    assert null_db(tracks[1 - short, -RATE // 2 :], mixed(method, tracks)[-RATE // 2 :]) > 60


def test_one_sample(method):
    assert mixed(method, [[0.25], [0.0]]) == pytest.approx([0.25], rel=1e-4)


@pytest.mark.parametrize("scale", [1e-5, 1, 2.0**27])
def test_level_does_not_matter(method, scale):
    square = np.sign(noise(20_000))
    tracks = np.array([square, 0.7 * np.roll(square, 9)])
    assert null_db(mixed(method, 0.1 * tracks) / 0.1, mixed(method, scale * tracks) / scale) > 30


def test_each_output_mixes_its_own_feeders(method):
    tracks = noise(4, 20_000)
    matrix = [[0.5, 0, -2, 0], [0, 0, 0, -0.3], [0, 0, 0, 0], [0, 1, 1, 1]]

    two, one, none, three = mixed(method, tracks, matrix=matrix)

    assert np.array_equal(two, mixed(method, [0.5 * tracks[0], -2 * tracks[2]]))
    assert np.array_equal(one, np.float32(-0.3) * tracks[3])
    assert not none.any()
    assert np.array_equal(three, mixed(method, tracks[1:]))


def test_inputs_are_read_in_small_pieces(method):
    lengths = []

    class Watched(ArraySignal):
        def _read(self, start, stop):
            lengths.append(stop - start)
            return super()._read(start, stop)

    routing = Routing(Watched(noise(2, 300_000), RATE), np.ones((1, 2), np.float32), ((0,), (1,)))
    method.mix(routing, Context()).read(0, 300_000)
    assert max(lengths) < 100_000
