import hashlib
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from email.message import Message
from urllib.parse import unquote

import pytest

from testbed.stack.client import RATE, noise, wav
from testbed.stack.processes import until
from tests.jobs import held_job, helpers, on_cluster, problem
from tests.media import sound_file

AUDIO = wav(noise(1))


@pytest.mark.parametrize(
    "body",
    [
        {"files": {"file": ("take.wav", AUDIO)}},
        {"content": AUDIO, "params": {"name": "take.wav"}},
        {"content": AUDIO, "headers": {"Content-Disposition": "attachment; filename*=UTF-8''t%61ke.wav"}},
        {"content": [AUDIO[:1000], AUDIO[1000:]], "params": {"name": "take.wav"}},
    ],
    ids=["form", "raw", "named by header", "chunked"],
)
def test_an_upload_is_described_and_comes_back_whole(api, body):
    response = api.post("/v1/files", **body)
    file = response.json()
    assert response.status_code == 201
    expected = {"name": "take.wav", "size": len(AUDIO), "sha256": hashlib.sha256(AUDIO).hexdigest()}
    expected |= {"format": "wav", "sample_rate": RATE, "channels": 1, "duration": 1.0}
    assert expected.items() <= file.items()
    assert api.json("GET", response.headers["location"]) == file
    assert api.get(file["url"]).content == AUDIO


def test_a_file_of_several_chunks_and_parts_comes_back_whole(api):
    content = wav(noise(95))
    url = api.json("POST", "/v1/files", files={"file": content})["url"]
    assert api.get(url).content == content
    assert api.get(url, headers={"Range": "bytes=3-9000000"}).content == content[3:9_000_001]


@pytest.mark.parametrize(("content", "code"), [(b"", "empty_file"), (b"Dear diary,\n" * 100, "not_audio")])
def test_what_is_not_audio_is_refused_by_name_and_leaves_nothing(api, deployment, content, code):
    refused = problem(api.post("/v1/files", files={"file": ("diary.wav", content)}), 422, code)
    assert "diary.wav" in refused["detail"]
    assert api.json("GET", "/v1/files")["items"] == []
    until(lambda: not deployment.scratch_folders(), "the scratch folder to go", 30)


def test_audio_over_the_length_limit_is_refused(api):
    flac = sound_file(0 * noise(101), format="FLAC", rate=RATE)
    problem(api.post("/v1/files", content=flac), 422, "too_long")


@pytest.mark.parametrize("chunked", [False, True])
def test_an_upload_over_the_size_limit_is_refused(api, chunked):
    chunks = [AUDIO, *[bytes(1 << 20)] * 12]
    refused = problem(
        api.post("/v1/files", content=iter(chunks) if chunked else b"".join(chunks)), 413, "too_large"
    )
    assert "12.0 MiB" in refused["detail"]


@pytest.mark.parametrize(
    ("content_type", "body", "status", "code"),
    [
        ("multipart/form-data", b"x", 400, "malformed_form"),
        ("multipart/form-data; boundary=b", b"nonsense", 400, "malformed_form"),
        (
            "multipart/form-data; boundary=b",
            b'--b\r\nContent-Disposition: form-data; name="file"\r\n\r\n' + AUDIO,
            400,
            "malformed_form",
        ),
        (
            "multipart/form-data; boundary=b",
            b'--b\r\nContent-Disposition: form-data; name="audio"\r\n\r\nx\r\n--b--',
            422,
            "unknown_part",
        ),
        ("multipart/form-data; boundary=b", b"--b--\r\n", 422, "file_missing"),
    ],
    ids=["no boundary", "nonsense", "cut short", "wrong name", "no parts"],
)
def test_a_bad_form_is_refused(api, content_type, body, status, code):
    problem(api.post("/v1/files", content=body, headers={"Content-Type": content_type}), status, code)


@pytest.mark.parametrize(
    ("header", "part"),
    [
        ("bytes=0-99", slice(100)),
        ("bytes=100-", slice(100, None)),
        ("bytes=-44", slice(-44, None)),
        ("bytes=5-999999999", slice(5, None)),
    ],
)
def test_ranges(api, take, header, part):
    response = api.get(f"/v1/files/{take}/content", headers={"Range": header})
    start, stop, _ = part.indices(len(AUDIO))
    assert (response.status_code, response.content) == (206, AUDIO[part])
    assert response.headers["content-range"] == f"bytes {start}-{stop - 1}/{len(AUDIO)}"


def test_validators_and_odd_ranges(api, take):
    url = f"/v1/files/{take}/content"
    head = api.head(url)
    etag = head.headers["etag"]
    assert (head.content, int(head.headers["content-length"])) == (b"", len(AUDIO))
    assert api.get(url, headers={"If-None-Match": f'"other", W/{etag}'}).status_code == 304
    assert api.get(url, headers={"Range": "bytes=0-9", "If-Range": etag}).content == AUDIO[:10]
    assert api.get(url, headers={"Range": "bytes=0-9", "If-Range": '"other"'}).content == AUDIO
    for ignored in ("bytes=9-0", "bytes=0-1,5-6", "lines=1-2", "bytes=-"):
        assert api.get(url, headers={"Range": ignored}).content == AUDIO
    outside = api.get(url, headers={"Range": f"bytes={len(AUDIO)}-"})
    problem(outside, 416, "range_outside_file")
    assert outside.headers["content-range"] == f"bytes */{len(AUDIO)}"


NAMES = {
    "ドラム 스네어 طبل 🥁.wav": "ドラム 스네어 طبل 🥁.wav",
    'the "good" take; 100%.wav': 'the "good" take; 100%.wav',
    "a%20b.wav": "a%20b.wav",
    "<img src=x>.wav": "<img src=x>.wav",
    "../../etc/take.wav": "_.._etc_take.wav",
    "AC\\DC.wav": "AC_DC.wav",
    "one\r\nSet-Cookie: x=1.wav": "one  Set-Cookie: x=1.wav",
    "take\u202evaw.exe": "takevaw.exe",
    "é" * 300 + ".wav": "é" * 125 + ".wav",
    "..": "audio",
}


def test_names_come_back_safely(api):
    sent = [({"files": {"file": (name, AUDIO)}}, safe) for name, safe in NAMES.items()]
    sent += [
        ({"content": AUDIO, "params": {"name": name}}, safe)
        for name, safe in (NAMES | {"a\0b.wav": "a b.wav"}).items()
    ]
    for body, safe in sent:
        file = api.json("POST", "/v1/files", **body)
        assert file["name"] == safe
        headers = api.head(file["url"]).headers
        assert "set-cookie" not in headers
        disposition = Message()
        disposition["Content-Disposition"] = headers["content-disposition"]
        _, (_, plain), *extended = disposition.get_params(header="content-disposition")
        assert plain.isascii()
        assert not set(plain) & set('"/\\%;')
        assert (unquote(headers["content-disposition"].rpartition("''")[2]) if extended else plain) == safe


def test_only_a_folder_that_leads_down_is_kept(api):
    paths = {"./day 1//.a\n/t.wav": "day 1/a/t.wav", "t.wav": None, "a/../../t.wav": None, "/etc/t.wav": None}
    for name, path in (paths | {"C:/t.wav": None, "a/" * 600 + "t.wav": None}).items():
        assert api.json("POST", "/v1/files", content=AUDIO, params={"name": name})["path"] == path
    assert api.json("POST", "/v1/files", files={"file": ("a/t.wav", AUDIO)})["path"] == "a/t.wav"


def test_a_name_in_a_legacy_code_page_is_read(api):
    body = (
        b'--b\r\nContent-Disposition: form-data; name="file"; filename="caf\xe9.wav"\r\n\r\n%b\r\n--b--'
        % AUDIO
    )
    file = api.json(
        "POST", "/v1/files", content=body, headers={"Content-Type": "multipart/form-data; boundary=b"}
    )
    assert file["name"] == "café.wav"


def test_pages_hold_each_file_once_newest_first(api):
    ids = [api.upload(AUDIO) for _ in range(5)]
    pages = [api.json("GET", "/v1/files", params={"limit": 2})]
    while cursor := pages[-1]["next_cursor"]:
        pages.append(api.json("GET", "/v1/files", params={"limit": 2, "cursor": cursor}))
    assert [[file["id"] for file in page["items"]] for page in pages] == [
        [ids[4], ids[3]],
        [ids[2], ids[1]],
        [ids[0]],
    ]
    assert problem(api.get("/v1/files?limit=0"), 422, "invalid_parameter")["errors"][0]["field"] == "limit"


def test_deleting_removes_the_record_and_the_object(api, deployment, take):
    assert take in deployment.objects()
    assert api.delete(f"/v1/files/{take}").status_code == 204
    for path in (take, f"{take}/content", "nonsense", "%00"):
        problem(api.get(f"/v1/files/{path}"), 404, "file_not_found")
    until(lambda: take not in deployment.objects(), "the object to go", 30)


def test_a_file_cannot_be_deleted_while_a_job_needs_it(api, peer, take):
    _, source = held_job(api, peer)
    job = api.submit({"operation": "mix", "inputs": [{"file": take}]})
    problem(api.delete(f"/v1/files/{take}"), 409, "file_in_use")
    source.released.set()
    assert api.finish(job)["status"] == "succeeded"
    assert api.delete(f"/v1/files/{take}").status_code == 204


@on_cluster
def test_if_match_guards_a_download_and_a_delete_and_head_ignores_range(api, take):
    url = f"/v1/files/{take}/content"
    head = api.head(url, headers={"Range": "bytes=0-9"})
    assert (head.status_code, int(head.headers["content-length"])) == (200, len(wav(noise(1))))
    etag = head.headers["etag"]
    for tags in (etag, f'"other", {etag}', "*"):
        assert api.get(url, headers={"If-Match": tags}).content == wav(noise(1))
    for tags in ('"other"', f"W/{etag}"):
        problem(api.get(url, headers={"If-Match": tags}), 412, "etag_differs")
        problem(api.delete(f"/v1/files/{take}", headers={"If-Match": tags}), 412, "etag_differs")
    assert api.delete(f"/v1/files/{take}", headers={"If-Match": etag}).status_code == 204


@on_cluster
def test_a_decoders_crash_costs_only_its_own_upload(api, deployment):
    def probers():
        return helpers(deployment, "service.runtime.prober")

    for idle in probers():
        idle.kill()
        # Its parent can see that it has ended only when its last thread has.
        until(lambda idle=idle: idle.status() == "zombie" and idle.num_threads() == 1, "its end")
    # Those that died idle cost nothing.
    api.upload(noise(1))
    [prober] = probers()
    prober.suspend()
    with ThreadPoolExecutor(2) as pool:
        # One is given to the process that hangs, and the other gets a new one.
        uploads = [pool.submit(api.post, "/v1/files?name=take.wav", content=wav(noise(1))) for _ in range(2)]
        [spared], [waiting] = wait(uploads, return_when=FIRST_COMPLETED)
        prober.kill()
    assert spared.result().status_code == 201
    assert "take.wav" in problem(waiting.result(), 422, "damaged_file")["detail"]
    api.upload(noise(1))
