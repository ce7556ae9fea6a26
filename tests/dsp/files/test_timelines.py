"""Each format is read back by somebody else's parser."""

from fractions import Fraction
from urllib.parse import unquote
from xml.etree import ElementTree

import opentimelineio as otio
import pytest
import rpp

from dsp.errors import UncombError
from dsp.files.timelines.formats import write_timeline
from dsp.files.timelines.job import Job, Rendered

NTSC = Fraction(30_000, 1001)
ODD = "A & B <1> \"é\" 'x' 100%.mov"


def track(name, seconds, *pieces, rate=None, device=None, timecode=None, reference=0, **source):
    """A piece is its start on the reference's clock, and then its times in the file and its speed."""
    keys = ("start_seconds", "from_seconds", "to_seconds", "speed")
    whole = [
        dict(zip(keys, each if isinstance(each, tuple) else (each, 0, seconds, 1), strict=True))
        for each in pieces
    ]
    stamp = timecode and {
        "seconds": timecode,
        "source": "camera",
        "frame_rate": rate,
        "drop_frame": rate == NTSC,
    }
    picture = rate and {
        "width": 3840,
        "height": 2160,
        "frame_rate": rate,
        "start_seconds": 0,
        "seconds": seconds,
    }
    timing = {
        "name": name,
        "reference": reference,
        "pieces": whole,
        "polarity": 1,
        "moved": True,
        "timecode_seconds": timecode,
    }
    facts = {
        "file_name": name,
        "file_channels": 2,
        "channels": None,
        "layout": None,
        "ltc_channels": [],
        "sample_rate": 48_000,
    }
    return timing, facts | {
        "seconds": seconds,
        "timecode": stamp,
        "picture": picture,
        "device": device,
        **source,
    }


def job(*tracks, outputs=(), **more):
    report = {
        "tracks": [timing for timing, _ in tracks],
        "sources": [{"input": index, "file": index, **source} for index, (_, source) in enumerate(tracks)],
        "outputs": [{"track": index, "start_seconds": start, "timecode": None} for index, start in outputs],
    }
    files = {n: Rendered(f"out{n}.wav", 4000, 48_000, 2, False) for n in range(len(outputs))}
    return Job("shoot", "align", report, 0, outputs=files, **more)


def shoot(rate):
    return job(
        track("recorder.wav", 600, 0, device="Zoom F8"),
        track("A002.mov", 20, 100.013, rate=rate, timecode=36_100),
        track("A001.mov", 30, -7.307, rate=rate, timecode=36_000),
        track(ODD, 40, (10.5, 0, 15, 1), (25.93, 15, 40, 1), rate=rate),
        track("A003.mov", 5, rate=rate, reference=4),
    )


def read_back(job, format, **options):
    """Each clip as its kind, track, name, start, start in the file, length and path; and what was parsed."""
    text = write_timeline(job, format, **options).data.decode()
    if format == "rpp":
        project = rpp.loads(text)
        return [
            (
                "Audio",
                lane.find("NAME")[1],
                item.find("NAME")[1],
                *(float(item.find(key)[1]) for key in ("POSITION", "SOFFS", "LENGTH")),
                item.find("SOURCE").find("FILE")[1],
            )
            for lane in project.findall("TRACK")
            for item in lane.findall("ITEM")
        ], project
    timeline = otio.adapters.read_from_string(text, {"otio": "otio_json", "xml": "fcp_xml"}[format])
    return [
        (
            lane.kind,
            lane.name or index,
            clip.name,
            clip.range_in_parent().start_time.to_seconds(),
            (clip.source_range.start_time - clip.available_range().start_time).to_seconds(),
            clip.duration().to_seconds(),
            unquote(url)
            if (url := clip.media_reference.target_url) and (format == "xml" or ":" in url)
            else url,
        )
        for index, lane in enumerate(timeline.tracks)
        for clip in lane.find_clips()
    ], timeline


@pytest.mark.parametrize("rate", [Fraction(25), NTSC, Fraction(24_000, 1001)])
@pytest.mark.parametrize("format", ["otio", "xml", "rpp"])
def test_every_piece_lies_in_its_place(format, rate):
    clips, _ = read_back(shoot(rate), format)
    error = 1e-6 if format == "rpp" else 0.5 / rate + 1e-6
    zero = next(start for _, _, name, start, *_ in clips if name == "recorder.wav")
    assert min(clip[3] for clip in clips) == 0
    expected = {("A001.mov", 0): -7.307, ("A002.mov", 0): 100.013, (ODD, 0): 10.5, (ODD, 15): 10.93}
    for kind in ["Audio"] if format == "rpp" else ["Audio", "Video"]:
        found = {
            (name, round(inside)): start - inside - zero
            for of, _, name, start, inside, *_ in clips
            if of == kind
        }
        assert {key: found[key] for key in expected} == pytest.approx(expected, abs=error)
        assert found["A003.mov", 0] > 600
    assert all(name == path for _, _, name, *_, path in clips)


@pytest.mark.parametrize("format", ["otio", "xml", "rpp"])
def test_a_device_has_one_track_unless_its_clips_overlap(format):
    clips, _ = read_back(shoot(Fraction(25)), format)
    lanes = {name: lane for _, lane, name, *_ in reversed(clips)}
    assert lanes["A001.mov"] == lanes["A002.mov"] == lanes["A003.mov"] != lanes[ODD]
    two = job(
        track("r.wav", 60, 0), *(track(f"GX{n}.mp4", 20, 10 * n, rate=25, device="GoPro") for n in range(3))
    )
    lanes = {name: lane for _, lane, name, *_ in reversed(read_back(two, format)[0])}
    assert lanes["GX0.mp4"] == lanes["GX2.mp4"] != lanes["GX1.mp4"]


@pytest.mark.parametrize("format", ["otio", "xml"])
def test_the_cameras_frame_rate_and_timecode_and_the_unplaced_marked(format):
    _, timeline = read_back(shoot(NTSC), format)
    assert timeline.global_start_time.rate == pytest.approx(29.97, abs=1e-3)
    assert timeline.global_start_time.to_seconds() == pytest.approx(36_100 - 100.013 - 7.307, abs=0.017)
    clips = {clip.name: clip for clip in timeline.find_clips()}
    assert clips["A001.mov"].available_range().start_time.to_seconds() == pytest.approx(36_000, abs=0.017)
    assert [name for name, clip in clips.items() if clip.markers] == ["A003.mov"]


def test_picture_and_sound_are_linked():
    root = ElementTree.fromstring(write_timeline(shoot(NTSC), "xml").data)
    assert root.findtext("sequence/media/video/format/samplecharacteristics/width") == "3840"
    for picture in root.findall("sequence/media/video/track/clipitem"):
        linked = [
            root.findall(f"sequence/media/{link.findtext('mediatype')}/track")[
                int(link.findtext("trackindex")) - 1
            ].findall("clipitem")[int(link.findtext("clipindex")) - 1]
            for link in picture.findall("link")
        ]
        assert [item.get("id") for item in linked] == [
            link.text for link in picture.findall("link/linkclipref")
        ]
        assert [item.findtext("start") for item in linked] == [picture.findtext("start")] * 3
    _, timeline = read_back(shoot(NTSC), "otio")
    groups = [
        clip.metadata["Resolve_OTIO"]["Link Group ID"] for clip in timeline.find_clips() if clip.name == ODD
    ]
    assert groups[:2] == groups[2:] != groups[1::-1]


def test_the_channels_of_a_split_file_stay_together():
    poly = [
        track("poly.wav", 10, *pieces, reference=reference, file=1, channels=[n])
        for n, pieces, reference in ((0, [5], 0), (1, [], 2))
    ]
    split = job(track("r.wav", 60, 0), *poly)
    clips, project = read_back(split, "rpp")
    assert [clip[3] for clip in clips] == [0, 5, 5]
    assert [item.find("CHANMODE")[1] for item in project.findall(".//ITEM")] == ["0", "3", "4"]
    root = ElementTree.fromstring(write_timeline(split, "xml").data)
    assert [each.text for each in root.findall(".//sourcetrack/trackindex")] == ["1", "2", "1", "2"]


def test_speed_is_stated_or_rendered_or_its_error_is_given():
    tracks = [
        track("r.wav", 4000, 0),
        track("fast.wav", 3003, (100, 0, 3003, 1.001)),
        track("drift.wav", 3000, (10, 0, 3000, 1.0001)),
    ]
    assert read_back(job(*tracks), "rpp")[1].findall(".//ITEM")[1].find("PLAYRATE")[1:3] == [
        "1.001000000000",
        "0",
    ]
    fast = next(clip for clip in read_back(job(*tracks), "otio")[1].find_clips() if clip.name == "fast.wav")
    assert (fast.effects[0].time_scalar, fast.duration().to_seconds()) == (1.001, 3000)
    # Half of 0.3 s and of 3 s lies at each end.
    for format, drifting, error in (("otio", ["drift.wav"], 0.15), ("xml", ["fast.wav", "drift.wav"], 1.5)):
        written = write_timeline(job(*tracks), format)
        assert (written.drifting, written.error_seconds) == (drifting, pytest.approx(error, abs=0.021))
        assert b"Drifts: up to" in written.data
    rendered = job(*tracks, outputs=[(0, 0), (1, 0), (2, 0)])
    assert write_timeline(rendered, "xml").drifting == []
    places = {(path, start, inside) for *_, start, inside, _, path in read_back(rendered, "xml")[0]}
    assert places == {("r.wav", 0, 0), ("out1.wav", 100, 100), ("out2.wav", 10, 10)}


@pytest.mark.parametrize("format", ["otio", "xml", "rpp"])
def test_real_paths_and_names_that_would_break_a_line(format):
    paths = ["/cards/r #1.wav", "/cards/三/a.mov"]
    clips, _ = read_back(
        job(track("r.wav", 9, 0), track("a\n>\x07<ITEM.mov", 5, 1, rate=25), paths=paths), format
    )
    assert {clip[-1].removeprefix("file://").removeprefix("localhost") for clip in clips} == set(paths)
    assert len({clip[2] for clip in clips}) == 2


def test_a_report_of_the_first_release_has_no_timeline():
    with pytest.raises(UncombError, match="no timeline"):
        write_timeline(Job("", "align", {"tracks": [{}, {}], "outputs": []}, 0), "otio")
