from pathlib import Path

import pytest

from dsp.core.context import Context
from tests.cards import NO_PROXIES, PROXIES
from tests.media import made, noise, picture, sound_file
from uncomb.files.folders import find_inputs
from uncomb.files.request import Request


@pytest.fixture(scope="module")
def videos():
    return {
        (seconds, size): made(f"{picture(seconds, size=size)} -i a -c:v mpeg4 o.mp4", a=noise(seconds))
        for seconds, size in ((1, "128x96"), (1, "64x48"), (2, "64x48"))
    }


def found_in(folder, files, *given):
    for name, data in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(data)
    context = Context()
    found = find_inputs(Request([folder / name for name in given or [""]]), context, use_timecode=False)
    return {str(each.path.relative_to(folder)) for each in found}, context.findings


def test_no_makers_proxies_are_clips(tmp_path, videos):
    files = dict.fromkeys(PROXIES, videos[1, "128x96"])
    for name in (*PROXIES.values(), *NO_PROXIES):
        files[name] = sound_file(noise(1)) if name.endswith("wav") else videos[1, "64x48"]
    found, (told,) = found_in(tmp_path, files)
    assert found == {*PROXIES, *NO_PROXIES}
    assert {str(Path(name).relative_to(tmp_path)) for name in told.values["files"]} == set(PROXIES.values())


def test_a_proxy_is_as_long_as_its_clip_and_needs_no_mark_beside_it(tmp_path, videos):
    files = {"a.mov": videos[1, "128x96"], "a.mp4": videos[1, "64x48"], "Proxy/a.mp4": videos[2, "64x48"]}
    assert found_in(tmp_path, files)[0] == {"a.mov", "Proxy/a.mp4"}


def test_what_is_named_by_itself_is_always_taken(tmp_path, videos):
    files = {"a.mov": videos[1, "128x96"], "Proxy/a.mp4": videos[1, "64x48"]}
    assert found_in(tmp_path, files, "a.mov", "")[0] == {"a.mov"}
    assert found_in(tmp_path, files, "Proxy/a.mp4", "")[0] == set(files)
