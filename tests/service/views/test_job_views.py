"""Views of a job: its tracks added up by range, before and after its work."""

import io

import numpy as np
import pytest
import soundfile
import soxr
from PIL import Image

from testbed.stack.client import RATE, noise, sum_of, wav
from tests import media
from tests.jobs import problem

EDGE = RATE // 100  # pieces fade in and out


@pytest.fixture
def deployment(_embedded):
    """test_views.py has the reading from a bucket, which is the same here."""
    return _embedded


def heard(api, job, end_seconds, **query):
    answer = api.get(f"/v1/jobs/{job['id']}/preview", params={"end_seconds": end_seconds, **query})
    assert answer.is_success, answer.text
    return soundfile.read(io.BytesIO(answer.content))[0]


def test_the_plain_sum_is_what_the_method_sum_gives_and_nothing_is_stored(api, deployment):
    stereo = np.column_stack([noise(1), noise(1, 1)])
    low = media.sound_file(noise(0.5, 2), rate=24_000)
    inputs = [
        {"file": api.upload(stereo), "gain_db": -3, "channels": [1, 0]},
        {"file": api.upload(low), "pan": 0.5, "invert": True},
        {"file": api.upload(noise(1, 3)), "mute": True},
    ]
    job = api.run({"operation": "mix", "inputs": inputs, "method": "sum"})
    stored = deployment.objects()
    assert heard(api, job, 1)[EDGE:-EDGE] == pytest.approx(api.audio(job)[EDGE:-EDGE], abs=1e-5)
    assert np.array_equal(heard(api, job, 1, stage="result"), api.audio(job))
    assert heard(api, job, 1, mute=1) == pytest.approx(stereo[:, ::-1] * 10 ** (-3 / 20), abs=1e-6)
    assert np.corrcoef(heard(api, job, 1, solo=2)[:, 0], noise(1, 3))[0, 1] > 0.999, "a soloed guide is heard"
    assert deployment.objects() <= stored


def test_each_stage_puts_a_clip_where_it_says(api):
    event = media.noise(14)[0]
    early = np.concatenate([event[: 6 * RATE], event[round(6.5 * RATE) : 12 * RATE]])
    near = -np.roll(event[2 * RATE :], 96)
    inputs = [{"file": api.upload(samples)} for samples in (event[2 * RATE :], early, near)]
    job = api.run({"operation": "align", "inputs": inputs, "span": "all"})

    assert np.array_equal(heard(api, job, 11.5, stage="given", solo=1), early)
    for stage in ("plain", "placed", "result"):
        clip = heard(api, job, 12, stage=stage, solo=1, origin_seconds=-2)
        for start, stop in ((0.1, 5.8), (6.7, 11.9)):
            part = slice(round(start * RATE), round(stop * RATE))
            assert np.abs(clip - event[: 12 * RATE])[part].max() < 0.005, stage
        assert not clip[round(6.2 * RATE) : round(6.3 * RATE)].any(), stage
    assert np.array_equal(heard(api, job, 1, stage="plain", solo=2), near[:RATE]), "a small delay stays in"
    both = heard(api, job, 1, stage="placed", mute=1)
    assert both[EDGE:] == pytest.approx(2 * event[2 * RATE + EDGE : 3 * RATE], abs=0.005)


def test_a_down_mix_has_its_own_gains_and_ranges_join_at_another_rate(api):
    pair = np.stack([noise(1), noise(1, 1)])
    file = api.upload(media.sound_file(pair, rate=44_100))
    job = api.run(
        {"operation": "downmix", "inputs": [{"file": file}], "method": "sum", "matrix": [[1, 0.25]]}
    )
    joined = np.concatenate([heard(api, job, 0.3), heard(api, job, 1, start_seconds=0.3)])
    whole = soxr.resample(pair[0] + pair[1] / 4, 44_100, RATE)
    assert joined[EDGE:] == pytest.approx(whole[EDGE:RATE], abs=1e-5)


def test_mid_and_side_are_played_as_the_job_decoded_them(api):
    mid, side = media.noise(1, 2)
    file = api.upload(media.broadcast_wave(np.array([mid, side]), media.ixml_chunk(["Mid", "Side"])))
    job = api.run({"operation": "downmix", "inputs": [{"file": file}], "layout": "stereo"})
    assert (
        pytest.approx(np.array([mid + side, mid - side])[:, EDGE:], abs=1e-4) == heard(api, job, 1)[EDGE:].T
    )


def test_timecode_is_not_played(api):
    sound = media.noise(2)
    camera = np.vstack([sound, media.ltc(2, "10:00:00:00", 25)])
    inputs = [{"file": api.upload(media.sound_file(samples))} for samples in (sound, camera)]
    job = api.run({"operation": "align", "inputs": inputs})
    assert not heard(api, job, 1, stage="given", solo=1)[:, 1].any()


def test_the_other_views_show_the_same_sum(api, take):
    path = f"/v1/jobs/{api.run(sum_of(take, take))['id']}"
    peaks = api.json("GET", f"{path}/waveform?points=10")
    assert peaks["high"] == pytest.approx(2 * noise(1).reshape(10, -1).max(axis=1), abs=1e-6)
    both, one = (api.json("GET", f"{path}/spectrum{query}") for query in ("", "?solo=1"))
    assert both["loudness_lufs"] - one["loudness_lufs"] == pytest.approx(6.02, abs=0.02)
    assert Image.open(io.BytesIO(api.get(f"{path}/spectrogram?width=30&height=20").content)).size == (30, 20)


def test_what_cannot_be_shown_is_refused_with_its_cause(api, neighbour, take, peer):
    job = api.run(sum_of(take, take))
    path = f"/v1/jobs/{job['id']}/preview"
    problem(neighbour.get(path), 404, "job_not_found")
    problem(api.get(f"{path}?solo=2"), 422, "no_such_track")
    problem(api.get(f"{path}?stage=result&solo=0"), 422, "tracks_are_mixed")
    api.delete(f"/v1/files/{take}")
    problem(api.get(path), 404, "file_not_found")
    api.delete(f"/v1/files/{job['outputs'][0]['id']}")
    problem(api.get(f"{path}?stage=result"), 409, "no_outputs")

    failed = api.run({"operation": "align", "inputs": [{"file": api.upload(noise(1))}]})
    problem(api.get(f"/v1/jobs/{failed['id']}/preview"), 409, "no_report")
    fetched = api.run(sum_of(inputs=[{"url": peer.add(wav(noise(1))).url}]))
    problem(api.get(f"/v1/jobs/{fetched['id']}/preview"), 409, "input_not_stored")
    assert np.array_equal(heard(api, fetched, 1, stage="result"), noise(1))
