"""Views of stored files, from a folder and from a bucket."""

import io
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import soundfile
from PIL import Image

from testbed.stack.client import RATE, noise, wav
from testbed.stack.processes import until
from tests.jobs import helpers, on_cluster, problem
from tests.media import sound_file

VIEWS = ("waveform", "spectrum", "spectrogram", "preview")


def viewers(deployment):
    return helpers(deployment, "service.views.process")


@pytest.mark.parametrize(
    ("format", "subtype"), [("WAV", "PCM_24"), ("WAV", "FLOAT"), ("AIFF", "PCM_16"), ("FLAC", "PCM_16")]
)
def test_each_view_shows_the_range_that_was_asked_for(api, deployment, format, subtype):
    samples = np.column_stack([noise(3), noise(3, 1) * 2])
    path = f"/v1/files/{api.upload(sound_file(samples.T, subtype, format, RATE))}"
    stored = deployment.objects()
    second, part = {"start_seconds": 1, "end_seconds": 2}, samples[RATE : 2 * RATE]

    preview = api.get(f"{path}/preview", params=second)
    assert preview.headers["content-type"] == "audio/wav"
    assert np.array_equal(soundfile.read(io.BytesIO(preview.content))[0], part)
    peaks = api.json("GET", f"{path}/waveform", params=second | {"points": 10, "channel": 0})
    assert peaks["high"] == pytest.approx(part[:, 0].reshape(10, -1).max(axis=1), abs=1e-6)
    assert peaks["duration"] == 3
    spectrum = api.json("GET", f"{path}/spectrum", params=second)
    assert np.median(spectrum["db"]) == pytest.approx(10 * np.log10(part.var() / (RATE / 2)), abs=0.5)
    picture = api.get(f"{path}/spectrogram", params=second | {"width": 30, "height": 20})
    assert Image.open(io.BytesIO(picture.content)).size == (30, 20)
    assert deployment.objects() <= stored
    until(lambda: not deployment.scratch_folders(), "the scratch folders to go")


@pytest.mark.parametrize("view", VIEWS)
def test_a_view_is_for_the_files_owner_alone(api, neighbour, stranger, take, view):
    path = f"/v1/files/{take}/{view}"
    api.get(path).raise_for_status()
    problem(neighbour.get(path), 404, "file_not_found")
    problem(stranger.get(path), 401, "key_missing")
    api.delete(f"/v1/files/{take}")
    problem(api.get(path), 404, "file_not_found")


@pytest.mark.parametrize("view", VIEWS)
def test_odd_ranges_get_a_view_or_a_problem(api, take, view):
    path = f"/v1/files/{take}/{view}"
    for query, code in [
        ("start_seconds=1", "empty_range"),
        ("start_seconds=0.5&end_seconds=0.5", "empty_range"),
        ("channel=1", "no_such_channel"),
        ("start_seconds=nan", "invalid_parameter"),
        ("end_seconds=inf", "invalid_parameter"),
        ("start=1", "invalid_parameter"),
    ]:
        problem(api.get(f"{path}?{query}"), 422, code)
    for query in ("end_seconds=1e-300", "start_seconds=999999&end_seconds=1e6"):
        api.get(f"{path}?{query}").raise_for_status()
    assert api.get(f"{path}?end_seconds=1e6").status_code == (422 if view == "preview" else 200)


def test_the_example_is_audio_that_can_be_uploaded(api, stranger):
    far = api.get("/v1/example/far")
    assert api.json("POST", "/v1/files", content=far.content)["duration"] == 10
    problem(api.get("/v1/example/middle"), 422, "invalid_parameter")
    problem(stranger.get("/v1/example/near"), 401, "key_missing")


def test_a_frozen_or_dead_viewer_holds_up_nothing_else(api, deployment):
    path = f"/v1/files/{api.upload(wav(noise(1)))}"
    api.json("GET", f"{path}/waveform")
    [viewer] = viewers(deployment)
    viewer.suspend()
    with ThreadPoolExecutor(50) as pool:
        try:
            # More than the API has threads.
            waiting = [pool.submit(api.get, f"{path}/waveform") for _ in range(50)]
            for _ in range(20):
                assert api.json("GET", path)["duration"] == 1
            assert not any(request.done() for request in waiting)
        finally:
            viewer.kill()
        # One that had not reached the viewer yet is answered by its successor.
        lost = [response for request in waiting if (response := request.result()).is_error]
    problem(lost[0], 503, "viewer_lost")
    assert api.json("GET", f"{path}/waveform")["duration"] == 1


@on_cluster
@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc, to see nameless files")
def test_views_keep_to_their_budget_and_free_what_is_deleted(api, deployment):
    def held_bytes():
        total = 0
        for descriptor in Path(f"/proc/{viewers(deployment)[0].pid}/fd").iterdir():
            with suppress(FileNotFoundError):
                total += descriptor.stat().st_size if "scratch-api" in str(descriptor.readlink()) else 0
        return total

    def flac(seconds):
        return api.upload(sound_file(np.full((1, seconds * RATE), 0.25), "PCM_16", "FLAC", RATE))

    # The budget is 6 MB, and each decodes to 2.5.
    files = [flac(13) for _ in range(4)]
    for file in [*files, files[0]]:
        assert max(api.json("GET", f"/v1/files/{file}/waveform")["high"]) == 0.25
        assert 2.4e6 < held_bytes() <= 6e6
    refused = problem(api.get(f"/v1/files/{flac(40)}/waveform"), 422, "too_long_to_view")
    assert "UNCOMB_MAX_VIEW_BYTES" in refused["detail"]
    api.json("GET", f"/v1/files/{api.upload(noise(40))}/waveform")
    for file in files:
        api.delete(f"/v1/files/{file}")
    until(lambda: held_bytes() < 2e6, "the deleted files' room", 30)
