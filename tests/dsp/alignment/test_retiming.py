import numpy as np
import pytest

from dsp.alignment.course import Course
from dsp.alignment.retiming import retimed
from dsp.core.signals import ArraySignal
from testbed.scenes import RATE, null_db

FRAMES = 20_000
SWAY = Course(30.0, 2e-4, -1, 20 * np.sin(np.arange(24) / 4), wander_start=-1000, wander_step=1000)


def partials(samples):
    return sum(np.sin(2 * np.pi * hz * samples / RATE) for hz in (100, 3_000, 21_000))


@pytest.mark.parametrize(
    ("course", "least_db"), [(Course(7), 120), (Course(-100.37), 120), (Course(3.5, 5e-4), 90), (SWAY, 35)]
)
def test_reads_the_signal_between_its_samples(course, least_db):
    source = ArraySignal(partials(np.arange(FRAMES)), RATE)
    inside = np.arange(500, FRAMES - 500)
    moved = retimed(source, course, FRAMES).read(0, FRAMES)[0]
    assert null_db(course.polarity * partials(inside + course.at(inside)), moved[inside]) >= least_db


@pytest.mark.parametrize("course", [Course(-100.37), SWAY])
def test_samples_do_not_depend_on_the_reads(course):
    moved = retimed(ArraySignal(partials(np.arange(FRAMES)), RATE), course, FRAMES)
    pieces = [moved.read(start, start + 1000) for start in range(0, FRAMES, 1000)]
    np.testing.assert_allclose(np.hstack(pieces), moved.read(0, FRAMES), atol=1e-6)


@pytest.mark.parametrize("course", [Course(1000.5, 3e-4, -1), SWAY])
def test_a_course_and_its_inverse_cancel(course):
    both = course.then(course.inverse())
    assert both.polarity == 1
    np.testing.assert_allclose(
        both.at(np.arange(2000, FRAMES - 2000, 100)), 0, atol=0.6 * (course is SWAY) + 1e-9
    )
