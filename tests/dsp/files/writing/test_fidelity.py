"""All that ffprobe sees in a file is in its output, or is named in a warning, or is of the old file alone."""

import re
import struct
from fractions import Fraction
from functools import cache

import pytest

from tests.jobs_on_files import run_job, warnings_of
from tests.media import bext_chunk, box, broadcast_wave, ffprobe, ixml_chunk, made, noise, picture, with_box

X = noise(0.4)
H264 = "-c:v libx264 -preset veryfast -bf 3 -pix_fmt yuv420p"
HEVC = (
    "-c:v libx265 -preset ultrafast -x265-params log-level=none:pools=none -pix_fmt yuv420p10le -tag:v hvc1"
)
HLG = "-color_primaries bt2020 -color_trc arib-std-b67 -colorspace bt2020nc"
INTERLACED = "-flags +ildct+ilme -top 1"
APPLE = "com.apple.quicktime"
PHONE = {
    f"{APPLE}.location.ISO6709": "+10.0000+020.0000/",
    f"{APPLE}.creationdate": "2024-01-02T03:04:05+0900",
    f"{APPLE}.make": "Maker",
    f"{APPLE}.model": "三 9",
}
VERSION = bytes(4)
DOLBY_VISION = box(b"dvvC", bytes([1, 0, 16, 21, 64]), bytes(19))  # profile 8.4
HDR10 = box(b"mdcv", struct.pack(">8HII", 8500, 39850, 6550, 2300, 35400, 14600, 15635, 16450, 10**7, 50))
HDR10 += box(b"clli", struct.pack(">HH", 1000, 400))
SPHERE = box(b"st3d", VERSION, b"\1") + box(
    b"sv3d",
    box(b"svhd", VERSION, b"t\0"),
    box(b"proj", box(b"prhd", VERSION, struct.pack(">3i", 30 << 16, 0, 0)), box(b"equi", VERSION, bytes(16))),
)
FIRST_SPHERE = box(
    b"uuid",
    bytes.fromhex("ffcc8263f8554a938814587a02521fdd"),
    b"<GSpherical:Spherical>true<GSpherical:Stitched>true<GSpherical:StitchingSoftware>x"
    b"<GSpherical:ProjectionType>equirectangular",
)

# What tells of the old container, or of how long and how large the old file is.
OF_THE_OLD_FILE = re.compile(
    r"index|id|codec_tag.*|disposition.default|display_aspect_ratio|time_base|(start|duration|nb|max_bit|bit|bits_per|extradata|coded|is|nal|has_b)(_.*)?|refs"
    r"|tags\.(.*brands?|minor_version|encoder|handler_name|vendor_id|stereo_mode"
    r"|duration|.*um?id|.*_ul|.*_num|.*_platform)"
)
# What a reader takes for granted where nothing is said.
DEFAULTS = ("und", "unknown", "unspecified", "tv", "progressive", "1:1", "0/0", 0)
# What a container has no place for, and the warning's word for it.
NAMED = {
    ("iphone", "mkv"): {"side_data_list.display matrix.rotation": "rotation"},
    ("labelled", "mp4"): {"tags.lens": "picture's lens"},
    ("labelled", "mov"): {"tags.lens": "picture's lens", "disposition.comment": "sound's flag comment"},
}


def film(arguments, rate=25, size="64x64", seconds=0.4):
    return made(f"{picture(seconds, rate, size)} -i a {arguments}", a=X)


def described(data, *boxes):
    return with_box(data, b"".join(boxes), b"trak", b"mdia", b"minf", b"stbl", b"stsd", b"hvc1")


def keys(items):
    """As Apple writes them."""
    names = box(b"keys", len(items).to_bytes(8), *(box(b"mdta", key.encode()) for key in items))
    values = [
        box(n.to_bytes(4), box(b"data", struct.pack(">II", 1, 0), text.encode()))
        for n, text in enumerate(items.values(), 1)
    ]
    return box(b"meta", box(b"hdlr", bytes(8), b"mdta", bytes(14)), names, box(b"ilst", *values))


def tagged(tags):
    return " ".join(f"-metadata '{key}={text}'" for key, text in tags.items())


@cache
def hevc():
    return film(f"{HEVC} {HLG} -metadata creation_time=2024-01-01T18:04:05Z o.mov")


def iphone():
    data = described(
        made("-i a -c copy -map_metadata 0 -metadata:s:v rotate=90 o.mov", a=hevc()), DOLBY_VISION
    )
    data = with_box(data, keys({f"{APPLE}.camera.lens_model": "Wide 26mm"}), b"trak")
    return with_box(data, keys(PHONE))


KINDS = {
    "iphone": iphone,
    "android": lambda: film(
        f"{H264} -movflags use_metadata_tags {tagged({'com.android.version': 14})} o.mp4"
    ),
    "place": lambda: film(
        f"{H264} {tagged({'location': '+10.0000+020.0000/', 'make': 'M', 'model': 'N'})} o.mov"
    ),
    "hdr10 and 360": lambda: described(hevc(), HDR10, SPHERE),
    "the first 360 form": lambda: with_box(film(f"{H264} o.mp4"), FIRST_SPHERE, b"trak"),
    "hdr and 360 in mkv": lambda: made(
        "-i a -c copy o.mkv", a=described(hevc(), HDR10, SPHERE, DOLBY_VISION)
    ),
    "anamorphic prores": lambda: film(
        f"-c:v prores_ks {INTERLACED} -aspect 2.39 {HLG} "
        "-timecode 10:00:00:05 -metadata:s:v reel_name=A001 o.mov"
    ),
    "dnxhr": lambda: film(
        "-c:v dnxhd -profile:v dnxhr_lb -pix_fmt yuv422p -metadata reel_name=B002 o.mxf", size="256x120"
    ),
    "xdcam": lambda: film(f"-c:v mpeg2video -pix_fmt yuv422p {INTERLACED} o.mxf", 25, "1920x1080", 0.12),
    "dv": lambda: film("-target pal-dv -aspect 16:9 o.dv", seconds=0.12),
    "b-frames": lambda: film(f"{H264} -c:a flac o.mkv"),
    "b-frames at 29.97": lambda: film(f"{H264} -c:a flac o.mkv", "30000/1001"),
    "full range": lambda: film("-c:v libvpx-vp9 -cpu-used 8 -pix_fmt yuv420p -color_range pc o.webm"),
    "broadcast": lambda: film(f"{H264} {INTERLACED} -aspect 16:9 -c:a mp2 -metadata:s:a language=deu o.ts"),
    "labelled": lambda: film(
        f"{H264} -c:a flac {tagged({'title': 'Film', 'director': 'Ann', 'description': 'Ä'})} "
        "-metadata:s:v title=Wide -metadata:s:v lens=35mm -metadata:s:a language=fra -metadata:s:a title=Bo "
        "-disposition:a default+comment o.mkv"
    ),
}
CANNOT_HOLD = {
    ("anamorphic prores", "mp4"),
    ("dnxhr", "mp4"),
    ("dv", "mp4"),
    ("dnxhr", "mkv"),
    ("dv", "mkv"),
    ("full range", "mov"),
}


@cache
def source(kind):
    return KINDS[kind]()


def flat(value, prefix=""):
    if isinstance(value, list):
        value = {each["side_data_type"]: each for each in value}
    if not isinstance(value, dict):
        return {prefix[:-1].lower(): Fraction(value) if re.fullmatch(r"\d+/[1-9]\d*", str(value)) else value}
    return {key: leaf for name, each in value.items() for key, leaf in flat(each, f"{prefix}{name}.").items()}


def view(path):
    """Containers hang some tags on the file, and others on a stream."""
    found = ffprobe(path)
    video, sound = (
        next((flat(each) for each in found["streams"] if each["codec_type"] == kind), {})
        for kind in ("video", "audio")
    )
    anywhere = flat({"tags": found["format"].get("tags", {})})
    for stream in map(flat, found["streams"]):
        anywhere |= {key: stream[key] for key in ("tags.timecode", "tags.reel_name") if key in stream}
    sound = {key: value for key, value in sound.items() if key.startswith(("tags", "disposition"))}
    for stream in (video, sound):  # this ffprobe may show a title in MP4 and MOV only as a handler's name
        if not stream.get("tags.handler_name", "Handler").endswith("Handler"):
            stream.setdefault("tags.title", stream["tags.handler_name"])
    parts = {"file": anywhere, "picture": video, "sound": sound}
    return {
        (part, key): value
        for part, facts in parts.items()
        for key, value in facts.items()
        if value not in DEFAULTS and not OF_THE_OLD_FILE.fullmatch(key)
        if part == "file" or key not in ("tags.timecode", "tags.reel_name", "tags.creation_time")
    }


def redone(folder, data, format, operation="shift", **options):
    options = {"shift_hz": 0} | options if operation == "shift" else options
    files = data if isinstance(data, dict) else {"film": data}
    result = run_job(folder, operation, files, output={"format": format}, **options)
    return result.files[0].path, warnings_of(result)


@pytest.mark.parametrize(
    ("kind", "format"), [(k, f) for k in KINDS for f in ("mp4", "mov", "mkv") if (k, f) not in CANNOT_HOLD]
)
def test_all_that_a_film_says_is_kept_or_named(tmp_path, kind, format):
    path, warnings = redone(tmp_path, source(kind), format)
    before, after, said = view(tmp_path / "film"), view(path), warnings.get("details_left_out", "")
    lost = {key for (part, key), value in before.items() if after.get((part, key)) != value}
    named = NAMED.get((kind, format), {})
    assert (lost - set(named), bool(said)) == (set(), bool(named))
    assert [word for word in named.values() if word not in said] == []


@pytest.mark.parametrize(("kind", "tag"), [("dnxhr", "AVdh"), ("xdcam", "xd5c"), ("dv", "dvcp")])
def test_a_codec_has_the_name_in_mov_that_ffmpeg_gives_it(tmp_path, kind, tag):
    (tmp_path / "theirs").write_bytes(made("-i a -c copy o.mov", a=source(kind)))
    paths = tmp_path / "theirs", redone(tmp_path, source(kind), "mov")[0]
    assert [ffprobe(path)["streams"][0]["codec_tag_string"] for path in paths] == [tag, tag]


@pytest.mark.parametrize("format", ["mp4", "mov"])
def test_a_phones_keys_and_unknown_boxes_stay_where_its_maker_reads_them(tmp_path, format):
    log = box(b"logs", b"com.apple.rec2020.apple-log")
    data = redone(tmp_path, described(source("iphone"), log), format)[0].read_bytes()
    assert log in data
    assert data.index(keys(PHONE)[:41][4:]) < data.index(b"mdat")
    assert b"   " * 8 not in data


@pytest.mark.parametrize("format", ["wav", "flac", "mp3", "opus", "m4a"])
def test_an_audio_file_keeps_every_tag_that_is_still_true(tmp_path, format):
    kept = PHONE | {"title": "Take", "composer": "Ann", "isrc": "XX0002400001"}
    stale = {"REPLAYGAIN_TRACK_GAIN": "-3 dB", "iTunNORM": "0000", "encoded_by": "Bo"}
    path, _ = redone(tmp_path, made(f"-i a {tagged(kept | stale)} o.flac", a=X), format)
    if format == "wav":  # ffprobe passes over ID3 beside INFO
        path.write_bytes(path.read_bytes().replace(b"LIST", b"JUNK", 1))
    after = {key.removeprefix("tags."): text for (_, key), text in view(path).items() if "tags." in key}
    assert after == {key.lower(): text for key, text in kept.items()}


def test_audio_for_publishing_does_not_say_where_it_was_recorded(tmp_path):
    path, warnings = redone(tmp_path, made(f"-i a {tagged(PHONE)} o.flac", a=X), "mp3", preset="streaming")
    assert "where it was recorded" in warnings["details_left_out"]
    assert b"Maker" in path.read_bytes()
    assert b"+020.0000" not in path.read_bytes()


def test_what_an_audio_file_cannot_hold_is_named(tmp_path):
    cover = f"{picture(0.04)} -i a -map 0 -map 1 -c:v png -disposition:v attached_pic o.flac"
    assert "cover picture" in redone(tmp_path, made(cover, a=X), "mp3")[1]["details_left_out"]
    take = {"take": broadcast_wave(X, bext_chunk(stamp=1), ixml_chunk(["Boom"]))}
    result = run_job(tmp_path, "shift", take, shift_hz=0, output={"format": "flac"})
    told = {each["code"]: each["values"] for each in result.report["findings"]}
    assert told["details_left_out"]["details"] == ["timecode", "recorder's notes", "track names"]


def test_the_new_sound_is_labelled_as_the_stream_that_it_was_made_from(tmp_path):
    labels = "-metadata:s:a:0 language=eng -metadata:s:a:0 title=Main -metadata:s:a:1 language=fra"
    data = film(f"-map 0 -map 1 -map 1 {H264} -c:a flac {labels} -metadata:s:a:1 'title=FLAC 2.0' o.mkv")

    def label(*arguments, **options):
        path, warnings = redone(tmp_path, *arguments, **options)
        assert "other audio streams" in warnings["streams_left_out"]
        return {key: text for (part, key), text in view(path).items() if part == "sound" and "tags" in key}

    assert label(data, "mkv") == {"tags.language": "eng", "tags.title": "Main"}
    assert label(data, "mkv", inputs=[{"stream": 1}]) == {"tags.language": "fra"}
    assert label({"film": data, "recorder": X}, "mkv", "mix", inputs=[{"mute": True}, {}]) == {}
