"""Bad audio through the real API gives a result or a problem document, and harms no process."""

import json

import numpy as np
import pytest

from testbed.stack.client import Client, sum_of
from tests.jobs import problem
from tests.media import corrupted, ffmpeg, sound_file, valid_files


def outcome(api, content):
    """The job's first output, or the code of the refusal."""
    spec = sum_of(output={"sample_format": "float32"})
    response = api.post("/v1/jobs", data={"spec": json.dumps(spec)}, files={"file": ("take", content)})
    if not response.is_success:
        return problem(response, 422, response.json()["code"])["code"]
    job = api.finish(response.json())
    assert job["attempts"] == 1
    if job["error"]:
        assert job["error"]["status"] == 422, job
        return job["error"]["code"]
    samples = api.audio(job)
    api.delete(f"/v1/jobs/{job['id']}")
    assert np.isfinite(samples).all()
    return samples


def test_cut_and_corrupted_files_give_a_result_or_a_problem(service):
    rng = np.random.default_rng(0)
    cut = [content[: rng.integers(end)] for content in valid_files() for end in (200, len(content))]
    damaged = cut + [corrupted(seed) for seed in range(6 * len(valid_files()))]
    service.wait_until_warm()
    pool = service.logged("ready for jobs")
    with Client(service.url) as api:
        refusals = sum(isinstance(outcome(api, content), str) for content in damaged)
    assert 20 < refusals < len(damaged) - 20
    assert service.logged("ready for jobs") == pool


@pytest.mark.parametrize(
    ("rate", "channels", "code"),
    [
        (4000, 1, "unsupported_sample_rate"),
        (768_000, 1, "unsupported_sample_rate"),
        (8000, 65, "too_many_channels"),
    ],
)
def test_audio_of_a_shape_past_the_limits_is_refused_at_upload(api, rate, channels, code):
    content = sound_file(np.zeros((channels, 100)), rate=rate)
    problem(api.post("/v1/files", content=content), 422, code)


def test_a_small_file_that_hides_too_much_audio_is_refused(api):
    unstated_length = ffmpeg(np.zeros((1, 8000 * 600)), "-f flac", 8000, piped=True)
    assert len(unstated_length) < 200_000
    assert outcome(api, unstated_length) == "too_long"
