import numpy as np
import pytest

from dsp.alignment.course import Course
from dsp.alignment.pieces import Piece, chained, inverted, placed
from dsp.core.signals import ArraySignal

RATE = 16_000
WANDERING = Course(5000.5, 0.04, wander=20 * np.sin(np.arange(60) / 9), wander_start=-300, wander_step=1000)
TIMES = np.linspace(2000, 40_000, 50)


def test_a_course_and_its_inverse_undo_each_other():
    there = TIMES + WANDERING.at(TIMES)
    np.testing.assert_allclose(WANDERING.reaching(there), TIMES, atol=1e-3)
    np.testing.assert_allclose(there + WANDERING.inverse().at(there), TIMES, atol=0.2)


@pytest.mark.parametrize("first", [Course(-70, 1e-3), WANDERING])
@pytest.mark.parametrize("second", [Course(33, -0.08), WANDERING])
def test_two_courses_in_a_row(first, second):
    between = TIMES + first.at(TIMES)
    np.testing.assert_allclose(TIMES + first.then(second).at(TIMES), between + second.at(between), atol=0.2)


def test_pieces_chain_and_invert():
    pieces = (Piece(Course(-100), stop=400), Piece(Course(-150), start=400))
    assert [piece.on_reference(1000) for piece in pieces] == [(100, 500), (550, 1150)]
    assert [piece.in_track(1150) for piece in inverted(pieces)] == [(0, 500), (550, 1150)]
    onward = chained(pieces, (Piece(Course(-300)),), 500)
    assert [piece.on_reference(500) for piece in onward] == [(400, 500), (550, 950)]


def test_a_gap_is_silence_and_no_join_clicks():
    tone = np.cos(2 * np.pi * 100 * np.arange(2 * RATE) / RATE)
    pieces = (
        Piece(Course(), stop=8000),
        Piece(Course(-1000.5), 8000, 16_000),
        Piece(Course(1080.25), start=18_080.75),
    )
    joined = placed(ArraySignal(tone, RATE), pieces, 0, 24_000)
    sound = joined.read(0, joined.frames)[0]
    assert not sound[8001:9000].any()
    np.testing.assert_array_equal(sound[:7900], tone[:7900].astype(np.float32))
    np.testing.assert_allclose(
        sound[9100:16_900], np.cos(2 * np.pi * 100 * (np.arange(9100, 16_900) - 1000.5) / RATE), atol=1e-5
    )
    # The tone itself steps by 0.04, and a bare cut by up to 2.
    assert np.abs(np.diff(sound)).max() < 0.09
    blocks = [joined.read(at, at + 37)[0] for at in range(7900, 17_200, 37)]
    np.testing.assert_allclose(np.hstack(blocks), sound[7900:][: 37 * len(blocks)], atol=1e-6)


def test_speeding_up_folds_nothing_back():
    high = np.sin(0.99 * np.pi * np.arange(RATE))
    sound = placed(ArraySignal(high, RATE), (Piece(Course(0, 48 / 44.1 - 1)),), 0, 12_000).read(1000, 11_000)
    assert sound.std() < 1e-3
