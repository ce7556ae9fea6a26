"""Each format is read back by somebody else's parser, but FCPXML, which is held to Apple's DTD."""

import shutil
import subprocess
from fractions import Fraction
from urllib.parse import unquote, urlsplit
from xml.etree import ElementTree

import opentimelineio as otio
import pytest
import rpp

from dsp.errors import UncombError
from dsp.files.timelines.formats import write_timeline
from dsp.files.timelines.job import Rendered, TimelineJob
from testbed.scenes import recordings

FORMATS = ["otio", "xml", "fcpxml", "rpp"]
NTSC = Fraction(30_000, 1001)
ODD = "A & B <1> \"é\" 'x' #2? 100%25.mov"


def track(
    name,
    seconds,
    *pieces,
    rate=None,
    device=None,
    timecode=None,
    reference=0,
    polarity=1,
    image=None,
    **source,
):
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
        **(image or {}),
    }
    timing = {
        "name": name,
        "reference": reference,
        "pieces": whole,
        "polarity": polarity,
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
    return TimelineJob("shoot", "align", report, 0, outputs=files, **more)


def shoot(rate):
    return job(
        track("recorder.wav", 600, 0, device="Zoom F8"),
        track("A002.mov", 20, 100.013, rate=rate, timecode=36_100),
        track("A001.mov", 30, -7.307, rate=rate, timecode=36_000),
        track(ODD, 40, (10.5, 0, 15, 1), (25.93, 15, 40, 1), rate=rate),
        track("A003.mov", 5, rate=rate, reference=4),
    )


def seconds_in(element, attribute):
    return Fraction(element.get(attribute).removesuffix("s"))


def connected_clips(root):
    """A connected clip's offset is on its parent's clock, and its start on its asset's."""
    gap = root.find(".//spine/gap")
    for clip in gap:
        asset = root.find(
            f"resources/asset[@id='{(clip if clip.get('ref') else clip.find('.//audio')).get('ref')}']"
        )
        inside = seconds_in(clip, "start") - seconds_in(asset, "start")
        assert 0 <= inside <= seconds_in(asset, "duration") - seconds_in(clip, "duration")
        start, length = seconds_in(clip, "offset") - seconds_in(gap, "start"), seconds_in(clip, "duration")
        path = unquote(urlsplit(asset.find("media-rep").get("src")).path)
        for kind in ["Video"] * (int(clip.get("lane")) > 0) + ["Audio"] * (clip.get("srcEnable") != "video"):
            yield kind, clip.get("lane"), clip.get("name"), *map(float, (start, inside, length)), path


def tree(job, format, **options):
    return ElementTree.fromstring(write_timeline(job, format, **options).data)


def read_back(job, format, **options):
    """Each clip as its kind, track, name, start, start in the file, length and path; and what was parsed."""
    text = write_timeline(job, format, **options).data.decode()
    if format == "fcpxml":
        return list(connected_clips(root := ElementTree.fromstring(text))), root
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
            unquote(urlsplit(clip.media_reference.target_url).path),
        )
        for index, lane in enumerate(timeline.tracks)
        for clip in lane.find_clips()
    ], timeline


@pytest.mark.parametrize("rate", [Fraction(25), NTSC, Fraction(24_000, 1001)])
@pytest.mark.parametrize("format", FORMATS)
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


@pytest.mark.parametrize("format", FORMATS)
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


@pytest.mark.parametrize("format", FORMATS)
def test_real_paths_and_names_that_would_break_a_line(format):
    paths = ["/cards/r #1.wav", "/cards/三/a.mov"]
    clips, _ = read_back(
        job(track("r.wav", 9, 0), track("a\n>\x07<ITEM.mov", 5, 1, rate=25), paths=paths), format
    )
    assert {clip[-1] for clip in clips} == set(paths)
    assert len({clip[2] for clip in clips}) == 2


def filmed(*tracks, **more):
    return job(track("r.wav", 60, 0, file_channels=1), *tracks, **more)


OBS = track("obs.mp4", 10, 5, rate=25, streams=[2, 2], positions=[2, 3])
POLY = track("poly.wav", 10, 5, file_channels=4, ltc_channels=[1])
PHONES = [
    track("a.mov", 5, 1, rate=25, image={"width": 1920, "height": 1080, "rotation": 90}),
    track("b.mov", 5, 11, rate=25, image={"width": 1080, "height": 1920}),
    track("c.mov", 5, 21, rate=25, image={"rotation": 270}),
    track("d.mts", 5, 31, rate=NTSC, image={"width": 1440, "height": 1080, "pixel_aspect": "4/3"}),
]


@pytest.mark.parametrize("format", FORMATS)
def test_a_picture_that_outlasts_its_sound_is_whole(format):
    short = track("a.mov", 8, (5, 0, 4, 1), (10, 4, 8, 1), rate=25, image={"seconds": 20})
    clips, _ = read_back(filmed(short), format)
    kind = "Audio" if format == "rpp" else "Video"
    assert [clip[3:6] for clip in clips if (clip[0], clip[2]) == (kind, "a.mov")] == [(5, 0, 4), (10, 4, 16)]


@pytest.mark.parametrize("format", FORMATS)
def test_takes_to_one_playback_are_all_whole(format):
    takes = track("a.mov", 50, (0, 0, 20, 1), (4, 20, 40, 1), (30, 40, 50, 1), rate=25)
    clips = [clip for clip in read_back(filmed(takes), format)[0] if (clip[0], clip[2]) == ("Audio", "a.mov")]
    assert {clip[3:6] for clip in clips} == {(0, 0, 20), (4, 20, 20), (30, 40, 10)}
    assert not {clip[1] for clip in clips if clip[3] == 0} & {clip[1] for clip in clips if clip[3] == 4}


@pytest.mark.parametrize("format", FORMATS)
def test_files_of_one_name_never_share_a_path(format):
    names = ["a/C0001.MOV", "b/C0001.MOV", "C0002.MOV", "c0002.mov"]
    cameras = filmed(*(track(name, 5, 6 * n, rate=25) for n, name in enumerate(names)))
    assert {clip[-1] for clip in read_back(cameras, format)[0]} == {"r.wav", *names[:3], "input-5/c0002.mov"}
    told = [
        f"Link this clip to input {n}".encode() in write_timeline(cameras, format).data for n in range(1, 6)
    ]
    assert told == [False, False, False, True, True]


def test_the_chosen_stream_is_played_and_ltc_is_not():
    both = filmed(OBS, POLY)
    items = tree(both, "xml").findall(".//audio/track/clipitem")
    assert [int(item.findtext("sourcetrack/trackindex")) for item in items] == [1, 3, 4, 1, 3, 4]
    assert [each.text for each in tree(both, "xml").iter("channelcount")] == ["4", "1", "4"]
    chosen = [
        [
            (each["Source Track ID"], each["Source Channel ID"])
            for each in clip.metadata["Resolve_OTIO"].get("Channels", ())
        ]
        for lane in read_back(both, "otio")[1].audio_tracks()
        for clip in lane.find_clips()
    ]
    assert chosen == [[], [(1, 0), (1, 1)], [(0, 0), (0, 2), (0, 3)]]
    played = [(each.get("srcID"), each.get("srcCh")) for each in tree(both, "fcpxml").iter("audio")]
    assert played == [("2", "1, 2"), ("1", "1"), ("1", "3"), ("1", "4")]
    modes = [item.find("CHANMODE")[1] for item in read_back(filmed(POLY), "rpp")[1].findall(".//ITEM")]
    assert modes == ["0", "3", "5", "6"]


def test_ltc_is_not_played_from_an_output_either():
    stamped = filmed(track("a.wav", 10, 5, ltc_channels=[0]), outputs=[(1, 0)])
    items = tree(stamped, "xml", outputs_only=True).findall(".//audio/track/clipitem")
    assert [(item.findtext("file/name"), item.findtext("sourcetrack/trackindex")) for item in items] == [
        ("out0.wav", "2")
    ]


def test_reaper_plays_the_output_or_nothing_for_a_later_stream():
    written = write_timeline(filmed(OBS), "rpp")
    assert (written.unheard, b"stream 1, counted from 0" in written.data) == (["obs.mp4"], True)
    for outputs, heard in (((), ["r.wav"]), ([(1, 0)], ["r.wav", "out0.wav"])):
        items = read_back(filmed(OBS, outputs=outputs), "rpp")[1].findall(".//ITEM")
        assert [
            item.find("SOURCE").find("FILE")[1] for item in items if item.find("VOLPAN")[1] == "1"
        ] == heard


def test_polarity_is_inverted_or_marked():
    flipped = filmed(track("a.mov", 5, 1, rate=25, polarity=-1))
    for format in ("otio", "xml"):
        lanes = read_back(flipped, format)[1].tracks
        marks = {
            (lane.kind, clip.name, "polarity" in mark.name)
            for lane in lanes
            for clip in lane.find_clips()
            for mark in clip.markers
        }
        assert marks == {("Audio", "a.mov", True)}
    assert "polarity" in tree(flipped, "fcpxml").find(".//*[@name='a.mov']/marker").get("value")
    assert [item.find("VOLPAN")[3] for item in read_back(flipped, "rpp")[1].findall(".//ITEM")] == ["1", "-1"]


def test_premiere_is_told_to_turn_and_fit_each_picture():
    video = tree(filmed(*PHONES), "xml").find("sequence/media/video")
    assert [video.findtext(f"format/samplecharacteristics/{side}") for side in ("width", "height")] == [
        "1080",
        "1920",
    ]
    motion = {
        item.findtext("name"): [float(each.text) for each in item.findall("filter/effect/parameter/value")]
        for item in video.iter("clipitem")
    }
    assert motion == {"a.mov": [100, 90], "b.mov": [], "c.mov": [50, -90], "d.mts": [100 * 1080 / 1920, 0]}
    assert [each.text for each in video.iter("pixelaspectratio")] == ["square"] * 4 + ["HD-(1440x1080)"]


def test_final_cut_gets_upright_formats_and_keeps_each_clips_speed():
    root = tree(filmed(*PHONES), "fcpxml")
    formats = {
        each.get("id"): [each.get(key) for key in ("width", "height", "paspH")]
        for each in root.iter("format")
    }
    assert [
        formats[each.get("format")]
        for each in root.findall(".//sequence") + root.findall(".//asset[@format]")
    ] == [
        *[["1080", "1920", None]] * 3,
        ["2160", "3840", None],
        ["1440", "1080", "4"],
    ]
    assert [each.attrib for each in root.iter("conform-rate")] == [
        {"scaleEnabled": "0", "srcFrameRate": "29.97"}
    ]


def pairing(track):
    item = track.find("clipitem")
    keys = ("premiereTrackType", "currentExplodedTrackIndex", "totalExplodedTrackCount")
    groups = [link.findtext("groupindex") for link in item.findall("link[mediatype='audio']")]
    return (
        *map(track.get, keys),
        item.get("premiereChannelType"),
        track.findtext("outputchannelindex"),
        groups,
    )


def test_stereo_is_a_pair_and_other_channels_are_mono():
    assert [pairing(each) for each in tree(filmed(OBS), "xml").findall(".//audio/track")] == [
        ("Mono", "0", "1", "mono", None, []),
        ("Stereo", "0", "2", "stereo", "1", ["1", "1"]),
        ("Stereo", "1", "2", "stereo", "2", ["1", "1"]),
    ]
    assert {pairing(each)[0] for each in tree(filmed(POLY), "xml").findall(".//audio/track")} == {"Mono"}


@pytest.mark.parametrize(
    ("rate", "timecode", "fields"),
    [
        (25, None, "2 25 0"),
        (NTSC, 1, "3 30 1"),
        (NTSC, None, "4 30 2"),
        (Fraction(24_000, 1001), None, "0 24 2"),
    ],
)
def test_reapers_frame_rate_is_in_timemode(rate, timecode, fields):
    """The preset, the whole frames and the flag, as "State Chunk Definitions" lists them."""
    mode = read_back(filmed(track("a.mov", 5, 1, rate=rate, timecode=timecode)), "rpp")[1].find("TIMEMODE")
    assert [mode[2], *mode[4:6]] == fields.split()


def editors_file(name):
    if not (path := recordings().parent / "editors" / name).exists():
        pytest.skip(f"needs editors/{name} beside the recordings")
    return path


@pytest.mark.recordings
def test_stereo_is_paired_as_in_an_export_of_premiere():
    real = ElementTree.parse(editors_file("premiere_example.xml")).findall("sequence/media/audio/track")
    ours = tree(job(OBS, POLY), "xml").findall("sequence/media/audio/track")
    assert list(map(pairing, ours[:2])) == list(map(pairing, real[:2]))


@pytest.mark.recordings
@pytest.mark.skipif(not shutil.which("xmllint"), reason="needs xmllint, from libxml2-utils")
@pytest.mark.parametrize("outputs_only", [False, True])
def test_fcpxml_is_valid_by_apples_definition(outputs_only):
    odd = track("a\x07.wav", 9, 3, sample_rate=22_050, polarity=-1)
    for each in (shoot(NTSC), filmed(OBS, POLY, odd, *PHONES, outputs=[(1, 0), (2, 0)]), job(odd, odd)):
        command = ["xmllint", "--noout", "--dtdvalid", editors_file("FCPXMLv1_10.dtd"), "-"]
        subprocess.run(
            command, input=write_timeline(each, "fcpxml", outputs_only=outputs_only).data, check=True
        )


def test_a_report_of_the_first_release_has_no_timeline():
    with pytest.raises(UncombError, match="no timeline"):
        write_timeline(TimelineJob("", "align", {"tracks": [{}, {}], "outputs": []}, 0), "otio")
