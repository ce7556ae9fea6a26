"""What has too little pattern: short clips in a crowd, and a single clap."""

import numpy as np
import pytest

from testbed.rooms import RATE, Room
from testbed.shoots import phone
from tests.dsp.sync.scenes import assert_in_place, placing, voice


def phones():
    rng = np.random.default_rng(0)
    band, *crowds = (sum(voice(30, seed) for seed in range(first, first + 4)) for first in (10, 20, 30))
    return [phone(band, crowd, 0, rng) for crowd in crowds]


@pytest.mark.parametrize("take", [(7.3, 9.3), (20, 25), (3, 27)])
def test_a_phone_in_a_crowd_is_placed(take):
    first, second = phones()
    assert_in_place(second.of(take), placing(first, second.of(take)).placements[1], ms=1)


def test_a_clip_of_another_moment_is_not():
    first, second = phones()
    assert not placing(first.of((0, 20)), second.of((22, 27))).placements[1].related


def test_nor_is_one_that_the_reference_has_twice():
    first, second = phones()
    assert not placing(first.of((0, 10), (0, 10)), second.of((4, 6))).placements[1].related


@pytest.mark.parametrize("is_the_same", [True, False])
def test_a_slate_is_placed_by_its_clap_and_not_by_another(is_the_same):
    rng, claps = np.random.default_rng(1), np.zeros((2, 8 * RATE))
    claps[:, 3 * RATE :][:, :400] = rng.normal(0, 0.2, (2, 400)) * np.exp(-np.arange(400) / 60)
    near, far = (
        Room((7, 5, 3), 0.5).heard(clap, (2, 2, 1.4), (x, 2, 1.4), rng) + rng.normal(0, 1e-3, 8 * RATE)
        for clap, x in ((claps[0], 2.5), (claps[0 if is_the_same else 1], 4.5))
    )
    found = placing(near, far[RATE // 2 :]).placements[1]
    assert found.related == is_the_same
    if is_the_same:
        assert found.course.delay / RATE == pytest.approx(2 / 343 - 0.5, abs=0.001)
