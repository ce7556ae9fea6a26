import io
import json
import zipfile
from types import SimpleNamespace

import opentimelineio as otio
import pytest
import soundfile

from dsp.views.examples import talk
from service.transfers.archive import member_names, zipped
from tests.media import RATE, noise, sound_file

X = noise(5)


def aligned(api, names, **spec):
    parts = [X, X[:, RATE : 3 * RATE], X[:, 3 * RATE :]]
    uploads = [
        api.json("POST", "/v1/files", params={"name": name}, content=sound_file(part))["id"]
        for name, part in zip(names, parts, strict=True)
    ]
    body = {"operation": "align", "inputs": [{"file": file} for file in uploads], **spec}
    job = api.json("POST", "/v1/jobs", json=body, headers={"Prefer": "wait=60"})
    assert job["status"] == "succeeded"
    return f"/v1/jobs/{job['id']}", uploads


def test_a_timeline_outlives_its_inputs_and_opens_by_link(api, stranger, neighbour):
    names = ["recorder.wav", "A & B <1>.wav", "三.wav"]
    job, uploads = aligned(api, names)
    for file in uploads:
        assert api.delete(f"/v1/files/{file}").status_code == 204
    reply = stranger.get(api.json("POST", f"{job}/link", params={"timeline": "otio"})["url"])
    timeline = otio.adapters.read_from_string(reply.text)
    starts = {clip.name: clip.range_in_parent().start_time.to_seconds() for clip in timeline.find_clips()}
    assert starts == dict(zip(names, [0, 1, 3], strict=True))
    assert reply.headers["content-disposition"] == 'attachment; filename="align.otio"'
    assert [
        each.get(f"{job}/{part}").status_code
        for each in (stranger, neighbour)
        for part in ("timeline", "archive")
    ] == [401, 401, 404, 404]


@pytest.mark.parametrize(
    ("names", "paths", "warned"),
    [
        (["a/C1.wav", "b #2/C1.wav"], ["a/C1.wav", "b %232/C1.wav"], []),
        (["C1.wav", "c1.wav"], ["C1.wav", "input-3/c1.wav"], [[1, 2]]),
    ],
)
def test_files_of_one_name_keep_their_folders_or_are_warned_of(api, names, paths, warned):
    job, _ = aligned(api, ["r.wav", *names])
    clips = otio.adapters.read_from_string(api.get(f"{job}/timeline").text).find_clips()
    assert [clip.media_reference.target_url for clip in clips] == ["r.wav", *paths]
    done = api.json("GET", job)
    assert done["outputs"][1]["name"] == names[0].replace("/", "_").replace(".wav", "-aligned.wav")
    findings = done["report"]["findings"]
    assert [each["values"]["inputs"] for each in findings if each["code"] == "same_file_name"] == warned


def test_names_are_taken_in_any_letter_case(api):
    names = ["a.wav", "b.wav", "c.wav"]
    job, _ = aligned(api, names, operation="Align", method="AUTO", output={"format": "FLAC"})
    done = api.json("GET", job)
    assert (done["spec"]["operation"], done["outputs"][0]["format"]) == ("align", "flac")
    assert done["id"] in [each["id"] for each in api.json("GET", "/v1/jobs?operation=ALIGN")["items"]]
    assert api.get(f"{job}/timeline?format=RPP").text.startswith("<REAPER_PROJECT")
    assert "<fcpxml" in api.get(api.json("POST", f"{job}/link?timeline=FCPXML")["url"]).text
    assert "format=otio" in api.json("POST", f"{job}/link?timeline=OTIO")["url"]


@pytest.mark.parametrize("span", ["own", "reference"])
def test_the_archives_timelines_find_their_audio(api, stranger, tmp_path, span):
    job, _ = aligned(api, ["take?.wav", "TAKE?.wav", "50% #2.wav"], span=span)
    archive = zipfile.ZipFile(io.BytesIO(stranger.get(api.json("POST", f"{job}/link")["url"]).content))
    archive.extractall(tmp_path)
    assert json.loads((tmp_path / "report.json").read_text())["tracks"][2]["start_seconds"] == pytest.approx(
        3
    )
    assert {"timeline.xml", "timeline.fcpxml", "timeline.rpp"} < set(archive.namelist())
    timeline = otio.adapters.read_from_file(str(tmp_path / "timeline.otio"))
    assert len(timeline.find_clips()) == 3
    for clip in timeline.find_clips():
        inside = (clip.source_range.start_time - clip.available_range().start_time).to_seconds()
        heard = soundfile.read(tmp_path / clip.media_reference.target_url)[0][round(inside * RATE) :]
        start = round(clip.range_in_parent().start_time.to_seconds() * RATE)
        assert heard[1000:RATE] == pytest.approx(X[0, start:][1000:RATE], abs=0.01)


def test_a_job_that_placed_nothing_has_an_archive_but_no_timeline(api, take):
    body = {"operation": "shift", "shift_hz": 5, "inputs": [{"file": take}]}
    job = api.json("POST", "/v1/jobs", json=body, headers={"Prefer": "wait=60"})
    reply = api.get(f"/v1/jobs/{job['id']}/timeline")
    assert (reply.status_code, reply.json()["code"]) == (409, "no_timeline")
    reply = api.get(f"/v1/jobs/{job['id']}/turns")
    assert (reply.status_code, reply.json()["code"]) == (409, "no_turns")
    archive = zipfile.ZipFile(io.BytesIO(api.get(f"/v1/jobs/{job['id']}/archive").content))
    assert archive.namelist() == ["report.json", "shift.wav"]


def test_who_speaks_when_comes_by_itself_by_link_and_in_the_archive(api, stranger):
    files = [
        api.json("POST", "/v1/files", params={"name": f"{name} <1>.wav"}, content=sound_file(samples))["id"]
        for name, samples in talk.table().items()
    ]
    job = "/v1/jobs/" + api.run({"operation": "mix", "inputs": [{"file": file} for file in files]})["id"]
    rows = [line.split() for line in api.get(f"{job}/turns").text.splitlines()]
    spoken = sorted((start, seat) for seat, turns in enumerate(talk.TURNS, 1) for start, _ in turns)
    assert [row[7] for row in rows] == [f"seat-{seat}_<1>" for _, seat in spoken]
    assert [float(row[3]) for row in rows] == pytest.approx([start for start, _ in spoken], abs=0.4)
    reply = stranger.get(api.json("POST", f"{job}/link", params={"turns": "VTT"})["url"])
    assert reply.headers["content-type"] == "text/vtt; charset=utf-8"
    archive = zipfile.ZipFile(io.BytesIO(api.get(f"{job}/archive").content))
    assert archive.read("turns.vtt") == reply.content
    assert archive.read("turns.txt") == api.get(f"{job}/turns?format=audacity").content


def test_names_unpack_anywhere():
    assert member_names(["a:b.wav", "A_B.wav", "con.wav", "a?b.wav"]) == [
        "a_b.wav",
        "A_B-2.wav",
        "_con.wav",
        "a_b-3.wav",
    ]


def test_an_archive_past_4_gib_is_streamed(tmp_path):
    block = bytes(4 << 20)
    objects = SimpleNamespace(
        read=lambda key, start, stop: [block] * (stop >> 22) if key == "big" else [b"end"]
    )
    files = {name: SimpleNamespace(id=name, size=size) for name, size in (("big", 1025 << 22), ("last", 3))}
    with (tmp_path / "a.zip").open("wb") as file:
        for chunk in zipped({}, files, objects, 1e9):
            assert len(chunk) < 5 << 20
            file.seek(len(chunk), io.SEEK_CUR) if chunk == block else file.write(chunk)  # sparse
    with zipfile.ZipFile(tmp_path / "a.zip") as archive:
        assert (archive.getinfo("big").file_size, archive.read("last")) == (1025 << 22, b"end")
