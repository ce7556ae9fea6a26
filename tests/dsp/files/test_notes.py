"""Notes, from a file through a job into a file, read back by other programs."""

import pytest
from wavinfo import WavInfoReader

from dsp.core.context import Context
from dsp.files.limits import Limits
from dsp.operations.shift import ShiftSpec
from dsp.running.execution import InputFile, execute
from testbed.scenes import recordings
from tests.media import (
    RATE,
    bext_chunk,
    broadcast_wave,
    chunk,
    corrupted,
    ffprobe,
    ixml_chunk,
    made,
    noise,
    outcomes_of_reading,
    picture,
    read,
)

X = noise(0.2, 2)
DESCRIPTION = "sSCENE=Café 4\r\nsTRK3=Boom\r\nsTRK5=Lav\r\nsNOTE=\r\n"
SLATE = "<SCENE>Café 4</SCENE><TAKE>3</TAKE><NOTE>Q & A</NOTE><FILE_UID>u1</FILE_UID><USER>kept</USER>"
TAKE = broadcast_wave(
    X, bext_chunk(DESCRIPTION, "Recorder 7", 3600 * RATE), ixml_chunk(["Boom", "Zoë"], SLATE)
)
TAGS = (
    ";FFMETADATA1\ntitle=Épisode \\= 1\nartist=三\n"
    "[CHAPTER]\nTIMEBASE=1/1000\nSTART=0\nEND=1600\ntitle=Intro\n"
    "[CHAPTER]\nTIMEBASE=1/1000\nSTART=1600\nEND=3000\ntitle=Q & Ä\n"
)


def copied(folder, data, channels=None, **output):
    (folder / "in").write_bytes(data)
    spec = ShiftSpec.model_validate({"inputs": [{"channels": channels}], "shift_hz": 0, "output": output})
    return execute(spec, [InputFile(folder / "in", "take")], folder, Context(), Limits()).files[0].path


def test_a_recorders_notes_are_brought_up_to_date(tmp_path):
    wav = WavInfoReader(copied(tmp_path, TAKE, [1], sample_rate=96_000), bext_encoding="utf-8")
    assert (wav.bext.originator, wav.bext.originator_date) == ("Recorder 7", "2024-05-06")
    assert wav.bext.description == "sSCENE=Café 4\r\nsTRK1=Zoë\r\nsNOTE=\r\n"
    assert wav.bext.time_reference == 3600 * 96_000
    assert [(track.interleave_index, track.name) for track in wav.ixml.track_list] == [("1", "Zoë")]
    expected = {
        "SCENE": "Café 4",
        "NOTE": "Q & A",
        "USER": "kept",
        "FILE_UID": None,
        "HISTORY/PARENT_UID": "u1",
        "SPEED/FILE_SAMPLE_RATE": "96000",
        "SPEED/AUDIO_BIT_DEPTH": "24",
        "SPEED/TIMESTAMP_SAMPLES_SINCE_MIDNIGHT_LO": str(3600 * 96_000),
    }
    assert {path: wav.ixml.raw_xml.findtext(path) for path in expected} == expected


def test_an_output_takes_a_cameras_timecode(tmp_path):
    film = made(f"{picture(0.2, '30000/1001')} -i a -timecode '01:00:00;00' o.mov", a=X)
    wav = WavInfoReader(copied(tmp_path, film))
    assert wav.bext.time_reference == round(107_892 * 1601.6)
    assert [field.text for field in wav.ixml.raw_xml.find("SPEED")][-2:] == ["30000/1001", "DF"]


@pytest.mark.parametrize(
    ("notes", "names"),
    [
        (ixml_chunk(["Boom", ""]), ["Boom", ""]),
        (bext_chunk(DESCRIPTION), ["Boom", "Lav"]),
        (ixml_chunk(["Mix L", "Mix R", "Boom"]), None),
        (bext_chunk("a take"), None),
    ],
    ids=["ixml", "description", "stale list", "none"],
)
def test_channel_names(notes, names):
    assert read(broadcast_wave(X, notes)).info.channel_names == names


@pytest.mark.recordings
def test_real_recorders_notes_pass_through(tmp_path):
    paths = [
        path for path in sorted((recordings() / "formats" / "bwf").iterdir()) if WavInfoReader(path).ixml
    ]
    assert paths
    for path in paths:
        before, after = WavInfoReader(path), WavInfoReader(copied(tmp_path, path.read_bytes()))
        for part, fields in (
            ("bext", "originator originator_date time_reference"),
            ("ixml", "project scene take"),
        ):
            for field in fields.split():
                assert getattr(getattr(after, part), field) == getattr(getattr(before, part), field), path
        names = [track.name for track in before.ixml.track_list]
        assert not names or [track.name for track in after.ixml.track_list] == names


@pytest.mark.parametrize(
    ("source", "format"),
    [("mp3", "wav"), ("m4a", "flac"), ("mkv", "mp3"), ("mp3", "opus"), ("mp3", "m4a")],
)
def test_title_artist_and_chapters(tmp_path, source, format):
    data = made(f"-i a -i tags -map_metadata 1 o.{source}", a=noise(3), tags=TAGS.encode())
    path = copied(tmp_path, data, format=format)
    found = ffprobe(path)
    tags = found["format"].get("tags", {}) | found["streams"][0].get("tags", {})
    assert {("title", "Épisode = 1"), ("artist", "三")} <= {(key.lower(), text) for key, text in tags.items()}
    chapters = [(float(each["start_time"]), each["tags"]["title"]) for each in found["chapters"]]
    assert chapters == [(0, "Intro"), (pytest.approx(1.6, abs=0.005), "Q & Ä")]
    again = read(path.read_bytes()).track.notes
    assert (again.tags["artist"], again.chapters[1].title) == ("三", "Q & Ä")


@pytest.mark.parametrize(
    "document",
    [
        b'<!DOCTYPE x [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;&a;">]><BWFXML><SCENE>&b;</SCENE></BWFXML>',
        b'<!DOCTYPE x [<!ENTITY b SYSTEM "SECRET">]><BWFXML><SCENE>&b;</SCENE></BWFXML>',
        b"<BWFXML>" + b"<a>" * 50_000 + b"</a>" * 50_000 + b"</BWFXML>",
        b"<BWFXML><SCENE>aaaa</TAKE></BWFXML>",
    ],
    ids=["entities", "external", "deep", "broken"],
)
def test_hostile_ixml_is_never_expanded(tmp_path, document):
    (tmp_path / "secret").write_text("aaaa")
    data = broadcast_wave(X, chunk(b"iXML", document.replace(b"SECRET", bytes(tmp_path / "secret"))))
    assert b"aaaa" not in copied(tmp_path, data).read_bytes()[:-57_600]
    assert ("damaged_notes" in read(data).warnings) == (b"ENTITY" not in document)


def test_damaged_notes_cost_no_audio(tmp_path):
    audio_at = TAKE.index(b"fmt ")
    files = [corrupted(seed, [TAKE[:audio_at]]).ljust(audio_at)[:audio_at] for seed in range(200)]
    files = [TAKE[:20] + notes[20:] + TAKE[audio_at:] for notes in files]
    assert outcomes_of_reading(files) == {"read", "warned"}
    for data in files[::4]:
        assert read(copied(tmp_path, data).read_bytes()).samples.shape == X.shape
