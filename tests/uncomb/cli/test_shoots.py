"""A folder of clips, to a timeline or to videos."""

import json
from functools import cache
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import rpp

from dsp.views.examples import talk
from tests.media import RATE, bext_chunk, broadcast_wave, made, noise, picture, read, sound_file
from uncomb.cli import main

X = noise(8)


@cache
def clip(start):
    return made(f"{picture(2)} -i a -c:v mpeg4 -c:a pcm_s16le o.mov", a=X[:, start * RATE :][:, : 2 * RATE])


@pytest.fixture(autouse=True)
def shoot(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = {
        "camera/C10.mov": clip(5),
        "camera/C9.mov": clip(1),
        "camera/C9.LRV": clip(1),
        "camera/._C9.mov": b"Finder",
        "camera/C11.mov": clip(1)[:2000],
        "camera/index.xml": b"<clips/>",
        "sound/take.wav": sound_file(X),
    }
    for name, data in files.items():
        Path("shoot", name).parent.mkdir(parents=True, exist_ok=True)
        Path("shoot", name).write_bytes(data)


def test_a_folder_becomes_a_timeline_of_its_real_files_and_nothing_else(capsys):
    assert main(["align", "shoot", "--timeline", "a.rpp", "--timeline", "a.xml"]) == 0
    assert sorted(path.name for path in Path().iterdir()) == ["a.rpp", "a.xml", "shoot"]
    items = rpp.loads(Path("a.rpp").read_text()).findall(".//ITEM")
    places = {item.find("SOURCE").find("FILE")[1]: float(item.find("POSITION")[1]) for item in items}
    expected = {"camera/C9.mov": 1, "camera/C10.mov": 5, "sound/take.wav": 0}
    assert places == pytest.approx(
        {str(Path("shoot", name).resolve()): at for name, at in expected.items()}, abs=1e-4
    )
    out, err = capsys.readouterr()
    assert out.splitlines() == [
        "Placed 2 of 2 tracks against shoot/sound/take.wav. 1 thing needs attention.",
        "  shoot/camera/C9.mov   was placed at 0:01.0",
        "  shoot/camera/C10.mov  was placed at 0:05.0",
        "  shoot/sound/take.wav  is the reference",
        "Wrote a.rpp",
        "Wrote a.xml",
    ]
    assert err.startswith("Warning: shoot/camera/C11.mov cannot be read")
    assert main(["align", "shoot", "--timeline", "a.rpp"]) == 1


def test_each_clip_comes_back_under_its_own_name(capsys):
    assert (
        main(["align", "shoot/sound/take.wav", "shoot", "--format", "mp4", "-o", "shoot/new/", "--json"]) == 0
    )
    paths = [output["path"] for output in json.loads(capsys.readouterr().out)["outputs"]]
    assert paths == ["shoot/new/C9-align.mp4", "shoot/new/C10-align.mp4"]


def test_messages_name_flags_and_the_real_output(capsys):
    assert main(["mix", "shoot/camera/C9.mov", "--mute", "shoot/sound/take.wav", "-o", "synced.mp4"]) == 0
    assert "Warning: synced.mp4 lasts as long as its picture" in capsys.readouterr().err
    assert main(["mix", "shoot/camera/C9.mov", "shoot/sound", "--gain-db", "20", "-o", "loud.wav"]) == 0
    out, err = capsys.readouterr()
    assert ("set --span to all" in err, "loud.wav was turned down" in err) == (True, True)
    assert (out.splitlines()[0], "--span" in out) == ("Mixed 2 tracks. 2 things need attention.", False)


def test_a_clip_with_no_sound_is_placed_by_its_timecode_only_when_asked(capsys):
    Path("day").mkdir()
    Path("day/take.wav").write_bytes(broadcast_wave(X, bext_chunk(stamp=36_000 * RATE)))
    Path("day/mos.mov").write_bytes(made(f"{picture(9)} -c:v mpeg4 -timecode 10:00:03:00 o.mov"))
    assert main(["align", "day", "--use-timecode", "--timeline", "a.xml", "--timeline", "a.rpp"]) == 0
    sequence = ElementTree.parse("a.xml").find("sequence/media")
    assert [each.findtext("start") for each in sequence.iterfind("video/track/clipitem")] == ["75"]
    assert [each.findtext("name") for each in sequence.iterfind("audio/track/clipitem")] == ["take.wav"]
    assert Path("a.rpp").read_text().count("<ITEM") == 2

    assert main(["align", "day", "--use-timecode", "--format", "mov", "-o", "dailies/"]) == 0
    sound = read(Path("dailies/mos-align.mov").read_bytes()).samples
    assert sound[:, : 4 * RATE] == pytest.approx(X[:, 3 * RATE : 7 * RATE], abs=1e-3)

    capsys.readouterr()
    assert main(["mix", "day", "-o", "mix.wav"]) == 0
    assert "--use-timecode places it by its timecode. It was left out." in capsys.readouterr().err
    assert main(["downmix", "day/mos.mov", "-o", "mono.wav"]) == 1
    assert "holds no audio" in capsys.readouterr().err


def test_who_speaks_when_needs_no_audio_and_a_job_with_none_says_so(capsys):
    Path("table").mkdir()
    for name, samples in talk.table().items():
        Path(f"table/{name}.wav").write_bytes(sound_file(samples))
    assert main(["mix", "table", "--turns", "who.txt", "--turns", "who.RTTM"]) == 0
    assert capsys.readouterr().out.splitlines()[-2:] == ["Wrote who.txt", "Wrote who.RTTM"]
    labels = [line.split("\t") for line in Path("who.txt").read_text().splitlines()]
    for seat, turns in enumerate(talk.TURNS, 1):
        found = np.array([label[:2] for label in labels if label[2] == f"seat-{seat}"], float)
        assert found == pytest.approx(np.array(turns), abs=0.4)
    assert Path("who.RTTM").read_text().count("SPEAKER mix 1 ") == len(labels)

    assert main(["mix", "table", "--turns", "who.txt"]) == 1
    assert main(["mix", "table", "--turns", "who.srt"]) == 2
    assert main(["mix", "shoot/sound", "shoot/camera/C9.mov", "--turns", "a.vtt"]) == 1
    assert "found no turns" in capsys.readouterr().err
    assert main(["mix", "shoot/sound", "shoot/camera/C9.mov", "-o", "a.wav", "--turns", "a.vtt"]) == 0
    said = capsys.readouterr()
    assert "Warning: Did not write a.vtt. This job found no turns." in said.err
    assert said.out.splitlines()[-1] == "Wrote a.wav"
    assert list(Path().glob("a.*")) == [Path("a.wav")]


def test_a_timeline_and_the_table_follow_what_the_mix_did(capsys):
    late = np.roll(X, 240)
    stems = {"close": X, "far": -late, "pinned": np.roll(X, 480), "other": noise(8, seed=1)}
    for name, samples in stems.items():
        Path(f"{name}.wav").write_bytes(sound_file(samples))
    files = ["close.wav", "far.wav", "pinned.wav", "--move", "never", "other.wav"]
    assert main(["mix", *files, "--span", "reference", "--timeline", "a.rpp"]) == 0
    items = rpp.loads(Path("a.rpp").read_text()).findall(".//ITEM")
    places = {item.find("NAME")[1]: float(item.find("POSITION")[1]) for item in items}
    assert places == pytest.approx(dict.fromkeys(places, 0.005) | {"far.wav": 0}, abs=1e-5)
    assert (len(places), "Not placed" in Path("a.rpp").read_text()) == (4, False)
    out = capsys.readouterr().out
    assert "  far.wav     was moved 5.0 ms earlier and flipped (it is mostly a copy of close.wav)" in out
    assert out.count("was moved") == 1


def test_wide_names_lose_the_folder_that_they_share(capsys):
    deep = Path("shoot").rename("a day on which a great many things were recorded")
    assert main(["align", str(deep), "--timeline", "a.rpp"]) == 0
    assert "\n  sound/take.wav  is the reference\n" in capsys.readouterr().out


def test_words_name_recordings_from_their_folder_and_json_by_their_whole_paths(capsys):
    folder = Path("shoot").resolve()
    assert main(["align", str(folder), "--timeline", "a.rpp"]) == 0
    out, err = capsys.readouterr()
    assert out.startswith("Placed 2 of 2 tracks against shoot/sound/take.wav.")
    assert "\n  shoot/camera/C9.mov   was placed" in out
    assert err.startswith("Warning: shoot/camera/C11.mov cannot be read")
    assert main(["align", str(folder), "--timeline", "b.rpp", "--json"]) == 0
    out, err = capsys.readouterr()
    assert json.loads(out)["tracks"][0]["name"] == f"{folder}/camera/C9.mov"
    assert err.startswith(f"Warning: {folder}/camera/C11.mov")
